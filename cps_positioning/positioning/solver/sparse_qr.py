"""Sparse QR by Givens rotations (George and Heath), and the covariances within its pattern (Takahashi).

SciPy has neither. R is stored by rows: row k holds columns `indices[start[k]:start[k + 1]]`, ascending from k itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numba import njit

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.least_squares import RANK_TOLERANCE, Rows, Undetermined, places

MAX_ENTRIES = 30_000_000


@njit(cache=True)
def _pattern(count: int, bounds: Array, columns: Array, lead: Array, sequence: Array) -> tuple[Array, Array]:
    """Row k of R has the columns of the equations that begin at k, and of the rows whose second column is k."""
    start, indices = np.zeros(count + 1, np.int64), np.empty(20 * count + 1, np.int32)
    mark, child, sibling = np.full(count + 1, -1), np.full(count, -1), np.full(count, -1)
    waiting = 0
    for k in range(count):
        end = start[k]
        if end + count - k > len(indices):
            if end > MAX_ENTRIES:
                return start[:0], indices
            indices = np.concatenate((indices, indices))
        indices[end], mark[k], mark[count] = k, k, k
        end += 1
        other = child[k]
        while other >= 0:
            for at in range(start[other] + 1, start[other + 1]):
                if mark[indices[at]] != k:
                    indices[end], mark[indices[at]] = indices[at], k
                    end += 1
            other = sibling[other]
        while waiting < len(sequence) and lead[sequence[waiting]] == k:
            for at in range(bounds[sequence[waiting]], bounds[sequence[waiting] + 1]):
                if mark[columns[at]] != k:
                    indices[end], mark[columns[at]] = columns[at], k
                    end += 1
            waiting += 1
        for at in range(start[k] + 1, end):  # An insertion sort, as they come nearly in order.
            column, to = indices[at], at
            while indices[to - 1] > column:
                indices[to] = indices[to - 1]
                to -= 1
            indices[to] = column
        start[k + 1] = end
        if end > start[k] + 1:
            parent = indices[start[k] + 1]
            sibling[k], child[parent] = child[parent], k
    return start, indices[: start[count]]


@njit(cache=True, fastmath=True, error_model="numpy")
def _rotate(
    start: Array,
    indices: Array,
    bounds: Array,
    columns: Array,
    lead: Array,
    groups: Array,
    offsets: Array,
    values: Array,
) -> tuple[Array, Array, Array]:
    """R, the rotated right-hand side, and each column's squared norm. An equation's values end with its misfit."""
    count = len(start) - 1
    root, right, norms, work = np.zeros(len(indices)), np.zeros(count), np.zeros(count + 1), np.zeros(count + 1)
    for group in groups:
        width = bounds[group + 1] - bounds[group]
        for row in range(offsets[group], offsets[group + 1], width + 1):
            for at in range(width):
                work[columns[bounds[group] + at]] = values[row + at]
                norms[columns[bounds[group] + at]] += values[row + at] ** 2
            k, rest = lead[group], values[row + width]
            while k < count:
                first, last = np.uint64(start[k]), np.uint64(start[k + 1])  # Unsigned indices skip a test for wrapping.
                if work[k] != 0.0:
                    square = root[first] ** 2 + work[k] ** 2
                    if square > 0.0:
                        scale = 1 / np.sqrt(square)
                        cos, sin = root[first] * scale, work[k] * scale
                        for entry in range(first, last):
                            column = np.uint64(indices[entry])
                            upper, lower = root[entry], work[column]
                            root[entry], work[column] = cos * upper + sin * lower, cos * lower - sin * upper
                        right[k], rest = cos * right[k] + sin * rest, cos * rest - sin * right[k]
                    work[k] = 0.0
                k = count
                for entry in range(first, last):
                    if work[np.uint64(indices[entry])] != 0.0:
                        k = indices[entry]
                        break
    return root, right, norms[:count]


@njit(cache=True)
def _substitute(start: Array, indices: Array, root: Array, right: Array, both: bool) -> Array:
    """Solve R x = right, or with `both` R'R x = right."""
    x = right.copy()
    for k in range(len(x) if both else 0):
        x[k] /= root[start[k]]
        for at in range(start[k] + 1, start[k + 1]):
            x[indices[at]] -= root[at] * x[k]
    for k in range(len(x) - 1, -1, -1):
        for at in range(start[k] + 1, start[k + 1]):
            x[k] -= root[at] * x[indices[at]]
        x[k] /= root[start[k]]
    return x


@njit(cache=True, fastmath=True, error_model="numpy")
def _invert(start: Array, indices: Array, root: Array) -> Array:
    """The entries of the inverse of R'R that lie in R's pattern."""
    inverse, ratio, total = np.zeros(len(root)), np.zeros(len(start)), np.zeros(len(start))
    for k in range(len(start) - 2, -1, -1):
        first, last = start[k], start[k + 1]
        for at in range(first + 1, last):
            ratio[indices[at]], total[indices[at]] = root[at] / root[first], 0.0
        for at in range(first + 1, last):
            i = indices[at]
            own, weight = ratio[i] * inverse[start[i]], ratio[i]
            for entry in range(np.uint64(start[i] + 1), np.uint64(start[i + 1])):
                j = np.uint64(indices[entry])
                own += ratio[j] * inverse[entry]
                total[j] += weight * inverse[entry]
            total[i] += own
        inverse[first] = 1 / root[first] ** 2
        for at in range(first + 1, last):
            inverse[at] = -total[indices[at]]
            inverse[first] += ratio[indices[at]] * total[indices[at]]
            ratio[indices[at]] = 0.0
    return inverse


