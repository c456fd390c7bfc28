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

_GAINS = (1.0, 4.5)
_ESCAPES = np.array(
    [
        (way, 0, 0, turn, turn, turn, dash, dash + 1.2, dash + 1.2, 0, _GAINS[1], 0)
        for way, turns in ((1, (0, 0.7, -0.7, 1.4, -1.4, 2.3, -2.3)), (-1, (0, 0.7, -0.7, 1.4, -1.4)))
        for turn in turns
        for dash in (0.8, 1.8)
    ]
)


def plain_plans(yaw: float, top_speed: float) -> Array:
    """What is tried in every cycle: following the guidance in several manners, and braking."""
    plans = np.zeros((8, COLUMNS))
    plans[:, HEADING : HEADING + PHASES] = yaw
    plans[:, CRUISE] = top_speed * np.array([1, 1, 1, 1, 0.6, 0.3, 1, 0])
    plans[:, GAIN] = 2.5, 1.5, 4, 2.5, 3, 3, 3, 3
    plans[3, BEND] = 1
    plans[6:, UNTIL : UNTIL + PHASES] = [[0.6], [100]]
    return plans


def escapes(yaw: float, slowest: float, fastest: float) -> Array:
    """Ways out for when someone appears: a dash or a retreat in each direction, and then a wait."""
    plans = _ESCAPES.copy()
    plans[:, SPEED] = np.where(plans[:, SPEED] > 0, fastest, slowest)
    plans[:, HEADING : HEADING + PHASES] += yaw
    plans[:, CRUISE] = fastest
    return plans


def aged(plans: Array, elapsed: float) -> Array:
    """The same intentions, `elapsed` seconds later."""
    plans = plans.copy()
    plans[:, UNTIL : UNTIL + PHASES] = np.maximum(plans[:, UNTIL : UNTIL + PHASES] - elapsed, 0)
    return plans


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
def fresh_plans(draws: Array, yaw: float, course: float, slowest: float, fastest: float) -> Array:
    """Random plans, with headings scattered about the robot's `yaw` and the `course` of the guidance."""
    plans = np.empty((len(draws), COLUMNS))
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
    return plans


@njit(cache=True)
def varied_plans(draws: Array, parents: Array, yaw: float, slowest: float, fastest: float) -> Array:
    """Changes, small and large, to good plans. Half go to the first parent."""
    plans = np.empty((len(draws), COLUMNS))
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
    return plans
