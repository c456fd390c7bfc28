"""Where the children should stand while the parent moves from one station to the next.

A leg adds to the variance of all that follows. Each child seen from both ends gives a linear constraint on the
parent's new position and heading, and one on its height and change of tilt. Their information is summed and inverted
(Kurazume's eq 4.23 and 4.28 for one leg), and the heading's variance is weighted by the lever arm of the route ahead.
Risks, such as a sight line that grazes a wall, are priced in units of the toll that every leg pays.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np

from cps_positioning.geometry.arrays import Array

# Two prisms that are close in both bearing and range cannot be told apart by a search.
CONFUSED_ANGLE, CONFUSED_RANGE = math.radians(20), 1.5
HIDDEN_ANGLE, CROWDED_ANGLE = math.radians(1.5), math.radians(10)
ONE_CUBE_ANGLE = math.radians(40)  # between two sight lines that one cube is sure to answer
LEAST_SIGHT_GAP = 0.1  # metres between a planned sight line and a wall


class Prices(NamedTuple):
    """Variances (m^2, rad^2) of the rig, limits (m), and the `toll` (m^2) that stands for a leg's time."""

    range_variance: float
    angle_variance: float
    tilt_variance: float
    ring_variance: float
    lean_variance: float
    toll: float
    min_range: float
    max_range: float
    sight_gap: float
    reach: float
    spacing: float


class End(NamedTuple):
    """A station, with how near its sight line to each spot comes to a wall. Children cannot pass it if it `plugs`."""

    point: Array
    tangent: Array
    plugs: bool
    gaps: Array


@numba.njit(cache=True, inline="always")
def _inverse_diagonal(a: Array, b: Array) -> tuple[float, float, float]:
    """The diagonal of the inverse of a + b, two symmetric 3x3 matrices packed as xx, xy, xz, yy, yz, zz."""
    xx, xy, xz, yy, yz, zz = a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    if determinant <= 1e-12 * xx * yy * zz:
        return np.inf, np.inf, np.inf
    return (yy * zz - yz * yz) / determinant, (xx * zz - xz * xz) / determinant, (xx * yy - xy * xy) / determinant


@numba.njit(cache=True)
def _information(ax: float, ay: float, bx: float, by: float, prices: Prices, out: Array) -> None:
    """What a child at (ax, ay) from the old station and (bx, by) from the new tells: plane in out[0], height in [1]."""
    ra, rb = math.hypot(ax, ay), math.hypot(bx, by)
    # Where different cubes answer the two ends, the child's heading error moves one against the other.
    xx = yy = prices.ring_variance * ((ax / ra - bx / rb) ** 2 + (ay / ra - by / rb) ** 2) / 2
    xy = 0.0
    for x, y, r in ((ax, ay, ra), (bx, by, rb)):
        radial = prices.range_variance / r**2
        xx += radial * x * x + prices.angle_variance * y * y
        yy += radial * y * y + prices.angle_variance * x * x
        xy += (radial - prices.angle_variance) * x * y
    scale = 1 / (xx * yy - xy * xy)
    wxx, wxy, wyy = yy * scale, -xy * scale, xx * scale
    turn_x, turn_y = wxy * bx - wxx * by, wyy * bx - wxy * by
    # And on a slope those cubes are at different heights.
    changes_cube = (ax * bx + ay * by) / (ra * rb) < math.cos(ONE_CUBE_ANGLE)
    weight = 1 / (prices.angle_variance * (ra**2 + rb**2) + changes_cube * prices.lean_variance)
    for index, value in enumerate((wxx, wxy, turn_x, wyy, turn_y, turn_y * bx - turn_x * by)):
        out[0, index] = value
    for index, value in enumerate((1.0, bx, by, bx * bx, bx * by, by * by)):
        out[1, index] = weight * value


@numba.njit(cache=True)
def _offers(old: End, new: End, spots: Array, slack: Array, prices: Prices) -> tuple[Array, Array, Array, Array]:
    """The spots that can serve the leg: their indices, information, risk, and polar places (n, 2, 3) from both ends."""
    found = np.flatnonzero(np.minimum(old.gaps, new.gaps) >= LEAST_SIGHT_GAP)
    information, risks, polar = np.empty((len(found), 2, 6)), np.empty(len(found)), np.empty((len(found), 2, 3))
    lx, ly = new.point[0] - old.point[0], new.point[1] - old.point[1]
    count = 0
    for spot in found.copy():
        ax, ay = spots[spot, 0] - old.point[0], spots[spot, 1] - old.point[1]
        bx, by = ax - lx, ay - ly
        ra, rb = math.hypot(ax, ay), math.hypot(bx, by)
        share = min(max((ax * lx + ay * ly) / max(lx * lx + ly * ly, 1e-9), 0.0), 1.0)
        away, between = math.hypot(ax - share * lx, ay - share * ly), 0 < share < 1
        if min(ra, rb) < prices.min_range or max(ra, rb) > prices.max_range or away > prices.reach:
            continue
        if between and slack[spot] < 0:
            continue
        risk = 0.2 * (away / prices.reach) ** 2 + (1.0 if between else 0.1) * min(max(1 - slack[spot] / 0.4, 0), 2) ** 2
        for gap in (old.gaps[spot], new.gaps[spot]):
            risk += 1.5 * max(1 - gap / prices.sight_gap, 0) ** 2
        _information(ax, ay, bx, by, prices, information[count])
        for side, (x, y, r) in enumerate(((ax, ay, ra), (bx, by, rb))):
            polar[count, side, 0], polar[count, side, 1], polar[count, side, 2] = x / r, y / r, r
        found[count], risks[count] = spot, risk
        count += 1
    return found[:count], information[:count], risks[:count], polar[:count]


