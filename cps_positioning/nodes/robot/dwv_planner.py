"""Tracker, blind spots and local planner in one cycle: follows orders, paths, goal poses and FollowPath goals."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.event_handler import SubscriptionEventCallbacks

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.markers import Canvas, blind_spot_markers, candidate_markers, track_markers
from cps_positioning.nodes.convert.messages import from_occupancy_grid, to_header, to_point
from cps_positioning.nodes.robot.assignments import Assignment, Assignments
from cps_positioning.nodes.robot.explaining import Explainer
from cps_positioning.nodes.robot.inputs import Inputs, SensorSettings
from cps_positioning.nodes.robot.interlock import GuardedOutput, Permit
from cps_positioning.nodes.runtime import nav2
from cps_positioning.nodes.runtime.base import BEAT, LATCHED, NEWEST, Node
from cps_positioning.nodes.runtime.frames import UnknownFrame
from cps_positioning.parameters import parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.planning.navigator import Navigator, NavigatorParameters
from cps_positioning.reasons import Reason
from cps_positioning.team.follower import OrderFollower

_EARLIEST, _LATEST = 0.7, 1.25  # periods after a cycle: a scan starts the next, or it starts without one
_FRAME_WAIT = 2.0  # seconds for which a path's frame may be unknown
_BRAKING = 1.0  # seconds for which zero is sent once there is nothing more to do; then the topic is left to others


@dataclass(frozen=True)
class DwvPlannerSettings(NavigatorParameters, SensorSettings):
    action: str = parameter("follow_path", "", "Name of the FollowPath action, served where nav2_msgs is installed")
    stamped: bool = parameter(False, "", "Send `TwistStamped` instead of `Twist`")


class DwvPlannerNode(Node[DwvPlannerSettings]):
    """A cycle starts when a scan arrives, so that its command is as fresh as can be."""

    NAME, SETTINGS = "dwv_planner", DwvPlannerSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings
        self._navigator = Navigator(settings)
        self._navigator.warm_up(depth=any(settings.depth_images + settings.depth_clouds))
        self._follower = OrderFollower(self._navigator)
        self._costmap_frame: str | None = None
        self._cycled = -math.inf
        self._held_since = math.inf  # it outlasts a goal, or one that is replaced each second would never time out
        self._simulated = self.get_parameter("use_sim_time").value
        self._output = GuardedOutput(self, settings.stamped)
        self._slowing = self.create_publisher(PointStamped, "blind_spots/slowing", 1)
        self._explainer = Explainer(self)
        self._canvas = Canvas(self, "dwv/markers")
        self._timer = self.create_timer(_LATEST * settings.robot.period, lambda: self._cycle(self.now()))
        self._permit = Permit(self, self._on_permit)
        self._assignments = Assignments(self, settings.action, self._on_assignment)
        self._inputs = Inputs(self, settings, self._on_scan, self._navigator.see_depth, publish_scan=True)
        self.listen(OccupancyGrid, "costmap", self._on_costmap, NEWEST)
        quietly = SubscriptionEventCallbacks(use_default_callbacks=False)  # the line above hears who does not latch
        self.listen(OccupancyGrid, "costmap", self._on_costmap, LATCHED, event_callbacks=quietly)
        nav2.listen_for_speed_limit(self, settings.robot.max_speed, self._navigator.limit_speed)
        self.create_timer(BEAT, self._answer)

    def _on_scan(self, scan: Scan, pose: Array) -> Scan:
        filtered, now = self._navigator.see_scan(scan, pose), self.now()
        if self._simulated:  # a scan can come before its /clock
            now = min(max(now, scan.time), now + BEAT)
        if not 0 <= now - self._cycled < _EARLIEST * self.settings.robot.period:
            self._cycle(now)
        return filtered

    def _on_costmap(self, message: OccupancyGrid) -> None:
        self._follower.use_costmap(from_occupancy_grid(message))
        self._costmap_frame = message.header.frame_id

    def _on_assignment(self) -> None:
        current = self._assignments.current
        if current and not len(current.points):
            self._assignments.end(True)
        if current := self._assignments.current:
            self._follower.follow(self.now(), current.points, current.final_yaw)
        else:
            if self.figures.get("status") in ("driving", "held"):  # why a path was given up stays on show
                self._explainer.tell(None)
                self.report("driving", None)
            self._stop()

    def _on_permit(self) -> None:
        current = self._assignments.current
        if current and current.is_order and self._held_since == math.inf and self._hindrance(current, self.now()):
            self._output.send(0.0, 0.0)

    def _cycle(self, now: float) -> None:
        self._timer.reset()
        self._cycled = now
        if (current := self._assignments.current) is None:
            if 0 <= now - self._follower.driven < _BRAKING:
                self._output.send(0.0, 0.0)
            if not self._inputs.problem(now):  # the sensors are checked while there is no path too
                self._navigator.step(now, self._inputs.pose_at(now), self._inputs.history[-1].velocity, None)
            return
        self._follower.driven = now
        try:
            if problem := self._hindrance(current, now):
                self._hold(current, problem, nav2.TIMED_OUT)
            else:
                self._drive(current, now)
        except UnknownFrame as error:
            self._hold(current, Reason("frame_unknown", str(error)), nav2.TF_ERROR)
        except InputError as error:
            self._hold(current, Reason("bad_input", str(error)), nav2.UNKNOWN)

    def _hindrance(self, current: Assignment, now: float) -> Reason | None:
        problems = {"watchdog_silent": self._output.problem(now)}
        if current.is_order:
            problems["no_permit"] = self._permit.problem(current.stamp, now)
            problems["pose_silent"] = self._inputs.frames.problem(now)
        return self._inputs.reason(now) or next((Reason(code, text) for code, text in problems.items() if text), None)

    def _drive(self, current: Assignment, now: float) -> None:
        began, pose = time.thread_time(), self._inputs.pose_at(now)
        if not self._place(current, pose):
            return
        command = self._follower.step(now, pose, self._inputs.history[-1].velocity)
        reason = self._navigator.reason
        if reason and command.status == "stale":
            return self._hold(current, reason, nav2.TIMED_OUT)
        self._output.frame = self._inputs.base
        self._output.send(command.speed, command.turn_rate)
        self.figures.update({"status": command.status, "cycle (ms)": round(1e3 * (time.thread_time() - began), 2)})
        self._held_since = math.inf
        self._explainer.tell(reason)
        self.report("driving", f"getting nowhere: {reason}" if self._navigator.stuck else None)
        if command.status == "arrived":
            self._assignments.end(True)
        elif reason and command.status == "blocked":
            self._give_up(
                nav2.NO_PROGRESS, reason, f"no progress for {self.settings.patience:g} s: the way is blocked: "
            )
        else:
            self._show(now)
            if current.goal:
                current.goal.feedback(distance_to_goal=self._follower.distance_left(pose), speed=abs(command.speed))

    def _place(self, current: Assignment, pose: Array) -> bool:
        """Bring the path and the costmap into the odometry's frame. False if the path is refused."""
        frames, odom = self._inputs.frames, self._inputs.odom
        origin = frames.planar(odom, current.frame)
        try:
            self._follower.place_path(origin)
        except InputError as error:
            self._give_up(nav2.INVALID_PATH, Reason("bad_path", str(error)))
            return False
        if self._costmap_frame is not None:
            self._follower.place_costmap(frames.planar(odom, self._costmap_frame), pose)
        return True

    def _hold(self, current: Assignment, problem: Reason, code: int) -> None:
        """Stand still. An order waits for as long as its coordinator does; anything else is given up in the end."""
        now = self.now()
        self._output.send(0.0, 0.0)
        self.figures["status"] = "held"
        self._held_since = min(self._held_since, now)
        waited = now - self._held_since
        if not current.is_order and waited > (_FRAME_WAIT if code == nav2.TF_ERROR else self.settings.patience):
            self._give_up(code, problem)
        elif waited > 2 * BEAT or not current.is_order:  # an order and its permit travel apart
            self._explainer.tell(problem)
            self.report("driving", f"standing still: {problem}")

    def _give_up(self, code: int, reason: Reason, preface: str = "") -> None:
        self._explainer.tell(reason)
        self.report("driving", None)
        self.report("driving", f"gave up the path: {preface}{reason}")
        self._assignments.end(False, code, f"{preface}{reason} [{reason.code}]")
        self._stop()

    def _stop(self) -> None:
        self._follower.stop(self.now())
        self._held_since = math.inf
        self.figures["status"] = "idle"
        self._output.send(0.0, 0.0)

    def _answer(self) -> None:
        history = self._inputs.history
        self._assignments.answer(bool(history) and self._follower.stands(history[-1].time, history[-1].velocity))

    def _show(self, now: float) -> None:
        navigator = self._navigator
        if not (self._canvas.watched or self._slowing.get_subscription_count()):
            return
        header, slowing = to_header(now, self._inputs.odom), navigator.slowed_by
        if slowing:
            self._slowing.publish(PointStamped(header=header, point=to_point(slowing.position)))
        if self._canvas.watched:
            spots = blind_spot_markers(navigator.blind_spots, slowing)
            self._canvas.draw(
                header, [*track_markers(navigator.tracks), *candidate_markers(navigator.candidates), *spots]
            )

    def inspect(self) -> None:
        self._output.inspect()
        problem = None
        if self._assignments.current:
            problem = None if self.figures.get("status") == "held" else self._navigator.fault
        elif self.settled_in():
            problem = self._inputs.reason(self.now()) or self._navigator.fault
        self.report("inputs", problem.text if problem else None)

    def close(self) -> None:
        self._assignments.end(False, nav2.UNKNOWN, "the planner is shutting down")
        self._output.stop_for_good()
