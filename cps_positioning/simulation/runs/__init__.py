"""Runs any mission in the simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import Any, ClassVar

from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.missions.registry import MissionSpec, mission_spec
from cps_positioning.parameters import Parameters
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.simulator import Simulator


class Scene(ABC):
    """A scenario at its start: the `simulator` with its robots in place. `run` plays it here, or else nodes do."""

    SETTINGS: ClassVar[type[Parameters]]
    simulator: Simulator

    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        self.scenario, self.seed, self.spec = scenario, seed, spec
        self.settings: Any = spec.settings(self.SETTINGS)().updated(scenario.parameters)

    @abstractmethod
    def run(self, progress: Progress) -> RunRecord: ...


def stage(scenario: Scenario, seed: int) -> Scene:
    spec = mission_spec(scenario.mission)
    usual = f"{__name__}.worker:WorkerScene" if spec.worker else f"{__name__}.team:TeamScene"
    return resolve_name(spec.scene or usual)(scenario, seed, spec)


def run(scenario: Scenario, seed: int, progress: Progress = lambda share, doing: None) -> RunRecord:
    return stage(scenario, seed).run(progress)
