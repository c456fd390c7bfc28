"""The real bt_navigator on config/nav2, driving the embedded simulator's robot through dwv_planner."""

import math

import pytest
from support.nav2 import running, shipped_parameters

from cps_positioning.formats.worlds.scenario import read_scenario

pytestmark = pytest.mark.nav2

SCENARIO = "corner_a"
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
GOAL_OUTSIDE_MAP = 204
LONGEST_DRIVE = 300.0  # seconds on the wall clock


class Robot:
    """The whole stack, and what the test has heard from it."""

    def __init__(self, probe, programs):
        from diagnostic_msgs.msg import DiagnosticArray
        from nav_msgs.msg import Odometry
        from std_srvs.srv import Trigger

        self.probe, self.programs, self.odometry, self.figures = probe, programs, None, {}
        probe.beats.clear()  # the simulator plays the robot
        probe.node.create_subscription(Odometry, "odom", lambda message: setattr(self, "odometry", message), 1)
        probe.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        for name in ("dwv_planner", "blind_spots", "watchdog", "simulator"):
            programs.start(name, "costmap:=local_costmap/costmap", "goal_pose:=dwv/goal_pose")
        for topic in ("cmd_vel_planned", "blind_spots/grid", "scan"):
            probe.wait_for_publisher(topic)
        for name in ("controller_server", "planner_server", "behavior_server", "bt_navigator", "lifecycle_manager"):
            programs.start(name, "cmd_vel:=cmd_vel_planned")
        probe.wait(lambda: "Managed nodes are active" in programs.log("lifecycle_manager"), LONGEST_DRIVE)
        assert probe.call(Trigger, "lifecycle_manager/is_active").success

    def _on_diagnostics(self, message):
        self.figures |= {pair.key: pair.value for status in message.status for pair in status.values}

    @property
    def position(self):
        """The scenario starts at the map's origin, so odometry tells this to within its drift."""
        return self.odometry.pose.pose.position.x, self.odometry.pose.pose.position.y

    @property
    def speed(self):
        return abs(self.odometry.twist.twist.linear.x)

    def navigate_to(self, x, y, yaw=0.0, feedback=None):
        from nav2_msgs.action import NavigateToPose

        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id, pose = "map", goal.pose.pose
        pose.position.x, pose.position.y = float(x), float(y)
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return self.probe.send_goal(NavigateToPose, "navigate_to_pose", goal, feedback)

    def end_of(self, handle):
        return self.probe.outcome(handle.get_result_async(), LONGEST_DRIVE)


@pytest.fixture(scope="module")
def robot(tmp_path_factory, with_layer):
    from support.nav2_probe import probing

    nodes = shipped_parameters() | {"simulator": {"scenario": SCENARIO, "send_goals": False}}
    for name in nodes.keys() - {"simulator"} | {"blind_spots", "watchdog"}:
        nodes.setdefault(name, {})["use_sim_time"] = True
    with probing() as probe, running(tmp_path_factory.mktemp("nav2"), nodes, with_layer) as programs:
        yield Robot(probe, programs)


def test_navigate_to_pose_round_a_blind_corner(robot):
    goal, feedback = read_scenario(SCENARIO).goals[0][:2], []
    handle = robot.navigate_to(*goal, -math.pi / 2, feedback.append)

    # Inflation reaches 0.7 m from an obstacle, so a cost further out is the layer's.
    robot.probe.watch("local_costmap")
    robot.probe.wait(lambda: robot.position[0] > 3.0, LONGEST_DRIVE)
    robot.probe.costs(lambda costs: costs.further_than(0.8).any())

    assert robot.end_of(handle).status == SUCCEEDED
    assert math.dist(robot.position, goal) < 0.3
    assert feedback[-1].feedback.number_of_recoveries == 0
    assert "Received a goal" not in robot.programs.log("controller_server")
    robot.figures.clear()
    assert robot.probe.wait(lambda: robot.figures.get("contacts")) == "0"


def test_cancelling_stops_the_robot(robot):
    handle = robot.navigate_to(2.0, 0.0)
    robot.probe.wait(lambda: robot.speed > 0.2)
    robot.probe.outcome(handle.cancel_goal_async())
    assert robot.end_of(handle).status == CANCELED
    robot.probe.wait(lambda: robot.speed < 0.01)
    assert math.dist(robot.position, (2.0, 0.0)) > 0.5


def test_a_goal_off_the_map_ends_at_once_with_nav2s_code(robot):
    ended = robot.end_of(robot.navigate_to(500.0, 0.0))
    assert (ended.status, ended.result.error_code) == (ABORTED, GOAL_OUTSIDE_MAP)
