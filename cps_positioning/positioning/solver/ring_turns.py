"""How far each ring is turned on its mount, from which of its cubes answered.

Least squares sees a turn only as a millimetre or two of sideways shift. But the turn also moves the edges between the
cubes' sectors, and a cube that answers near an edge shows on which side that lies. Such evidence is a step and not a
Gaussian, so it is weighed over a grid of turns.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, softmax

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.priors import Prior

GRID = np.linspace(-4.4, 4.4, 45)  # standard deviations of the turn
ANGLES = np.radians(np.linspace(-45, 45, 181))  # the turns at which earlier evidence is kept
# An equation that moves a turn must also narrow it, or it would misfit. This share of the variance always suffices.
NARROWING = 0.1
LEAST_CHANCE = 1e-5  # A heading can be worse than it claims, so the other cube is never ruled out.


def chance_past(past_edge: Array, sigma: Array) -> Array:
    """That the next cube answers a sight which seems to be `past_edge` of the sector, give or take `sigma`."""
    return np.clip(ndtr(past_edge / sigma), LEAST_CHANCE, 1 - LEAST_CHANCE)


class Turns:
    """The rings' `turns` and their `sigmas` before the cubes are weighed, and the pairs of sights that bear on them.

    The two sights of a pair are at one stop of a child, so they share the error of its heading. `ring` (n,) is -1 for
    none. `past_edge` (n, 2) is as in `chance_past` at those turns, and its `sigma` (n, 2) leaves out their doubt. A
    pair has four outcomes: the next cube answers neither sight, the first, the second, or both. `earlier` holds each
    ring's log-likelihood at ANGLES from pairs that the live estimator has let go.
    """

    def __init__(
        self, turns: Array, sigmas: Array, ring: Array, past_edge: Array, sigma: Array, earlier: Array
    ) -> None:
        self._turns, self._sigmas, self._ring = turns, np.append(sigmas, 0.0), ring
        first, second = chance_past(past_edge.T[:, :, None] - self._sigmas[ring, None] * GRID, sigma.T[:, :, None])
        both = np.minimum(first, second)
        outcomes = np.stack([1 - first - second + both, first - both, second - both, both], axis=1)
        self._chances = np.maximum(outcomes, LEAST_CHANCE)
        self._grids, self._earlier = turns[:, None] + sigmas[:, None] * GRID, earlier
        recalled = [np.interp(grid, ANGLES, logs) for grid, logs in zip(self._grids, earlier, strict=True)]
        self._logs = self._before = np.array([*recalled, np.zeros(len(GRID))]) - GRID**2 / 2

    def chances(self, evidence: Array) -> Array:
        """The chances (n, 4) of each pair's outcomes, by all other pairs of its ring.

        `evidence` (n, 4) is the likelihood of each outcome by the shots of the pair's own leg.
        """
        own = np.log(evidence[:, None] @ self._chances)[:, 0]
        self._logs = self._before.copy()
        np.add.at(self._logs, self._ring, own)
        return (self._chances @ softmax(self._logs[self._ring] - own, axis=1)[:, :, None])[:, :, 0]

    @property
    def evidence(self) -> Array:
        """`earlier` with that of the pairs added."""
        added = zip(self._grids, (self._logs - self._before)[:-1], strict=True)
        return self._earlier + np.reshape([np.interp(ANGLES, grid, logs) for grid, logs in added], self._earlier.shape)

    def _moments(self) -> tuple[Array, Array]:
        weights = softmax(self._logs[:-1], axis=1)
        mean = weights @ GRID
        most = 1 - np.clip(mean**2 / 4, 1e-6, NARROWING)
        return mean, np.clip(weights @ GRID**2 - mean**2, (GRID[1] - GRID[0]) ** 2, most)

    @property
    def variances(self) -> Array:
        return self._moments()[1] * self._sigmas[:-1] ** 2

    def prior(self, columns: Array) -> Prior:
        """The equations that give least squares the mean and variance of the turns as they were last weighed."""
        (mean, variance), sigmas = self._moments(), self._sigmas[:-1]
        weights = np.sqrt(1 / variance - 1) / np.where(sigmas > 0, sigmas, np.inf)
        return Prior(
            columns[:, None],
            weights[:, None, None],
            (weights * (self._turns + sigmas * mean / (1 - variance)))[:, None],
        )
