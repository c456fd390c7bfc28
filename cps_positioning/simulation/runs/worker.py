"""A team that attends a worker, in the simulator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cps_positioning.errors import InputError, MissionError
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose
from cps_positioning.missions.escort import apart, places
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.perception.scan import Scan
from cps_positioning.simulation.record import RunRecord
from cps_positioning.simulation.runs.team import TeamScene
from cps_positioning.simulation.sensors.bumper import Bumper, BumperErrors
from cps_positioning.simulation.sensors.sonar import Sonar, SonarErrors
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_setup import TeamSettings
from cps_positioning.team.protocol import PARENT

BEHIND = 2.5  # metres behind the parent at which the worker is set down, if there is room
SCORE_PERIOD = 1.0  # seconds between the errors that are recorded


@dataclass(frozen=True)
class WorkerSettings(TeamSettings):
    sonar: SonarErrors = field(default_factory=SonarErrors)
    bumper: BumperErrors = field(default_factory=BumperErrors)


class WorkerScene(TeamScene):
    """This is the worker's `Readings` too. Its body is like the team's, unless a subclass gives it another."""

    SETTINGS = WorkerSettings
    START_SIGMAS = np.array([0.02, 0.02, 2 * DEGREE])  # m, m and rad: how well the worker is set down

    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        super().__init__(replace(scenario, goals=(scenario.start[:2],)), seed, spec)
        assert spec.worker
        self.scenario, self.main = scenario, spec.worker.name
        told = self._free_place()
        self.start = told, np.diag(self.START_SIGMAS**2)
        self.add_worker(self.simulator.random("start").normal(told, self.START_SIGMAS))
        self._sonar = Sonar(self.simulator, self.main, self.settings.sonar)
        self._bumper = Bumper(self.simulator, self.main, self.radius, self.settings.bumper)
        self._scored = -math.inf

    @property
    def radius(self) -> float:
        """The worker's, with its bumper."""
        return float(self.settings.navigator.robot.radius)

    def add_worker(self, pose: Array) -> None:
        kind = "touch" if self.spec.worker and self.spec.worker.tracked else "turtlebot2"
        self.simulator.add_robot(self.main, pose, self.settings.navigator.robot, kind)

    def command(self, velocity: Vector) -> None:
        self.simulator.command(self.main, velocity[0], velocity[2], velocity[1])

    @property
    def time(self) -> float:
        return self.simulator.time

    @property
    def odometry(self) -> Array:
        return self.simulator.odometry(self.main)[0]

    @property
    def velocity(self) -> Vector:
        return self.simulator.odometry(self.main)[1]

    def scan(self) -> Scan:
        return self.simulator.scan(self.main)

    def ring(self) -> Scan:
        """What the range finders read."""
        return self._sonar.proximity()

    def proximity(self) -> Array:
        return self.ring().sweep().hits()

    def contact(self) -> Array | None:
        return self._bumper.felt()

    def tracker(self, aim: float) -> Sequence[float]:
        raise InputError(f"the simulated robot '{self.main}' has no cube tracker")

    def step(self, team: SimulatedTeam, mission: Any) -> None:
        self.command(mission.worker.step(self))
        team.recorder.sample({self.main: mission.worker.pose})
        if self.watch(mission) and self.time >= self._scored + SCORE_PERIOD:
            self._score(team, mission)
        team.step()

    def watch(self, mission: Any) -> bool:
        """Look at the worker after its step. Returns whether its error counts at present."""
        return True

    def error(self, mission: Any) -> float:
        return math.dist(mission.worker.pose[:2], self.simulator.true_pose(self.main)[:2])

    def is_over(self, team: SimulatedTeam) -> bool:
        return super().is_over(team) and not any(any(robot.velocity) for robot in self.simulator.robots.values())

    def finish(self, team: SimulatedTeam, mission: Any) -> RunRecord:
        self._score(team, mission)
        error = math.dist(team.fusion.station()[0][:3], self.simulator.true_instrument(PARENT))
        return team.finish(self.scenario, self.seed, {"parent_error_m": error})

    def _score(self, team: SimulatedTeam, mission: Any) -> None:
        self._scored = self.time
        team.recorder.fix(self.error(mission), math.sqrt(mission.worker.covariance[:2, :2].trace()))

    def _free_place(self) -> Array:
        """A pose in the parent's view at which to set the worker down."""
        start, floor = self.scenario.start, self.setup.floor
        team = np.array([vehicle.pose[:2] for vehicle in self.simulator.robots.values()])
        spots = places(floor, start, 4.0, 0.1, self.radius + 0.2)
        spots = spots[apart(spots, team, self.radius + 0.6) & floor.sees(start[:2], spots, 0.15)]
        if not len(spots):
            raise MissionError("there is no room for the working robot near the start ({:g}, {:g})".format(*start))
        behind = compose(start, (-BEHIND, 0.0, 0.0))
        return np.append(spots[np.linalg.norm(spots - behind[:2], axis=1).argmin()], start[2])