@njit(cache=True)
def _gather(start: Array, indices: Array, inverse: Array, columns: Array) -> Array:
    groups, width = columns.shape
    count = len(start) - 1
    blocks, slot = np.zeros((groups, width, width)), np.full(count + 1, -1)
    for n in range(groups):
        for a in range(width):
            slot[columns[n, a]] = a
        for a in range(width):
            if columns[n, a] < count:
                for at in range(np.uint64(start[columns[n, a]]), np.uint64(start[columns[n, a] + 1])):
                    b = slot[np.uint64(indices[at])]
                    if b >= 0:
                        blocks[n, a, b] = blocks[n, b, a] = inverse[at]
        for a in range(width):
            slot[columns[n, a]] = -1
    return blocks


@njit(cache=True, fastmath=True)
def _project(start: Array, indices: Array, inverse: Array, columns: Array, jacobian: Array) -> tuple[Array, Array]:
    """As `Factor.projected`, without the memory that every shot's whole block would take."""
    count = len(start) - 1
    blocks, terms, slopes = np.zeros((len(columns), 3, 3)), np.zeros((len(columns), 3)), np.zeros((count + 1, 3))
    for n in range(len(columns)):
        for a, k in enumerate(columns[n]):
            for r in range(3):
                slopes[k, r] = jacobian[n, r, a]
        for k in columns[n]:
            if k < count:
                half = inverse[start[k]] / 2
                x, y, z = half * slopes[k, 0], half * slopes[k, 1], half * slopes[k, 2]
                for at in range(np.uint64(start[k] + 1), np.uint64(start[k + 1])):
                    j, value = np.uint64(indices[at]), inverse[at]
                    x, y, z = x + value * slopes[j, 0], y + value * slopes[j, 1], z + value * slopes[j, 2]
                for r in range(3):
                    terms[n, r] += 2 * half * slopes[k, r] ** 2
                    for s, product in enumerate((x, y, z)):
                        blocks[n, r, s] += slopes[k, r] * product
                        blocks[n, s, r] += slopes[k, r] * product
        for k in columns[n]:
            for r in range(3):
                slopes[k, r] = 0.0
    return blocks, terms


class Pattern:
    """Where the equations and R have entries, for one order of elimination. It serves every iteration."""

    def __init__(self, equations: Sequence[Rows], order: Array, size: int) -> None:
        self.order, self.place = order, places(order, size)
        blocks = [self.place[rows.columns] for rows in equations]
        self.columns = np.concatenate([block.ravel() for block in blocks])
        counts, heights, widths = np.array([rows.jacobian.shape for rows in equations]).T
        self.bounds = np.cumsum(np.append(0, np.repeat(widths, counts)))
        self.offsets = np.cumsum(np.append(0, np.repeat(heights * (widths + 1), counts)))
        self.lead = np.concatenate([block.min(axis=1, initial=len(order)) for block in blocks])
        self.sequence = np.argsort(self.lead, kind="stable")
        self.start, self.indices = _pattern(len(order), self.bounds, self.columns, self.lead, self.sequence)
        if not len(self.start):
            raise InputError(
                "the network is too large and entangled to adjust; list its shots in the order of the route"
            )


class SparseFactor:
    """A `Factor` whose cost is linear in the length of a traverse."""

    def __init__(self, equations: Sequence[Rows], pattern: Pattern) -> None:
        self._pattern, self._rows = pattern, (pattern.start, pattern.indices)
        values = np.concatenate([np.dstack([rows.jacobian, rows.misfit]).ravel() for rows in equations])
        layout = pattern.bounds, pattern.columns, pattern.lead, pattern.sequence, pattern.offsets
        self._root, right, norms = _rotate(*self._rows, *layout, values)
        weak = ~(self._root[pattern.start[:-1]] > RANK_TOLERANCE * np.sqrt(norms))
        if weak.any():
            raise Undetermined(int(pattern.order[weak.argmax()]))
        self.step = self._solved(right, False)

    def _solved(self, right: Array, both: bool) -> Array:
        return np.append(_substitute(*self._rows, self._root, right, both), 0.0)[self._pattern.place]

    @cached_property
    def _inverse(self) -> Array:
        return _invert(*self._rows, self._root)

    def covariances(self, columns: Array) -> Array:
        return _gather(*self._rows, self._inverse, np.ascontiguousarray(self._pattern.place[columns]))

    def projected(self, columns: Array, jacobian: Array) -> tuple[Array, Array]:
        return _project(*self._rows, self._inverse, self._pattern.place[columns], np.ascontiguousarray(jacobian))

    def times_covariance(self, vector: Array) -> Array:
        return self._solved(vector[self._pattern.order], True)
