"""What a look over the shoulder gains, for a robot whose laser does not see all round.

People follow each other, and come both ways. So each walker in view tells from which directions others may close on
the robot, and it is worth turning to bring such a direction into view once it has been out of it for some seconds.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.view import quick_bearing
from cps_positioning.perception.scan import Sweep
from cps_positioning.planning.local_planner import Situation

_SECTORS = 36
SECTOR = math.tau / _SECTORS
_TURNS = 10  # a glance is fewer than this many sectors to either side
_SPREAD = 5  # sectors to either side of a walker's direction from which others come
_COURSE_POINT = 40  # the point of the path that gives the robot's course
_SPEED_MEMORY, _THREAT_MEMORY = 2, 10  # s
_OVERTAKING = 0.6  # m/s faster than the robot at which a walker counts in full
_THREAT_WEIGHT, _WALKER_WEIGHT = 1.2, 1.0  # s for a sector from which someone may come, and one that holds someone
_MIN_THREAT, _THREAT_SPAN = 0.1, 0.7  # walkers
_THREAT_AGE, _THREAT_RAMP, _WALKER_AGE = 2.5, 2, 0.4  # s out of view before a sector counts, and to count in full
_WALKING, _WALKING_RAMP = 0.6, 0.3  # m/s
_PASS_TIME, _PASS_DISTANCE = 4.0, 2.0  # s and m within which a walker passes near
_WALLED = 2.0  # m; nobody comes from a direction in which something stands this near
_ROOM_GAIN = 1.4  # times the share of open sectors is the room to dodge in


class Glances:
    """Remembers when each direction was last in view, and how likely someone is to come from it."""

    def __init__(self) -> None:
        self._looked, self._threats = np.full(_SECTORS, -np.inf), np.zeros(_SECTORS)
        self._time, self._speed = -math.inf, 0.0

    def gains(self, situation: Situation, movers: Array) -> Array:
        """Seconds (2, n) gained by turning i SECTORs left or right from the next pose."""
        if situation.sweep is None:
            return np.zeros((2, _TURNS))
        elapsed, self._time = situation.time - self._time, situation.time
        speed = situation.velocity[0] if elapsed < math.inf else situation.max_speed
        self._speed += (speed - self._speed) * (1 - math.exp(-elapsed / _SPEED_MEMORY))
        x, y = (situation.path[: _COURSE_POINT + 1][-1] - situation.pose[:2]).tolist()
        _expect(self._threats, math.exp(-elapsed / _THREAT_MEMORY), movers, max(self._speed, 0.0), math.atan2(y, x))
        turned = float(situation.next_pose[2] - situation.pose[2])
        return _gains(self._looked, self._threats, situation.sweep, turned, situation.obstacles, movers)


@njit(cache=True)
def _expect(threats: Array, fading: float, movers: Array, speed: float, course: float) -> None:
    """Raises the threats to what the movers suggest to a robot that goes at `speed` on `course`."""
    now, vx, vy = np.zeros(_SECTORS), speed * math.cos(course), speed * math.sin(course)
    for mover in movers:
        weight = min((math.sqrt(mover.vx**2 + mover.vy**2) - speed) / _OVERTAKING, 1.0)
        if weight > 0:
            for way in (1, -1):
                sector = math.floor(math.atan2(vy - way * mover.vy, vx - way * mover.vx) / SECTOR)
                for aside in range(1 - _SPREAD, _SPREAD):
                    now[(sector + aside) % _SECTORS] += weight * (1 - abs(aside) / _SPREAD)
    for sector in range(_SECTORS):
        threats[sector] = max(fading * threats[sector], now[sector])


@njit(cache=True)
def _gains(looked: Array, threats: Array, sweep: Sweep, turned: float, obstacles: Array, movers: Array) -> Array:
    """Stamps the sectors in view, and sums the values of those that each turn would bring into it."""
    first, last = sweep.first, sweep.first + sweep.step * len(sweep.ranges)
    for sector in range(math.ceil(first / SECTOR - 0.5), math.floor(last / SECTOR - 0.5) + 1):
        looked[sector % _SECTORS] = sweep.time
    values, gains = np.empty(_SECTORS), np.zeros((2, _TURNS))
    for sector in range(_SECTORS):
        stale = min(max((sweep.time - looked[sector] - _THREAT_AGE) / _THREAT_RAMP, 0.0), 1.0)
        values[sector] = _THREAT_WEIGHT * stale * min(max(threats[sector] - _MIN_THREAT, 0.0), _THREAT_SPAN)
    for mover in movers:  # someone out of view who will pass near may have changed course
        dx, dy, vx, vy = mover.x - sweep.x, mover.y - sweep.y, mover.vx, mover.vy
        speed = math.sqrt(vx * vx + vy * vy)
        when = min(-(dx * vx + dy * vy) / (speed * speed + 1e-9), _PASS_TIME)
        if when > 0 and speed > _WALKING:
            sector, miss = math.floor(quick_bearing(dy, dx) / SECTOR), math.hypot(dx + when * vx, dy + when * vy)
            value = _WALKER_WEIGHT * min(max(_PASS_DISTANCE - miss, 0.0), 1.0)
            value *= min((speed - _WALKING) / _WALKING_RAMP, 1.0)
            for near in range(sector - 1, sector + 2):
                unseen = sweep.time - looked[near % _SECTORS]
                values[near % _SECTORS] += value * min(max(unseen - _WALKER_AGE, 0.0), 1.0)
    walled = np.zeros(_SECTORS, np.bool_)
    for i in range(0, len(obstacles), 2):
        dx, dy = obstacles[i, 0] - sweep.x, obstacles[i, 1] - sweep.y
        if dx * dx + dy * dy < _WALLED**2:
            walled[math.floor(quick_bearing(dy, dx) / SECTOR) % _SECTORS] = True
    room = min(_ROOM_GAIN * (1 - walled.sum() / _SECTORS), 1.0) ** 2
    for i in range(1, _TURNS):
        for side, bearing in enumerate((last + (i - 0.5) * SECTOR, first - (i - 0.5) * SECTOR)):
            sector = math.floor((bearing + turned) / SECTOR) % _SECTORS
            gains[side, i] = gains[side, i - 1] + values[sector] * room * (not walled[sector])
    return gains
