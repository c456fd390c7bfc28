"""What a mission is to the team that carries it out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.reasons import Reason
from cps_positioning.team.protocol import Steps
from cps_positioning.team.team import Team
from cps_positioning.team.worker import Worker


@dataclass(frozen=True, eq=False)
class MissionSetup:
    """What a mission is told: the map, its own `parameters`, and how robots navigate.

    `start` is the worker's first pose (x, y, yaw) with its covariance, if the mission has a worker.
    """

    floor: FreeSpace
    parameters: Any
    navigator: NavigatorParameters
    start: tuple[Array, Array] | None = None


class Mission(ABC):
    """A subclass writes `run`, and keeps `progress` between 0 and 1.

    It may also set a `worker`, a `costmap` of obstacles that the team's lasers miss, and the `reason` why work stands.
    """

    def __init__(self, team: Team, setup: MissionSetup) -> None:
        self.team, self.setup = team, setup
        self.progress = 0.0
        self.worker: Worker | None = None
        self.costmap: Grid | None = None
        self.reason: Reason | None = None

    @abstractmethod
    def run(self, goals: Array) -> Steps[None]:
        """Do the work, or raise MissionError. What the `goals` (n, 2) mean is up to the mission, and n may be 0."""

    def halt(self) -> None:
        """Called before each run and after it, however it ends."""
        if self.worker:
            self.worker.stop()

    def goals_left(self) -> Array | None:
        """The goals with which a run would resume after a restart, or None if the mission cannot resume."""
        return None

    def figures(self) -> dict[str, Any]:
        """Values for `/diagnostics` and, if they are numbers, for metrics.json."""
        return {}
