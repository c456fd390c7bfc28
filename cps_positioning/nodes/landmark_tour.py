"""Tours a map of waypoints with a tricycle, by odometry and an ultrasonic array."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path as Folder
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from sensor_msgs.msg import Range

from cps_positioning.errors import InputError
from cps_positioning.formats.landmark_map import read_landmark_map, write_landmark_map
from cps_positioning.formats.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import advance
from cps_positioning.missions.landmark_tour.tour import LandmarkTour, TourParameters
from cps_positioning.nodes import host
from cps_positioning.nodes.base import LATCHED, RELIABLE, Node
from cps_positioning.nodes.inputs import check_stamp
from cps_positioning.nodes.lineup import Lineup, _changed
from cps_positioning.nodes.messages import MAP, from_path, nanoseconds, seconds, to_header, to_path
from cps_positioning.nodes.working_robot import WorkingRobot, WorkingRobotSettings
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
        self._robot = WorkingRobot(self, self.settings, "", "proximity", self._tour.locate)
        self._ping: dict[int, float] = {}
        self._pinged, self._wished_at = 0.0, 0
        self._told: tuple[str, str] | None = None
        self._missions = self.create_publisher(DiagnosticStatus, "mission", LATCHED)
        self._routes = self.create_publisher(Path, "route", LATCHED)
        for index in range(2 * self.settings.array.pairs):
            self.listen(Range, receiver_topic(index), partial(self._on_range, index))
        self.listen(PoseStamped, "goal_pose", lambda pose: self._on_goals(Path(header=pose.header, poses=[pose])))
        self.listen(Path, "goals", self._on_goals, RELIABLE)
        self.create_timer(_PERIOD, self._cycle)

    def _on_goals(self, message: Path) -> None:
        """A path with no poses cancels."""
        if message.poses and message.header.frame_id != MAP:
            raise InputError(f"a goal must be in the frame '{MAP}', not '{message.header.frame_id}'")
        stamp, goals = nanoseconds(message.header.stamp), from_path(message.poses)[0]
        if stamp and stamp == self._wished_at:
            return
        self._wished_at = stamp
        self._tour.go(goals) if len(goals) else self._tour.cancel()
        if self._tour.status == "running":
            route = self._tour.route
            self._routes.publish(to_path(to_header(0, MAP), np.vstack([route[:-1:10], route[-1:]]), 0.0))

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
        speed, turn_rate = (0.0, 0.0) if problem else tour.step(now, robot.motion.pose, robot.obstacles())
        robot.drive(speed, 0.0, turn_rate)
        if tour.belief and not problem:
            robot.publish(robot.motion, tour.belief.pose, tour.belief.covariance)
        elif not problem:
            problem = f"waiting for a pose on {self.resolve_topic_name('initialpose')}"
        self.report("driving", f"the robot stands: {problem}" if problem and self.settled_in() else None)
        if (tour.status, tour.message) != self._told:
            self._told = tour.status, tour.message
            self.figures.update(mission=tour.status, doing=tour.message, fixes=tour.fixes)
            if tour.status == "failed":
                self.get_logger().error(f"the tour failed: {tour.message}")
            level = DiagnosticStatus.ERROR if tour.status == "failed" else DiagnosticStatus.OK
            values = [KeyValue(key="progress", value=f"{tour.progress:.3f}")]
            self._missions.publish(DiagnosticStatus(level=level, name=tour.status, message=tour.message, values=values))

    def inspect(self) -> None:
        self._robot.inspect()

    def close(self) -> None:
        self._robot.close()


def lineup(scenario: Scenario, run_directory: Folder, port_directory: Folder) -> Lineup:
    """The nodes of a simulated tour. The map that it drives by is written into the run's folder."""
    from cps_positioning.simulation.runs.landmark_tour import TourSettings, set_up

    settings, file = TourSettings().updated(scenario.parameters), run_directory / "landmarks.yaml"
    write_landmark_map(file, set_up(scenario, 0, settings).landmark_map)
    own = {name for name, _, _ in TourParameters().described()}
    nodes: Lineup = {
        "mission_simulator": {"run_directory": str(run_directory)},
        LandmarkTourNode.NAME: {"map_file": str(file), **{k: v for k, v in _changed(settings).items() if k in own}},
        "watchdog": {},
    }
    return {path: {"use_sim_time": True, **values} for path, values in nodes.items()}


def main() -> None:
    host.main(LandmarkTourNode.NAME)
