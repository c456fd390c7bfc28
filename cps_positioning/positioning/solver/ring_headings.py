"""The children's headings, which say where on each ring the cubes are.

A child knows its heading only through the team's own estimate. So a reading counts as one of the angle between the
child and the station that first saw it, and says nothing about the heading of the whole team. That angle is taken from
the station's starting value. Along a traverse the starting values drift from the estimate that the children were given,
so each setup has an unknown `twist` between the two, a random walk. Left out, it would bend a long traverse.

A ring may also be turned on its mount, by an angle that all its stops share and that is learnt from them together.
"""

from __future__ import annotations

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.ring import Cubes, group_sights
from cps_positioning.positioning.shots import Rig
from cps_positioning.positioning.solver.least_squares import Factor
from cps_positioning.positioning.solver.priors import Prior, independent
from cps_positioning.positioning.solver.ring_turns import Turns
from cps_positioning.positioning.solver.shot_table import ShotTable, first_of, last_of

MAX_SIGMA_HEADING = 0.2
# Starting values ignore which cube answered, which turns a leg by about this many ring radii over its range.
TWIST_PER_LEG = 0.8
# Candidates are chosen anew once a direction has moved by this much.
STALE = 3 * DEGREE


class Rings:
    """The ring unknowns of the `used` shots, from a `state` of starting values of which some were `given`.

    `turn_sigmas` says how well each ring's turn on its mount is known at the start. `turn_evidence` is as
    `Turns` takes it, for the first rings.
    """

    def __init__(
        self,
        table: ShotTable,
        rig: Rig,
        used: Array,
        state: Array,
        given: Array,
        turn_sigmas: Array,
        turn_evidence: Array,
        twisting: bool,
    ) -> None:
        self._table, self._rig = table, rig
        self._earlier = np.pad(turn_evidence, ((0, len(table.rings) - len(turn_evidence)), (0, 0)))
        self._turns: Turns | None = None
        ringed = used & ~np.isnan(table.target_yaw) & (rig.ring_radius > 0)
        latest = last_of(table.target, len(table.points), ringed)
        self._ringed = np.bincount(table.sight, ringed) > 0
        self.groups = group_sights(table, self._ringed)

        points = np.flatnonzero(latest >= 0)
        setup, new = (
            table.setup[first_of(table.target, len(table.points), ringed)[points]],
            ~given[table.heading_at[points]],
        )
        self._columns = np.column_stack([table.heading_at[points], table.attitude_at[setup, 0], table.twist_at[setup]])
        readings = np.where(new, table.target_yaw[latest[points]], state[table.heading_at[points]])
        self._angles, self._sigma = (
            readings - state[table.attitude_at[setup, 0]],
            np.hypot(table.sigma_target_yaw[latest[points]], rig.sigma_ring_turn * (table.ring[points] < 0)),
        )
        sigmas = np.minimum(self._sigma[new], MAX_SIGMA_HEADING)
        self._readings = independent(self._columns[new], (1, -1, -1), self._angles[new], sigmas)
        self._ends = table.columns[table.sight_shot[self._ringed]]
        self._ring = np.searchsorted(points, table.target[table.sight_shot[self._ringed]])

        setups, counts = np.unique(table.setup[ringed], return_counts=True)
        reach = np.bincount(table.setup, ringed * table.readings[:, 0])[setups] / counts
        walks = ~given[table.attitude_at[setups[1:], 0]] & twisting
        columns = table.twist_at[np.column_stack([setups[1:], setups[:-1]])[walks]]
        steps = TWIST_PER_LEG * rig.ring_radius / np.maximum(reach[1:][walks], 1.0)
        self._walk = independent(columns, (1, -1), np.zeros(len(steps)), steps)
        doubt = np.zeros(table.size)
        doubt[columns[:, 0]] = np.cumsum(steps**2)
        doubt[table.turn_at] = turn_sigmas**2
        self._ring_of_point = table.ring[points]
        self._doubtful = np.column_stack(
            [self._columns[:, 2], np.append(table.turn_at, table.spare)[table.ring[points]]]
        )
        self._variance, self._first_turns = doubt[self._doubtful].sum(axis=1), state[table.turn_at]
        self._first_variance, self._first_sigmas, self._twisting = self._variance, turn_sigmas, twisting
        self.unknowns = np.concatenate([table.heading_at[points], table.cube_at[self._ringed], columns[:, 0]])

    def _headings(self, state: Array) -> Array:
        return self._angles + state[self._columns[:, 1:]].sum(axis=1)

    def _directions(self, state: Array) -> tuple[Array, Array]:
        """Of each sight's instrument in the ring's frame, NaN for a plain prism, and their standard deviations."""
        towards, sigma = np.full(len(self._ringed), np.nan), np.full(len(self._ringed), DEGREE)
        back = state[self._ends[:, 0:2]] - state[self._ends[:, 6:8]]
        towards[self._ringed] = (
            np.arctan2(back[:, 1], back[:, 0]) - (self._headings(state) + state[self._doubtful[:, 1]])[self._ring]
        )
        sigma[self._ringed] = np.sqrt(self._sigma**2 + self._variance)[self._ring]
        return towards, sigma

    def forget_turns(self, state: Array) -> None:
        """Go back to the turns that were known at the start, as a blunder may have dragged them anywhere."""
        state[self._table.turn_at], self._variance = self._first_turns, self._first_variance

    def choose(self, state: Array) -> None:
        """Set each heading and share in `state` afresh, and each sight's candidate cubes by the present positions."""
        state[self._columns[:, 0]] = self._headings(state)
        yaw, heading, turn = state[self._table.columns[self._table.sight_shot][:, (3, 9, 15)]].T
        self.cubes = Cubes(self._table, self.groups, *self._directions(state), turn, heading - yaw, self._rig)
        state[self._table.cube_at] = self.cubes.mean
        self._drop_turn_prior()

    def _drop_turn_prior(self) -> None:
        count = len(self._table.turn_at)
        self._turn_prior = Prior(self._table.turn_at[:, None], np.zeros((count, 1, 1)), np.zeros((count, 1)))

    @property
    def priors(self) -> tuple[Prior, ...]:
        return self._readings, self._walk, self.cubes.prior, self._turn_prior

    def learn(self, state: Array, factor: Factor) -> bool:
        """Decide between the candidates. Returns whether there was anything to decide."""
        if not self.groups.size:
            return False
        table = self._table
        self._variance = factor.covariances(self._doubtful[:, :1])[:, 0, 0]
        centre = state.copy()
        if self._twisting:  # Over many legs, what undecided cubes seem to say of the turns is mostly bias.
            centre[table.turn_at], sigmas = self._first_turns, self._first_sigmas
        else:
            sigmas = np.sqrt(np.maximum(factor.covariances(table.turn_at[:, None])[:, 0, 0], 0.0))
        (towards, sigma), pairs = self._directions(centre), self.cubes.pairs
        ring, past_edge = table.ring[table.target[table.sight_shot[pairs[:, 0]]]], self.cubes.past_edge(towards)
        self._turns = turns = Turns(centre[table.turn_at], sigmas, ring, past_edge[pairs], sigma[pairs], self._earlier)
        if learnt := self.cubes.learn(state, factor, turns):
            self._turn_prior = turns.prior(table.turn_at)
        self._variance = self._variance + np.append(turns.variances, 0.0)[self._ring_of_point]
        return learnt

    def take_turn_evidence(self) -> Array:
        """What the cubes say of the turns, which then leaves the `priors`: a Gaussian memory would distort it."""
        self._drop_turn_prior()
        return self._turns.evidence if self._turns else self._earlier

    def are_stale(self, state: Array) -> bool:
        return bool((np.abs(wrap(self._directions(state)[0] - self.cubes.towards)) > STALE).any())
