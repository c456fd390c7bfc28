"""Whether a laser that keeps publishing still sees, judged by what it saw a moment ago."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import invert, relative, transform
from cps_positioning.perception.scan import Scan, Sweep
from cps_positioning.perception.scans.filter import ERROR_CODES
from cps_positioning.perception.scans.matching import NORMAL_X, NORMAL_Y, WALL, count_seen_through, samples
from cps_positioning.reasons import Reason

_CONFIRM, _RECOVER = 0.15, 0.25  # s of bad scans that make a fault, and of good ones that end it
_LOST, _BACK = 0.5, 0.7  # shares of the returns that should be there: below which they are lost, and from which back
_FEWEST_BACK = 0.1  # share of the lost returns that must be seen again, wherever the robot has been taken since
_FADING, _FADE_TIME = 0.9, 1.0  # a scan with less than this share of returns replaces the one before only after so long
_LEFT_BEHIND = 1.0  # m from where a scan was taken, beyond which it says nothing
_SURE_RANGE = 0.85  # share of range_max within which a return does not come and go
_EDGE = 0.1  # rad at either end of the field of view, besides the turn made, from which things may have left it
_WALL, _CLUTTER, _THINGS = 0.7, 6.0, 12  # m of wall, m of anything, or things that cannot all have gone at once
_GLANCING = math.cos(math.radians(70))  # of incidence, beyond which a wall may give no return
_SAME_WALL = 1.0  # m from a straight stretch, within which a return is taken to face the same way
_ENCLOSED = 0.5  # share of the beams that cannot have either
_SEVERAL = 3  # things whose going at once leaves a laser in doubt
_APART = 0.25  # m between the returns of two things
_MANY, _ALL_BUT = 0.2, 0.1  # a loss of less than this share of the beams counts only if it leaves no more than this
_INVALID, _FEW_INVALID, _SOME_OPEN = 0.5, 0.15, 0.05  # shares of the beams
_COVERED = 0.8  # share of the beams that are unknown
_REPEATING = 0.35  # s; a driver may publish one sweep a few times
_MOVED = 0.1  # m or rad that must change a scan
_DEPTH = 0.05  # m inside empty space at which a return contradicts a scan
_RIPPLE, _NOISY = 5e-4, 0.4  # m of bend between three beams, and the share of bends that alternate in noise


class Sight(NamedTuple):
    """A sweep in the base frame, the base's pose at the time, and the number of returns."""

    sweep: Sweep
    pose: Array
    returns: int


class _Due(NamedTuple):
    """The beams that should return, from how many things, and whether those are too `solid` to have gone."""

    beams: float
    things: int
    solid: bool


class LaserCheck:
    """`fault` is set while the laser cannot be trusted. Only scans that see again end it; standing still does not."""

    def __init__(self, name: str, trust_infinity: bool = False) -> None:
        self.name, self._trust_infinity = name, trust_infinity
        self.fault: Reason | None = None
        self.sight: Sight | None = None
        """A recent sound scan with returns."""
        self.repeating = False
        self.doubt: Reason | None = None
        """Set while it sees nothing, and a dead laser would explain that as well as open floor."""
        self._has_seen = self._says_infinity = self._noisy = self._frozen = self._lost = self._jumped = False
        self._ranges = np.empty(0)
        self._first: Sight | None = None  # where the present ranges were first sent, or last found plausible
        self._sound, self._changed = True, -math.inf

    def restart(self) -> None:
        """The pose or the clock has jumped. A fault outlasts that."""
        self._first, self._jumped = None, True

    def add(self, raw: Scan, filtered: Scan, sight: Sight, moving: bool, witness: Sight | None = None) -> bool:
        """Whether this scan can be used. `moving` is odometry's word; `witness` is what another laser has just seen."""
        time, ranges = raw.time, np.array(raw.ranges, float)
        if self._jumped:
            self.sight = self.sight._replace(pose=sight.pose) if self.sight and self._lost else None
            self._jumped, self._changed = False, min(self._changed, time)
        self._has_seen = self._has_seen or sight.returns > 0
        frozen = self._is_frozen(ranges, sight, moving, raw.range_max)
        problem = self._blindness(ranges, filtered, sight, witness) or frozen
        if self._sound != (problem is None):
            self._sound, self._changed = problem is None, time
        if problem and (self.fault or problem is frozen or time - self._changed >= _CONFIRM):
            self.fault = problem
        elif not problem and time - self._changed >= _RECOVER:
            self.fault = None
        before = self.sight
        fading = before and sight.returns < _FADING * before.returns and time - before.sweep.time < _FADE_TIME
        if not (problem or fading):
            self.sight = sight if sight.returns else None
        return problem is None

    def _blindness(self, ranges: Array, filtered: Scan, sight: Sight, witness: Sight | None) -> Reason | None:
        invalid = 1 - int(np.count_nonzero(abs(ranges) > ERROR_CODES)) / len(ranges)
        if not self._says_infinity and invalid < _FEW_INVALID:
            self._says_infinity = bool(np.count_nonzero(ranges >= filtered.range_max) > _SOME_OPEN * len(ranges))
        believed = self._trust_infinity and invalid < _FEW_INVALID
        self._lost = not believed and self._has_lost_sight(sight, filtered.range_max)
        if sight.returns or believed:
            self.doubt = None
        elif not self._has_seen:
            doubt = Reason("laser_unproven", f"{self.name} has sent only NaN or 0 so far, and may be dead")
            self.doubt = doubt if invalid > _INVALID else None
        elif self.sight and not self._lost and _due(self.sight, sight, filtered.range_max).things >= _SEVERAL:
            self.doubt = Reason("laser_unproven", f"{self.name} has lost sight of everything at once, and may be dead")
        if np.count_nonzero(np.isnan(filtered.ranges)) > _COVERED * len(ranges):
            return Reason("laser_covered", f"{self.name} is covered")
        if self._says_infinity and invalid > _INVALID:
            return Reason("laser_blind", f"{self.name} sends NaN or 0 for most of its ranges")
        if self._lost:
            return Reason("laser_blind", f"{self.name} has stopped seeing what stands around the robot")
        if self.doubt and witness and _due(witness, sight, filtered.range_max).solid:
            return Reason("laser_blind", f"{self.name} sees nothing of what another laser sees")
        return None

    def _has_lost_sight(self, sight: Sight, reach: float) -> bool:
        before = self.sight
        if before is None or sight.returns >= (_BACK if self._lost else _LOST) * before.returns:
            return False
        if not self._lost and math.dist(before.pose[:2], sight.pose[:2]) > _LEFT_BEHIND:
            return False
        due, _, solid = _due(before, sight, reach)
        if self._lost:
            return sight.returns < max(_BACK * due, _FEWEST_BACK * before.returns)
        many = due - sight.returns > _MANY * len(sight.sweep.ranges)  # far, glossy walls come and go
        return solid and sight.returns < (_LOST if many else _ALL_BUT) * due

    def _is_frozen(self, ranges: Array, sight: Sight, moving: bool, reach: float) -> Reason | None:
        """A simulated laser without noise repeats itself too, while the robot stands or follows a bare corridor."""
        first, earlier, self._ranges = self._first, self._ranges, ranges
        self.repeating = sight.returns > 0 and ranges.tobytes() == earlier.tobytes()
        if not self.repeating:
            if first and not (self._noisy or moving) and len(earlier) == len(ranges):
                at_rest = abs(sight.pose - first.pose).max() < _RIPPLE
                changed = np.count_nonzero((ranges != earlier) & (ranges > ERROR_CODES) & (ranges < reach))
                self._noisy = bool(at_rest and changed > sight.returns / 2 and _is_rough(sight.sweep))
            self._first, self._frozen = sight, False
        elif first is None:
            self._first = sight
        elif not self._frozen and sight.sweep.time - first.sweep.time >= _REPEATING:
            motion = relative(first.pose, sight.pose)
            self._frozen = self._noisy
            if moving and max(math.hypot(*motion[:2]), abs(motion[2])) > _MOVED:
                self._frozen = self._noisy or _is_rough(sight.sweep) or _contradicts(sight.sweep, motion)
                self._first = sight
        return Reason("laser_frozen", f"{self.name} repeats one scan") if self._frozen else None


