"""What a look over the shoulder is worth, for a robot whose laser does not see all round.

People follow each other, and come both ways. So each walker in view tells from which directions others may close on
the robot, and it is worth turning to bring such a direction into view once it has been out of it for some seconds.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.scan import Sweep
from cps_positioning.perception.view import quick_bearing
from cps_positioning.planning.local_planner import Situation

SECTOR = math.tau / 36
_SECTORS = 36
_TURNS = 10  # a glance is fewer than this many sectors to either side
_SPREAD = 5  # sectors to either side of a walker's direction from which others come
_THREAT_WORTH, _WALKER_WORTH = 1.2, 1.0  # s for a sector from which someone may come, and one that holds someone
_WALLED = 2.0  # m; nobody comes from a direction in which something stands this near


class Lookout:
    """Remembers when each direction was last in view, and how likely someone is to come from it."""

    def __init__(self) -> None:
        self._looked, self._threats = np.full(_SECTORS, -np.inf), np.zeros(_SECTORS)
        self._time, self._pace = -math.inf, 0.0

    def worth(self, situation: Situation, movers: Array) -> Array:
        """Seconds (2, n) gained by turning i SECTORs left or right from the next pose. `movers` are a Scene's."""
        if situation.sweep is None:
            return np.zeros((2, _TURNS))
        elapsed, self._time = situation.time - self._time, situation.time
        speed = situation.velocity[0] if elapsed < math.inf else situation.max_speed
        self._pace += (speed - self._pace) * (1 - math.exp(-elapsed / 2))
        x, y = (situation.path[min(40, len(situation.path) - 1)] - situation.pose[:2]).tolist()
        _expect(self._threats, math.exp(-elapsed / 10), movers, max(self._pace, 0.0), math.atan2(y, x))
        turned = float(situation.next_pose[2] - situation.pose[2])
        return _worth(self._looked, self._threats, situation.sweep, turned, situation.obstacles, movers)


@njit(cache=True)
def _expect(threats: Array, fading: float, movers: Array, pace: float, course: float) -> None:
    """Raises the threats to what the movers suggest to a robot that goes at `pace` on `course`."""
    now = np.zeros(_SECTORS)
    for i in range(len(movers)):
        vx, vy = movers[i, 2], movers[i, 3]
        weight = min((math.sqrt(vx * vx + vy * vy) - pace) / 0.6, 1.0)
        if weight > 0:
            for way in (1, -1):
                bearing = math.atan2(pace * math.sin(course) - way * vy, pace * math.cos(course) - way * vx)
                for aside in range(1 - _SPREAD, _SPREAD):
                    now[(math.floor(bearing / SECTOR) + aside) % _SECTORS] += weight * (1 - abs(aside) / _SPREAD)
    for sector in range(_SECTORS):
        threats[sector] = max(fading * threats[sector], now[sector])


@njit(cache=True)
def _worth(looked: Array, threats: Array, sweep: Sweep, turned: float, obstacles: Array, movers: Array) -> Array:
    """Stamps the sectors in view, and sums the values of those that each turn would bring into it."""
    first, last = sweep.first, sweep.first + sweep.step * len(sweep.ranges)
    for sector in range(math.ceil(first / SECTOR - 0.5), math.floor(last / SECTOR - 0.5) + 1):
        looked[sector % _SECTORS] = sweep.time
    values, worth = np.empty(_SECTORS), np.zeros((2, _TURNS))
    for sector in range(_SECTORS):
        stale = min(max((sweep.time - looked[sector] - 2.5) / 2, 0.0), 1.0)
        values[sector] = _THREAT_WORTH * stale * min(max(threats[sector] - 0.1, 0.0), 0.7)
    for i in range(len(movers)):  # someone out of view who will pass near may have changed course
        dx, dy, vx, vy = movers[i, 0] - sweep.x, movers[i, 1] - sweep.y, movers[i, 2], movers[i, 3]
        speed = math.sqrt(vx * vx + vy * vy)
        when = min(-(dx * vx + dy * vy) / (speed * speed + 1e-9), 4.0)
        if when > 0 and speed > 0.6:
            sector, miss = math.floor(quick_bearing(dy, dx) / SECTOR), math.hypot(dx + when * vx, dy + when * vy)
            value = _WALKER_WORTH * min(max(2.0 - miss, 0.0), 1.0) * min((speed - 0.6) / 0.3, 1.0)
            for near in range(sector - 1, sector + 2):
                values[near % _SECTORS] += value * min(max(sweep.time - looked[near % _SECTORS] - 0.4, 0.0), 1.0)
    walled = np.zeros(_SECTORS, np.bool_)
    for i in range(0, len(obstacles), 2):
        dx, dy = obstacles[i, 0] - sweep.x, obstacles[i, 1] - sweep.y
        if dx * dx + dy * dy < _WALLED**2:
            walled[math.floor(quick_bearing(dy, dx) / SECTOR) % _SECTORS] = True
    room = min(1.4 * (1 - walled.sum() / _SECTORS), 1.0) ** 2  # between walls there is nowhere to dodge to
    for sector in range(_SECTORS):
        values[sector] *= room * (not walled[sector])
    for i in range(1, _TURNS):
        for side, bearing in enumerate((last + (i - 0.5) * SECTOR, first - (i - 0.5) * SECTOR)):
            worth[side, i] = worth[side, i - 1] + values[math.floor((bearing + turned) / SECTOR) % _SECTORS]
    return worth
