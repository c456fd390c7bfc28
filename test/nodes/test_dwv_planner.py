import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatusArray
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from support.ros import EVERYTHING, Base, scan_message, write_scenario
from support.worlds import box
from visualization_msgs.msg import MarkerArray

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.grid import Grid
from cps_positioning.nodes.convert import status
from cps_positioning.nodes.convert.messages import (
    nanoseconds,
    to_header,
    to_occupancy_grid,
    to_path,
    to_pose,
    to_transform,
)
from cps_positioning.nodes.convert.reasons import from_reason_status
from cps_positioning.nodes.runtime.base import LATCHED, RELIABLE


class Planner:
    def __init__(self, ros, **parameters):
        self.ros, self.node, self.base = ros, ros.add("dwv_planner", **parameters), Base(ros)
        self._states = ros.heard(GoalStatusArray, "order_status", keep=status.from_status)
        self.map_to_odom = lambda: (0.0, 0.0, 0.0)
        self.permitted = []
        ros.feeds.insert(0, self._beat)
        ros.run(0.2)

    @property
    def state(self):
        return self._states[-1][1]

    def follow(self, *points, topic="path", frame="odom", yaw=None):
        path = to_path(to_header(self.ros.now, frame), np.reshape(points, (-1, 2)).astype(float), yaw)
        self.permitted = self.permitted if self.permitted is None else [nanoseconds(path.header.stamp)]
        self.ros.send(topic, path)
        self.ros.run(0.2)
        return path

    def arrive(self, seconds=20):
        self.ros.run(seconds, until=lambda: self.state != status.EXECUTING)
        assert self.state == status.SUCCEEDED
        assert not any(self.base.velocity)

    def _beat(self):
        if (pose := self.map_to_odom()) is not None:
            self.ros.send("map_to_odom", to_transform(to_header(self.ros.now, "map"), "odom", pose))
        if self.permitted is not None:
            self.ros.send("/permit", status.to_statuses((stamp, status.EXECUTING) for stamp in self.permitted))


def test_a_path_in_the_map_frame_is_followed_to_its_final_heading(ros):
    planner = Planner(ros)
    planner.map_to_odom = lambda: (10.0, 5.0, math.pi / 2)
    planner.follow((10, 5), (10, 6.5), frame="map", yaw=math.pi)
    planner.arrive()
    assert planner.base.pose == pytest.approx([1.5, 0, math.pi / 2], abs=0.06)


def test_a_goal_to_the_side_is_reached_promptly_under_a_noisy_pose(ros):
    planner, rng = Planner(ros), np.random.default_rng(0)
    planner.map_to_odom = lambda: (*rng.normal(0, 0.02, 2), 0.0)
    ros.send("goal_pose", PoseStamped(header=to_header(ros.now, "map"), pose=to_pose((0, 0.26, 3.13))))
    ros.run(0.2)
    planner.arrive(8)
    assert math.dist(planner.base.pose[:2], (0, 0.26)) < 0.12
    assert abs(wrap(planner.base.pose[2] - 3.13)) < 0.05


def test_the_path_follows_a_correction_of_the_pose(ros):
    planner = Planner(ros)
    planner.follow((0, 0), (2, 0), frame="map")
    ros.run(1)
    planner.map_to_odom = lambda: (0.0, 0.3, 0.0)
    planner.arrive()
    assert planner.base.pose[:2] == pytest.approx([2, -0.3], abs=0.06)


def test_with_no_laser_the_robot_stands_and_the_topic_is_named(ros):
    planner = Planner(ros, patience=2.0)
    planner.follow((0, 0), (5, 0))
    ros.run(1, until=lambda: planner.base.driven)
    planner.base.scan, scan = lambda: None, planner.base.scan
    ros.run(0.5, until=lambda: not planner.base.driven)
    assert "nothing has been received on /scan" in ros.problems()
    planner.base.scan = scan
    ros.run(0.5, until=lambda: planner.base.driven)
    planner.base.scan = lambda: None
    ros.run(4, until=lambda: planner.state == status.ABORTED)


def test_the_filtered_scan_is_published_without_a_path(ros):
    planner, scans = Planner(ros), ros.heard(LaserScan, "scan_filtered", RELIABLE)
    planner.base.scan = lambda: scan_message(ros.now, [0.15] * 2 + [2.0] * 84 + [math.nan, 0, 0.007, 9.0])
    ros.run(0.3, until=lambda: scans and scans[-1].ranges[3] == 2)
    np.testing.assert_equal(list(scans[-1].ranges), [math.nan] * 3 + [2.0] * 83 + [math.inf] * 4)
    assert scans[-1].header.frame_id == "base_link"


