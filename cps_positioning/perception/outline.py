"""From touches on walls, in the order they were made, to wall segments."""

from __future__ import annotations

import itertools
import math

import numpy as np
import shapely

from cps_positioning.geometry.arrays import Array

TOLERANCE = 0.012  # metres by which a wall may bulge and still be one segment
_STEP = 0.12  # touches farther apart than this have something untouched between them
_LEAST_BEND = 0.35  # the sine of the angle below which two lines do not say where they meet


def wall_segments(points: Array, breaks: Array, span: float) -> Array:
    """Segments (n, 2, 2) through `points` (m, 2), which all have the wall on the same side.

    `breaks` (m,) marks the points that do not follow on from the one before. A round bumper bridges a corner without
    touching it, so gaps up to `span` are closed: where the walls on both sides meet, or else straight across.
    """
    apart = np.linalg.norm(np.diff(points, axis=0), axis=1) > span
    pieces = np.split(points, np.flatnonzero(breaks[1:] | apart) + 1)
    chains = _stitched([piece for piece in pieces if len(piece)], span)
    corners = [_corners(chain, span) for chain in chains if len(chain) > 2]
    segments = np.concatenate([np.empty((0, 2, 2)), *(np.stack([each[:-1], each[1:]], axis=1) for each in corners)])
    return segments[np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1) > 1e-3]


def _stitched(pieces: list[Array], span: float) -> list[Array]:
    """Joins each piece's end to the nearest beginning, the shortest gaps first."""
    if not pieces:
        return []
    ends = np.array([piece[[0, -1]] for piece in pieces])
    gaps = np.linalg.norm(ends[:, None, 1] - ends[:, 0], axis=2)
    gaps[np.diag([len(piece) < 10 for piece in pieces])] = np.inf
    after: dict[int, int] = {}
    for tail, head in sorted(np.argwhere(gaps <= span).tolist(), key=lambda pair: gaps[pair[0], pair[1]]):
        if tail not in after and head not in after.values():
            after[tail] = head
    chains, used = [], set()
    for first in sorted(range(len(pieces)), key=lambda index: index in after.values()):
        chain, index = [], first
        while index >= 0 and index not in used:
            used.add(index)
            chain.append(pieces[index])
            index = after.get(index, -1)
        if chain:
            chains.append(np.vstack([*chain, pieces[first][: int(index == first)]]))
    return chains


def _corners(chain: Array, span: float) -> Array:
    """A polyline along a chain of touches. A closed chain ends with its first point."""
    closed, lines = bool((chain[0] == chain[-1]).all()), []
    chain = chain[: len(chain) - closed]
    for run in np.split(chain, np.flatnonzero(np.linalg.norm(np.diff(chain, axis=0), axis=1) > _STEP) + 1):
        lines += _lines(run)
    corners = [] if closed else [lines[0][0]]
    for (start, end), (next_start, next_end) in itertools.pairwise(lines + lines[:closed]):
        first, second, gap = (complex(*step) for step in (end - start, next_end - next_start, next_start - end))
        bend = (first.conjugate() * second).imag
        if abs(bend) > _LEAST_BEND * abs(first) * abs(second) and min(abs(first), abs(second)) > 0.05:
            meeting = end + (end - start) * (gap.conjugate() * second).imag / bend
            if max(math.dist(meeting, end), math.dist(meeting, next_start)) <= min(2 * abs(gap) + 0.03, 2 * span):
                corners.append(meeting)
                continue
        corners += [end, next_start] if abs(gap) > 2 * TOLERANCE else [(end + next_start) / 2]
    return shapely.get_coordinates(
        shapely.LineString([*corners, corners[0] if closed else lines[-1][1]]).simplify(TOLERANCE / 3)
    )


def _lines(run: Array) -> list[Array]:
    """Splits a run where it bends (Douglas and Peucker), and fits each part. Returns their ends (2, 2)."""
    lines, waiting = [], [run]
    while waiting:
        part = waiting.pop()
        offsets = (part - part[0]) @ (1, 1j)
        aside = abs((offsets / offsets[-1]).imag * abs(offsets[-1])) if abs(offsets[-1]) > TOLERANCE else abs(offsets)
        if len(part) > 2 and aside[1:-1].max() > TOLERANCE:
            bend = 1 + int(aside[1:-1].argmax())
            waiting += [part[bend:], part[: bend + 1]]
        else:
            middle = part.mean(axis=0)
            along = np.linalg.eigh((part - middle).T @ (part - middle))[1][:, 1]
            lines.append(middle + np.outer((part[[0, -1]] - middle) @ along, along))
    return lines
