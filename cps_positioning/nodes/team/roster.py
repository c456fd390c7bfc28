"""Who is in the team. A robot's name is its namespace and the prefix of its frames."""

from __future__ import annotations

import re
from dataclasses import dataclass

from cps_positioning.errors import InputError
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.team.protocol import CONTROL, PARENT

INSTRUMENT, INCLINOMETER = "total_station", "inclinometer"  # the instrument's frame, and the emulated ports
LEVELLED = "_level"  # ends the frame of a shot from which the compensator has already removed the tilt


@dataclass(frozen=True)
class Roster(Parameters):
    children: tuple[str, ...] = parameter(("child1", "child2"), "", "Namespaces of the robots that carry prisms")

    def __post_init__(self) -> None:
        super().__post_init__()
        valid = all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in self.children)
        if not valid or len({CONTROL, *self.robots}) <= len(self.robots):
            raise InputError(f"parameter 'children' must list distinct namespaces, not {list(self.children)}")

    @property
    def robots(self) -> tuple[str, ...]:
        return (PARENT, *self.children)
