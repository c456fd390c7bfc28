"""The candidates of `dwv`: up to three phases, each with a speed and a heading, and then the guidance.

A plan is a row of numbers. Phase i holds `SPEED + i` and `HEADING + i` until the time `UNTIL + i`. After the last, the
robot follows the guidance at `CRUISE`. `GAIN` is how briskly it turns, and `BEND` how far the virtual manipulators may
turn it aside.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

PHASES = 3
SPEED, HEADING, UNTIL, CRUISE, GAIN, BEND, COLUMNS = 0, 3, 6, 9, 10, 11, 12
DRAWS = 16
"""Uniform random numbers that a new plan uses."""

PARENTS = 6
"""How many of the best plans have descendants."""

_GAINS = (1.0, 4.5)
# Standing plans, with speeds as shares of the limits and headings from the robot's own. Tried in every cycle: braking
# for good or for a moment, and following the guidance in several manners.
_PLAIN = np.array(
    [(0, 0, 0, 0, 0, 0, wait, wait, wait, cruise, 3, 0) for wait, cruise in ((100, 0), (0.6, 1), (0, 0.6), (0, 0.3))]
    + [(0, 0, 0, 0, 0, 0, 0, 0, 0, 1, gain, bend) for gain, bend in ((2.5, 0), (1.5, 0), (4, 0), (2.5, 1))]
)
# Among movers, also a dash or a retreat in each direction and then a wait, and a glance to each side.
_AMONG_MOVERS = np.array(
    [
        (way, 0, 0, turn, turn, turn, dash, dash + wait, dash + wait, 1, _GAINS[1], 0)
        for way, turns in ((1, (0, 0.7, -0.7, 1.4, -1.4, 2.3, -2.3)), (-1, (0, 0.7, -0.7, 1.4, -1.4)))
        for turn in turns
        for dash, wait in ((0.8, 1.2), (1.8, 1.2), (4.0, 0))
    ]
    + [(1, 1, 1, turn, back * turn, 0, 1, 2.3, 2.3, 1, 3, 0) for turn in (1.3, -1.3) for back in (0, -1)]
)
_STANDING = np.vstack([_PLAIN, _AMONG_MOVERS])
_FEW = len(_PLAIN)


@njit(cache=True)
def _speed(draw: float, slowest: float, fastest: float) -> float:
    """Half the draws give full speed, a tenth a halt and a tenth reversing."""
    if draw < 0.2:
        return slowest * min(draw / 0.05, 1.0) if draw < 0.1 else 0.0
    return fastest * min((draw - 0.2) / 0.3, 1.0)


@njit(cache=True)
def _spread(draw: float) -> float:
    """Between -1 and 1, and mostly small."""
    return (2 * draw - 1) * (0.25 + 0.75 * (2 * draw - 1) ** 2)


@njit(cache=True)
def _scatter(plans: Array, draws: Array, yaw: float, course: float, slowest: float, fastest: float) -> None:
    """Random plans, with headings scattered about the robot's `yaw` and the `course` of the guidance."""
    for i in range(len(draws)):
        until, phases = 0.0, 1 + i % PHASES
        for phase in range(PHASES):
            about = yaw if phase == 0 and draws[i, 9] < 0.5 else course
            plans[i, SPEED + phase] = _speed(draws[i, phase], slowest, fastest)
            plans[i, HEADING + phase] = about + 2.4 * _spread(draws[i, 3 + phase])
            until += (0.3 + 2.5 * draws[i, 6 + phase] ** 2) * (phase < phases)
            plans[i, UNTIL + phase] = until
        plans[i, CRUISE] = fastest
        plans[i, GAIN] = _GAINS[0] + (_GAINS[1] - _GAINS[0]) * draws[i, 10]
        plans[i, BEND] = max(8 * draws[i, 11] - 6, 0.0)


@njit(cache=True)
def vary(plans: Array, draws: Array, parents: Array, yaw: float, slowest: float, fastest: float) -> None:
    """Fills `plans` with changes, small and large, to good ones. Half go to the first parent."""
    for i in range(len(draws)):
        plan, scale = plans[i], 0.15 + draws[i, 12] ** 2
        for column in range(COLUMNS):
            plan[column] = parents[0 if i % 2 else i // 2 % len(parents), column]
        if plan[UNTIL] == 0 and draws[i, 13] < 0.6:  # a phase that has run out makes room for a new one
            for phase in range(PHASES - 1):
                if draws[i, 13] < 0.3:
                    for column in (SPEED, HEADING, UNTIL):
                        plan[column + phase] = plan[column + phase + 1]
            free = PHASES - 1 if draws[i, 13] < 0.3 and plan[UNTIL + 1] > 0 else 0
            plan[SPEED + free] = _speed(0.7 * draws[i, 14] + 0.3, slowest, fastest)
            plan[HEADING + free] = plan[HEADING + 1] if free else yaw
            plan[UNTIL + free] += 0.2 + 1.5 * draws[i, 15] ** 2
        until = 0.0
        for phase in range(PHASES):
            if plan[UNTIL + phase] > until:
                change = scale * fastest * _spread(draws[i, phase]) * (draws[i, 9] < 0.6)
                plan[SPEED + phase] = min(max(plan[SPEED + phase] + change, slowest), fastest)
                plan[HEADING + phase] += scale * _spread(draws[i, 3 + phase])
                until = max(plan[UNTIL + phase] + scale * _spread(draws[i, 6 + phase]), until)
            plan[UNTIL + phase] = until
        plan[CRUISE] = min(max(plan[CRUISE] + scale * fastest * _spread(math.sqrt(draws[i, 14])), 0.0), fastest)
        plan[GAIN] = min(max(plan[GAIN] + 2 * scale * _spread(draws[i, 10]), _GAINS[0]), _GAINS[1])
        if plan[BEND] > 0 or draws[i, 11] > 0.9:
            plan[BEND] = max(plan[BEND] + 2 * scale * _spread(draws[i, 11]), 0.0)


@njit(cache=True)
def propose(
    plans: Array, draws: Array, parents: Array, age: float, crowded: bool, yaw: float, course: float, slowest: float,
    fastest: float,
) -> None:  # fmt: skip
    """Fills `plans` with the `parents` as they are `age` seconds on, standing plans, changes to both, and new ones."""
    known = len(parents) + (len(_STANDING) if crowded else _FEW)
    for i in range(known):
        for column in range(COLUMNS):
            if i < len(parents):
                value = parents[i, column]
                plans[i, column] = max(value - age, 0.0) if UNTIL <= column < CRUISE else value
            else:
                value = _STANDING[i - len(parents), column]
                if column < HEADING or column == CRUISE:
                    value *= fastest if value > 0 else -slowest
                plans[i, column] = value + yaw * (HEADING <= column < UNTIL)
    varied = known + (len(plans) - known) // 4
    vary(plans[known:varied], draws[known:varied], plans[:PARENTS], yaw, slowest, fastest)
    _scatter(plans[varied:], draws[varied:], yaw, course, slowest, fastest)
