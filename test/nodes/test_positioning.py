"""The total station, fusion and child-pose nodes, each on its own."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatusArray
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, TransformStamped, Vector3
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from support.instruments import A, B
from support.instruments import Bench as Instrument
from support.outside_package import AcmeEmulator
from support.ros import Base

from cps_positioning.errors import InputError, InstrumentError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.rotations import RigidTransform, rotation
from cps_positioning.nodes.convert import messages, status
from cps_positioning.nodes.convert.messages import (
    MAP,
    PLANAR,
    SPATIAL,
    covariance_of,
    from_pose,
    to_estimate,
    to_header,
)
from cps_positioning.nodes.convert.sightings import TiltReader
from cps_positioning.nodes.convert.team_state import from_team_state
from cps_positioning.nodes.convert.urdf import describe
from cps_positioning.nodes.runtime.base import LATCHED
from cps_positioning.nodes.runtime.run_directory import save_goals, saved_goals
from cps_positioning.simulation.instruments.terminal import Emulator


def test_each_request_gets_one_shot_under_its_own_child_and_stamp(ros):
    with Instrument() as instrument:
        ros.add("parent/total_station", **{"instrument.port": instrument.emulator.port})
        shots = {name: ros.heard(PoseWithCovarianceStamped, f"{name}/prism") for name in ("child1", "child2")}
        states = ros.heard(GoalStatusArray, "parent/shot_status", keep=status.from_status)
        for second, (child, point, outcome) in enumerate(
            [("child1", A, status.SUCCEEDED), ("child2", (0, 9, 0), status.ABORTED), ("child2", B, status.SUCCEEDED)], 1
        ):
            aim = PointStamped(header=to_header(second, "parent/total_station"), point=messages.to_point(point))
            ros.feeds[:] = [lambda child=child, aim=aim: ros.send(f"{child}/aim", aim)]
            ros.run(600, until=lambda wanted=(second * 10**9, outcome): wanted in states)
            ros.run(1)
    for (shot,), second, point in zip(shots.values(), (1, 3), (A, B), strict=True):
        assert shot.header.stamp.sec == second
        assert messages.from_point(shot.pose.pose.position) == pytest.approx(point, abs=0.001)
        along = np.array(point) / np.linalg.norm(point)
        assert math.sqrt(along @ covariance_of(shot, messages.POSITION) @ along) == pytest.approx(0.003, rel=0.01)


def test_another_packages_driver_takes_the_shots(ros, outside_package):
    with AcmeEmulator() as device:
        settings = {"port": device.port, "protocol": "my_robot:Acme", "options": ["mode=fast"]}
        ros.add("parent/total_station", **{f"instrument.{name}": value for name, value in settings.items()})
        shots = ros.heard(PoseWithCovarianceStamped, "child1/prism")
        aim = PointStamped(header=to_header(1, "parent/total_station"), point=messages.to_point((3.3, 4.4, 0)))
        ros.feeds.append(lambda: ros.send("child1/aim", aim))
        ros.run(600, until=lambda: shots)
    assert messages.from_point(shots[0].pose.pose.position) == pytest.approx((3, 4, 0), abs=0.001)
    assert device.heard[0] == b"MODE fast"


def test_an_unplugged_instrument_silences_the_node_until_it_is_back(ros):
    with Instrument(alias=ros.folder / "port") as instrument:
        ros.add("parent/total_station", **{"instrument.port": instrument.emulator.port})
        states, shots = (
            ros.heard(GoalStatusArray, "parent/shot_status"),
            ros.heard(PoseWithCovarianceStamped, "child1/prism"),
        )
        ros.run(600, until=lambda: states)
        instrument.emulator.close()
        ros.send("child1/aim", PointStamped(point=messages.to_point(A)))
        ros.run(600, until=lambda: str(ros.folder / "port") in ros.problems())
        states.clear()
        ros.run(3)
        assert not states + shots
        instrument.plug_in()
        ros.run(600, until=lambda: states)
        ros.send("child1/aim", PointStamped(point=messages.to_point(A)))
        ros.run(600, until=lambda: shots)
        assert not ros.problems()


def test_a_silent_port_ends_the_node_with_its_name_and_settings(ros):
    class Silent(Emulator):
        def answer(self, message):
            return b""

    with Silent(b"\n") as device, pytest.raises(InstrumentError, match=rf"{device.port} \(9600 baud, 8N1\)"):
        ros.add("parent/total_station", **{"instrument.port": device.port, "instrument.timeout": 0.1})
        ros.run(1e5)


def test_any_imu_on_the_parent_gives_its_tilt(ros):
    reader, mount, tilt = TiltReader(ros.probe), RigidTransform.at(roll=math.pi, yaw=0.7), rotation(0.02, -0.03, 1.0)
    header = to_header(0, "parent/imu")
    oriented = Imu(header=header, orientation=messages.rotation_to_orientation(tilt @ mount.rotation))
    plain = Imu(
        header=header, linear_acceleration=Vector3(**dict(zip("xyz", 9.8 * (tilt @ mount.rotation)[2], strict=True)))
    )
    plain.orientation_covariance[0] = -1
    with pytest.raises(InputError, match="where 'parent/imu' is mounted"):
        reader.read(oriented, "parent/base_link")
    ros.send("parent/robot_description", String(data=describe("base_link", {"imu": mount})), LATCHED)
    ros.host.settle()
    for message in (oriented, plain):
        assert reader.read(message, "parent/base_link") == pytest.approx((0.02, -0.03))


def test_the_uncertainty_of_the_initial_pose_is_carried(ros):
    ros.add("fusion", run_directory=str(ros.folder), child_offsets=[1.0, 0.0, 0.0, -1.0, 0.0, 0.0])
    parent, child = Base(ros, prefix="parent/"), Base(ros, prefix="child1/")
    parent.pose, child.scan = np.array([4.0, 4.0, 1.0]), lambda: None
    poses = ros.heard(PoseWithCovarianceStamped, "parent/pose")
    transforms = ros.heard(TransformStamped, "parent/map_to_odom")
    verdicts = ros.heard(DiagnosticArray, "team_state", keep=from_team_state)
    ros.run(0.3)
    assert "publish initialpose" in verdicts[-1][1]

    sigmas = np.array([0.02, 0.02, 5 * DEGREE])
    ros.send("initialpose", to_estimate(to_header(0, MAP), (10, 20, math.pi / 2), np.diag(sigmas**2), PLANAR))
    ros.run(0.3)
    states, problem = verdicts[-1]
    assert problem is None
    assert states["child1"].pose == pytest.approx([10, 21, math.pi / 2])
    assert covariance_of(poses[-1], PLANAR).diagonal() == pytest.approx(sigmas**2)
    assert (transforms[-1].header.frame_id, transforms[-1].child_frame_id) == (MAP, "parent/odom")
    assert messages.from_transform(transforms[-1].transform).apply(np.array([4, 4, 0])) == pytest.approx([10, 20, 0])

    parent.velocity = (1.0, 0.0)
    ros.run(5)
    assert from_pose(poses[-1].pose.pose) == pytest.approx([10, 25, math.pi / 2], abs=1e-6)
    assert math.sqrt(poses[-1].pose.covariance[0]) == pytest.approx(5 * sigmas[2], rel=0.05)


@pytest.mark.parametrize(
    ("frame", "variance", "words"), [("odom", 1, "frame 'map'"), (MAP, -1, "negative"), (MAP, math.nan, "finite")]
)
def test_a_bad_initial_pose_is_refused(ros, frame, variance, words):
    ros.add("fusion", run_directory=str(ros.folder))
    Base(ros, prefix="parent/")
    poses = ros.heard(PoseWithCovarianceStamped, "parent/pose")
    ros.send("initialpose", to_estimate(to_header(0, frame), (1, 2, 0), variance * np.eye(3), PLANAR))
    ros.run(0.3)
    assert words in ros.problems()
    assert not poses


def test_somebody_elses_file_in_the_run_directory_is_left_alone(ros):
    (ros.folder / "shots.csv").write_text("my notes\n")
    with pytest.raises(InputError, match="not a shot log"):
        ros.add("fusion", run_directory=str(ros.folder))
    assert (ros.folder / "shots.csv").read_text() == "my notes\n"


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"version": 1, "goals": [[1, NaN]]}', '{"version": 1, "goals": [1, 2]}', '{"version": 2, "goals": []}'],
)
def test_damaged_goals_are_not_driven_to(tmp_path, text):
    save_goals(tmp_path, np.array([[1.5, 2.0]]))
    assert saved_goals(tmp_path).tolist() == [[1.5, 2.0]]
    (tmp_path / "goals.json").write_text(text)
    with pytest.raises(InputError, match=r"goals\.json"):
        saved_goals(tmp_path)


def test_a_late_fix_is_applied_at_its_stamp_and_two_places_give_the_heading(ros):
    ros.add("child1/child_pose")
    base, poses = Base(ros, prefix="child1/"), ros.heard(PoseWithCovarianceStamped, "child1/pose")
    place_only = np.diag([1e-5, 1e-5, 1e-5, 3.0])
    ros.run(0.2)
    assert not poses
    ros.send("child1/fix", to_estimate(to_header(ros.now, MAP), (5, 5, 0.25, 0), place_only, SPATIAL))
    base.velocity = (1.0, 0.0)
    ros.run(2)
    measured = ros.now
    ros.run(1)
    ros.send("child1/fix", to_estimate(to_header(measured, MAP), (5, 7, 0.25, 0), place_only, SPATIAL))
    ros.run(0.5)
    assert from_pose(poses[-1].pose.pose) == pytest.approx([5, 8.5, math.pi / 2], abs=0.01)
    assert poses[-1].pose.pose.position.z == 0.25
    assert math.sqrt(poses[-1].pose.covariance[35]) < 2 * DEGREE
    assert len(poses) >= 34
