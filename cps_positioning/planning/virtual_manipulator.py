"""Virtual manipulators (Yamazaki et al.; eq 4.18-4.24 of Kobayashi's thesis): a reflex that turns a robot away.

A two-link arm on each side of the robot puts its tip on the nearest obstacle. Among the motions that keep the tip
there, the one that folds the arm towards its reference pose also turns the robot, and that turn is the reflex.

Everything is scalar and compiled, to be called from inside a roll-out. Rates are ordered (speed, turn rate, shoulder,
elbow); `side` is +1.0 for the left arm and -1.0 for the right.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from numba import njit

Row = tuple[float, float, float, float]
Jacobian = tuple[Row, Row, Row]

_DAMPING = 1e-12  # keeps J J^T invertible where the first link points straight sideways


class Arms(NamedTuple):
    """A mirrored pair of arms, with the values of Table 4.1. Angles are those of the left arm."""

    root: float = 0.1  # m to either side of the robot's centre
    link: float = 0.3  # m, each of the two
    reach: float = 0.5  # m from the root within which an arm takes hold
    gain: float = 0.075  # weight of the null-space term
    shoulder: float = math.pi / 2
    elbow: float = -math.pi


@njit(cache=True)
def jacobian(yaw: float, shoulder: float, elbow: float, root_x: float, root_y: float, link: float) -> Jacobian:
    """The tip's (x, y, direction) rates per unit of each rate, on a differential drive: eq 4.21 times eq 4.22."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    e, f = -link * math.sin(yaw + shoulder + elbow), link * math.cos(yaw + shoulder + elbow)
    c, d = e - link * math.sin(yaw + shoulder), f + link * math.cos(yaw + shoulder)
    a, b = c - root_x * sin - root_y * cos, d + root_x * cos - root_y * sin
    return (cos, a, c, e), (sin, b, d, f), (0.0, 1.0, 1.0, 1.0)


@njit(cache=True)
def _dot(a: Row, b: Row) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@njit(cache=True)
def resolved_rates(rows: Jacobian, tip: tuple[float, float, float], preferred: Row) -> Row:
    """Eq 4.24 with unit weights: the rates nearest to `preferred` that give the tip the velocity `tip`.

    With w for `preferred`, J+ tip + (I - J+ J) w is evaluated as w + J^T (J J^T)^-1 (tip - J w), by Cholesky's method.
    """
    p, q, r = rows
    pp = _dot(p, p) + _DAMPING
    qp, rp = _dot(q, p) / pp, _dot(r, p) / pp
    qq = _dot(q, q) + _DAMPING - qp * qp * pp
    rq = (_dot(r, q) - rp * qp * pp) / qq
    rr = _dot(r, r) + _DAMPING - rp * rp * pp - rq * rq * qq
    x = tip[0] - _dot(p, preferred)
    y = tip[1] - _dot(q, preferred) - qp * x
    z = (tip[2] - _dot(r, preferred) - rp * x - rq * y) / rr
    y = y / qq - rq * z
    x = x / pp - qp * y - rp * z
    return (
        preferred[0] + x * p[0] + y * q[0] + z * r[0],
        preferred[1] + x * p[1] + y * q[1] + z * r[1],
        preferred[2] + x * p[2] + y * q[2] + z * r[2],
        preferred[3] + x * p[3] + y * q[3] + z * r[3],
    )


@njit(cache=True)
def joint_angles(x: float, y: float, side: float, link: float) -> tuple[float, float]:
    """Shoulder and elbow angles that put the tip at (x, y) from the root, in the robot's axes.

    The elbow points towards the robot's heading: on the other branch the reflex steers into most obstacles.
    """
    half = side * math.acos(min(math.sqrt(x * x + y * y) / (2 * link), 1.0))
    return math.atan2(y, x) - half, 2 * half


@njit(cache=True)
def reflex(x: float, y: float, side: float, arms: Arms) -> float:
    """The turn rate (rad/s) that one arm asks for, holding the point (x, y) of the robot's frame; 0 out of reach."""
    y -= side * arms.root
    if x * x + y * y > arms.reach**2:
        return 0.0
    shoulder, elbow = joint_angles(x, y, side, arms.link)
    preferred = (0.0, 0.0, arms.gain * (side * arms.shoulder - shoulder), arms.gain * (side * arms.elbow - elbow))
    rows = jacobian(0.0, shoulder, elbow, 0.0, side * arms.root, arms.link)
    return resolved_rates(rows, (0.0, 0.0, 0.0), preferred)[1]
