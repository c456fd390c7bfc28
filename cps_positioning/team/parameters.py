"""Settings of the leapfrog mission."""

from __future__ import annotations

from dataclasses import dataclass, field

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise
from cps_positioning.positioning.filters.standstill import StandstillParameters


@dataclass(frozen=True)
class LeapfrogParameters(Parameters):
    leg_length: float = parameter(8.0, "m", "Longest move of the parent between two stations", at_least=1)
    min_range: float = parameter(2.0, "m", "Shortest sight the instrument can measure", at_least=0)
    max_range: float = parameter(40.0, "m", "Longest sight to plan", above=0)
    sets: int = parameter(2, "", "Shots along each sight line; repeats average noise and expose blunders", at_least=1)
    goal_tolerance: float = parameter(0.1, "m", "How near the last goal the parent should stop", above=0)
    patience: float = parameter(30.0, "s", "Wait for a blocked sight line or path before going another way", above=0)
    silence: float = parameter(60.0, "s", "A robot unheard for this long has dropped out", above=0)
    max_sigma: float = parameter(0.5, "m", "The team stops when the parent's place is less sure than this", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_range < self.min_range + 2:
            raise InputError("parameter 'max_range' must exceed 'min_range' by 2 m or more")


@dataclass(frozen=True)
class FusionParameters(StandstillParameters):
    inclinometer: bool = parameter(True, "", "Wait for a tilt reading at each station; off for a levelled instrument")
    instrument_height: float = parameter(0.9, "m", "Height of the instrument's axes above the parent's base")
    prism_height: float = parameter(0.8, "m", "Height of the prism ring above a child's base")
    child_sigma: float = parameter(0.3, "m", "Standard deviation of a child's given starting place", above=0)
    child_sigma_yaw: float = parameter(3 * DEGREE, "rad", "Standard deviation of its given heading", above=0)
    settle_time: float = parameter(0.5, "s", "Time without a move after which a robot stands", at_least=0)
    control_sigma: float = parameter(0.002, "m", "Standard deviation of a control point's coordinates", at_least=0)
    odometry: OdometryNoise = field(default_factory=OdometryNoise)
