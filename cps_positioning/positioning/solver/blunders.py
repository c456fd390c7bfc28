"""Finding shots that hit something else, by Baarda's data snooping on whole shots."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.solver.repeats import merged

# The chi-square of three degrees of freedom that a sound shot passes about once in a million.
CRITICAL = 30.0
# A blunder is pinned on a shot only if every other target explains the misfit worse by this much.
MARGIN = 4.0
USUAL_SIZE = 0.5
REJECTED_SLACK = 1e3
DOUBT_SLACK = (0.02, 10.0)
# Two backsights check each other in little but their distance, which blunders often keep by chance. So they outvote one
# other backsight, but not more.
LEAST_BACKSIGHTS = 3


@dataclass(frozen=True)
class Blunder:
    """A shot, by its index in the input, that disagrees with the rest by `size` metres.

    A `rejected` shot was left out. Otherwise it is one of several that could each be the culprit, and all of them
    were weakened, which the covariances show. `alternatives` lists the shots that would explain the misfit as well.
    """

    shot: int
    size: float
    rejected: bool
    alternatives: tuple[int, ...] = ()


@dataclass(frozen=True)
class SuspectControl:
    """A control point whose given position disagrees by `size` metres with the shots and the other control.

    A `rejected` point was adjusted like any other. Otherwise it was weakened by that size, with the `alternatives` that
    would explain the misfit as well, unless the survey keeps its blunders. If it was `seen_once`, that one sight may be
    at fault instead.
    """

    name: str
    size: float
    rejected: bool = False
    alternatives: tuple[str, ...] = ()
    seen_once: bool = False


def as_likely(statistic: Array, worst: float) -> Array:
    """Which test statistics come so near the worst that they cannot be told from it."""
    return statistic > 0.99 * worst - MARGIN


def _evidence(problem: Problem) -> list[Array]:
    """Weights, Jacobians and residuals, merged over repeats. A rejected shot's are at its full weight."""
    weights, jacobian = problem.weights, problem.rows[0].jacobian
    if (rejected := problem.slack[problem.leader, None] >= REJECTED_SLACK).any():
        restore = np.where(rejected & (weights > 0), 1 / np.maximum(weights * problem.sigmas, 1e-300), 1.0)
        weights, jacobian = weights * restore, jacobian * restore[:, :, None]
    return merged(problem.leader, weights, jacobian, problem.residuals * weights)


def misclosures(problem: Problem) -> tuple[Array, Array]:
    """Each leader's chi-square against what all other shots predict for it, and that misfit's length in metres."""
    weights, jacobian, misfit = _evidence(problem)
    rejected, scale = problem.slack >= REJECTED_SLACK, np.where(weights > 0, weights, 1.0)
    leverage, terms = problem.factor.projected(problem.table.columns, jacobian)
    # Far along a traverse the leverage is a small difference of large terms; keep clear of its rounding error.
    rounding = 1e-9 + 1e-14 * terms
    # Where the other shots check only some directions, this picks the shortest blunder that explains the misfit.
    shortest = np.where(weights > 0, (problem.lever / scale / USUAL_SIZE) ** 2, 0.0)
    spread = np.where(rejected, 1.0, -1.0)[:, None, None] * leverage + (1 + rounding + shortest)[:, :, None] * np.eye(3)
    left_out = np.linalg.solve(spread, misfit[:, :, None])[:, :, 0]
    metres = np.where(rejected[:, None], misfit, left_out) / scale * problem.lever
    return np.einsum("nr,nr->n", misfit, left_out), np.linalg.norm(metres, axis=1)


