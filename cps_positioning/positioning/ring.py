"""Which cube of a child's prism ring answered.

The cube that best faces the instrument answers, but the child's heading is known only to a few degrees, so near the
edge of a cube's sector either of two may have. Each sight therefore has an unknown `share`: 0 for the one cube, 1 for
its neighbour. Least squares needs a Gaussian in place of that two-valued prior, and expectation propagation (Minka)
picks the one that gives the posterior its true mean and variance.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, ndtr

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shots import Rig

# A heading can be worse than it claims, so the other cube is never ruled out.
LEAST_CHANCE = 1e-5
# A heading whose standard deviation exceeds this share of a sector says nothing about the cube.
VAGUE = 0.25
MAX_VARIANCE = 1.0


class Cubes:
    """The candidates of each sight, from the direction `towards` the instrument in the child's frame.

    `cube` and `chord` are as `shot_model.predict` takes them; `mean` and `variance` are the Gaussian prior of the
    share. `sigma` is that of `towards`, which is NaN for a plain prism.
    """

    def __init__(self, towards: Array, sigma: Array, rig: Rig) -> None:
        radius = np.where(np.isnan(towards), 0.0, rig.ring_radius)
        towards = np.nan_to_num(towards)
        sector = 2 * np.pi / rig.ring_cubes
        before = sector * np.floor(towards / sector)
        self.cube = radius * np.exp(1j * before)
        self.chord = radius * np.exp(1j * (before + sector)) - self.cube
        self.chance = np.clip(ndtr((towards - before - sector / 2) / sigma), LEAST_CHANCE, 1 - LEAST_CHANCE)
        vague = sigma > VAGUE * sector
        self.two_valued = ~vague & (radius > 0) & (rig.ring_cubes > 1)
        if vague.any():  # The cube is anywhere on the arc that faces the instrument.
            facing = (radius * np.exp(1j * towards))[vague]
            self.chord[vague] = 2j * np.sin(min(sector, np.pi) / 2) * facing
            self.cube[vague] = np.sinc(1 / rig.ring_cubes) * facing - self.chord[vague] / 2
            self.chance[vague] = 0.5
        self.mean = self.chance.copy()
        self.variance = np.where(self.two_valued, self.chance * (1 - self.chance), 1 / 12)

    def settle(self) -> None:
        """Take the likelier cube as certain."""
        self.mean = np.where(self.two_valued, np.round(self.chance), self.mean)
        self.variance = np.where(self.two_valued, LEAST_CHANCE, self.variance)

    def learn(self, share: Array, variance: Array) -> float:
        """Refit the priors to the posterior of the shares. Returns how far that will move any share."""
        # What the shots alone say about each share, as precision and precision times mean.
        precision = np.maximum(1 / np.maximum(variance, 1e-300) - 1 / self.variance, 0.0)
        pull = share * (precision + 1 / self.variance) - self.mean / self.variance
        odds = np.log(self.chance / (1 - self.chance)) + pull - precision / 2
        chance = np.clip(expit(odds), LEAST_CHANCE, 1 - LEAST_CHANCE)
        needed = np.maximum(1 / (chance * (1 - chance)) - precision, 1 / MAX_VARIANCE)
        self.mean = np.where(self.two_valued, (chance * (precision + needed) - pull) / needed, self.mean)
        self.variance = np.where(self.two_valued, 1 / needed, self.variance)
        return float(np.abs(chance - share).max(initial=0.0, where=self.two_valued))
