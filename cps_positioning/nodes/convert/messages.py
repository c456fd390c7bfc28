"""Times, poses, paths and grids to and from their messages. Values that are not finite are refused."""

from __future__ import annotations

import array
import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    Transform,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import MapMetaData, OccupancyGrid, Path
from std_msgs.msg import Header

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion, to_quaternion

MAP = "map"
PLANAR, SPATIAL, POSITION = (0, 1, 5), (0, 1, 2, 5), (0, 1, 2)  # rows of a message's 6 x 6 covariance


def nanoseconds(stamp: Time) -> int:
    return stamp.sec * 10**9 + stamp.nanosec


def seconds(stamp: Time) -> float:
    return nanoseconds(stamp) / 1e9


def exact_stamp(count: int) -> Time:
    """The inverse of `nanoseconds`, for stamps that serve as names."""
    return Time(sec=count // 10**9, nanosec=count % 10**9)


def to_stamp(time: float) -> Time:
    return exact_stamp(round(time * 1e9))


def to_header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def finite(what: str, *values: float) -> Array:
    if not all(map(math.isfinite, values)):
        raise InputError(f"the {what} is not finite")
    return np.array(values)


def to_point(point: Vector) -> Point:
    """From (x, y) or (x, y, z)."""
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]) if len(point) > 2 else 0.0)


def from_point(point: Point | Vector3) -> Array:
    return finite("position", point.x, point.y, point.z)


def to_orientation(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def from_orientation(q: Quaternion) -> Array:
    """The (3, 3) rotation."""
    if not finite("orientation", q.x, q.y, q.z, q.w).any():
        raise InputError("the orientation is all zeros")
    return from_quaternion((q.x, q.y, q.z, q.w))


def rotation_to_orientation(matrix: Array) -> Quaternion:
    return Quaternion(**dict(zip("xyzw", to_quaternion(matrix).tolist(), strict=True)))


def to_pose(pose: Vector) -> Pose:
    """From (x, y, yaw) or (x, y, z, yaw)."""
    return Pose(position=to_point(pose[:-1]), orientation=to_orientation(pose[-1]))


def from_pose(pose: Pose) -> Array:
    """(x, y, yaw)."""
    return planar_of(pose.position, pose.orientation)


def planar_of(position: Point | Vector3, q: Quaternion) -> Array:
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return finite("pose", position.x, position.y, yaw)


def to_estimate(header: Header, pose: Vector, covariance: Array, rows: tuple[int, ...]) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose = to_pose(pose)
    message.pose.covariance.reshape(6, 6)[np.ix_(rows, rows)] = covariance
    return message


def covariance_of(message: PoseWithCovarianceStamped, rows: tuple[int, ...]) -> Array:
    covariance = message.pose.covariance.reshape(6, 6)[np.ix_(rows, rows)]
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] < -1e-9 * abs(covariance).max():
        raise InputError("the covariance is negative or not finite")
    return covariance


def in_map(message: PoseWithCovarianceStamped) -> Array:
    """(x, y, z, yaw) of a pose that must be in the map frame."""
    if message.header.frame_id.lstrip("/") != MAP:
        raise InputError(f"the pose must be in the frame '{MAP}', not '{message.header.frame_id}'")
    return np.append(from_point(message.pose.pose.position), from_pose(message.pose.pose)[2])


def to_transform(header: Header, child: str, pose: Vector | RigidTransform) -> TransformStamped:
    """From a mount, (x, y, yaw) or (x, y, z, yaw)."""
    if isinstance(pose, RigidTransform):
        point, rotation = to_point(pose.position), rotation_to_orientation(pose.rotation)
    else:
        point, rotation = to_point(pose[:-1]), to_orientation(pose[-1])
    transform = Transform(translation=Vector3(x=point.x, y=point.y, z=point.z), rotation=rotation)
    return TransformStamped(header=header, child_frame_id=child, transform=transform)


def from_transform(transform: Transform) -> RigidTransform:
    return RigidTransform(from_point(transform.translation), from_orientation(transform.rotation))


def to_path(header: Header, points: Array, final_yaw: float | None = None) -> Path:
    """Points (n, 2), each facing the next. No `final_yaw` is written as an orientation of all zeros."""
    steps = np.diff(points, axis=0)
    yaws = [*np.arctan2(steps[:, 1], steps[:, 0]).tolist(), final_yaw or 0.0][: len(points)]
    poses = [PoseStamped(header=header, pose=to_pose((*xy, yaw))) for xy, yaw in zip(points, yaws, strict=True)]
    if poses and final_yaw is None:
        poses[-1].pose.orientation.w = 0.0
    return Path(header=header, poses=poses)


def from_path(poses: list[PoseStamped]) -> tuple[Array, float | None]:
    """The points (n, 2) and the final yaw, if the last pose has an orientation."""
    points = np.array([(each.pose.position.x, each.pose.position.y) for each in poses]).reshape(-1, 2)
    if not np.isfinite(points).all():
        raise InputError("the path holds a point that is not finite")
    oriented = poses and (poses[-1].pose.orientation.w or poses[-1].pose.orientation.z)
    return points, float(from_pose(poses[-1].pose)[2]) if oriented else None


def to_occupancy_grid(header: Header, grid: Grid) -> OccupancyGrid:
    height, width = grid.values.shape
    info = MapMetaData(resolution=float(grid.resolution), width=width, height=height, origin=to_pose(grid.origin))
    return OccupancyGrid(header=header, info=info, data=array.array("b", grid.values.astype(np.int8).tobytes()))


def from_occupancy_grid(message: OccupancyGrid) -> Grid:
    info = message.info
    if not len(message.data) or len(message.data) != info.width * info.height or not 0 < info.resolution < math.inf:
        size = f"{info.width} x {info.height} cells of {info.resolution:g} m"
        raise InputError(f"a grid of {size} with {len(message.data)} values cannot be used")
    x, y, yaw = from_pose(info.origin).tolist()
    values = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return Grid(values, round(info.resolution, 7), (x, y, yaw))  # the message holds it in single precision
