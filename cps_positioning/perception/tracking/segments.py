"""From a sweep to the things in it that are small enough to be people: bodies, single legs and pairs of legs."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep

BODY, LEG, LEGS = 0, 1, 2
SEGMENT = np.dtype(
    [(name, np.int64) for name in ("kind", "start", "stop")]
    + [(name, np.float64) for name in ("x", "y", "radius", "variance", "arrived", "dwell")]
)
"""`start:stop` indexes the hits; (x, y) is the centre behind them, and `variance` that of each coordinate.

`arrived` and `dwell` are left for `look_back` to fill in.
"""

_CREASE = 0.033  # m; a dent this deep parts two things that touch
_LEG_WIDTH, _LEG_RADIUS, _STRIDE = 0.21, 0.07, 0.7
_RANGE_NOISE = 0.01


@njit(cache=True)
def _apart(points: Array, i: int, j: int) -> float:
    return math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)


@njit(cache=True)
def _behind(points: Array, first: int, last: int, i: int) -> float:
    """How far point i lies behind the chord from `first` to `last`, times the chord's length."""
    along_x, along_y = points[last, 0] - points[first, 0], points[last, 1] - points[first, 1]
    return (points[i, 0] - points[first, 0]) * along_y - (points[i, 1] - points[first, 1]) * along_x


@njit(cache=True)
def _crease(points: Array, start: int, stop: int, hull: Array, least: float) -> int:
    """The point deepest behind the near side of the run's convex hull, or -1 if the run is convex."""
    size = 0
    for i in range(start, stop):
        while size >= 2 and _behind(points, hull[size - 2], i, hull[size - 1]) >= 0:
            size -= 1
        hull[size] = i
        size += 1
    deepest, depth = -1, least
    for edge in range(size - 1):
        length = _apart(points, hull[edge], hull[edge + 1]) + 1e-9
        for i in range(hull[edge] + 1, hull[edge + 1]):
            behind = _behind(points, hull[edge], hull[edge + 1], i) / length
            if behind > depth:
                deepest, depth = i, behind
    return deepest


@njit(cache=True)
def _cuts(sweep: Sweep, hits: Array, beams: Array) -> Array:
    """Marks each hit that begins a run, after a jump or a crease. Has one more entry, set, to end the last run."""
    count = len(hits)
    cuts, smooth, hull = np.ones(count + 1, np.bool_), hits.copy(), np.empty(count, np.int64)
    for i in range(1, count):
        jump = 0.08 + 3 * sweep.ranges[beams[i]] * sweep.step
        cuts[i] = beams[i] - beams[i - 1] > 3 or _apart(hits, i, i - 1) > jump
    start: int = np.int64(0)  # type: ignore[assignment]  # a plain 0 would compile each callee twice
    while start < count:
        stop = start + 1
        while not cuts[stop]:
            stop += 1
        # Near things have many hits, whose mean shows a shallower crease.
        half = min(max(int(0.022 / (sweep.ranges[beams[start]] * sweep.step)), 1), 4)
        for i in range(start, stop):
            low, high, x, y = max(i - half, start), min(i + half + 1, stop), 0.0, 0.0
            for j in range(low, high):
                x, y = x + hits[j, 0], y + hits[j, 1]
            smooth[i, 0], smooth[i, 1] = x / (high - low), y / (high - low)
        least = _CREASE * math.sqrt(3 / (2 * half + 1)) * 0.8
        crease = _crease(smooth, start, stop, hull, least) if stop - start >= 6 else -1
        if crease < 0:
            start = stop
        else:
            cuts[crease] = True
    return cuts


@njit(cache=True)
def fit_circle(
    sweep: Sweep, hits: Array, start: int, stop: int, radius: float, radius_variance: float
) -> tuple[float, float, float, float, float]:
    """The circle behind a run of hits, given what is known of its radius.

    Returns x, y, radius, the variance of the centre along its worse axis, and that of the radius. What is not round
    fits badly and gets large variances.
    """
    stride = 1 + (stop - start) // 48
    mean_x, mean_y, count = 0.0, 0.0, 0
    for i in range(start, stop, stride):
        mean_x, mean_y, count = mean_x + hits[i, 0], mean_y + hits[i, 1], count + 1
    mean_x, mean_y = mean_x / count, mean_y / count
    push = 0.8 * radius / (math.sqrt((mean_x - sweep.x) ** 2 + (mean_y - sweep.y) ** 2) + 1e-9)
    guess_x, guess_y = mean_x + push * (mean_x - sweep.x), mean_y + push * (mean_y - sweep.y)
    x, y, fitted, noise = guess_x, guess_y, radius, _RANGE_NOISE**2
    variance = fitted_variance = squares = 0.0
    for _ in range(4):
        loose, tight = noise / 0.12**2, noise / radius_variance
        xx, xy, yy, xr, yr, rr = loose, 0.0, loose, 0.0, 0.0, tight + count
        pull_x, pull_y, pull_r, squares = loose * (guess_x - x), loose * (guess_y - y), tight * (radius - fitted), 0.0
        for i in range(start, stop, stride):
            dx, dy = hits[i, 0] - x, hits[i, 1] - y
            distance = math.sqrt(dx * dx + dy * dy) + 1e-9
            dx, dy, error = dx / distance, dy / distance, distance - fitted
            xx, xy, yy, xr, yr = xx + dx * dx, xy + dx * dy, yy + dy * dy, xr + dx, yr + dy
            pull_x, pull_y, pull_r = pull_x + dx * error, pull_y + dy * error, pull_r + error
            squares += error * error
        # Gauss-Newton, with the radius eliminated from the normal equations.
        xx, xy, yy = xx - xr * xr / rr, xy - xr * yr / rr, yy - yr * yr / rr
        pull_x, pull_y = pull_x - xr * pull_r / rr, pull_y - yr * pull_r / rr
        determinant = xx * yy - xy * xy
        step_x, step_y = (yy * pull_x - xy * pull_y) / determinant, (xx * pull_y - xy * pull_x) / determinant
        x, y = x + step_x, y + step_y
        fitted = min(max(fitted + (pull_r - xr * step_x - yr * step_y) / rr, 0.04), 0.5)
        variance = noise * (xx + yy) / determinant
        fitted_variance = noise / rr * (1 + (yy * xr * xr - 2 * xy * xr * yr + xx * yr * yr) / determinant / rr)
    misfit = 4 * max(squares / count - 1.3 * _RANGE_NOISE**2, 0.0)
    return x, y, fitted, variance + misfit + 0.004**2, fitted_variance + misfit


