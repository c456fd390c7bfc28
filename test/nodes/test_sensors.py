"""Sensors as their drivers publish them, through the inputs that the planner and the blind-spot node share."""

import array
import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2, PointField
from std_msgs.msg import String
from support.ros import Base, odometry_message, scan_message

from cps_positioning.errors import InputError
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.nodes.convert.messages import from_occupancy_grid, to_header
from cps_positioning.nodes.convert.urdf import describe, read_mounts
from cps_positioning.nodes.robot.inputs import Inputs, SensorSettings
from cps_positioning.nodes.runtime.base import LATCHED
from cps_positioning.perception.depth.frames import optical

CAMERA = RigidTransform.at(z=0.5)


def sensed(ros, mounts, **settings):
    """The frames that reach the core from a robot at the origin with these mounts."""
    frames = []
    ros.probe.now = lambda: ros.now
    inputs = Inputs(ros.probe, SensorSettings(**settings), *[lambda frame, pose: frames.append(frame)] * 2)
    ros.send("robot_description", String(data=describe("base_link", mounts)), LATCHED)
    ros.send("odom", odometry_message(ros.now, (0, 0, 0)))
    ros.host.settle()
    return inputs, frames


@pytest.mark.parametrize(
    ("mount", "expected"),
    [
        (RigidTransform.at(roll=math.pi), (1.76, -0.96)),
        (RigidTransform.at(yaw=math.pi), (-1.76, -0.96)),
        (RigidTransform.at(0.2, -0.1, 0.3, roll=math.pi), (1.96, -1.06)),
    ],
    ids=["upside down", "backwards", "off centre"],
)
def test_a_laser_may_be_mounted_any_way(ros, mount, expected):
    _, frames = sensed(ros, {"laser": mount})
    ros.send("scan", scan_message(ros.now, [math.inf, math.inf, 2.0], -0.5, 0.5, "laser"))
    ros.host.settle()
    assert frames[0].sweep().hits()[0] == pytest.approx(expected, abs=0.005)


def test_a_laser_of_unknown_mount_is_not_guessed_at(ros):
    inputs, frames = sensed(ros, {})
    ros.send("scan", scan_message(ros.now, [2.0] * 9, frame="laser"))
    ros.host.settle()
    assert not frames
    assert "where 'laser' is mounted" in inputs.problem(ros.now)


@pytest.mark.parametrize("encoding", ["16UC1", "mono16", "32FC1", "rgb8"])
def test_a_wall_reads_the_same_in_every_depth_encoding(ros, encoding):
    inputs, frames = sensed(ros, {"eye": optical(CAMERA)}, depth_images=("camera/image",))
    pixels = {"32FC1": np.full((6, 8), 2, "<f4"), "rgb8": np.zeros((6, 24), "u1")}.get(
        encoding, np.full((6, 8), 2000, "<u2")
    )
    size = {"header": to_header(ros.now, "eye"), "width": 8, "height": 6}
    ros.send("scan", scan_message(ros.now, [2.0] * 9))
    ros.send("camera/camera_info", CameraInfo(**size, k=np.array([8, 0, 3.5, 0, 8, 2.5, 0, 0, 1.0])))
    ros.send(
        "camera/image", Image(**size, encoding=encoding, step=pixels[0].nbytes, data=array.array("B", pixels.tobytes()))
    )
    ros.host.settle()
    if encoding == "rgb8":
        assert "/camera/image: an image encoded as 'rgb8' holds no depth" in inputs.problem(ros.now)
    else:
        assert frames[1].depth == pytest.approx(2.0)
        assert frames[1].mount.apply(np.array([0, 0, 2.0])) == pytest.approx([2, 0, 0.5])


@pytest.mark.parametrize(("frame", "point"), [("eye", (0, 0, 2)), ("camera", (2, 0, 0))])
def test_a_cloud_may_be_in_optical_or_forward_axes(ros, frame, point):
    _, frames = sensed(ros, {"eye": optical(CAMERA), "camera": CAMERA}, depth_clouds=("points",))
    fields = [PointField(name=name, offset=4 * n, datatype=PointField.FLOAT32, count=1) for n, name in enumerate("xyz")]
    layout = {"height": 1, "width": 1, "point_step": 12, "row_step": 12, "fields": fields}
    ros.send(
        "points",
        PointCloud2(header=to_header(ros.now, frame), data=array.array("B", np.float32(point).tobytes()), **layout),
    )
    ros.host.settle()
    assert frames[0].mount.apply(frames[0].points)[0] == pytest.approx([2, 0, 0.5])


