"""The rig's fixed errors, which the estimator learns and a later run can start from."""

from __future__ import annotations

from dataclasses import dataclass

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
    """

    values: Array
    covariance: Array

    @classmethod
    def from_data_sheet(cls, rig: Rig) -> Calibration:
        """What is known before any shot. Collimation and index are held until a shot in face 2 can reveal them."""
        sigmas = [rig.sigma_tilt_bias, rig.sigma_tilt_bias, rig.sigma_prism_constant, 0.0, 0.0]
        return cls(np.zeros(len(TERMS)), np.diag(np.square(sigmas)))

    @property
    def sigmas(self) -> Array:
        return np.sqrt(np.diag(self.covariance))
