"""The result of an adjustment."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.solver.blunders import REJECTED_SLACK, Blunder, SuspectControl
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.solver.repeats import merged
from cps_positioning.positioning.survey import Survey


class Solution:
    """Positions in metres, with covariances that follow from the stated noise and are not scaled by the residuals.

    `names` lists the fixed points in order of first mention, `stations` those of them that the instrument stood on,
    and `unfixed` says why each of the others has no position. A child's position is that of its ring's axis.
    `blunders` names the shots that fail their test, and `suspect_control` the control points.
    """

    def __init__(
        self,
        problem: Problem,
        blunders: list[Blunder],
        suspect_control: Sequence[SuspectControl] = (),
        survey: Survey | None = None,
    ) -> None:
        self._problem, self._table = problem, problem.table
        self.survey, self.blunders, self.unfixed = survey or problem.survey, blunders, problem.unfixed
        self.suspect_control = list(suspect_control)
        self.names = [name for name, placed in zip(self._table.points, problem.placed, strict=True) if placed]
        self._setups = {key[0]: k for key, k in self._table.setups.items() if problem.oriented[k]}
        self.stations = list(self._setups)

    def _estimate(self, columns: Array) -> tuple[Array, Array]:
        return self._problem.state[columns], self._problem.factor.covariances(columns[None])[0]

    def _missing(self, name: str, kind: str) -> GeometryError:
        return GeometryError(self.unfixed.get(name, f"there is no {kind} '{name}'"))

    def point(self, name: str) -> tuple[Array, Array]:
        """(x, y, z) and its covariance (3, 3)."""
        if name not in self._table.points or not self._problem.placed[self._table.points[name]]:
            raise self._missing(name, "point")
        return self._estimate(self._table.position_at[self._table.points[name]])

    def station(self, name: str) -> tuple[Array, Array]:
        """(x, y, z, yaw) of the station's last setup, and its covariance (4, 4)."""
        if name not in self._setups:
            raise self._missing(name, "station")
        position_at = self._table.position_at[self._table.points[name]]
        pose, covariance = self._estimate(np.append(position_at, self._table.attitude_at[self._setups[name], 0]))
        pose[3] = wrap(pose[3])
        return pose, covariance

    def tilt(self, name: str) -> tuple[Array, Array]:
        """A station's true (roll, pitch), and its covariance (2, 2)."""
        if name not in self._setups:
            raise self._missing(name, "station")
        return self._estimate(self._table.attitude_at[self._setups[name], 1:])

    @property
    def positions(self) -> Array:
        """(n, 3), in the order of `names`."""
        return self._problem.state[self._table.position_at[self._problem.placed]]

    @property
    def covariances(self) -> Array:
        """(n, 3, 3), in the order of `names`."""
        return self._problem.factor.covariances(self._table.position_at[self._problem.placed])

    @property
    def station_positions(self) -> Array:
        """(n, 3), in the order of `stations`."""
        return self._problem.state[self._table.position_at[self._table.setup_point[list(self._setups.values())]]]

    @cached_property
    def calibration(self) -> Calibration:
        problem, table = self._problem, self._table
        columns = np.append(table.scale_at, table.turn_at)
        sigmas = np.sqrt(np.maximum(problem.factor.covariances(columns[:, None])[:, 0, 0], 0.0))
        scale, *turns = zip(problem.state[columns].tolist(), sigmas.tolist(), strict=True)
        earlier = self.survey.calibration or Calibration.from_data_sheet(self.survey.rig)
        learnt = {name: turn for name, turn in zip(table.rings, turns, strict=True) if turn[1] > 0}
        return Calibration(
            *self._estimate(table.calibration_at),
            scale if scale[1] > 0 else earlier.range_scale,
            {**earlier.ring_turns, **learnt},
        )

    @cached_property
    def residuals(self) -> Array:
        """Observed less adjusted range, azimuth and elevation (shots, 3); NaN where there is none."""
        return np.where(self._table.measured & self._problem.used[:, None], self._problem.residuals, np.nan)

    @property
    def sigmas(self) -> Array:
        """The stated standard deviations (shots, 3) of those readings."""
        return self._table.sigmas

    @cached_property
    def _squares(self) -> tuple[float, int]:
        problem = self._problem
        shots, *priors = (rows.after(problem.factor.step) for rows in problem.rows)
        # Repeats are weighted for their mean. Their scatter about it lacks the error that they share.
        shared = problem.rig.repeat_correlation
        joint, mean = merged(problem.leader, problem.weights, shots)
        common = mean[problem.leader] * problem.weights / np.maximum(joint[problem.leader], 1e-300)
        shots = common + (shots - common) * np.sqrt((1 + (problem.repeats[:, None] - 1) * shared) / (1 - shared))
        counted = (problem.weights > 0) & (problem.slack[problem.leader] < REJECTED_SLACK)[:, None]
        misfits = np.concatenate([shots[counted], *(misfit.ravel() for misfit in priors)])
        padding = int((problem.rings.groups < 0).sum()) + len(self._table.rings)
        return float(misfits @ misfits), len(misfits) - padding - len(problem.order)

    @property
    def sum_of_squares(self) -> float:
        """Of the residuals over their standard deviations, the priors' included and rejected shots' left out."""
        return self._squares[0]

    @property
    def degrees_of_freedom(self) -> int:
        return self._squares[1]

    @property
    def defect(self) -> int:
        """How many ways the control leaves a free network to move."""
        return self._problem.network.defect if self._problem.network else 0
