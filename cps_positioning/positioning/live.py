"""Fixes while the mission runs, at a cost that does not grow with its length."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.solution import Solution
from cps_positioning.positioning.solver.blunders import SuspectControl
from cps_positioning.positioning.solver.control_check import solve_with_control_checked
from cps_positioning.positioning.solver.least_squares import triangle
from cps_positioning.positioning.solver.memory import Memory, memory_columns
from cps_positioning.positioning.solver.priors import checked_pose
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.solver.shot_table import ShotTable, last_of
from cps_positioning.positioning.survey import Anchor, ControlPoint, Survey

MAX_SHOTS = 128
MAX_TARGETS = 24
MAX_RINGS = 32


class LiveEstimator:
    """Solves the batch model over the shots of the last leg, with all earlier ones summed up in a `Memory`.

    The arguments are those of `Survey`; with no `first_station`, shots at two `control` points find it. The estimate
    depends only on the order of the shots, so adding a log's shots to a new estimator restores it.
    """

    def __init__(
        self,
        rig: Rig,
        first_station: Vector | None = None,
        covariance: Array | None = None,
        calibration: Calibration | None = None,
        control: Sequence[ControlPoint] = (),
    ) -> None:
        self.survey = Survey((), rig, first_station, covariance, tuple(control), calibration)
        self._shots: list[Shot] = []
        self._memory: Memory | None = None
        self._targets: dict[str, None] = {}
        self._solved: tuple[Problem, Solution] | None = None
        self._reported: list[Shot] = []
        self._suspects: dict[str, SuspectControl] = {}

    def add(self, shots: Iterable[Shot]) -> list[Shot]:
        """Take in shots, in the order they were made. Returns the shots, old or new, now first found to be blunders.

        A shot that cannot be one, such as one of zero range, raises InputError and nothing is added.
        """
        shots = list(shots)
        ShotTable(shots, self.survey.rig)
        found = []
        for shot in shots:
            if self._is_full(shot):
                found += self._new_blunders()
                self._forget()
            self._targets.pop(shot.target, None)
            self._targets[shot.target] = None
            self._shots.append(shot)
            self._solved = None
        return found + self._new_blunders()

    def anchor(self, station: str, pose: Vector, covariance: Array | None = None) -> None:
        """Start a new chain at the present station, whose (x, y, z, yaw) is known by other means, such as odometry.

        Call it before or after the station's first shots. They are kept; of all earlier ones only the calibration is.
        """
        anchor = Anchor(station, *checked_pose(Anchor(station, pose, covariance)))
        own = [shot for shot in self._shots if shot.station == station]
        earlier = [shot for shot in self._shots if shot.station != station]
        calibration = self.survey.calibration
        if earlier or self._memory:
            self._shots, self._solved = earlier or own, None
            calibration = self.calibration
        self.survey = Survey((), self.survey.rig, None, None, self.survey.control, calibration, anchors=[anchor])
        self._shots, self._memory, self._solved = own, None, None
        self._targets = dict.fromkeys(shot.target for shot in own)

    def retire(self, name: str) -> None:
        """Say that a target has moved, so that it need not be remembered. A prism left behind is simply not retired.

        Only the MAX_TARGETS seen last are remembered in any case.
        """
        self._targets.pop(name, None)

    def is_fixed(self, station: str) -> bool:
        """Whether the shots fix a station, with no blunder among them or their control left unresolved."""
        if not self._shots:
            return self._given(station) is not None
        solution = self._solve()[1]
        if any(not suspect.rejected for suspect in solution.suspect_control):
            return False
        doubted = [b for b in solution.blunders if not b.rejected]
        return station in solution.stations and not any(
            self._shots[max((b.shot, *b.alternatives))].station == station for b in doubted
        )

    def station(self, name: str) -> tuple[Array, Array]:
        """(x, y, z, yaw) and covariance (4, 4) of one of the last two stations, or GeometryError with the reason."""
        if not self._shots and (anchor := self._given(name)):
            return checked_pose(anchor)
        return self._solve()[1].station(name)

    def target(self, name: str) -> tuple[Array, Array]:
        """(x, y, z) of a ring's axis and its covariance (3, 3). GeometryError says why there is none."""
        return self._solve()[1].point(name)

    def knows(self, target: str) -> bool:
        """Whether `target` has a position."""
        return bool(self._shots) and target in self._solve()[1].names

    @property
    def calibration(self) -> Calibration:
        """The rig's fixed errors as learnt so far."""
        if self._shots:
            return self._solve()[1].calibration
        return self.survey.calibration or Calibration.from_data_sheet(self.survey.rig)

    @property
    def suspect_control(self) -> list[SuspectControl]:
        """The control points that have failed their test so far."""
        present = self._solve()[1].suspect_control if self._shots else []
        return list((self._suspects | {suspect.name: suspect for suspect in present}).values())

    def _given(self, station: str) -> Anchor | None:
        if self.survey.first_station is not None:
            return Anchor(station, self.survey.first_station, self.survey.covariance)
        return next((anchor for anchor in self.survey.anchors if anchor.station == station), None)

    def _solve(self) -> tuple[Problem, Solution]:
        if not self._shots:
            raise GeometryError("there are no shots yet")
        if self._solved is None:
            problem = Problem(dataclasses.replace(self.survey, shots=tuple(self._shots)), self._memory)
            self._solved = solve_with_control_checked(problem)
        return self._solved

    def _new_blunders(self) -> list[Shot]:
        blunders = [self._shots[b.shot] for b in self._solve()[1].blunders] if self._shots else []
        fresh = [shot for shot in blunders if not any(shot is known for known in self._reported)]
        self._reported = blunders
        return fresh

    def _is_full(self, shot: Shot) -> bool:
        """Whether older shots must make way for this one."""
        setups = {(known.station, known.setup) for known in self._shots}
        return len(self._shots) >= MAX_SHOTS or (len(setups) > 1 and (shot.station, shot.setup) not in setups)

    def _forget(self) -> None:
        """Marginalise into the memory every shot at a target that an earlier setup saw, or failing that all shots.

        Shots at one target go together, as only together do they show which cubes answered and which was a blunder.
        """
        problem, solution = self._solve()
        self._suspects |= {suspect.name: suspect for suspect in solution.suspect_control}
        table = problem.table
        old = table.setup != table.setup[-1]
        old |= np.isin(table.target, table.target[old]) & problem.used
        if (~old).sum() >= MAX_SHOTS:
            old[:] = True
        for name in list(self._targets)[:-MAX_TARGETS]:
            del self._targets[name]
        self._shots, self._solved = list(itertools.compress(self._shots, ~old)), None
        wanted = {*self._targets, *(name for shot in self._shots for name in (shot.station, shot.target))}
        if (old & problem.used).any():
            self._memory = _summary(problem, np.flatnonzero(old & problem.used), wanted, solution.calibration)


