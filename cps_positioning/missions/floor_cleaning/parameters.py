"""Settings of the floor cleaning mission."""

from __future__ import annotations

from dataclasses import dataclass, field

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.planning.omni_base import OmniBase
from cps_positioning.positioning.filters.bearings import BearingNoise


@dataclass(frozen=True)
class CubeTracker(Parameters):
    """The pan and tilt head that finds corner cubes. The limits are those of the thesis's Table 6.2."""

    yaw_range: float = parameter(100 * DEGREE, "rad", "How far it pans each way", at_least=0.8, at_most=3.2)
    pitch_range: float = parameter(25 * DEGREE, "rad", "How far it tilts each way", above=0, at_most=1.5)
    yaw_rate: float = parameter(80 * DEGREE, "rad/s", "Fastest pan", at_least=0.1)
    pitch_rate: float = parameter(50 * DEGREE, "rad/s", "Fastest tilt", above=0)
    yaw_resolution: float = parameter(0.11 * DEGREE, "rad", "Step of a bearing", above=0)
    height: float = parameter(0.55, "m", "Its height over the cleaner's centre", above=0)


@dataclass(frozen=True)
class CleaningParameters(Parameters):
    bearings: bool = parameter(True, "", "Take bearings; otherwise drive on odometry alone")
    speed: float = parameter(0.25, "m/s", "Sweeping speed", at_least=0.02, at_most=0.5)
    overlap: float = parameter(0.22, "m", "Overlap of neighbouring lanes", at_least=0.01)
    wall_gap: float = parameter(0.04, "m", "Gap between the body and a wall that it sweeps along", at_least=0.03)
    section: float = parameter(3.0, "m", "Size of what is swept between two moves of the children", at_least=1)
    looks: int = parameter(25, "", "Bearings on each child before and after it moves", at_least=1, at_most=1000)
    patience: float = parameter(30.0, "s", "Wait for a blocked way or a hidden child before giving up", above=0)
    max_sigma: float = parameter(0.3, "m", "Uncertainty of position at which the cleaner counts as lost", above=0)
    base: OmniBase = field(default_factory=OmniBase)
    noise: BearingNoise = field(default_factory=BearingNoise)
    tracker: CubeTracker = field(default_factory=CubeTracker)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.overlap >= self.base.brush_radius:
            raise InputError("parameter 'overlap' must be less than 'base.brush_radius'")
