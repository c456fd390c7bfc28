"""Whether a laser's scans move as odometry says that the robot does."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import advance, relative
from cps_positioning.perception.scan import Scan, Sweep
from cps_positioning.perception.scans.matching import ERROR, LEVER, WALL, fit, misfits, samples

_SHORTEST, _LONGEST = 0.4, 2.0  # s between the scans of a routine comparison
_TRAVEL, _TURN = 0.15, 0.2  # m and rad of odometry, either of which is worth a comparison
_LOOK_BACK = 1.0  # s between the scans of a comparison made on suspicion
_FITS, _FITS_SHARE = 0.025, 0.005  # m, and share of the range, within which a sample fits
_MISSES, _MISSES_TURN = 0.045, 0.02  # m and rad by which a sample must miss, however little the robot has moved
_SLIP = 0.35  # share of a motion that slip, late stamps and the skew of a sweep may account for
_LEAST_VOTES, _MAJORITY = 4, 3  # samples that decide, and how many times those on the other side they must be
_LEAST_WALL = 0.7  # m of straight wall that is taken to stand still; a trolley's back is shorter
_AS_COMMANDED = 0.5  # share of a commanded motion within which the scans' motion is that one


class _Look(NamedTuple):
    """`driven` and `turned` are the metres and radians that odometry has counted so far, whichever way."""

    sweep: Sweep
    pose: Array
    driven: float
    turned: float


class MotionCheck:
    """For one laser. `agreed` and `disagreed` count the comparisons that could tell.

    Scans and odometry disagree where another motion fits the scans, and nearly every sample that can tell the two apart
    sides with it. So a bare corridor, an empty hall and a crowd give no verdict rather than a wrong one.
    """

    def __init__(self) -> None:
        self.agreed = self.disagreed = 0
        self._looks: deque[_Look] = deque()
        self._key: _Look | None = None

    def restart(self) -> None:
        """Compare nothing across this moment, at which the pose or the clock has jumped."""
        self._looks.clear()
        self._key = None

    def add(self, scan: Scan | Sweep, pose: Vector) -> bool | None:
        """Whether the walls have moved as odometry has, or None if that is not due or cannot be told.

        `pose` is the base's by odometry, at the scan's time. A Sweep must be in the base frame.
        """
        sweep, pose = scan.sweep() if isinstance(scan, Scan) else scan, np.array(pose, float)
        if self._looks and sweep.time < self._looks[-1].sweep.time:
            self.restart()
        look = _Look(sweep, pose, 0.0, 0.0)
        if self._looks:
            last = self._looks[-1]
            driven, turned = math.dist(pose[:2], last.pose[:2]), abs(math.remainder(pose[2] - last.pose[2], math.tau))
            look = _Look(sweep, pose, last.driven + driven, last.turned + turned)
        self._looks.append(look)
        while self._looks[0].sweep.time < sweep.time - _LOOK_BACK:
            self._looks.popleft()
        key = self._key
        if key is None or sweep.time - key.sweep.time > _LONGEST:
            self._key = look
            return None
        if sweep.time - key.sweep.time < _SHORTEST:
            return None
        if look.driven - key.driven < _TRAVEL and look.turned - key.turned < _TURN:
            return None
        self._key, verdict = look, _compare(key, look, None)
        self.agreed, self.disagreed = self.agreed + (verdict is True), self.disagreed + (verdict is False)
        return verdict

    def scrutinise(self, since: float, speed: float, turn_rate: float) -> bool | None:
        """Whether the robot stands as odometry says, which has shown nothing of these commands `since` a time."""
        *looks, latest = self._looks
        looks = [look for look in looks if since <= look.sweep.time < latest.sweep.time]
        if not looks:
            return None
        telling = [look for look in looks if abs(speed) * (latest.sweep.time - look.sweep.time) >= _TRAVEL]
        earlier = telling[-1] if telling else looks[0]
        elapsed, turned = latest.sweep.time - earlier.sweep.time, relative(earlier.pose, latest.pose)[2]
        turn_rate = turned / elapsed if abs(turned) > _MISSES_TURN else turn_rate  # a gyro may outlive the encoders
        return _compare(earlier, latest, advance(np.zeros(3), speed, turn_rate, elapsed))


def _compare(earlier: _Look, later: _Look, commanded: Array | None) -> bool | None:
    """Walls alone are witnesses, unless what else is in view moves just as the robot was `commanded` to."""
    rows = samples(later.sweep, commanded is None)
    if len(rows) < _LEAST_VOTES:
        return None
    odometry, standing = relative(earlier.pose, later.pose), np.zeros(3)
    noise = _FITS_SHARE * np.hypot(rows[:, 0], rows[:, 1])
    shift, turn = _SLIP * (later.driven - earlier.driven), _SLIP * (later.turned - earlier.turned)

    def judged(motion: Array, shift: float = 0.0, turn: float = 0.0) -> tuple[Array, Array]:
        """Which samples fit the motion, and which miss it by more than it may be wrong."""
        found = misfits(rows, earlier.sweep, motion)
        allowed = _MISSES + noise + shift + abs(found[:, LEVER]) * (_MISSES_TURN + turn)
        return found[:, ERROR] < _FITS + noise, (found[:, ERROR] > allowed) & (found[:, ERROR] < np.inf)

    fits, misses = judged(odometry, shift, turn)
    if misses.sum() >= _LEAST_VOTES and (commanded is not None or rows[misses, WALL].sum() >= _LEAST_WALL):
        starts = [odometry, standing, odometry * (0, 0, 1), odometry * (0, 0, -1)]  # upside down, a laser turns back
        motions = [
            fit(rows, earlier.sweep, start) for start in (starts if commanded is None else (odometry, commanded))
        ]
        motion, (fits_other, misses_other) = max(
            ((each, judged(each)) for each in motions), key=lambda x: x[1][0].sum()
        )
        against, loyal = misses & fits_other, fits & misses_other
        credible = rows[against, WALL].sum() >= _LEAST_WALL
        if commanded is not None:
            credible = (credible or _resembles(motion, commanded)) and _exceeds(motion, odometry)
        if credible and against.sum() >= max(_LEAST_VOTES, _MAJORITY * loyal.sum()):
            return False
    fits_other, misses_other = judged(standing if commanded is None else commanded)
    loyal, against = fits & misses_other, misses & fits_other
    return True if loyal.sum() >= max(_LEAST_VOTES, _MAJORITY * against.sum()) else None


def _resembles(motion: Array, commanded: Array) -> bool:
    """A radian counts as a metre, as it does for what stands a metre away."""
    return bool(np.linalg.norm(motion - commanded) < _AS_COMMANDED * np.linalg.norm(commanded) + _FITS)


def _exceeds(motion: Array, other: Array) -> bool:
    return bool(max(math.hypot(*motion[:2]) - math.hypot(*other[:2]), abs(motion[2]) - abs(other[2])) > _FITS)
