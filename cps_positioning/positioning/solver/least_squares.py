"""Linear least squares by QR.

A traverse bends like a long beam: the condition number of its normal equations grows as the fourth power of its length
and passes 1e16 within a few thousand cycles. QR works with the square root of that.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from cps_positioning.geometry.arrays import Array

RANK_TOLERANCE = 1e-10


class Rows(NamedTuple):
    """Groups of whitened equations `jacobian @ step[columns] = misfit`: shapes (n, k), (n, rows, k) and (n, rows)."""

    columns: Array
    jacobian: Array
    misfit: Array

    def after(self, step: Array) -> Array:
        """The misfits that a step leaves."""
        return self.misfit - np.einsum("nrk,nk->nr", self.jacobian, step[self.columns])

    def take(self, chosen: Array | slice) -> Rows:
        return Rows(self.columns[chosen], self.jacobian[chosen], self.misfit[chosen])


class Undetermined(Exception):
    """The equations leave the unknown `column` free."""

    def __init__(self, column: int) -> None:
        self.column = column


class Factor(Protocol):
    """A solved system. Unknowns that were left out of it have zero step and zero variance."""

    step: Array

    def covariances(self, columns: Array) -> Array:
        """Blocks (n, k, k) for rows of columns (n, k). The columns of a row must share an equation."""

    def projected(self, columns: Array, jacobian: Array) -> tuple[Array, Array]:
        """J C J' (n, 3, 3) for Jacobians (n, 3, k), and its diagonal (n, 3) as it would be without correlations."""

    def times_covariance(self, vector: Array) -> Array:
        """The covariance of the whole state times a vector."""


def places(order: Array, size: int) -> Array:
    """Each unknown's place in `order`; those left out share the place after the last."""
    place = np.full(size, len(order))
    place[order] = np.arange(len(order))
    return place


def triangle(equations: Sequence[Rows], order: Array, size: int) -> Array:
    """[R | d] of the dense QR decomposition, (n, n + 1), with the n unknowns of `order` in that order."""
    count, place = len(order), places(order, size)
    matrix = np.zeros((max(sum(rows.misfit.size for rows in equations), count + 1), count + 1), order="F")
    start = 0
    for columns, jacobian, misfit in equations:
        lines = np.arange(start, start + misfit.size).reshape(misfit.shape)
        matrix[lines[:, :, None], place[columns][:, None, :]] = jacobian
        matrix[lines, count] = misfit
        start += misfit.size
    return np.triu(lapack.dgeqrf(matrix, lwork=32 * (count + 1), overwrite_a=True)[0][:count])


class DenseFactor:
    """A `Factor` for small systems."""

    def __init__(self, equations: Sequence[Rows], order: Array, size: int) -> None:
        upper = triangle(equations, order, size)
        self._root, self._place, self._order = upper[:, :-1], places(order, size), order
        weak = ~(np.abs(np.diag(upper)) > RANK_TOLERANCE * np.linalg.norm(self._root, axis=0))
        if weak.any():
            raise Undetermined(int(order[weak.argmax()]))
        self.step = np.zeros(size)
        if len(order):
            self.step[order] = lapack.dtrtrs(self._root, upper[:, -1])[0]
        self._inverse: Array | None = None

    def _covariance(self) -> Array:
        if self._inverse is None:
            count = len(self._order)
            self._inverse = np.zeros((count + 1, count + 1))
            if count:
                half = lapack.dtrtri(self._root)[0]
                self._inverse[:count, :count] = half @ half.T
        return self._inverse

    def covariances(self, columns: Array) -> Array:
        place = self._place[columns]
        return self._covariance()[place[:, :, None], place[:, None, :]]

    def projected(self, columns: Array, jacobian: Array) -> tuple[Array, Array]:
        covariance = self.covariances(columns)
        terms = np.einsum("nrk,nk->nr", jacobian**2, np.einsum("nkk->nk", covariance))
        return jacobian @ covariance @ jacobian.transpose(0, 2, 1), terms

    def times_covariance(self, vector: Array) -> Array:
        return (self._covariance()[:, :-1] @ vector[self._order])[self._place]
