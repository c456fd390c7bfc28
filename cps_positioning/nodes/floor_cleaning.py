"""Leads a team that guides a cleaner over a floor, and drives the cleaner."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from std_msgs.msg import Float64

from cps_positioning.errors import InputError
from cps_positioning.formats.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.floor_cleaning.mission import CLEANER, FloorCleaning
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.nodes import host
from cps_positioning.nodes.coordinator import CoordinatorSettings
from cps_positioning.nodes.escort import EscortNode, escort_nodes, leapfrog_of
from cps_positioning.nodes.inputs import Motion, check_stamp
from cps_positioning.nodes.lineup import Lineup, _changed
from cps_positioning.nodes.messages import from_point, seconds
from cps_positioning.nodes.working_robot import WorkingRobotSettings
from cps_positioning.planning.routes import Floor


@dataclass(frozen=True)
class FloorCleaningSettings(CoordinatorSettings, WorkingRobotSettings):
    cleaning: CleaningParameters = field(default_factory=CleaningParameters)


class FloorCleaningNode(EscortNode):
    """The tracker is told where to pan on `tracker/aim`, and gives the direction of a cube on `tracker/cube`."""

    NAME, SETTINGS, WORKER, SCAN = "floor_cleaning", FloorCleaningSettings, CLEANER, "proximity"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._bearings: deque[float] = deque(maxlen=3)
        self._aims = self.create_publisher(Float64, f"{CLEANER}/tracker/aim", 1)
        self.listen(Vector3Stamped, f"{CLEANER}/tracker/cube", self._on_cube)

    def make_mission(self, pose: Array, covariance: Array) -> FloorCleaning:
        assert self._grid
        settings = self.settings
        return FloorCleaning(
            Floor(self._grid), settings.cleaning, pose, covariance, leapfrog_of(settings), settings.rig, settings.robot
        )

    def work(self, motion: Motion) -> None:
        cleaner = self.mission.cleaner
        self.robot.drive(*cleaner.step(motion.time, motion.pose, self.robot.obstacles()))
        while self._bearings:
            cleaner.sighted(self._bearings.popleft())
        self._aims.publish(Float64(data=float(cleaner.aim)))
        self.robot.publish(motion, cleaner.belief.pose, cleaner.belief.covariance)
        self.figures.update({"bearings": cleaner.bearings, "sigma (m)": round(cleaner.belief.sigma, 3)})

    def _on_cube(self, message: Vector3Stamped) -> None:
        check_stamp(seconds(message.header.stamp), self.now())
        x, y, _ = from_point(message.vector)
        if message.header.frame_id not in ("", self.robot.base) or not (x or y):
            raise InputError(f"a cube's direction must be a vector of the frame '{self.robot.base}', and not upright")
        self._bearings.append(math.atan2(y, x))


def lineup(scenario: Scenario, run_directory: Path, port_directory: Path) -> Lineup:
    """The nodes of a simulated run."""
    from cps_positioning.simulation.runs.floor_cleaning import CleaningSettings

    settings = CleaningSettings().updated(scenario.parameters)
    own = _changed(settings.cleaning, "cleaning.")
    return escort_nodes(FloorCleaningNode, settings, own, run_directory, port_directory)


def main() -> None:
    host.main(FloorCleaningNode.NAME)