def test_a_blind_laser_is_named_and_clears_no_costmap(ros):
    planner, scans = Planner(ros), ros.heard(LaserScan, "scan_filtered")
    reasons = ros.heard(DiagnosticStatus, "reason", LATCHED, from_reason_status)
    planner.follow((0, 0), (5, 0))
    ros.run(1)
    planner.base.scan, scan = lambda: scan_message(ros.now, [math.nan] * 90), planner.base.scan
    ros.run(1)
    assert not planner.base.driven
    assert reasons[-1].code == planner.node.figures["reason code"] == "laser_blind"
    assert "the laser 'base_link' sends NaN" in ros.problems()
    assert np.isnan(scans[-1].ranges).all()
    planner.base.scan = scan
    planner.arrive()
    assert reasons[-1] is None


def test_the_silent_one_of_two_lasers_is_named(ros):
    planner, frames = Planner(ros), ["front", "base_link"]
    joint = '<link name="{0}"/><joint name="{0}" type="fixed"><parent link="base_link"/><child link="{0}"/></joint>'
    urdf = f'<robot name="two"><link name="base_link"/>{joint.format("front")}</robot>'
    ros.send("robot_description", String(data=urdf), LATCHED)
    planner.base.scan = lambda: None
    ros.feeds.append(lambda: [ros.send("scan", scan_message(ros.now, [math.inf] * 90, frame=name)) for name in frames])
    planner.follow((0, 0), (9, 0))
    ros.run(2)
    assert planner.base.driven
    frames.remove("front")
    ros.run(0.8)
    assert not planner.base.driven
    assert "the laser 'front'" in ros.problems()
    frames += ["front", "unmounted"]
    ros.run(1)
    assert not planner.base.driven
    assert "frame 'unmounted'" in ros.problems()


def test_a_stuck_robot_never_shows_ok_though_its_path_is_sent_again(ros):
    planner, reasons = Planner(ros, patience=4.0), ros.heard(DiagnosticStatus, "reason", LATCHED, from_reason_status)
    planner.base.commands = []  # the motors are off
    for second in range(7):
        planner.follow((0, 0), (5, 0))
        for _ in range(8):
            ros.run(0.1)
            assert second < 3 or "the base does not move" in ros.problems() or "no nearer" in ros.problems()
    assert reasons[-1].code == "stalled"


def test_a_path_that_is_sent_anew_each_second_still_times_out(ros):
    planner = Planner(ros, patience=2.0)
    planner.base.scan = lambda: None
    for _ in range(3):
        planner.follow((0, 0), (5, 0))
        ros.run(0.8)
    assert "gave up the path: nothing has been received on /scan" in ros.problems()


def test_each_scan_is_answered_at_once_whatever_its_phase(ros):
    planner = Planner(ros)
    planner.follow((0, 0), (9, 0))
    scan, planner.base.scan = planner.base.scan, lambda: None
    ros.feeds[:] = ros.feeds[-1:]
    answers = []
    for tick in range(1, 60):
        ros.set_clock(round(ros.now + 0.01, 6))
        if tick % 10 == 5:
            ros.feeds[0]()
            sent = len(planner.base.commands)
            ros.send("scan", scan(), EVERYTHING)
            ros.host.settle()
            answers.append(len(planner.base.commands) - sent)
    assert answers[2:] == [1] * 4


def test_wall_clock_stamps_in_simulated_time_stop_the_robot_with_one_message(ros, capfd):
    planner = Planner(ros)
    planner.base.scan = lambda: scan_message(1.8e9 + ros.now, [math.inf] * 90)
    ros.run(0.5)
    planner.follow((0, 0), (5, 0))
    ros.run(2)
    assert not np.any(planner.base.commands)
    assert capfd.readouterr().err.count("use_sim_time") == 1


def test_output_resumes_after_repeated_stamps_and_a_clock_reset(ros):
    planner = Planner(ros)
    planner.follow((0, 0), (3, 0))
    ros.run(1)
    for feed in ros.feeds:
        feed()
    ros.set_clock(0.0)
    ros.run(0.3)
    planner.base.commands.clear()
    ros.run(0.3, until=lambda: planner.base.driven)
    planner.arrive()


@pytest.mark.parametrize(
    ("frame", "x", "words"),
    [("odom", math.nan, "not finite"), ("", 1, "no frame_id"), ("nowhere", 1, "no transform"), ("odom", 1e9, "longer")],
)
def test_a_bad_path_stops_the_robot_and_is_answered(ros, frame, x, words):
    planner = Planner(ros)
    planner.follow((0, 0), (5, 0))
    ros.run(1)
    planner.follow((0, 0), (x, 0), frame=frame)
    assert not planner.base.driven
    ros.run(3, until=lambda: planner.state == status.ABORTED)
    assert words in ros.problems()


