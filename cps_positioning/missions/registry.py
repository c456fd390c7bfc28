"""The one list of missions. Each folder here that has a `SPEC` is a mission of that name."""

from __future__ import annotations

import pkgutil
from dataclasses import dataclass
from pathlib import Path

from cps_positioning.errors import InputError
from cps_positioning.parameters import Parameters
from cps_positioning.plugins import load_plugin
from cps_positioning.team.mission import Mission
from cps_positioning.team.worker import Sensor


@dataclass(frozen=True)
class WorkerSpec:
    """A worker's `name` is also its namespace. One that is `tracked` carries a prism, for `Team.track`."""

    name: str
    sensors: tuple[Sensor, ...] = ("scan",)
    tracked: bool = False


@dataclass(frozen=True)
class MissionSpec:
    """All that `cps run`, `cps bench` and the nodes need to know of a mission.

    Its own `parameters` go by the prefix `group`. Without `needs_map` it ignores any map that it is given.
    `scene` names a class that sets the mission up in the simulator and scores it, and `report` a function that adds
    sections to its report, each as `package.module:Name`. A team's mission needs neither. One for a lone robot has no
    `mission` class, and its `scene` runs it. `node` is the executable that runs the mission on robots.
    """

    mission: type[Mission] | None = None
    group: str = ""
    parameters: type[Parameters] | None = None
    worker: WorkerSpec | None = None
    needs_map: bool = True
    scene: str = ""
    report: str = ""
    node: str = "coordinator"

    def settings(self, base: type[Parameters]) -> type[Parameters]:
        """`base`, with the mission's own parameters as one more group."""
        return base.with_group(self.group, self.parameters) if self.parameters else base

    def parameters_in(self, settings: Parameters) -> Parameters | None:
        return getattr(settings, self.group) if self.parameters else None


def mission_spec(name: str) -> MissionSpec:
    folders = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg)
    spec = load_plugin("mission", name, {folder: f"{__package__}.{folder}:SPEC" for folder in folders})
    if not isinstance(spec, MissionSpec) or not (spec.mission or spec.scene):
        raise InputError(f"the mission '{name}' must be a MissionSpec that has a mission class or a scene")
    return spec
