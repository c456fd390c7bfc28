"""Settings of the `dwv` planner."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cps_positioning.parameters import Parameters, parameter, unknown_name


class Parts(NamedTuple):
    """Which parts of the planner are switched on."""

    prediction: bool
    manipulators: bool
    phases: bool
    warm_start: bool
    guidance: bool
    uncertainty: bool
    smoothing: bool
    delay: bool
    glances: bool
    courtesy: bool


PARTS = Parts._fields


@dataclass(frozen=True)
class DwvParameters(Parameters):
    """Costs are in seconds of travel, so the same values suit robots of other sizes and speeds."""

    horizon: float = parameter(4.0, "s", "How far ahead candidates are followed", at_least=1, at_most=20)
    candidates: int = parameter(320, "", "Candidates tried in a cycle, in 64s", at_least=128, at_most=65536)
    margin: float = parameter(0.03, "m", "Gap to standing things that is kept at almost any price", at_least=0)
    comfort: float = parameter(0.25, "m", "Gap to standing things that is kept where there is room", above=0, at_most=2)
    caution: float = parameter(1.0, "", "Scales the margins kept from moving things", above=0)
    path_weight: float = parameter(0.4, "", "Extra cost of a metre driven far from the path", at_least=0)
    smoothness: float = parameter(0.12, "s/(rad/s)", "Cost of changing the turn rate", at_least=0)
    min_cover: float = parameter(1.2, "m", "Blind spots behind anything shorter are not heeded", at_least=0, at_most=5)
    without: tuple[str, ...] = parameter((), "", f"Parts to switch off, for ablations: {', '.join(PARTS)}")

    def __post_init__(self) -> None:
        super().__post_init__()
        for part in self.without:
            if part and part not in PARTS:
                raise unknown_name("part of dwv", part, PARTS)