@pytest.mark.parametrize("qos", [LATCHED, RELIABLE], ids=["latched", "volatile"])
def test_lethal_cells_that_the_laser_misses_are_avoided(ros, qos):
    planner, places = Planner(ros), []
    planner.map_to_odom = lambda: (10.0, 0.0, 0.0)
    glass = Grid(np.full((12, 4), 100, np.int8), 0.05, (11.4, -0.3, 0.0))
    ros.send("costmap", to_occupancy_grid(to_header(ros.now, "map"), glass), qos)
    ros.feeds.append(lambda: places.append(planner.base.pose[:2]))
    planner.follow((0, 0), (3, 0))
    planner.arrive()
    assert np.linalg.norm(np.maximum(abs(np.array(places) - (1.5, 0)) - (0.1, 0.3), 0), axis=1).min() > 0.15


def test_an_order_is_driven_only_under_its_permit_and_only_once(ros):
    planner = Planner(ros)
    planner.permitted = None
    order = planner.follow((0, 0), (1.5, 0), topic="order", frame="map")
    ros.run(1)
    assert not np.any(planner.base.commands)
    planner.permitted = [nanoseconds(order.header.stamp)]
    ros.run(1)
    assert planner.base.driven
    planner.permitted = [1]
    ros.run(0.1)
    assert not planner.base.driven
    planner.permitted = [nanoseconds(order.header.stamp)]
    planner.arrive()

    planner.base.pose[0] = 0.0
    older = Path(header=to_header(50.0, "map"), poses=order.poses)
    planner.permitted.append(nanoseconds(older.header.stamp))
    for repeat in (order, older):
        ros.send("order", repeat)
        ros.run(0.5)
    assert planner.base.pose[0] == 0
    assert planner.state == status.SUCCEEDED


def test_an_order_to_stop_is_answered_only_once_the_robot_stands(ros):
    planner = Planner(ros)
    planner.follow((0, 0), (5, 0), topic="order", frame="map")
    ros.run(1)
    coasting, planner.base.commands = planner.base.commands, []
    planner.follow(topic="order", frame="map")
    ros.run(1.5)
    assert not any(coasting[-1])
    assert planner.state == status.EXECUTING
    planner.base.commands = coasting
    planner.arrive(1)


def test_a_post_stands_still_while_the_robot_turns_under_late_scans_and_a_step_of_the_map(ros):
    planner, angles = Planner(ros), np.linspace(-math.pi, math.pi, 720, endpoint=False)

    def late_scan():
        bearing = wrap(angles + planner.base.pose[2] - 0.1)
        across, along = 2 * np.sin(bearing), 2 * np.cos(bearing)
        ranges = np.where((abs(across) < 0.1) & (along > 0), along - np.sqrt(abs(0.01 - across**2)), np.inf)
        return scan_message(ros.now - 0.1, ranges, angles[0], angles[-1])

    planner.base.commands, planner.base.velocity, planner.base.scan = [], (0.0, 1.0), late_scan
    drawings = ros.heard(MarkerArray, "dwv/markers")
    planner.follow((0, 0), (0, -5), frame="map")
    ros.run(1.5)
    planner.map_to_odom = lambda: (0.3, 0.0, 0.0)
    ros.run(1.5)
    (post,) = planner.node._navigator.tracks
    assert np.hypot(*post.velocity) < 0.05
    assert not any(marker.ns == "tracks" for drawing in drawings for marker in drawing.markers)


def test_a_simulated_robot_passes_a_corner_and_a_person_and_shows_why_it_slows(ros):
    walker = {"route": [[7.0, 0.0], [7.0, 3.5]], "speed": 0.5, "loop": True}
    walls = box("corner", "4 3.4 2", "1 2.2 1 0 0 0"), box("opposite", "6 0.2 2", "2 -0.6 1 0 0 0")
    scenario = write_scenario(ros.folder, "navigate", [0.0, 0.0, 0.0], [[6.0, 0.0]], *walls, people=[walker])
    simulator = ros.add("simulator", scenario=scenario, real_time_factor=0.0, exit_when_done=True)
    ros.add("dwv_planner")
    ros.add("watchdog")
    slowing = ros.heard(PointStamped, "blind_spots/slowing", keep=lambda spot: (spot.point.x, spot.point.y))
    names = ros.heard(MarkerArray, "dwv/markers", keep=lambda drawing: {marker.ns for marker in drawing.markers})
    ros.run(40, until=lambda: simulator.finished)
    assert simulator.operator.failure is None
    assert not simulator.simulator.contacts
    assert math.dist(np.median(slowing, axis=0), (3.3, 0.8)) < 0.7
    assert set.union(*names) >= {"tracks", "chosen", "candidates", "blind_spots"}


def test_another_packages_planner_drives_with_its_options(ros, outside_package):
    planner = Planner(ros, planner="pursuit", planner_options=["speed=0.15"])
    ros.heard(MarkerArray, "dwv/markers")
    planner.follow((0, 0), (1, 0))
    ros.run(2)
    assert planner.base.velocity[0] == pytest.approx(0.15)
    planner.arrive()
    assert planner.base.pose[:2] == pytest.approx([1, 0], abs=0.06)