@pytest.mark.parametrize(
    "text",
    [
        "<robot",
        '<!DOCTYPE r [<!ENTITY a "b">]><robot><link name="&a;"/></robot>',
        '<robot><link name="a"/><link name="b"/></robot>',
        '<robot><link name="a"/><link name="b"/><joint><parent link="b"/><child link="b"/></joint></robot>',
        '<robot><link name="a"/><joint><parent link="a"/><child link="b"/><origin xyz="1 nan 0"/></joint></robot>',
    ],
)
def test_a_bad_robot_description_is_refused(text):
    with pytest.raises(InputError):
        read_mounts(text)


def corner(angles):
    """A wall along y = 1 that ends at x = 2, before a far one."""
    with np.errstate(divide="ignore"):
        return np.where(angles > math.atan2(1, 2), 1 / np.sin(angles), 4.5)


@pytest.fixture
def grids(ros):
    ros.add("blind_spots")
    return ros.heard(OccupancyGrid, "blind_spots/grid", keep=from_occupancy_grid)


@pytest.mark.parametrize("sign", [1, -1], ids=["anticlockwise", "clockwise"])
def test_a_corner_costs_until_it_goes(ros, grids, sign):
    base, angles = Base(ros), sign * np.linspace(-1.5, 1.5, 300)
    base.scan = lambda: scan_message(ros.now, corner(angles), angles[0], angles[-1])
    ros.run(0.5)
    costs = grids[-1].values
    peak = grids[-1].centres(*np.nonzero(costs == costs.max())).mean(axis=0)
    assert 0 < costs.max() < 100
    assert math.dist(peak, (2, 1)) < 0.8
    base.velocity, base.scan = (1.0, 0.0), lambda: scan_message(ros.now, [math.inf] * 300, -1.5, 1.5)
    ros.run(1)
    assert grids[-1].values.max() <= 0


@pytest.mark.parametrize("odd", [math.nan, 0, 0.007, math.inf, 24.8])
def test_one_odd_beam_hides_nobody(ros, grids, odd):
    Base(ros).scan = lambda: scan_message(ros.now, [2, 2, odd, 2, 2], -0.02, 0.02)
    ros.run(0.3)
    assert grids[-1].values.max() <= 0


def test_no_grid_goes_out_while_odometry_is_stale(ros, grids):
    Base(ros)
    ros.run(0.3)
    ros.feeds[:] = [lambda: ros.send("scan", scan_message(ros.now, [2.0] * 9))]
    ros.run(0.5)
    grids.clear()
    ros.run(0.5)
    assert not grids


def test_blind_spots_filters_scans_and_sends_no_grid_while_the_laser_is_blind(ros):
    node, base = ros.add("blind_spots", publish_scan=True), Base(ros)
    scans, grids = ros.heard(LaserScan, "scan_filtered"), ros.heard(OccupancyGrid, "blind_spots/grid")
    base.scan = lambda: scan_message(ros.now, [0.15] * 2 + [2.0] * 60 + [math.inf] * 27 + [0.0])
    ros.run(0.5)
    np.testing.assert_equal(list(scans[-1].ranges), [math.nan] * 3 + [2.0] * 59 + [math.inf] * 28)
    assert grids
    grids.clear()
    base.scan = lambda: scan_message(ros.now, [0.0] * 90)
    ros.run(0.5)
    ros.wait(lambda: "the laser 'base_link'" in node.problems.get("inputs", ""))
    assert not grids
    assert np.isnan(scans[-1].ranges).all()


def test_the_simulators_cameras_find_a_blind_spot(ros):
    ros.add("simulator", scenario="corner_a", cameras=True, real_time_factor=0.0)
    topics = [f"{side}_camera/depth/image_raw" for side in ("left", "right")]
    node = ros.add("blind_spots", laser=False, depth_images=topics)
    ros.add("dwv_planner")
    ros.add("watchdog")
    ros.run(15, until=lambda: node.figures.get("blind spots"))
