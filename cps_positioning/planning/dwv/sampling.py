"""The candidates of `dwv`: up to three phases, each with a speed and a heading, and then the guidance."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array

PHASES = 3
PARENTS = 6  # the best plans, which have descendants

PLAN = np.dtype(
    [(name, float, PHASES) for name in ("speed", "heading", "until")]
    + [(name, float) for name in ("cruise", "gain", "bend")]
)
"""Each phase lasts `until` a time. Then the robot follows the guidance at the speed `cruise`.

`gain` (1/s) is how briskly it turns, and `bend` scales the reflex of the virtual manipulators.
"""

DRAW = np.dtype(
    PLAN.descr[:PHASES] + [(name, float) for name in ("coin", "gain", "bend", "scale", "renew", "cruise", "duration")]
)
"""The uniform random numbers that make one plan."""

_MIN_GAIN, _MAX_GAIN, _MAX_BEND = 1.0, 4.5, 2
_REVERSE, _HALT, _RAMP = 0.1, 0.1, 0.3  # shares of random speeds that are negative, zero, and short of the top speed
_LINEAR = 0.25  # share of the noise that is linear in its draw; the rest is cubic
_HEADING_SPREAD = 2.4  # rad
_SHORTEST, _DURATION_SPAN = 0.3, 2.5  # s of a random phase
_SHORTEST_ADDED, _ADDED_SPAN = 0.2, 1.5  # s of a phase added to a parent
_MIN_NOISE, _GAIN_NOISE = 0.15, 2  # noise is in rad, s and top speeds; gain and bend get this many times more
_MUTATED, _FROM_YAW, _BENT = 0.25, 0.5, 0.25  # shares of plans: mutations, and of new ones, about the yaw and bent
_RENEWED, _RESPEEDED, _NEWLY_BENT = 0.6, 0.6, 0.1  # shares of mutations that add a phase, change speeds, start to bend

# Fixed PLANs, with speeds as shares of the limits and headings from the robot's own. Tried in every cycle: braking for
# good or for a moment, and following the guidance in several manners.
_BRAKING = [(0, 0, wait, cruise, 3, 0) for wait, cruise in ((100, 0), (0.6, 1), (0, 0.6), (0, 0.3))]
_FOLLOWING = [(0, 0, 0, 1, gain, bend) for gain, bend in ((2.5, 0), (1.5, 0), (4, 0), (2.5, 1))]
# Among movers, also a dash or a retreat in each direction and then a wait, and a glance to each side.
_DODGES = [
    ((way, 0, 0), turn, (dash, dash + wait, dash + wait), 1, _MAX_GAIN, 0)
    for way, turns in ((1, (0, 0.7, -0.7, 1.4, -1.4, 2.3, -2.3)), (-1, (0, 0.7, -0.7, 1.4, -1.4)))
    for turn in turns
    for dash, wait in ((0.8, 1.2), (1.8, 1.2), (4.0, 0))
]
_GLANCES = [(1, (turn, back * turn, 0), (1, 2.3, 2.3), 1, 3, 0) for turn in (1.3, -1.3) for back in (0, -1)]
WHEN_ALONE = np.array([*_BRAKING, *_FOLLOWING], PLAN)
AMONG_MOVERS = np.array([*WHEN_ALONE, *_DODGES, *_GLANCES], PLAN)


@njit(cache=True)
def _speed(draw: float, slowest: float, fastest: float) -> float:
    if draw < _REVERSE + _HALT:
        return slowest * min(draw / (_REVERSE / 2), 1.0) if draw < _REVERSE else 0.0
    return fastest * min((draw - (_REVERSE + _HALT)) / _RAMP, 1.0)


@njit(cache=True)
def _noise(draw: float) -> float:
    """Between -1 and 1, and mostly small."""
    return (2 * draw - 1) * (_LINEAR + (1 - _LINEAR) * (2 * draw - 1) ** 2)


@njit(cache=True)
def mutate(plans: Array, draws: Array, parents: Array, yaw: float, slowest: float, fastest: float) -> None:
    """Fills `plans` with changes, small and large, to good ones. Half descend from the first parent."""
    for i, draw in enumerate(draws):
        plans[i] = parents[0 if i % 2 else i // 2 % len(parents)]
        plan, scale = plans[i], _MIN_NOISE + draw.scale**2
        speeds, headings, ends = plan.speed, plan.heading, plan.until
        if ends[0] == 0 and draw.renew < _RENEWED:  # a phase that has run out makes room, first or last, for a new one
            shifted = draw.renew < _RENEWED / 2
            for phase in range(PHASES - 1 if shifted else 0):
                speeds[phase], headings[phase], ends[phase] = speeds[phase + 1], headings[phase + 1], ends[phase + 1]
            free = PHASES - 1 if shifted and ends[1] > 0 else 0
            speeds[free] = _speed((1 - _RAMP) * draw.cruise + _RAMP, slowest, fastest)
            headings[free] = headings[1] if free else yaw
            ends[free] += _SHORTEST_ADDED + _ADDED_SPAN * draw.duration**2
        until = 0.0
        for phase in range(PHASES):
            if ends[phase] > until:
                change = scale * fastest * _noise(draw.speed[phase]) * (draw.coin < _RESPEEDED)
                speeds[phase] = min(max(speeds[phase] + change, slowest), fastest)
                headings[phase] += scale * _noise(draw.heading[phase])
                until = max(ends[phase] + scale * _noise(draw.until[phase]), until)
            ends[phase] = until
        plan.cruise = min(max(plan.cruise + scale * fastest * _noise(math.sqrt(draw.cruise)), 0.0), fastest)
        plan.gain = min(max(plan.gain + _GAIN_NOISE * scale * _noise(draw.gain), _MIN_GAIN), _MAX_GAIN)
        if plan.bend > 0 or draw.bend > 1 - _NEWLY_BENT:
            plan.bend = max(plan.bend + _GAIN_NOISE * scale * _noise(draw.bend), 0.0)


@njit(cache=True)
def propose(
    plans: Array, draws: Array, parents: Array, age: float, fixed: Array, yaw: float, course: float, slowest: float,
    fastest: float,
) -> None:  # fmt: skip
    """Fills `plans` with the `parents` as they are `age` seconds on, the `fixed` plans, mutations, and random ones.

    Random headings lie about the robot's `yaw` and the `course` of the guidance.
    """
    for i, parent in enumerate(parents):
        plans[i] = parent
        for phase in range(PHASES):
            plans[i].until[phase] = max(parent.until[phase] - age, 0.0)
    known = len(parents) + len(fixed)
    for i in range(len(parents), known):
        plans[i] = fixed[i - len(parents)]
        plan = plans[i]
        plan.cruise *= fastest
        for phase in range(PHASES):
            plan.speed[phase] *= fastest if plan.speed[phase] > 0 else -slowest
            plan.heading[phase] += yaw
    mutated = known + int(_MUTATED * (len(plans) - known))
    mutate(plans[known:mutated], draws[known:mutated], plans[:PARENTS], yaw, slowest, fastest)
    for i, draw in enumerate(draws[mutated:]):
        plan, until = plans[mutated + i], 0.0
        for phase in range(PHASES):
            about = yaw if phase == 0 and draw.coin < _FROM_YAW else course
            plan.speed[phase] = _speed(draw.speed[phase], slowest, fastest)
            plan.heading[phase] = about + _HEADING_SPREAD * _noise(draw.heading[phase])
            until += (_SHORTEST + _DURATION_SPAN * draw.until[phase] ** 2) * (phase <= i % PHASES)
            plan.until[phase] = until
        plan.cruise, plan.gain = fastest, _MIN_GAIN + (_MAX_GAIN - _MIN_GAIN) * draw.gain
        plan.bend = _MAX_BEND * max(draw.bend - (1 - _BENT), 0.0) / _BENT
