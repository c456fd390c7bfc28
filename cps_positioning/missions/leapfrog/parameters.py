"""Settings of the leapfrog mission."""

from __future__ import annotations

from dataclasses import dataclass

from cps_positioning.errors import InputError
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class LeapfrogParameters(Parameters):
    leg_length: float = parameter(8.0, "m", "Longest move of the parent between two stations", at_least=1)
    min_range: float = parameter(2.0, "m", "Shortest sight the instrument can measure", at_least=0)
    max_range: float = parameter(40.0, "m", "Longest sight to plan", above=0)
    goal_tolerance: float = parameter(0.1, "m", "How near the last goal the parent should stop", above=0)
    patience: float = parameter(30.0, "s", "Wait for a blocked sight line or path before going another way", above=0)
    silence: float = parameter(60.0, "s", "A robot unheard for this long has dropped out", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_range < self.min_range + 2:
            raise InputError("parameter 'max_range' must exceed 'min_range' by 2 m or more")
