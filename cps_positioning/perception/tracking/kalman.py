"""The tracker's compiled steps: predict, associate, correct."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep, seen_beyond
from cps_positioning.perception.tracking.scan_history import beam_at
from cps_positioning.perception.tracking.segments import BODY, LEGS, fit_circle
from cps_positioning.perception.tracking.tracks import ROW

_NUMBERS = "x y vx vy pp pv vv agility radius radius_variance legs unseen missed"
_PROOF = "evidence dwell last_x last_y from_x from_y"
STATE = np.dtype(
    [(name, np.int64) for name in ("id", "sightings", "moving", "segment")]
    + [(name, np.float64) for name in _NUMBERS.split() + _PROOF.split()]
)
"""A constant-velocity filter whose axes share the covariance [[pp, pv], [pv, vv]].

`agility` is its process noise (m^2/s^3), learnt from the innovations; `legs` the share of sightings that were legs;
`unseen` and `missed` are the seconds since its last sighting, and those of them in which its place was seen empty.
`segment` is its sighting in this scan, or -1. The rest is `judge_motion`'s: `evidence` counts scans in which it took
free space or left some, and it was at (from_x, from_y) before the first of them.
"""

LEGGED = 0.5  # the share of `legs` above which a track is a person

_CALM, _NEW, _WALKING, _LIVELY = 0.0007, 0.1, 0.5, 1.5  # agilities
_COASTING, _COASTING_AGILITY = 0.3, 0.1  # s unseen, after which the agility is capped at this
_LEARNING_RATE, _USUAL_NIS, _MAX_NIS = 0.3, 1.2, 8.0  # of the agility, from the normalised innovation squared
_TURN_NIS, _MAX_BOOST = 5, 6.0  # beyond the first, the covariance grows by up to this many times
_LEGS_SIGMA, _LEG_SIGMA, _ONE_OF_TWO_SIGMA = 0.04, 0.06, 0.12  # m; both legs seen, a lone leg, and one of a pair
_PAIR_RADIUS, _FLAT = 0.12, 0.4  # m; a greater radius is that of both legs, and of a wall
_RADIUS_DRIFT, _MAX_RADIUS_SIGMA, _REFIT = 0.002, 0.06, 0.003  # m
_GROWTH, _SHRINKAGE, _LEGS_RATE = 0.3, 0.03, 0.15  # shares of a sighting taken into a person's radius, and into `legs`
_SEARCH, _SEARCH_SIGMAS, _MAX_SEARCH = 0.25, 3, 0.9  # m, standard deviations added, and m
_GATE, _GATE_SIGMA, _MOVING_BONUS = 14, 0.03, 2  # squared Mahalanobis distance, m, and a head start in that distance
_PAIRS_PER_TRACK = 8
_LOST, _BRISK_SQUARED, _SETTLED = 0.45, 0.5, 1  # s unseen, (m/s)^2, and s of dwell
_LIFE_PER_SIGHTING, _STANDING_LIFE, _PERSON_MISSED, _THING_MISSED = 0.4, 0.35, 0.45, 0.25  # s
_PERSON_SLACK, _THING_SLACK = 0.2, 0.04  # m
_NEW_SPEED_SIGMA = 0.8  # m/s
_CONFIRMED = 3  # sightings


@njit(cache=True)
def _predict(track: Any, elapsed: float) -> None:
    noise = (min(track.agility, _COASTING_AGILITY) if track.unseen > _COASTING else track.agility) * elapsed
    track.x += track.vx * elapsed
    track.y += track.vy * elapsed
    track.pp += elapsed * (2 * track.pv + elapsed * (track.vv + noise / 3))
    track.pv += elapsed * (track.vv + noise / 2)
    track.vv += noise
    track.unseen += elapsed
    track.segment = -1


@njit(cache=True)
def _measure(track: Any, segment: Any, sweep: Sweep, hits: Array) -> tuple[float, float, float, float, float]:
    """Where a segment puts this track: x, y, radius and the variances of centre and radius."""
    if track.legs > LEGGED or segment.kind == LEGS:
        spread = (
            _LEGS_SIGMA if segment.kind == LEGS else _ONE_OF_TWO_SIGMA if track.radius > _PAIR_RADIUS else _LEG_SIGMA
        )
        return segment.x, segment.y, segment.radius, spread**2, 0.0
    return fit_circle(sweep, hits, segment.start, segment.stop, track.radius, track.radius_variance + _RADIUS_DRIFT**2)


@njit(cache=True)
def _correct(track: Any, segment: Any, sweep: Sweep, hits: Array) -> None:
    x, y, radius, variance, radius_variance = _measure(track, segment, sweep, hits)
    if radius_variance == 0:
        track.radius += (_GROWTH if radius > track.radius else _SHRINKAGE) * (radius - track.radius)
    else:
        # A better radius moves the centre without the thing having moved.
        shift = (radius - track.radius) / (math.sqrt((x - sweep.x) ** 2 + (y - sweep.y) ** 2) + 1e-9)
        old_x, old_y = x - shift * (x - sweep.x), y - shift * (y - sweep.y)
        if abs(radius - track.radius) > _REFIT:  # sideways too, where part of it is hidden
            old_x, old_y, _, _, _ = fit_circle(sweep, hits, segment.start, segment.stop, track.radius, 1e-8)
        track.x, track.y = track.x + x - old_x, track.y + y - old_y
        track.radius, track.radius_variance = radius, min(radius_variance, _MAX_RADIUS_SIGMA**2)
    dx, dy = x - track.x, y - track.y
    nis = (dx * dx + dy * dy) / (track.pp + variance) / 2
    track.legs += max(_LEGS_RATE, 1 / (track.sightings + 1)) * ((segment.kind != BODY) - track.legs)
    if track.legs > LEGGED:
        track.agility = _WALKING
    else:
        change = math.exp(_LEARNING_RATE * (min(nis, _MAX_NIS) - _USUAL_NIS))
        track.agility = min(max(track.agility * change, _CALM), _LIVELY)
        if nis > _TURN_NIS:  # it has turned: let the velocity follow at once
            boost = min(nis / _TURN_NIS, _MAX_BOOST)
            track.pp, track.pv, track.vv = track.pp * boost, track.pv * boost, track.vv * boost
    total = track.pp + variance
    gain, rate_gain = track.pp / total, track.pv / total
    track.x, track.y = track.x + gain * dx, track.y + gain * dy
    track.vx, track.vy = track.vx + rate_gain * dx, track.vy + rate_gain * dy
    track.pp, track.pv, track.vv = track.pp * (1 - gain), track.pv * (1 - gain), track.vv - rate_gain * track.pv
    track.sightings += 1
    track.unseen = track.missed = 0.0


@njit(cache=True)
def _associate(tracks: Array, segments: Array, sweep: Sweep, hits: Array) -> Array:
    """Gives each track its segment, likeliest pairs first. Returns which segments were taken."""
    most = _PAIRS_PER_TRACK * len(tracks)
    costs, pairs, size = np.empty(most), np.empty((most, 2), np.int64), 0
    for i in range(len(tracks)):
        track = tracks[i]
        reach = min(_SEARCH + _SEARCH_SIGMAS * math.sqrt(track.pp), _MAX_SEARCH)
        elsewhere = track.moving and (track.unseen > _LOST or track.vx**2 + track.vy**2 > _BRISK_SQUARED)
        for j in range(len(segments)):
            if (segments[j].x - track.x) ** 2 + (segments[j].y - track.y) ** 2 > reach**2 or size == most:
                continue
            if elsewhere and segments[j].dwell > _SETTLED:
                continue  # someone lost from view does not turn into what stood there before
            if not track.moving and track.radius > _FLAT and segments[j].radius < _FLAT:
                continue  # nor does a piece of wall turn into whoever comes out from behind it
            x, y, _, variance, _ = _measure(track, segments[j], sweep, hits)
            spread = track.pp + variance + _GATE_SIGMA**2
            distance = ((x - track.x) ** 2 + (y - track.y) ** 2) / spread
            if distance < _GATE:
                costs[size] = distance + 2 * math.log(spread) - _MOVING_BONUS * track.moving
                pairs[size, 0], pairs[size, 1] = i, j
                size += 1
    taken = np.zeros(len(segments), np.bool_)
    for pair in np.argsort(costs[:size]):
        i, j = pairs[pair, 0], pairs[pair, 1]
        if tracks[i].segment < 0 and not taken[j]:
            tracks[i].segment, taken[j] = j, True
    return taken


@njit(cache=True)
def advance_tracks(
    tracks: Array, segments: Array, sweep: Sweep, hits: Array, elapsed: float, memory: float, next_id: int
) -> tuple[Array, int]:
    """The STATEs after one more scan, and the next free id."""
    for i in range(len(tracks)):
        _predict(tracks[i], elapsed)
    taken = _associate(tracks, segments, sweep, hits)
    kept, size = np.zeros(len(tracks) + len(segments), STATE), 0
    for i in range(len(tracks)):
        track = tracks[i]
        if track.segment >= 0:
            _correct(track, segments[track.segment], sweep, hits)
        elif seen_beyond(sweep, track.x, track.y, track.radius / 2) > 0:
            track.missed += elapsed
        lifetime = min(memory, _LIFE_PER_SIGHTING * track.sightings) if track.moving else _STANDING_LIFE
        if track.unseen <= lifetime and track.missed < (_PERSON_MISSED if track.legs > LEGGED else _THING_MISSED):
            kept[size] = track
            size += 1
    survivors = size
    for j in range(len(segments)):
        segment = segments[j]
        middle = (segment.start + segment.stop) // 2
        for i in range(survivors):  # a further piece of something already seen starts no track
            reach = kept[i].radius + (_PERSON_SLACK if kept[i].legs > LEGGED and kept[i].moving else _THING_SLACK)
            inside = (hits[middle, 0] - kept[i].x) ** 2 + (hits[middle, 1] - kept[i].y) ** 2 < reach**2
            taken[j] |= inside and kept[i].segment >= 0
        if not taken[j]:
            track = kept[size]
            track.id, track.sightings, track.segment, track.legs = next_id, 1, j, segment.kind != BODY
            track.x, track.y, track.pp, track.vv = segment.x, segment.y, segment.variance, _NEW_SPEED_SIGMA**2
            track.radius, track.radius_variance = segment.radius, min(segment.variance, _MAX_RADIUS_SIGMA**2)
            track.last_x, track.last_y, track.agility = track.x, track.y, _NEW
            size, next_id = size + 1, next_id + 1
    return kept[:size], next_id


@njit(cache=True)
def carry(tracks: Array, sweep: Sweep, change: Array) -> None:
    """Moves the tracks as `match` has moved the past."""
    east, north, yaw, skew = change[0], change[1], change[2], change[3]
    for i in range(len(tracks)):
        track = tracks[i]
        dx, dy = track.x - sweep.x, track.y - sweep.y
        along = beam_at(sweep.first, sweep.step, dx, dy) / len(sweep.ranges)
        turn = yaw + skew * (along - 0.5) * (along <= 1)
        track.x, track.y = track.x + east - turn * dy, track.y + north + turn * dx
        track.vx, track.vy = track.vx - yaw * track.vy, track.vy + yaw * track.vx


@njit(cache=True)
def report(tracks: Array, ahead: float) -> Array:
    """The ROWs of what moves or has been seen three times, `ahead` seconds on."""
    rows, size = np.empty(len(tracks), ROW), 0
    for i in range(len(tracks)):
        track, row = tracks[i], rows[size]
        if track.moving or track.sightings >= _CONFIRMED:
            row.id, row.moving, row.radius, row.unseen = track.id, track.moving, track.radius, track.unseen
            row.stirring = track.evidence > 0 and not track.moving
            square = track.vx**2 + track.vy**2
            trust = 1.0 if track.moving else row.stirring * square / (square + 2 * track.vv)
            row.vx, row.vy = track.vx * trust, track.vy * trust
            row.x, row.y = track.x + ahead * row.vx, track.y + ahead * row.vy
            row.pp, row.pv, row.vv = track.pp, track.pv, track.vv
            size += 1
    return rows[:size]
