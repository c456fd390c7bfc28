"""ROS sensor messages to the core's frames. Only field names are used, so rclpy's and rosbags' messages both serve."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion
from cps_positioning.perception.depth.frames import Cloud, DepthFrame
from cps_positioning.perception.scan import Scan

DEPTH_ENCODINGS = {"16uc1": ("u2", 0.001), "mono16": ("u2", 0.001), "32fc1": ("f4", 1.0), "64fc1": ("f8", 1.0)}
POINT_TYPES = {7: "f4", 8: "f8"}  # sensor_msgs/PointField FLOAT32 and FLOAT64


def stamp_of(message: Any) -> float:
    """Seconds of the message's header."""
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def mount_from(message: Any) -> RigidTransform:
    """A geometry_msgs Transform or Pose."""
    is_pose = hasattr(message, "position")
    at, turn = (message.position, message.orientation) if is_pose else (message.translation, message.rotation)
    position, quaternion = [at.x, at.y, at.z], [turn.x, turn.y, turn.z, turn.w]
    if not (math.isfinite(sum(position)) and 1e-6 < math.hypot(*quaternion) < 1e6):
        raise InputError(f"position {position} with quaternion {quaternion} is not a pose")
    return RigidTransform(np.array(position, float), from_quaternion(quaternion))


def scan_from(message: Any, mount: RigidTransform) -> Scan:
    """A sensor_msgs/LaserScan, with its ranges as the driver gave them."""
    limits = [float(getattr(message, name)) for name in ("angle_min", "angle_increment", "range_min", "range_max")]
    start, step, nearest, furthest = limits
    if not (abs(start) < 100 and 1e-6 < abs(step) < math.pi and nearest < furthest):
        raise InputError(
            f"the scan is malformed: angle_min {start:g}, angle_increment {step:g}, range {nearest:g} to {furthest:g} m"
        )
    with np.errstate(invalid="ignore"):
        ranges = np.asarray(message.ranges, float)
    return Scan(stamp_of(message), ranges, start, step, nearest, furthest, mount)


def depth_from(image: Any, camera_info: Any, mount: RigidTransform) -> DepthFrame:
    """A sensor_msgs/Image of depth (REP 118) with its CameraInfo, which may be for another resolution."""
    return calibrated(stamp_of(image), image_depth(image), camera_info, mount)


def image_depth(image: Any) -> Array:
    """Metres (h, w) of a sensor_msgs/Image."""
    if image.encoding.lower() not in DEPTH_ENCODINGS:
        raise InputError(f"an image encoded as '{image.encoding}' holds no depth; use 16UC1, mono16 or 32FC1")
    kind, unit = DEPTH_ENCODINGS[image.encoding.lower()]
    dtype = np.dtype((">" if image.is_bigendian else "<") + kind)
    raw = _strided(image.data, dtype, 0, (image.height, image.width), (image.step, dtype.itemsize), "depth image")
    return metres(raw, unit)


def metres(raw: Array, unit: float) -> Array:
    """Depth in steps of `unit` metres as float32 metres. The largest integer means out of range, so becomes 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        depth = np.multiply(raw, unit, dtype=np.float32)
    if raw.dtype.kind in "ui":
        depth[raw == 65535] = 0
    return depth


def calibrated(time: float, depth: Array, camera_info: Any, mount: RigidTransform) -> DepthFrame:
    """Metres (h, w) with the intrinsics of a sensor_msgs/CameraInfo, scaled to the image's size."""
    matrix = camera_info.k if hasattr(camera_info, "k") else camera_info.K
    across = depth.shape[1] / camera_info.width if camera_info.width else 1.0
    down = depth.shape[0] / camera_info.height if camera_info.height else 1.0
    cx, cy = (matrix[2] + 0.5) * across - 0.5, (matrix[5] + 0.5) * down - 0.5
    return DepthFrame(time, depth, float(matrix[0] * across), float(matrix[4] * down), float(cx), float(cy), mount)


def cloud_from(message: Any, mount: RigidTransform) -> Cloud:
    """A sensor_msgs/PointCloud2 with floating-point fields x, y and z, in any layout."""
    fields = {field.name: field for field in message.fields if field.datatype in POINT_TYPES}
    if not fields.keys() >= set("xyz"):
        raise InputError(f"the point cloud needs floating-point fields x, y and z, but has: {', '.join(fields)}")
    shape, order = (message.height, message.width), ">" if message.is_bigendian else "<"
    strides = (message.row_step or message.width * message.point_step, message.point_step)
    axes = [
        _strided(message.data, np.dtype(order + POINT_TYPES[field.datatype]), field.offset, shape, strides, "cloud")
        for field in (fields[name] for name in "xyz")
    ]
    return Cloud(stamp_of(message), np.stack(axes).reshape(3, -1).T, mount)


def _strided(
    data: Any, dtype: np.dtype, offset: int, shape: tuple[int, int], strides: tuple[int, int], what: str
) -> Array:
    """Values laid out in a message's bytes, which must hold them all."""
    if not shape[0] * shape[1]:
        return np.zeros(shape, dtype)
    needed = offset + (shape[0] - 1) * strides[0] + (shape[1] - 1) * strides[1] + dtype.itemsize
    if needed > len(data) or shape[0] * shape[1] * dtype.itemsize > len(data):
        raise InputError(f"the {what} is cut short: {len(data)} bytes cannot hold {shape[1]} x {shape[0]} values")
    return np.ndarray(shape, dtype, data, offset, strides)
