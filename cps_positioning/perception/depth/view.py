"""A depth frame as the scan of a laser that only tall obstacles can stop."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy import ndimage

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.view import View, quick_bearing
from cps_positioning.perception.depth.obstacles import NO_READING, VOXEL, Occluders

FINEST_STEP = math.radians(0.5)
RANGE_STEP = 0.02  # m
LEAST_FACE = 0.1  # m of height that a line's points must add up to
MOST_BLUR = 0.02  # 1/m: 8 cm at 2 m, 32 cm at 4 m. More scatter than this is clutter, not the camera's noise
SIDE_BAND = 0.12  # share of the field of view that may be blind at either side
SEEN_PAST = 0.7  # m beyond an obstacle from which a reading proves that the camera sees past it
PAST_SHARE = 0.1  # of a line's low points, that such readings must number
LINE_WIDTH, DIAGONAL = 1.5, 1.5  # point spacings, and a bound on a square's diagonal over its side
TALL, LOW, OTHER = range(3)


def depth_view(occluders: Occluders) -> View:
    """The view in the base frame, over the bearings that the image covers from top to bottom."""
    mount, (left, right, top, bottom) = occluders.sample.mount, occluders.sample.field
    axis, spacing = math.atan2(mount.rotation[1, 2], mount.rotation[0, 2]), occluders.sample.spacing
    rays = np.array([(x, y, 1.0) for x in (left, right) for y in (top, bottom)]) @ mount.rotation.T
    _, first, last, _ = np.sort(wrap(np.arctan2(rays[:, 1], rays[:, 0]) - axis))
    step, limit = max(FINEST_STEP, LINE_WIDTH * spacing), len(occluders.clusters) * VOXEL / 2
    shape = (int((last - first) / step), int(DIAGONAL * limit / RANGE_STEP))
    tallies, turns, seen = _tally(
        occluders.flat, occluders.columns, occluders.clusters.ravel(), axis, first, step, *shape
    )
    ranges, slots, scatter = _ranges(tallies, spacing * spacing / step)
    lines, hit = np.arange(shape[0]), np.isfinite(ranges)
    blur = min(float(np.median(scatter[hit] / ranges[hit] ** 2)), MOST_BLUR) if hit.any() else 0.0
    bearings = axis + np.where(hit, turns[lines, slots], first + step * (lines + 0.5))
    ranges = ndimage.median_filter(ranges, 3, mode="nearest")  # one line alone is noise, or too thin to matter
    seen, kept = np.where(np.isfinite(ranges), ranges, seen), _informative(np.isfinite(ranges))
    return View(np.asarray(mount.position[:2], float), bearings[kept], ranges[kept], seen[kept], limit, blur)


@njit(cache=True, error_model="numpy")
def _tally(
    flat: Array, columns: Array, clusters: Array, axis: float, first: float, step: float, lines: int, slots: int
) -> tuple[Array, Array, Array]:
    """Counts of points by kind, line and range; a bearing off the axis for each; and each line's furthest point."""
    tallies, turns = np.zeros((3, lines, slots), np.int32), np.zeros((lines, slots), np.float32)
    seen, cos, sin = np.zeros(lines), math.cos(axis), math.sin(axis)
    for i in range(len(columns)):
        if columns[i] == NO_READING:
            continue
        x, y = flat[0, i], flat[1, i]
        turn = quick_bearing(y * cos - x * sin, x * cos + y * sin)
        place = (turn - first) / step
        if 0 <= place < lines:
            line, distance = int(place), math.sqrt(x * x + y * y)
            slot, label = (
                int(min(distance * (1 / RANGE_STEP), slots - 1)),
                clusters[columns[i]] if columns[i] >= 0 else 0,
            )
            tallies[TALL if label > 0 else LOW if label < 0 else OTHER, line, slot] += 1
            seen[line] = max(seen[line], distance)
            if label:
                turns[line, slot] = turn
    return tallies, turns, seen


@njit(cache=True)
def _ranges(tallies: Array, height_per_point: float) -> tuple[Array, Array, Array]:
    """Each line's median range, its slot, and half the span between the quartiles.

    The nearest point would not do: a real camera's is a speck of noise. One point at 1 m covers `height_per_point`
    metres of its line's height. The foot of a wall whose upper part gave no reading still stops a line, unless the
    camera sees past it.
    """
    lines = tallies.shape[1]
    ranges, slots, scatter = np.full(lines, np.inf), np.zeros(lines, np.int64), np.zeros(lines)
    for line in range(lines):
        for kind in (TALL, LOW):
            counts = tallies[kind, line]
            total = counts.sum()
            slot = _rank(counts, 0.5 * total)
            distance = (slot + 0.5) * RANGE_STEP
            past = tallies[OTHER, line, slot + int(SEEN_PAST / RANGE_STEP) :].sum() if kind == LOW else 0
            if total * height_per_point * distance >= LEAST_FACE and past < PAST_SHARE * total:
                ranges[line], slots[line] = distance, slot
                scatter[line] = (_rank(counts, 0.75 * total) - _rank(counts, 0.25 * total)) * RANGE_STEP / 2
                break
    return ranges, slots, scatter


@njit(cache=True)
def _rank(counts: Array, rank: float) -> int:
    """The slot at which the running count reaches `rank`."""
    slot, nearer = 0, counts[0]
    while nearer < rank:
        slot += 1
        nearer += counts[slot]
    return slot


def _informative(hit: Array) -> slice:
    """The lines left without the patchy bands at a stereo camera's sides, whose holes would pass for openings."""
    band = int(SIDE_BAND * len(hit))
    cuts = []
    for inwards in (hit, hit[::-1]):
        holes = np.flatnonzero(~inwards[: band + 1])
        cuts.append(holes[-1] + 1 if len(holes) and holes[-1] < band else 0)
    return slice(cuts[0], len(hit) - cuts[1])