def _summary(problem: Problem, old: Array, wanted: Collection[str], calibration: Calibration) -> Memory:
    """What the memory and the `old` shots say about the `wanted` points, the calibration and the last setup."""
    table = problem.table
    touched = np.zeros(table.size, bool)
    touched[table.columns[old]] = touched[table.calibration_at] = touched[table.turn_at] = True
    if problem.memory:
        touched[problem.remembered] = True
    within = touched | ~problem.free
    evidence = problem.rings.take_turn_evidence()
    shots, *priors = problem.equations()
    rows = [shots.take(old), *(prior.take(np.flatnonzero(within[prior.columns].all(axis=1))) for prior in priors)]

    setup = int(table.setup[old[-1]])
    base = int(table.setup_point[setup])
    others = (k for name, k in table.points.items() if name in wanted and k != base)
    points = np.array([base, *(k for k in others if touched[table.position_at[k, 0]])])
    last_seen = last_of(table.ring[table.target], len(table.rings), table.ring[table.target] >= 0)
    rings = np.argsort(last_seen, kind="stable")[-MAX_RINGS:]
    columns = memory_columns(table, points, rings, setup)
    free = problem.free[columns] & touched[columns]
    touched[columns] = False
    gone = np.flatnonzero(touched & problem.free)
    upper = triangle(rows, np.concatenate([gone, columns[free]]), table.size)[len(gone) :, len(gone) :]
    root = np.zeros((len(upper), len(columns)))
    root[:, free] = upper[:, :-1]
    names = list(table.points)
    return Memory(
        [names[k] for k in points],
        list(table.setups)[setup],
        problem.state[columns],
        free,
        root,
        upper[:, -1],
        [list(table.rings)[k] for k in rings],
        calibration,
        evidence[rings],
    )
