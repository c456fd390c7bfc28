"""The planners of chapter 4 of Kobayashi's thesis, by name."""

from __future__ import annotations

from cps_positioning.parameters import unknown_name
from cps_positioning.planning.local_planner import LocalPlanner
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.thesis.dwa import Dwa
from cps_positioning.planning.thesis.dwv_classic import DwvClassic
from cps_positioning.planning.thesis.lattice import Lattice
from cps_positioning.planning.thesis.parameters import ThesisParameters

__all__ = ["NAMES", "ThesisParameters", "make_planner"]

_PLANNERS: dict[str, type[DwvClassic | Dwa | Lattice]] = {"dwv_classic": DwvClassic, "dwa": Dwa, "lattice": Lattice}
NAMES = tuple(_PLANNERS)


def make_planner(name: str, robot: Robot, parameters: ThesisParameters) -> LocalPlanner:
    if name not in _PLANNERS:
        raise unknown_name("planner", name, NAMES)
    return _PLANNERS[name](robot, parameters)
