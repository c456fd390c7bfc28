"""A network that its control leaves free to shift, turn or stretch is placed nearest its approximate coordinates.

It is solved with just enough coordinates held, and the step and covariances are then moved to that datum (Baarda's
S-transformation). Adding the conditions as equations would tie every point to every other and make R dense.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space, qr

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.least_squares import Factor
from cps_positioning.positioning.solver.shot_table import ShotTable


class FreeNetwork:
    """`tied` masks the unknowns that control holds or observes; `datum` lists those whose corrections are to be least.

    `defect` counts the motions that remain, and `held` lists as many coordinates that stop them.
    """

    def __init__(self, table: ShotTable, state: Array, tied: Array, datum: Array) -> None:
        self._table, self._datum, self._approximate = table, datum, state[datum]
        anchors = table.position_at[tied[table.position_at[:, 0]]]
        centre = state[anchors if len(anchors) else table.position_at].mean(axis=0)
        self._centre, self._size = centre, float(np.abs(state[table.position_at] - centre).max()) + 1e-9
        self._mixture = np.eye(4 if table.measured[:, 0].any() else 5)
        if tied.any():
            self._mixture = null_space(self._motions(state)[tied], rcond=1e-7)
        self.defect = self._mixture.shape[1]
        self.held = datum[:0]
        if self.defect:
            on_datum = self._motions(state)[datum]
            if len(datum) < self.defect or np.linalg.matrix_rank(on_datum, 1e-7) < self.defect:
                raise GeometryError(
                    "the control leaves the network free to shift or turn; fix two points that stand apart, or mark "
                    "at least two as datum points"
                )
            self.held = datum[qr(on_datum.T, mode="r", pivoting=True)[1][: self.defect]]

    def _motions(self, state: Array) -> Array:
        """(size, defect): the changes of state that no shot can see."""
        table = self._table
        at, arms = table.position_at, (state[table.position_at] - self._centre) / self._size
        motions = np.zeros((table.size, 5))
        motions[at, (0, 1, 2)] = 1.0
        motions[at[:, 0], 3], motions[at[:, 1], 3], motions[at, 4] = -arms[:, 1], arms[:, 0], arms
        motions[table.attitude_at[:, 0], 3] = motions[table.heading_at, 3] = 1 / self._size
        return motions[:, : len(self._mixture)] @ self._mixture

    def moved(self, factor: Factor, state: Array) -> Factor:
        motions = self._motions(state)
        reading = np.zeros_like(motions)
        reading[self._datum] = np.linalg.pinv(motions[self._datum]).T
        corrections = (state + factor.step)[self._datum] - self._approximate
        return _MovedFactor(factor, motions, reading, corrections @ reading[self._datum])


class _MovedFactor:
    """A `Factor` seen through S = I - motions @ reading'."""

    def __init__(self, factor: Factor, motions: Array, reading: Array, drift: Array) -> None:
        self._factor, self._motions, self._reading = factor, motions, reading
        self.step = factor.step - motions @ drift
        self._cross = np.column_stack([factor.times_covariance(column) for column in reading.T])

    def covariances(self, columns: Array) -> Array:
        motions = self._motions[columns]
        cross = motions @ self._cross[columns].transpose(0, 2, 1)
        own = motions @ (self._reading.T @ self._cross) @ motions.transpose(0, 2, 1)
        return self._factor.covariances(columns) - cross - cross.transpose(0, 2, 1) + own

    def projected(self, columns: Array, jacobian: Array) -> tuple[Array, Array]:
        """No shot can see the datum."""
        return self._factor.projected(columns, jacobian)

    def times_covariance(self, vector: Array) -> Array:
        product = self._factor.times_covariance(vector - self._reading @ (vector @ self._motions))
        return product - self._motions @ (product @ self._reading)