@njit(cache=True)
def _uncover_legs(found: Array, hits: Array) -> None:
    """A sliver just behind a leg is the other leg, not the edge of a body."""
    for i in range(len(found)):
        sliver = found[i]
        if sliver.kind == BODY and _apart(hits, sliver.start, sliver.stop - 1) < 2 * _LEG_RADIUS:
            x, y = hits[(sliver.start + sliver.stop) // 2, 0], hits[(sliver.start + sliver.stop) // 2, 1]
            for j in range(max(i - 1, 0), min(i + 2, len(found))):
                if found[j].kind == LEG and (found[j].x - x) ** 2 + (found[j].y - y) ** 2 < (0.7 * _STRIDE) ** 2:
                    share = 0.8 * _LEG_RADIUS / max(sliver.radius, _LEG_RADIUS)
                    sliver.x, sliver.y = x + share * (sliver.x - x), y + share * (sliver.y - y)
                    sliver.kind, sliver.radius = LEG, _LEG_RADIUS
                    break


@njit(cache=True)
def _pair_legs(found: Array) -> Array:
    """Joins legs that are each other's nearest and within a stride."""
    nearest, keep = np.full(len(found), -1), np.ones(len(found), np.bool_)
    for i in range(len(found)):
        least = _STRIDE
        for j in range(max(i - 3, 0), min(i + 4, len(found))):
            apart = math.sqrt((found[i].x - found[j].x) ** 2 + (found[i].y - found[j].y) ** 2)
            if i != j and found[i].kind == LEG and found[j].kind == LEG and apart < least:
                nearest[i], least = j, apart
    for i in range(len(found)):
        if nearest[i] > i and nearest[nearest[i]] == i:
            one, other = found[i], found[nearest[i]]
            one.radius = _LEG_RADIUS + math.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2) / 2
            one.x, one.y, one.kind, one.variance = (one.x + other.x) / 2, (one.y + other.y) / 2, LEGS, 0.04**2
            keep[nearest[i]] = False
    return found[keep]


@njit(cache=True)
def find_segments(sweep: Sweep, max_width: float) -> tuple[Array, Array]:
    """The hits (n, 2) in beam order, and the SEGMENTs among them."""
    count = len(sweep.ranges)
    hits, beams, size, origin = np.empty((count, 2)), np.empty(count, np.int64), 0, 0
    if count * sweep.step > math.tau - 2 * sweep.step:  # begin a full circle at a jump, so the seam cuts nothing
        while origin < count - 1 and abs(sweep.ranges[origin] - sweep.ranges[origin - 1]) < 0.3:
            origin += 1
    for turn in range(count):
        beam = (origin + turn) % count
        if sweep.ranges[beam] < np.inf:
            hits[size, 0], hits[size, 1], beams[size] = sweep.points[beam, 0], sweep.points[beam, 1], beam
            size += 1
    hits = hits[:size]
    cuts, found, size = _cuts(sweep, hits, beams), np.empty(size // 3 + 1, SEGMENT), 0
    start: int = np.int64(0)  # type: ignore[assignment]  # as in _cuts
    for stop in range(1, len(hits) + 1):
        if not cuts[stop]:
            continue
        width = _apart(hits, start, stop - 1)
        if stop - start >= 3 and width <= max_width:
            segment = found[size]
            segment.kind, segment.start, segment.stop = BODY, start, stop
            before, after = beams[start] - 1, beams[stop - 1] + 1
            whole = before >= 0 and after < count and sweep.ranges[before] > sweep.ranges[before + 1]
            whole = whole and sweep.ranges[after] > sweep.ranges[after - 1]
            spacing = sweep.ranges[beams[start]] * sweep.step
            radius, doubt = ((width + spacing) / 2, 0.02**2) if whole else (max(width / 2, 0.2), 0.06**2)
            segment.x, segment.y, segment.radius, segment.variance, _ = fit_circle(
                sweep, hits, start, stop, radius, doubt
            )
            if width < _LEG_WIDTH and segment.radius < _LEG_WIDTH / 2:
                segment.kind = LEG
            size += 1
        start = stop
    _uncover_legs(found[:size], hits)
    return hits, _pair_legs(found[:size])
