"""One runner for each mission: `run(scenario, seed, progress) -> RunRecord`."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING

from cps_positioning.parameters import unknown_name

if TYPE_CHECKING:
    from cps_positioning.formats.scenario import Scenario
    from cps_positioning.simulation.record import Progress, RunRecord


def runner_for(mission: str) -> Callable[[Scenario, int, Progress], RunRecord]:
    """The `run` of the module named `mission`."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]

    def has_run(name: str) -> bool:
        return hasattr(importlib.import_module(f"{__name__}.{name}"), "run")

    if mission not in names or not has_run(mission):
        raise unknown_name("mission", mission, filter(has_run, names))
    return importlib.import_module(f"{__name__}.{mission}").run