class Screen:
    """Sets the `slack` of a problem's leading shots, a round at a time."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._table = problem, problem.table
        self._leaders = problem.used & (problem.leader == np.arange(len(problem.slack)))
        self._alternatives: dict[int, tuple[int, ...]] = {}
        self._sizes = np.zeros(len(problem.slack))
        self._readmitted = np.zeros(len(problem.slack), bool)
        self._suspects: list[int] = []
        self._conflicts = problem.conflicts if problem.survey.reject_blunders else []
        self._leave_out([0] * len(self._conflicts))

    def _leave_out(self, choices: Sequence[int]) -> None:
        self.problem.slack[:] = 0.0
        for options, choice in zip(self._conflicts, choices, strict=True):
            self.problem.slack[options[min(choice, len(options) - 1)]] = REJECTED_SLACK

    def compare_alternatives(self, solve: Callable[[], object]) -> bool:
        """Solve with each alternative set of shots left out, and keep the best. Returns whether there was a choice.

        The starting values know neither the cubes nor the calibration, so they can take a blunder for a sound shot.
        """
        count = max(map(len, self._conflicts), default=0)
        if count < 2:
            return False
        scores, real = np.full((len(self._conflicts), count), np.inf), np.ones(len(self._conflicts), bool)
        for choice in range(count):
            if choice:
                self._leave_out([choice] * len(scores))
                solve()
            statistic, sizes = misclosures(self.problem)
            self._sizes = np.where(self.problem.slack > 0, sizes, self._sizes)
            for index, options in enumerate(self._conflicts):
                if choice < len(options):
                    kept = list({shot for option in options for shot in option} - {*options[choice]})
                    scores[index, choice] = statistic[kept].max(initial=0.0)
                    real[index] &= statistic[options[choice]].max() > CRITICAL
        self._leave_out(scores.argmin(axis=1).tolist())
        for options, score in itertools.compress(zip(self._conflicts, scores, strict=True), real):
            close = [set(options[choice]) for choice in np.flatnonzero(score < score.min() + MARGIN)]
            if ambiguous := sorted(set.union(*close) - set.intersection(*close)):
                self._weaken(ambiguous, float(self._sizes[ambiguous].max()))
        return True

    def snoop(self) -> bool:
        """Test every shot against the present solution. Returns whether any weight changed."""
        problem = self.problem
        statistic, sizes = misclosures(problem)
        rejected = problem.slack >= REJECTED_SLACK
        self._sizes = np.where(rejected | (problem.slack == 0), sizes, self._sizes)
        # Where the stated noise is too hopeful for most shots, judge by the noise that they show.
        if statistic.max() > CRITICAL and self._leaders.sum() > 50:
            statistic = statistic / max(1.0, float(np.median(statistic[self._leaders])) / 2.37)
        statistic = np.where(sizes > problem.rig.least_blunder, statistic, 0.0)
        if not problem.survey.reject_blunders:
            self._suspects = np.flatnonzero(statistic > CRITICAL).tolist()
            return False
        return (
            self._readmit(statistic, rejected)
            or self._downweight_worst(np.where(rejected, 0.0, statistic), sizes)
            or self._downweight_unchecked()
        )

    def _readmit(self, statistic: Array, rejected: Array) -> bool:
        """Take back shots that fit after all, as those that close a loop do, and those that outvote the rest."""
        target, slack = self._table.target, self.problem.slack
        back = rejected & ~self._readmitted
        if not back.any():
            return False
        votes = np.bincount(target, np.where(rejected, 1, -1) * self._leaders)
        back &= (statistic < CRITICAL) | (votes[target] > 0)
        slack[back], self._readmitted[back] = 0.0, True
        return bool(back.any())

    def _downweight_worst(self, statistic: Array, sizes: Array) -> bool:
        """Deal with the worst shot of each neighbourhood; its neighbours may only be showing its error."""
        table, slack = self._table, self.problem.slack
        failing = np.flatnonzero(statistic > max(CRITICAL, 0.2 * statistic.max()))
        settled = np.zeros(len(slack), bool)
        for worst in failing[np.argsort(-statistic[failing])].tolist():
            if settled[worst]:
                continue
            near = self._neighbours(np.arange(len(slack)) == worst)
            settled |= self._neighbours(near)
            tied = np.flatnonzero(near & self._leaders & as_likely(statistic, statistic[worst]))
            if len(set(table.sight[tied].tolist())) == 1:  # The version that was repeated least is the likeliest.
                tied = tied[np.argsort(-self.problem.repeats[tied], kind="stable")]
            # The shots already set aside from this setup at targets seen before. They rested on those now in doubt.
            setup = table.setup[tied].max()
            aside = (table.setup == setup) & (slack > 0) & np.isin(table.target, table.target[table.setup < setup])
            sound = (slack[aside] >= REJECTED_SLACK).all()
            if sound and len(set(table.target[tied].tolist())) == 1 and self._dispensable(int(tied[-1])):
                slack[tied[-1]] = REJECTED_SLACK
                self._alternatives[int(tied[-1])] = tuple(tied[:-1].tolist())
            else:
                size = max(np.median(sizes[tied]), self._sizes[aside].max(initial=0.0))
                self._weaken(sorted({*tied.tolist(), *np.flatnonzero(aside).tolist()}), float(size))
        return bool(len(failing))

    def _downweight_unchecked(self) -> bool:
        """Weaken the backsights that a setup has left, if they are too few to outvote those that it has lost.

        This looks only at the outcome, so it holds in whichever order the blunders were found.
        """
        problem, table, slack = self.problem, self._table, self.problem.slack
        if np.count_nonzero(slack) < 2:
            return False
        sound, changed = self._leaders & (slack == 0), False
        given = problem.given[table.position_at[:, 0]]
        for setup in np.unique(table.setup[slack > 0]).tolist():
            own, earlier = self._leaders & (table.setup == setup), self._leaders & (table.setup < setup)
            known, trusted = given.copy(), given.copy()
            known[table.target[earlier]] = known[table.station[earlier]] = True
            trusted[table.target[earlier & sound]] = trusted[table.station[earlier]] = True
            backsights = own & known[table.target]
            left = backsights & sound & trusted[table.target]
            count = len(np.unique(table.target[left]))
            lost = len(np.unique(table.target[backsights])) - count
            count += int(trusted[table.setup_point[setup]])
            if left.any() and count < LEAST_BACKSIGHTS and lost > 1 and count + lost > LEAST_BACKSIGHTS:
                doubted = np.isin(table.target, table.target[backsights]) & (slack > 0)
                size = np.where(slack >= REJECTED_SLACK, self._sizes, 2 * slack)[doubted].max()
                self._weaken(np.flatnonzero(left).tolist(), float(size))
                self._readmitted[doubted] = changed = True  # Any shot would fit such weak ones.
        return changed

    def _neighbours(self, shots: Array) -> Array:
        """The shots at every target that the setups of `shots` see."""
        table = self._table
        return np.isin(table.target, table.target[np.isin(table.setup, table.setup[shots])])

    def _dispensable(self, shot: int) -> bool:
        """Whether the other shots tell, to within the size of a blunder, all that this one does."""
        problem = self.problem
        own = np.flatnonzero(problem.leader == shot)
        weights, jacobian = merged(np.zeros(len(own), int), problem.weights[own], problem.rows[0].jacobian[own])
        leverage, measured = (
            problem.factor.projected(problem.table.columns[own[:1]], jacobian[:1])[0][0],
            weights[0] > 0,
        )
        redundancy = (np.eye(3) - leverage)[np.ix_(measured, measured)]
        scale = USUAL_SIZE * (weights[0] / problem.lever[shot])[measured]
        return bool(np.linalg.eigvalsh(redundancy * np.outer(scale, scale)).min() > 1)

    def _weaken(self, group: list[int], size: float) -> None:
        """Doubt alike all shots that could be the culprit, and more so if they were doubted before."""
        slack = self.problem.slack
        before = slack[group].max(initial=0.0, where=slack[group] < REJECTED_SLACK)
        slack[group] = min(max(2 * before, float(np.clip(size, *DOUBT_SLACK)) / 2), REJECTED_SLACK / 10)
        for shot in group:
            self._alternatives[shot] = tuple(other for other in group if other != shot)

    def blunders(self) -> list[Blunder]:
        slack, table, leaders = self.problem.slack, self._table, self.problem.leader
        flagged = slack > 0
        flagged[self._suspects] = True
        found = []
        for shot in np.flatnonzero(flagged[leaders]).tolist():
            leader = int(leaders[shot])
            rejected, others = bool(slack[leader] >= REJECTED_SLACK), self._alternatives.get(leader, ())
            if rejected and not others:  # Of just two shots at a target, either may have been the bad one.
                rest = np.flatnonzero((table.target == table.target[shot]) & (slack < REJECTED_SLACK) & self._leaders)
                others = tuple(rest.tolist()) if len(rest) == 1 else ()
            found.append(Blunder(shot, float(self._sizes[leader]), rejected, others))
        return found