@numba.njit(cache=True, inline="always")
def _crowding(first: Array, second: Array, spacing: float) -> float:
    """The risk of two children as one station sees them, each given as unit direction and range."""
    cosine = first[0] * second[0] + first[1] * second[1]
    if first[2] ** 2 + second[2] ** 2 - 2 * first[2] * second[2] * cosine < spacing**2:
        return np.inf
    if cosine < math.cos(CONFUSED_ANGLE):
        return 0.0
    angle = abs(first[0] * second[1] - first[1] * second[0])
    if angle < HIDDEN_ANGLE or abs(first[2] - second[2]) < CONFUSED_RANGE:
        return np.inf
    return 1.5 * max(1 - angle / CROWDED_ANGLE, 0) ** 2


@numba.njit(cache=True)
def _best_addition(
    chosen: Array, old: End, new: End, information: Array, risks: Array, polar: Array, lever: float, prices: Prices
) -> tuple[int, float]:
    """The offer that best joins the `chosen` ones, and the cost of the leg with it."""
    total, risk = np.zeros((2, 6)), 1.0
    total[1, 3] = total[1, 5] = 1 / (2 * prices.tilt_variance)
    for rank, one in enumerate(chosen):
        total += information[one]
        risk += risks[one]
        for other in chosen[:rank]:
            for side in range(2):
                risk += _crowding(polar[one, side], polar[other, side], prices.spacing)
    length2 = (new.point[0] - old.point[0]) ** 2 + (new.point[1] - old.point[1]) ** 2
    if len(chosen) >= 2:  # Three children hand the tilt on from station to station, and with it its error.
        length2 = max(length2, lever**2)
    best, least = -1, np.inf
    for offer in range(len(risks)):
        extra = risks[offer]
        if prices.toll * (risk + extra) >= least:
            continue
        for one in chosen:
            for side in range(2):
                extra += _crowding(polar[offer, side], polar[one, side], prices.spacing)
        for side, end in enumerate((old, new)):
            if end.plugs and len(chosen) == 1:
                ahead = polar[offer, side, 0] * end.tangent[0] + polar[offer, side, 1] * end.tangent[1]
                if (
                    ahead * (polar[chosen[0], side, 0] * end.tangent[0] + polar[chosen[0], side, 1] * end.tangent[1])
                    > 0
                ):
                    extra = np.inf
        x, y, heading = _inverse_diagonal(total[0], information[offer, 0])
        z, roll, pitch = _inverse_diagonal(total[1], information[offer, 1])
        cost = x + y + z + heading * lever**2 + length2 * (roll + pitch) / 2 + prices.toll * (risk + extra)
        if cost < least:
            best, least = offer, cost
    return best, least


@numba.njit(cache=True)
def choose_spots(
    old: End, new: End, spots: Array, slack: Array, count: int, lever: float, prices: Prices
) -> tuple[Array, float]:
    """The indices of two to `count` of the `spots` (n, 2), and the leg's cost in m^2; none and inf if no pair serves.

    The pair is found by improving each child in turn, from the spots farthest ahead and behind. Others join greedily.
    """
    found, information, risks, polar = _offers(old, new, spots, slack, prices)
    chosen, least = np.zeros(max(count, 2), np.int64), np.inf
    if len(found) < 2:
        return found[:0], least
    ahead = polar[:, 0, 2] * (polar[:, 0, 0] * old.tangent[0] + polar[:, 0, 1] * old.tangent[1])
    for first in (int(np.argmax(ahead - 3 * risks)), int(np.argmin(ahead + 3 * risks)), int(np.argmin(risks))):
        for _ in range(3):
            second, cost = _best_addition(np.array([first]), old, new, information, risks, polar, lever, prices)
            if second < 0:
                break
            if cost < least:
                chosen[0], chosen[1], least = first, second, cost
            first = second
    if least == np.inf:
        return found[:0], least
    for size in range(2, count):
        chosen[size], cost = _best_addition(chosen[:size], old, new, information, risks, polar, lever, prices)
        if chosen[size] < 0:
            return found[chosen[:size]], least
        least = cost
    return found[chosen], least


def heading_sigma(old: Array, new: Array, spots: Array, prices: Prices) -> float:
    """What a leg from `old` to `new` adds to the standard deviation of the parent's heading."""
    information = np.zeros((len(spots), 2, 6))
    for spot, out in zip(spots, information, strict=True):
        (old_x, old_y), (new_x, new_y) = spot - old, spot - new
        _information(old_x, old_y, new_x, new_y, prices, out)
    return math.sqrt(_inverse_diagonal(information[:, 0].sum(0), np.zeros(6))[2])


def facing(spot: Array, stations: Array, heading: float, cubes: int) -> float:
    """The yaw nearest `heading` that puts the sight lines to `stations` (n, 2) farthest from the cubes' borders."""
    bearings = np.arctan2(stations[:, 1] - spot[1], stations[:, 0] - spot[0])
    return heading + float(np.angle(np.exp(1j * cubes * (bearings - heading)).sum())) / cubes
