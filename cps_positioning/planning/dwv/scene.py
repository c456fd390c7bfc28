"""What the candidates of one cycle drive through. Units are metres, seconds and radians."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import Raster
from cps_positioning.planning.clearance import bounds, is_near
from cps_positioning.planning.dwv.batch import Batch, kernel

ARM_CELL, ARM_NODES = 0.04, 41  # m, and nodes along a side
MARGIN_SKEW = 0.3  # share by which a margin is wider ahead of a mover, and narrower behind
WAY_LENGTH = 0.9  # m ahead of a mover in which the robot is in its way

MOVER = np.dtype([(name, float) for name in ("x", "y", "vx", "vy", "radius", "margin", "margin_rate")])

_MARGIN, _MARGIN_RATE = 0.1, 0.03  # m and m/s, kept from a mover whose track is certain
_POSITION_SIGMAS, _MAX_POSITION_SIGMA = 1.5, 0.3  # standard deviations added, and m
_VELOCITY_SIGMAS, _MAX_VELOCITY_SIGMA = 0.5, 0.5  # the same, and m/s
_STROLL, _MAX_BRISK = 0.5, 0.6  # m/s; speed beyond a stroll is brisk, up to this much
_BRISK_TIME, _UNSEEN_SHARE, _MAX_UNSEEN = 0.25, 0.4, 2.5  # s of brisk travel added, with a share of these s unseen
_SPEED_SHARE, _BRISK_SHARE = 0.08, 0.15  # added to the margin's rate


class Limits(NamedTuple):
    """What the robot may do. Within `standoff` of a hiding place only the `creep_speed` is safe."""

    radius: float
    min_speed: float
    max_speed: float
    max_turn_rate: float
    acceleration: float
    turn_acceleration: float
    standoff: float
    reaction_time: float
    creep_speed: float


class Scene(NamedTuple):
    start: tuple[float, ...]  # x, y, yaw, speed and turn rate
    steps: Array  # durations
    distances: Raster  # to obstacles
    movers: Array
    reflexes: Array  # a table of the left manipulator's, by ARM_CELLs to the left and ahead
    hiding_places: Array  # (n, 2)
    view_gains: Array  # see Glances.gains


@njit(cache=True)
def movers_of(tracks: Array, lead: float, predict: bool, uncertain: bool, caution: float) -> Array:
    """The moving tracks as MOVERs, `lead` seconds on.

    Less certain tracks get wider margins. So do those at a walking pace, who change course however steady they were.
    """
    movers, size = np.empty(len(tracks), MOVER), 0
    for track in tracks:
        if track.moving or track.stirring:
            mover, size = movers[size], size + 1
            mover.vx, mover.vy, mover.radius = predict * track.vx, predict * track.vy, track.radius
            mover.x, mover.y = track.x + lead * mover.vx, track.y + lead * mover.vy
            speed = math.sqrt(track.vx**2 + track.vy**2)
            brisk = min(max(speed - _STROLL, 0.0), _MAX_BRISK)
            margin = _POSITION_SIGMAS * min(math.sqrt(track.pp), _MAX_POSITION_SIGMA)
            margin += brisk * (_BRISK_TIME + _UNSEEN_SHARE * min(track.unseen, _MAX_UNSEEN))
            rate = _VELOCITY_SIGMAS * min(math.sqrt(track.vv), _MAX_VELOCITY_SIGMA) + _SPEED_SHARE * speed
            mover.margin = caution * (_MARGIN + uncertain * margin)
            mover.margin_rate = caution * (_MARGIN_RATE + uncertain * (rate + _BRISK_SHARE * brisk))
    return movers[:size]


@kernel
def movers_near(batch: Batch, time: float, movers: Array, radius: float, into: Array) -> Array:
    """The movers that matter to a batch, as they will be at `time`. The result is the first part of `into`."""
    box, size = bounds(batch.x, batch.y), 0
    for mover in movers:
        x, y, margin = mover.x + time * mover.vx, mover.y + time * mover.vy, mover.margin + time * mover.margin_rate
        if is_near(x, y, box, max(mover.radius + radius + margin * (1 + MARGIN_SKEW), WAY_LENGTH)):
            into[size] = mover
            into[size].x, into[size].y, into[size].margin, size = x, y, margin, size + 1
    return into[:size]
