"""Tells what moves from what only seems to.

The visible part of a wall slides as the robot or a shadow moves, so speed proves nothing. Only a mover takes space
that was seen empty, or leaves space empty that it was seen in.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep
from cps_positioning.perception.tracking.kalman import LEGGED
from cps_positioning.perception.tracking.scan_history import (
    EMPTY,
    FIRST,
    OCCUPIED,
    STEP,
    TIME,
    History,
    X,
    Y,
    beam_at,
    judge_place,
)  # fmt: skip

_SAMPLES = 5
_NEAR = 2.5  # m; further out, returns are few and unreliable, and there is time to make sure
_RANGE_SLACK = 0.08  # m
_DWELL_DECAY = 0.5  # share of a shorter dwell that is taken over
_LINGERING, _STUCK = 0.25, 0.16  # m of speed times dwell beyond which a sighting is no evidence, and a track stands
_ARRIVED = 0.3  # share of a segment in space that was empty
_MAX_EVIDENCE, _EVIDENCE_DECAY = 6.0, 0.5  # scans
_LIKELY, _CERTAIN = 2, 4  # standard deviations of the speed
_EVIDENCE_PER_DOUBT = 20  # scans for each metre by which the doubt in the heading moves a track
_TRAVEL_PER_RANGE, _TRAVEL_PER_DOUBT = 0.1, 5  # m to travel for each metre beyond _NEAR, and for each of that doubt


@njit(cache=True)
def look_back(segments: Array, hits: Array, time: float, history: History, rows: Array) -> None:
    """Sets each segment's `arrived`, the share of it in space that was empty, and its `dwell` in this place (s).

    A dark or glancing surface comes and goes, so a place that was occupied before it seemed empty has not been taken.
    """
    heads, ranges, free, doubt = history
    occupied_then = np.empty(len(rows), np.int64)
    for i in range(len(segments)):
        segment = segments[i]
        segment.arrived = segment.dwell = 0.0
        occupied_then[:] = 0
        for sample in range(_SAMPLES):
            hit = segment.start + (segment.stop - segment.start) * (2 * sample + 1) // (2 * _SAMPLES)
            occupied, arrived = 0, False
            for index in range(len(rows) - 1, -1, -1):
                row = rows[index]
                dx, dy, step = hits[hit, 0] - heads[row, X], hits[hit, 1] - heads[row, Y], heads[row, STEP]
                beam, distance = beam_at(heads[row, FIRST], step, dx, dy), math.sqrt(dx * dx + dy * dy)
                verdict = judge_place(ranges, free, row, beam, step, distance, doubt[0], doubt[1])
                occupied += verdict == OCCUPIED
                occupied_then[index] += verdict == OCCUPIED
                arrived |= verdict == EMPTY and occupied < 1 + (distance < _NEAR)
            segment.arrived += arrived / _SAMPLES
        for index in range(len(rows)):
            if occupied_then[index] >= _SAMPLES - 1:
                segment.dwell = time - heads[rows[index], TIME]


@njit(cache=True)
def _departed(track: Any, sweep: Sweep, history: History, rows: Array) -> bool:
    """Whether an earlier sweep saw the track where its velocity says it was, and this one sees through that place."""
    ranges, free = sweep.ranges.reshape(1, -1), sweep.free.reshape(1, -1)
    for row in rows:
        head = history.heads[row]
        lag = sweep.time - head[TIME]
        x, y = track.x - track.vx * lag - head[X], track.y - track.vy * lag - head[Y]
        beam = beam_at(head[FIRST], head[STEP], x, y)
        if (
            beam < history.ranges.shape[1]
            and abs(history.ranges[row, beam] - math.sqrt(x * x + y * y)) < track.radius + _RANGE_SLACK
        ):
            bearing = head[FIRST] + beam * head[STEP]
            x = head[X] + history.ranges[row, beam] * math.cos(bearing) - sweep.x
            y = head[Y] + history.ranges[row, beam] * math.sin(bearing) - sweep.y
            beam, distance = beam_at(sweep.first, sweep.step, x, y), math.sqrt(x * x + y * y)
            if judge_place(ranges, free, 0, beam, sweep.step, distance, history.doubt[0], history.doubt[1]) == EMPTY:
                return True
    return False


@njit(cache=True)
def judge_motion(tracks: Array, segments: Array, sweep: Sweep, history: History, rows: Array, min_speed: float) -> None:
    """A track moves once it has both evidence and a speed beyond doubt, and until it has clearly stopped."""
    for i in range(len(tracks)):
        track = tracks[i]
        if track.segment < 0:
            continue
        segment, speed = segments[track.segment], math.sqrt(track.vx**2 + track.vy**2)
        if track.evidence == 0:
            track.from_x, track.from_y = track.last_x, track.last_y
        track.last_x, track.last_y = track.x, track.y
        track.dwell += (segment.dwell - track.dwell) * (1.0 if segment.dwell > track.dwell else _DWELL_DECAY)
        lingers = speed * segment.dwell > _LINGERING  # at this speed it would have been elsewhere
        if not lingers and (segment.arrived > _ARRIVED or _departed(track, sweep, history, rows)):
            track.evidence = min(track.evidence + 1, _MAX_EVIDENCE)
        else:
            track.evidence = max(track.evidence - _EVIDENCE_DECAY, 0.0)
        if track.moving:
            track.moving = track.evidence > 0 and (speed > min_speed / 2 or track.legs > LEGGED)
        else:
            sure, distance = speed / math.sqrt(track.vv), math.sqrt((track.x - sweep.x) ** 2 + (track.y - sweep.y) ** 2)
            travel = math.sqrt((track.x - track.from_x) ** 2 + (track.y - track.from_y) ** 2)
            far = max(distance - _NEAR, 0.0)
            needed = (1 if sure > _CERTAIN else 2) + far + _EVIDENCE_PER_DOUBT * distance * history.doubt[0]
            proven = track.evidence >= min(needed, _MAX_EVIDENCE)
            proven = proven and travel >= _TRAVEL_PER_RANGE * far + _TRAVEL_PER_DOUBT * distance * history.doubt[0]
            track.moving = proven and speed > min_speed and sure > _LIKELY and speed * track.dwell < _STUCK