def _due(before: Sight, now: Sight, reach: float) -> _Due:
    """What of the things seen `before` should be in view `now`."""
    motion, old, new = relative(now.pose, before.pose), before.sweep, now.sweep
    span = new.step * len(new.ranges)
    edge = (_EDGE + abs(motion[2])) * (span < math.tau - _EDGE)
    walls, eye, turn = samples(old, True), complex(new.x, new.y), cmath.exp(1j * motion[2])
    wall_places = transform(motion, walls[:, :2]) @ (1, 1j)
    normals = (walls[:, NORMAL_X] + 1j * walls[:, NORMAL_Y]) * turn  # away from where the laser was

    def in_view(places: Array) -> Array:
        """A wall that is seen edge-on, or from behind, need not return a beam."""
        offsets, bearings = places - eye, (np.angle(places - eye) - new.first) % math.tau
        seen = (abs(offsets) < _SURE_RANGE * reach) & (bearings >= edge) & (bearings <= span - edge)
        if len(walls):
            gaps = abs(places[:, None] - wall_places)
            facing = (offsets * normals[gaps.argmin(axis=1)].conj()).real > _GLANCING * abs(offsets)
            seen &= facing | (gaps.min(axis=1) > _SAME_WALL)
        return seen

    places = transform(motion, old.hits()) @ (1, 1j)
    kept = in_view(places)
    offsets, widths = places[kept] - eye, old.ranges[np.isfinite(old.ranges)][kept] * old.step
    beams = ((np.angle(offsets) - new.first) % math.tau / new.step).astype(int)
    due = float(np.minimum(np.bincount(beams, widths / (abs(offsets) * new.step + 1e-9)), 1).sum())
    things = int(kept.any()) + int(np.count_nonzero(abs(np.diff(offsets)) > _APART))
    cluttered = things >= _THINGS or widths.sum() >= _CLUTTER or due >= _ENCLOSED * len(new.ranges)
    return _Due(due, things, bool(cluttered or walls[in_view(wall_places), WALL].sum() >= _WALL))


def _is_rough(sweep: Sweep) -> bool:
    """Whether the ranges zigzag from beam to beam, as noise makes them and no surface does."""
    bends = np.diff(sweep.ranges[np.isfinite(sweep.ranges)], 2)
    zigzags = np.count_nonzero((bends[1:] * bends[:-1] < 0) & (np.minimum(abs(bends[1:]), abs(bends[:-1])) > _RIPPLE))
    return bool(zigzags > _NOISY * len(bends) + math.sqrt(len(bends)))


def _contradicts(sweep: Sweep, motion: Array) -> bool:
    """Whether no standing world could give the same sweep before and after a motion."""
    return any(count_seen_through(transform(way, sweep.hits()), sweep, _DEPTH) > 1 for way in (motion, invert(motion)))
