"""What a total station measures, and what its data sheet says."""

from __future__ import annotations

from dataclasses import dataclass

from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.parameters import Parameters, parameter


@dataclass(slots=True, unsafe_hash=True)  # Never changed, but a frozen one takes four times as long to make.
class Shot:
    """One measurement from a stop of the parent (`station`) to a stop of a child (`target`).

    A robot takes a new name each time it has moved. Azimuth (anticlockwise from x) and elevation are in the parent's
    tilted body frame; `roll` and `pitch` are the inclinometer's readings, None for a levelled instrument.
    `target_yaw` is the child's heading by its own odometry, None for a plain prism; `sigma_target_yaw` replaces the
    rig's figure for it. Targets named alike up to their last dot, as `child1.4` and `child1.5`, carry the same ring.
    Metres, radians and seconds.

    Surveys use the rest. A range or angle that was not measured is NaN. Angles of a shot in `face` 2 are already
    reduced to face 1. The heights are above the two named points. Each `setup` of a station has its own orientation.
    `sigmas` (range, azimuth, elevation) replaces the rig's figures. A `horizontal` range is reduced to the level plane.
    """

    station: str
    target: str
    range: float
    azimuth: float
    elevation: float
    roll: float | None = None
    pitch: float | None = None
    target_yaw: float | None = None
    time: float | None = None
    sigma_target_yaw: float | None = None
    face: int = 1
    instrument_height: float = 0.0
    target_height: float = 0.0
    setup: int = 0
    sigmas: tuple[float, float, float] | None = None
    horizontal: bool = False


@dataclass(frozen=True)
class Rig(Parameters):
    """The instrument, the inclinometer and the children's prism rings."""

    sigma_range: float = parameter(0.003, "m", "Constant part of the range's standard deviation", above=0)
    range_ppm: float = parameter(2.0, "ppm", "Part of it that grows with range", at_least=0)
    sigma_angle: float = parameter(5 * ARCSECOND, "rad", "Standard deviation of either angle", above=0)
    sigma_tilt: float = parameter(0.05 * DEGREE, "rad", "Inclinometer noise per axis and station", above=0)
    sigma_tilt_bias: float = parameter(0.12 * DEGREE, "rad", "How large its fixed bias may be", at_least=0)
    ring_radius: float = parameter(0.02, "m", "Distance from the ring's axis to each cube", at_least=0)
    ring_cubes: int = parameter(6, "", "Cubes on the ring; the first faces along the child's heading", at_least=1)
    sigma_target_yaw: float = parameter(2 * DEGREE, "rad", "Standard deviation of a child's heading", above=0)
    sigma_ring_lean: float = parameter(
        0.0, "rad", "How far from level a ring stands, as on a slope", at_least=0, at_most=1
    )
    sigma_prism_constant: float = parameter(0.03, "m", "How wrong the prism constant may be", at_least=0)
    least_blunder: float = parameter(0.01, "m", "A smaller disagreement is never called a blunder", at_least=0)
    sigma_axes: float = parameter(
        30 * ARCSECOND, "rad", "How large collimation and index errors may be; two-face shots reveal them", at_least=0
    )
    sigma_axes_one_face: float = parameter(
        20 * ARCSECOND, "rad", "The same, and the trunnion axis's tilt, where all shots are in one face", at_least=0
    )
    sigma_range_scale: float = parameter(
        100.0, "ppm", "How wrong the scale of all ranges may be; only control reveals it", at_least=0, at_most=1e5
    )
    sigma_ring_turn: float = parameter(
        9 * DEGREE, "rad", "How far a ring may be turned on its mount", at_least=0, at_most=1
    )
    sigma_ring_offset: float = parameter(
        0.007, "m", "How far a ring's axis may be from its child's, in x and in y", at_least=0
    )
    repeat_correlation: float = parameter(
        0.5, "", "The part of a shot's variance that its repeats share", at_least=0, at_most=0.99
    )


# Rig parameters that leave no room for the errors that a surveyor's own file and software take as corrected.
CORRECTED = dict.fromkeys(
    ("sigma_axes_one_face", "sigma_range_scale", "sigma_ring_turn", "sigma_ring_offset", "repeat_correlation"), 0.0
)
