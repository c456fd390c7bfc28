"""What the compiled roll-outs of `dwv` work on.

Candidates go in batches of LANES. Their state is one flat array with a row of LANES numbers for each quantity: with
such fixed offsets the compiler can prove that rows do not overlap, and turns each loop into vector instructions.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.dwv import sampling as plan

LANES = 64
FINE_CELL = 0.05
ARM_CELL, ARM_NODES = 0.04, 41

# The rows. A plan's columns come first, its headings as cosines, with their sines in SINES.
SINES = plan.COLUMNS * LANES
_STATE = range(SINES + plan.PHASES * LANES, 100 * LANES, LANES)
X, Y, COS, SIN, V, W, TURNED, COST, LIVE = _STATE[:9]
GAP, GO_X, GO_Y, FARE, LIMIT, NEAR, NEAR_X, NEAR_Y, PUSH, SEEN_LEFT, SEEN_RIGHT, END = _STATE[9:21]
SPEEDS, COSINES, UNTIL = plan.SPEED * LANES, plan.HEADING * LANES, plan.UNTIL * LANES
CRUISE, GAIN, BEND = plan.CRUISE * LANES, plan.GAIN * LANES, plan.BEND * LANES

kernel = njit(cache=True, fastmath=True, error_model="numpy")


class Setting(NamedTuple):
    """The robot's limits and the planner's weights.

    Within `standoff` of a hiding place only the `creep_speed` is safe. `exposure` and `courtesy` are the extra costs of
    a second spent standing in a crowd, where anyone can catch up from behind, and of one spent in someone's way.
    """

    radius: float
    min_speed: float
    max_speed: float
    max_turn_rate: float
    acceleration: float
    turn_acceleration: float
    margin: float
    comfort: float
    smoothness: float
    standoff: float
    reaction_time: float
    creep_speed: float
    exposure: float
    courtesy: float


class Scene(NamedTuple):
    """`start` is x, y, yaw, speed and turn rate; `steps` are the durations of a roll-out's steps.

    `distances` is the raster of FINE_CELLs from (left, bottom). Rows of `movers` are x, y, vx, vy, radius, and the
    margin wanted now and its growth each second. `arms` is the left manipulator's reflex on ARM_NODES squared points.
    `hiding_places` (n, 2) are the blind spots' people, hidden and stepped out; `glances` is `Lookout.worth`.
    """

    start: Array
    steps: Array
    left: float
    bottom: float
    distances: Array
    movers: Array
    arms: Array
    hiding_places: Array
    glances: Array


@njit(cache=True)
def movers_of(tracks: Array, lead: float, predict: bool, doubt: bool, caution: float) -> Array:
    """The rows of Scene.movers, `lead` seconds on.

    Less certain tracks get wider margins. So do those at a walking pace, who change course however steady they were.
    """
    rows, size = np.empty((len(tracks), 7)), 0
    for i in range(len(tracks)):
        track, row = tracks[i], rows[size]
        if track.moving or track.stirring:
            row[2], row[3], row[4] = predict * track.vx, predict * track.vy, track.radius
            row[0], row[1] = track.x + lead * row[2], track.y + lead * row[3]
            speed = math.sqrt(track.vx**2 + track.vy**2)
            brisk = min(max(speed - 0.5, 0.0), 0.6)
            margin = 1.5 * min(math.sqrt(track.pp), 0.3) + brisk * (0.25 + 0.4 * min(track.unseen, 2.5))
            growth = 0.5 * min(math.sqrt(track.vv), 0.5) + 0.08 * speed + 0.15 * brisk
            row[5], row[6] = caution * (0.1 + doubt * margin), caution * (0.03 + doubt * growth)
            size += 1
    return rows[:size]
