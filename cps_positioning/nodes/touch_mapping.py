"""Leads a team that maps walls by touch, and drives the touch robot."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid

from cps_positioning.errors import CpsError, InputError
from cps_positioning.formats.nav2_map import write_map
from cps_positioning.formats.output import prepare_output
from cps_positioning.formats.scenario import Scenario
from cps_positioning.formats.walls import write_walls
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.missions.touch_mapping.chart import Chart
from cps_positioning.missions.touch_mapping.mission import TOUCH, TouchMapping
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.nodes import host
from cps_positioning.nodes.base import LATCHED, NEWEST, RELIABLE
from cps_positioning.nodes.coordinator import CoordinatorSettings
from cps_positioning.nodes.escort import EscortNode, escort_nodes, leapfrog_of
from cps_positioning.nodes.inputs import Motion
from cps_positioning.nodes.lineup import Lineup, _changed
from cps_positioning.nodes.messages import MAP, from_point, to_header, to_occupancy_grid
from cps_positioning.nodes.sightings import reading_of
from cps_positioning.nodes.team import INSTRUMENT
from cps_positioning.nodes.working_robot import WorkingRobotSettings
from cps_positioning.parameters import parameter
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.team.protocol import PARENT


@dataclass(frozen=True)
class TouchMappingSettings(CoordinatorSettings, WorkingRobotSettings):
    shot_latency: float = parameter(0.2, "s", "Age of a shot at the moving prism when it arrives", at_least=0)
    shot_jitter: float = parameter(0.1, "s", "Standard deviation of that age", at_least=0)
    touch: TouchParameters = field(default_factory=TouchParameters)


class TouchMappingNode(EscortNode):
    """The bumper reports on `touch/contact` at every cycle: the point touched, or the origin for none."""

    NAME, SETTINGS, WORKER, SCAN = "touch_mapping", TouchMappingSettings, TOUCH, "scan"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._grid = Grid(np.zeros((1, 1), np.int8), 1.0)  # The team needs no map but the one that it makes.
        self._contact: Array | None = None
        self._shots: deque[tuple[float, Array]] = deque(maxlen=3)
        self._chart: Chart | None = None
        self._files: Path | None = None
        self._maps = self.create_publisher(OccupancyGrid, f"{TOUCH}/map", LATCHED)
        self._dispatch._aims[TOUCH] = self.create_publisher(PointStamped, f"{TOUCH}/aim", NEWEST)
        self.robot.depend_on(PointStamped, "contact", self._on_contact)
        self.listen(PoseWithCovarianceStamped, f"{TOUCH}/prism", self._on_shot, RELIABLE)
        self.make_mission(np.zeros(3), np.eye(3)).toucher.navigator.warm_up()

    def make_mission(self, pose: Array, covariance: Array) -> TouchMapping:
        settings, self._files = self.settings, None
        navigator = NavigatorParameters(robot=settings.robot)
        return TouchMapping(settings.touch, pose, covariance, leapfrog_of(settings), settings.rig, navigator)

    def work(self, motion: Motion) -> None:
        toucher = self.mission.toucher
        speed, turn_rate = toucher.step(motion.time, motion.pose, motion.velocity, self._contact, self.robot.scan)
        self.robot.drive(speed, 0.0, turn_rate)
        while self._shots:
            time, cube = self._shots.popleft()
            self.mission.sighted(time, self.settings.shot_jitter, cube)
        self.robot.publish(motion, toucher.pose, toucher.track.covariance)
        self.figures.update({"touches": len(toucher.touches), "hidden (m)": round(toucher.hidden, 1)})
        self._save(self.mission.chart)

    def _save(self, chart: Chart) -> None:
        """Publish a chart that is new, and write it into a folder of the run's."""
        if chart is self._chart or not len(chart.points):
            return
        self._chart = chart
        self._maps.publish(to_occupancy_grid(to_header(self.now(), MAP), chart.grid))
        if self._folder:
            try:
                self._files = self._files or prepare_output(self._folder / "map", ("map.yaml", "map.pgm", "walls.csv"))
                write_map(self._files / "map.yaml", chart.grid)
                write_walls(self._files / "walls.csv", chart.segments, chart.glass, chart.segment_sigmas)
                self.report("files", None)
            except (CpsError, OSError) as error:
                self.report("files", f"the map cannot be written: {error}")

    def _on_map(self, message: OccupancyGrid) -> None:
        """Nobody else's map is used."""

    def _on_contact(self, message: PointStamped) -> None:
        if message.header.frame_id not in ("", self.robot.base):
            raise InputError(f"a contact must be in the frame '{self.robot.base}', not '{message.header.frame_id}'")
        point = from_point(message.point)[:2]
        self._contact = point if point.any() else None

    def _on_shot(self, message: PoseWithCovarianceStamped) -> None:
        self._shots.append((self.now() - self.settings.shot_latency, reading_of(message).point))

    def close(self) -> None:
        super().close()
        if self.mission:
            self._save(Chart(self.mission.toucher, self.settings.touch))


def lineup(scenario: Scenario, run_directory: Path, port_directory: Path) -> Lineup:
    """The nodes of a simulated run."""
    from cps_positioning.simulation.runs.touch_mapping import TouchSettings

    settings = TouchSettings().updated(scenario.parameters)
    nodes = escort_nodes(TouchMappingNode, settings, _changed(settings.touch, "touch."), run_directory, port_directory)
    station = nodes[f"{PARENT}/{INSTRUMENT}"]
    station["children"] = [*station["children"], TOUCH]
    return nodes


def main() -> None:
    host.main(TouchMappingNode.NAME)
