"""Which cube of a child's prism ring answered.

The cube that best faces the instrument answers, but the child's heading is known only to a few degrees, so near the
edge of a cube's sector either of two may have. Each sight therefore has an unknown `share`: 0 for the one cube, 1 for
its neighbour. The sights of one leg check one another, so all their combinations are weighed together. Least squares
then gets the Gaussian prior that gives the shares that mean and covariance: a step of expectation propagation (Minka).
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shot_model import Reflectors
from cps_positioning.positioning.shots import Rig
from cps_positioning.positioning.solver.least_squares import Factor
from cps_positioning.positioning.solver.priors import Prior
from cps_positioning.positioning.solver.ring_turns import LEAST_CHANCE, Turns, chance_past
from cps_positioning.positioning.solver.shot_table import ShotTable, first_of

# The cubes and the rings' turns are weighed against each other so many times.
ROUNDS = 3
# A heading whose standard deviation exceeds this share of a sector says nothing about the cube.
VAGUE = 0.25
MAX_GROUP = 8
# A prior is divided out again to see what the shots say, which a very narrow one would lose to rounding.
OPEN_VARIANCE = 0.02
MAX_DRAG = 1.5
# The most that one stop may say about its ring's turn, as odds. It may be a blunder.
MAX_EVIDENCE = 1e3


def group_sights(table: ShotTable, ringed: Array) -> Array:
    """Rows of the `ringed` sights whose targets the same setup saw first, padded with -1."""
    sights = np.flatnonzero(ringed)
    target = table.target[table.sight_shot[sights]]
    leg = table.setup[first_of(table.target, len(table.points))[target]]
    order = np.lexsort((target, leg))
    place = (np.arange(len(order)) - np.searchsorted(leg[order], leg[order])) % MAX_GROUP
    groups = np.full((int((place == 0).sum()), place.max(initial=0) + 1), -1)
    groups[np.cumsum(place == 0) - 1, place] = sights[order]
    return groups


def pair_sights(table: ShotTable, groups: Array) -> tuple[Array, Array, Array]:
    """The row of `groups` and two places in it for each pair of sights at one target. An odd one pairs with itself."""
    target = np.where(groups < 0, -1, table.target[table.sight_shot[groups]])
    second = np.zeros((len(groups), groups.shape[1] + 1), bool)
    for place in range(1, groups.shape[1]):
        second[:, place] = (target[:, place] == target[:, place - 1]) & ~second[:, place - 1]
    group, first = np.nonzero((groups >= 0) & ~second[:, :-1])
    return group, first, first + second[group, first + 1]


class Cubes:
    """The candidates of each sight, from the direction `towards` the instrument in the ring's frame.

    `prior` is that of the shares. `sigma` is that of `towards`, which is NaN for a plain prism. `turn` is that of each
    sight's ring on its mount, and `heading` its child's less its station's.
    `pairs` (n, 2) lists the sights as `Turns` takes them.
    """

    def __init__(
        self, table: ShotTable, groups: Array, towards: Array, sigma: Array, turn: Array, heading: Array, rig: Rig
    ) -> None:
        radius = np.where(np.isnan(towards), 0.0, rig.ring_radius)
        self.towards = towards = np.nan_to_num(towards)
        sector = 2 * np.pi / rig.ring_cubes
        before = sector * np.floor(towards / sector)
        self._edge = before + sector / 2
        cube = radius * np.exp(1j * before)
        chord = radius * np.exp(1j * (before + sector)) - cube
        vague = sigma > VAGUE * sector
        if vague.any():  # The cube is anywhere on the arc that faces the instrument.
            facing = (radius * np.exp(1j * towards))[vague]
            chord[vague] = 2j * np.sin(min(sector, np.pi) / 2) * facing
            cube[vague] = np.sinc(1 / rig.ring_cubes) * facing - chord[vague] / 2
        self._groups, self._columns = groups, np.where(groups < 0, table.spare, table.cube_at[groups])
        group, *places = self._pairs = pair_sights(table, groups)
        self.pairs = groups[group, np.array(places)].T
        self._two_valued = (~vague & (rig.ring_cubes > 1))[groups] & (groups >= 0)
        self.mean = chance = np.where(vague, 0.5, chance_past(self.past_edge(towards), sigma))
        self._assume(chance, np.where(vague, 1 / 12, np.maximum(chance * (1 - chance), OPEN_VARIANCE)))
        expected, chord = (cube + chance * chord) * np.exp(1j * turn), chord * np.exp(1j * (turn + heading))
        swing = 1j * expected * np.exp(1j * heading) * ~vague
        self.reflectors = Reflectors(expected, -chance * chord - turn * swing, chord, swing)

    def past_edge(self, towards: Array) -> Array:
        """How far each direction lies beyond the edge between its two candidates."""
        return wrap(np.nan_to_num(towards) - self._edge)

    def _assume(self, mean: Array, variance: Array) -> None:
        self._mean, self._precision = mean[self._groups], (self._groups >= 0) / variance[self._groups]
        weights = np.sqrt(self._precision)
        self.prior = Prior(self._columns, weights[:, :, None] * np.eye(weights.shape[1]), weights * self._mean)

    def settle(self) -> None:
        """Take the likelier cube as certain."""
        self.mean = np.round(self.mean)
        self._assume(self.mean, np.full(len(self.mean), LEAST_CHANCE))

    def _weigh(self, fit: Array, options: Array, products: Array, turns: Turns) -> Array:
        """The chance of each option of each group, by its log-likelihood `fit` and by what the other legs say."""
        (group, a, b), shape = self._pairs, (len(fit), options.shape[1], options.shape[1])
        evidence = np.ones((len(group), 4))
        for _ in range(ROUNDS):
            chances = turns.chances(evidence)
            neither, first, second, both = np.log(chances).T
            odds = np.zeros(shape)  # As coefficients of the `products` of shares.
            odds[group, a, a] += first - neither
            odds[group, b, b] += second - neither
            odds[group, a, b] += both - first - second + neither
            weights = softmax(fit + odds.reshape(len(fit), -1) @ products.T, axis=1)
            moments = (weights @ products).reshape(shape)
            first, second, both = moments[group, a, a], moments[group, b, b], moments[group, a, b]
            outcomes = np.column_stack([1 - first - second + both, first - both, second - both, both])
            evidence = np.clip(outcomes / chances, 1 / MAX_EVIDENCE, MAX_EVIDENCE)
        return weights

    def learn(self, state: Array, factor: Factor, turns: Turns) -> bool:
        """Replace the opening prior, given the solution under it and the rings' turns in that."""
        live, eye = self._two_valued, np.eye(self._groups.shape[1])
        if not live.any():
            return False
        pairs, idle = live[:, :, None] & live[:, None, :], ~live[:, :, None] * eye
        # What the shots alone say about the shares, as precision and precision times mean.
        posterior = np.linalg.inv(np.where(pairs, factor.covariances(self._columns), idle))
        precision = (posterior - self._precision[:, :, None] * eye) * pairs
        pull = (np.einsum("nij,nj->ni", posterior, state[self._columns]) - self._precision * self._mean) * live

        options = (np.arange(2 ** len(eye))[:, None] >> np.arange(len(eye)) & 1).astype(float)
        products = (options[:, :, None] * options[:, None, :]).reshape(len(options), -1)
        fit = pull @ options.T - precision.reshape(len(live), -1) @ products.T / 2
        weights = self._weigh(fit, options, products, turns)
        mean = np.where(live, weights @ options, self._mean)
        spread = (weights @ products).reshape(pairs.shape) - mean[:, :, None] * mean[:, None, :] + LEAST_CHANCE * eye

        wanted = np.linalg.inv(np.where(pairs, spread, idle)) - precision
        strength, axes = np.linalg.eigh(np.where(pairs, wanted, idle * self._precision[:, :, None]))
        # The symmetric root is unique. Equal strengths are common, and rounding alone decides on their axes.
        root = (axes * np.sqrt(np.maximum(strength, 1.0))[:, None, :]) @ axes.transpose(0, 2, 1)
        excess = np.einsum("nij,nj->ni", precision, mean) - pull
        centre = np.where(self._groups < 0, 0.0, mean)
        # A prior cannot widen what the shots say, and dragging that far instead would look like a blunder.
        drag = np.clip(np.linalg.solve(root, excess[:, :, None])[:, :, 0], -MAX_DRAG, MAX_DRAG)
        self.prior = Prior(self._columns, root, np.einsum("nij,nj->ni", root, centre) + drag)
        return True
