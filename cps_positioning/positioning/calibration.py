"""The rig's fixed errors, which the estimator learns and a later run can start from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shots import Rig

TERMS = ("roll_bias", "pitch_bias", "prism_constant", "collimation", "vertical_index")
UNITS = ("rad", "rad", "m", "rad", "rad")


@dataclass(frozen=True, eq=False)
class Calibration:
    """`values` (5,) in the order of TERMS, and their `covariance` (5, 5). A term of zero variance is held.

    The biases are the inclinometer's readings less the true tilts. The prism constant is to be added to each range.
    Collimation and index are the errors of azimuth (on a level sight) and elevation in face 1; face 2 negates them.

    `range_scale` is the share of each range that is to be added to it, and `ring_turns` gives, by the ring's name, how
    far anticlockwise its first cube faces from its child's heading. Each is a value and its standard deviation; where
    there is none, the rig's figure holds.
    """

    values: Array
    covariance: Array
    range_scale: tuple[float, float] | None = None
    ring_turns: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def from_data_sheet(cls, rig: Rig) -> Calibration:
        """What is known before any shot. Collimation and index get their allowance once the faces are known."""
        sigmas = [rig.sigma_tilt_bias, rig.sigma_tilt_bias, rig.sigma_prism_constant, 0.0, 0.0]
        return cls(np.zeros(len(TERMS)), np.diag(np.square(sigmas)))

    @property
    def sigmas(self) -> Array:
        return np.sqrt(np.diag(self.covariance))
