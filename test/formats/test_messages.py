import io
import math
import struct
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support.bags import ROS1, ROS2
from support.blind import CAMERA, ORIGIN, depth_of, junction, points_of, scan_of, walls

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.depth_image import decompressed_depth
from cps_positioning.formats.recordings.messages import cloud_from, depth_from, mount_from, scan_from
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import BlindSpotFinder

WALL = depth_of(walls((2, 0.3), (2, 9)))
MILLIMETRES = np.where(np.isfinite(WALL.depth), np.rint(1000 * WALL.depth), 0)
POINTS = points_of(WALL)


def image(pixels, encoding, messages=ROS2, scale=1, **layout):
    return depth_from(messages.image(pixels, encoding, **layout), messages.info(WALL, scale), CAMERA)


WALLS = {
    "16UC1": lambda: image(MILLIMETRES.astype("<u2"), "16UC1"),
    "mono16": lambda: image(MILLIMETRES.astype("<u2"), "mono16"),
    "32FC1": lambda: image(WALL.depth, "32FC1"),
    "big-endian": lambda: image(MILLIMETRES.astype(">u2"), "16UC1"),
    "padded rows": lambda: image(WALL.depth, "32FC1", padding=3),
    "65535 for no reading": lambda: image(np.where(MILLIMETRES, MILLIMETRES, 65535).astype("<u2"), "16UC1"),
    "calibrated at twice the size": lambda: image(WALL.depth, "32FC1", scale=2),
    "ROS 1": lambda: image(WALL.depth, "32FC1", ROS1),
    "optical cloud": lambda: cloud_from(ROS2.cloud(POINTS), CAMERA),
    "x-forward cloud": lambda: cloud_from(ROS2.cloud(POINTS[:, [2, 0, 1]] * (1, -1, -1)), RigidTransform.at(z=0.5)),
    "cloud of doubles, z first": lambda: cloud_from(ROS2.cloud(POINTS[:, ::-1], ">f8", names="zyx"), CAMERA),
}


@pytest.mark.parametrize("form", WALLS)
def test_a_wall_gives_one_result_in_every_form(form):
    (expected,), (spot,) = (BlindSpotFinder().update_depth(frame, ORIGIN) for frame in (WALL, WALLS[form]()))
    assert spot.corner == pytest.approx((2, 0.3), abs=0.04)
    assert spot.position == pytest.approx(expected.position, abs=0.04)


def test_messages_that_hold_no_range_are_refused():
    with pytest.raises(InputError, match="'rgb8' holds no depth"):
        image(np.zeros((4, 4, 3), "u1"), "rgb8")
    whole = ROS2.image(WALL.depth, "32FC1")
    for damaged in (replace(whole, data=whole.data[:-1]), replace(whole, height=2**31, step=0)):
        with pytest.raises(InputError, match="cut short"):
            depth_from(damaged, ROS2.info(WALL), CAMERA)
    with pytest.raises(InputError, match="x, y and z"):
        cloud_from(ROS2.cloud(POINTS, names="xy"), CAMERA)
    with pytest.raises(InputError, match="not a pose"):
        mount_from(ROS2.tf(0, "a", "b", x=math.nan).transforms[0].transform)


@pytest.mark.parametrize(
    "fields", [{"angle_increment": 0.0}, {"angle_increment": 1e-30}, {"angle_min": math.nan}, {"range_max": 0.0}]
)
def test_a_malformed_scan_is_refused(fields):
    with pytest.raises(InputError, match="malformed"):
        scan_from(replace(ROS2.scan(scan_of(junction())), **fields), RigidTransform())


@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
def test_compressed_depth_round_trips(encoding):
    depth = np.random.default_rng(0).uniform(0.3, 9, (6, 8))
    depth[0, 0], a, b = 0, 10100.0, -1009.0
    stored = 1000 * depth if encoding == "16UC1" else np.where(depth, a / np.maximum(depth, 0.1) + b, 0)
    png = io.BytesIO()
    Image.fromarray(np.rint(stored).astype("u2")).save(png, "png")
    data = np.frombuffer(struct.pack("<iff", 0, a, b) + png.getvalue(), "u1")
    message = ROS2.new("sensor_msgs/CompressedImage", ROS2.header(1, "camera"), f"{encoding}; compressedDepth", data)
    assert decompressed_depth(message) == pytest.approx(depth, abs=0.005)
    with pytest.raises(InputError, match="only compressedDepth"):
        decompressed_depth(replace(message, format="jpeg"))
