"""Tours a map of waypoints with a tricycle, by odometry and an ultrasonic array."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import Range

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.landmark_map import read_landmark_map
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import advance
from cps_positioning.missions.landmark_tour.tour import LandmarkTour, TourParameters
from cps_positioning.nodes.convert.messages import seconds
from cps_positioning.nodes.robot.inputs import check_stamp
from cps_positioning.nodes.robot.working_robot import WorkingRobot, WorkingRobotSettings
from cps_positioning.nodes.runtime.base import RELIABLE, Node
from cps_positioning.nodes.team.goals import listen_for_goals
from cps_positioning.nodes.team.mission_status import MissionStatus
from cps_positioning.parameters import parameter

_PERIOD = 0.05


def receiver_topic(index: int) -> str:
    """Receivers count from 1, along the array's x axis: from the rear, on an array that looks left."""
    return f"ultrasonic/receiver{index + 1}"


@dataclass(frozen=True)
class LandmarkTourSettings(TourParameters, WorkingRobotSettings):
    map_file: str = parameter("", "", "YAML file of waypoints and landmarks")


class LandmarkTourNode(Node[LandmarkTourSettings]):
    """Each receiver reports half its path as a `Range`. Those of one ping share a stamp."""

    NAME, SETTINGS = "landmark_tour", LandmarkTourSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if not self.settings.map_file:
            raise InputError("the parameter 'map_file' must name a map of waypoints and landmarks")
        self._tour = LandmarkTour(read_landmark_map(self.settings.map_file), self.settings)
        self._robot = WorkingRobot(self, self.settings, "", ["proximity"], self._tour.locate)
        self._ping: dict[int, float] = {}
        self._pinged, self._status = 0.0, MissionStatus(self)
        for index in range(2 * self.settings.array.pairs):
            self.listen(Range, receiver_topic(index), partial(self._on_range, index))
        listen_for_goals(self, self._go, self._tour.cancel, RELIABLE)
        self.create_timer(_PERIOD, self._cycle)

    def _go(self, goals: Array) -> None:
        self._tour.go(goals)
        if self._tour.status == "running":
            self._status.show(self._tour.route)

    def _on_range(self, index: int, message: Range) -> None:
        check_stamp(time := seconds(message.header.stamp), self.now())
        if time != self._pinged:
            self._take_ping()
        self._pinged = time
        self._ping[index] = 2 * message.range if message.min_range <= message.range < message.max_range else math.nan
        if len(self._ping) == 2 * self.settings.array.pairs:
            self._take_ping()

    def _take_ping(self) -> None:
        """Hand on what has come of a ping. A lone message is a straggler, and says nothing."""
        ping, self._ping, motion = self._ping, {}, self._robot.motion
        if len(ping) > 1 and math.isfinite(motion.time):
            paths: Array = np.array([ping.get(index, math.nan) for index in range(2 * self.settings.array.pairs)])
            speed, turn_rate = motion.velocity
            self._tour.hear(paths, advance(motion.pose, speed, turn_rate, self._pinged - motion.time))

    def _cycle(self) -> None:
        now, tour, robot = self.now(), self._tour, self._robot
        problem = robot.problem(now)
        speed, turn_rate = (0.0, 0.0) if problem else tour.step(now, robot.motion.pose, robot.proximity())
        robot.drive(speed, 0.0, turn_rate)
        if tour.belief and not problem:
            robot.publish(robot.motion, tour.belief.pose, tour.belief.covariance)
        elif not problem:
            problem = robot.awaited_pose()
        self.report("driving", f"the robot stands: {problem}" if problem and self.settled_in() else None)
        self.figures["fixes"] = tour.fixes
        held = tour.status == "running" and bool(problem or tour.held_up)
        self.report("delay", tour.message if held and not problem else None)
        doing = f"the robot stands: {problem}" if held and problem else tour.message
        self._status.tell(tour.status, doing, round(tour.progress, 2), "robot_held" if held else "", held)

    def inspect(self) -> None:
        self._robot.inspect()

    def close(self) -> None:
        self._robot.close()
