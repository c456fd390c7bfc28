"""What needs tf2_ros and nav2_msgs: mounts and `map -> odom` on /tf, FollowPath, NavigateToPose, the speed limit."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from support.ros import Base, scan_message
from support.ros_team import ROBOTS, Team

from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.nodes.convert.messages import to_header, to_occupancy_grid, to_path, to_pose, to_transform
from cps_positioning.nodes.runtime import nav2, tf2
from cps_positioning.nodes.runtime.base import LATCHED

pytestmark = pytest.mark.workspace


class Goal:
    def __init__(self, ros, client, **request):
        self._ros, self.feedback = ros, []
        ros.wait(client.server_is_ready)
        sent = client.send_goal_async(
            client._action_type.Goal(**request), lambda new: self.feedback.append(new.feedback)
        )
        ros.wait(sent.done)
        self.handle = sent.result()
        self._result = self.handle.get_result_async()

    def outcome(self):
        self._ros.wait(self._result.done)
        return self._result.result().status, self._result.result().result.error_code


@pytest.fixture
def follow(ros):
    planner, client = (
        ros.add("dwv_planner", patience=3.0),
        ActionClient(ros.probe, nav2.action.FollowPath, "follow_path"),
    )

    def send(*points, frame="odom"):
        return Goal(ros, client, path=to_path(to_header(0, frame), np.reshape(points, (-1, 2)).astype(float), 0.0))

    send.base, send.idle = Base(ros), lambda: planner._assignments.current is None
    ros.run(0.2)
    return send


def test_follow_path_reports_progress_and_succeeds_with_frames_from_tf(ros, follow):
    fixed, moving = tf2.Broadcaster(ros.probe, static=True), tf2.Broadcaster(ros.probe)
    fixed.send([to_transform(to_header(0, "base_link"), "laser", RigidTransform.at(0.1, roll=math.pi))])
    ros.feeds.append(lambda: moving.send([to_transform(to_header(ros.now, "map"), "odom", (10, 0, 0))]))
    follow.base.scan = lambda: scan_message(ros.now, [math.inf] * 90, frame="laser")
    goal = follow(*np.linspace((10, 0), (12, 0), 40), frame="map")
    ros.run(2)
    ros.wait(lambda: any(each.speed > 0.4 and each.distance_to_goal < 1.5 for each in goal.feedback))
    assert goal.handle.status == GoalStatus.STATUS_EXECUTING
    ros.run(10, until=follow.idle)
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert follow.base.pose[:2] == pytest.approx([2, 0], abs=0.06)


def test_a_new_goal_preempts_without_braking_and_a_cancel_stops_at_once(ros, follow):
    first = follow((0, 0), (5, 0))
    ros.run(1.5)
    follow.base.commands[:-1] = []
    second = follow((0, 0), (6, 0))
    ros.run(0.5)
    assert first.outcome() == (GoalStatus.STATUS_ABORTED, 0)
    assert min(speed for speed, _ in follow.base.commands) > 0.4
    second.handle.cancel_goal_async()
    assert second.outcome() == (GoalStatus.STATUS_CANCELED, 0)
    assert not follow.base.driven


@pytest.mark.parametrize("name", ["INVALID_PATH", "TF_ERROR", "FAILED_TO_MAKE_PROGRESS", "CONTROLLER_TIMED_OUT"])
def test_failures_carry_nav2s_codes(ros, follow, name):
    if name == "CONTROLLER_TIMED_OUT":
        follow.base.scan = lambda: None
    if name == "FAILED_TO_MAKE_PROGRESS":
        cage = np.pad(np.zeros((10, 10), np.int8), 2, constant_values=100)
        ros.send("costmap", to_occupancy_grid(to_header(0, "odom"), Grid(cage, 0.05, (-0.35, -0.35, 0))), LATCHED)
    goal = follow(*[(0, 0), (3, 0)] * (name != "INVALID_PATH"), frame="map" if name == "TF_ERROR" else "odom")
    ros.run(15, until=follow.idle)
    assert goal.outcome() == (GoalStatus.STATUS_ABORTED, getattr(nav2.action.FollowPath.Result, name))
    assert not follow.base.driven


def test_the_speed_limit_is_kept_until_lifted(ros, follow):
    follow((0, 0), (9, 0))
    for limit, percentage, speed in ((0.2, False, 0.2), (50.0, True, 0.275), (0.0, False, 0.55)):
        ros.send("speed_limit", nav2.msg.SpeedLimit(speed_limit=limit, percentage=percentage))
        ros.run(1.5)
        assert follow.base.velocity[0] == pytest.approx(speed, abs=0.01)


def test_navigate_to_pose_takes_the_team_there_and_tf_joins_the_robots(ros):
    from tf2_msgs.msg import TFMessage

    team, frames = Team(ros, changes={"simulator": {"send_goals": False}}), tf2.Listener(ros.probe)
    links = ros.heard(
        TFMessage, "/tf", keep=lambda new: {(t.child_frame_id, t.header.frame_id) for t in new.transforms}
    )
    frames.follow()
    client = ActionClient(ros.probe, nav2.action.NavigateToPose, "navigate_to_pose")

    def go(x, y):
        return Goal(ros, client, pose=PoseStamped(header=to_header(0, "map"), pose=to_pose((x, y, 0))))

    assert go(3, 4).outcome()[0] == GoalStatus.STATUS_ABORTED
    cancelled = go(9, 0)
    cancelled.handle.cancel_goal_async()
    assert cancelled.outcome()[0] == GoalStatus.STATUS_CANCELED
    goal = go(3, 0)
    assert goal.outcome() == (GoalStatus.STATUS_SUCCEEDED, 0)
    team.finish()
    assert any(2 < each.distance_remaining < 3.5 for each in goal.feedback)

    pairs = set.union(*links)
    assert dict(pairs).keys() == {f"{name}/{frame}" for name in ROBOTS for frame in ("odom", "base_link")}
    assert len(dict(pairs)) == len(pairs), "a frame has two parents"
    seen = frames.latest("parent/total_station", "child1/prism").position
    truth = team.truth.true_prism("child1") - team.truth.true_instrument("parent")
    assert np.linalg.norm(seen) == pytest.approx(np.linalg.norm(truth), abs=0.02)
