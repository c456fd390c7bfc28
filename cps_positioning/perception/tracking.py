"""People and objects, with velocity and uncertainty, from a 2D laser on a moving robot."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan, Sweep
from cps_positioning.perception.segments import find_segments
from cps_positioning.perception.tracking_filter import STATE, advance_tracks, judge_motion, mark_trespassers

_LAGS = (0.1, 0.3, 0.8, 1.6)  # s; the scans compared with the latest: short lags show walkers, long ones creepers
_LONGEST_GAP = 2.0  # s between scans, beyond which nothing can be matched


@dataclass(frozen=True)
class TrackerParameters(Parameters):
    """What is tracked, and for how long."""

    max_width: float = parameter(0.9, "m", "Anything wider counts as standing still", above=0)
    min_speed: float = parameter(0.06, "m/s", "Anything slower counts as standing still", above=0)
    memory: float = parameter(5.0, "s", "How long a moving track lives on while hidden or out of view", at_least=0)


@dataclass(frozen=True, eq=False)
class Track:
    """A disc in the tracker's frame. `covariance` (4, 4) is that of x, y, vx, vy."""

    id: int
    position: Array
    velocity: Array
    radius: float
    covariance: Array = field(default_factory=lambda: np.zeros((4, 4)))
    moving: bool = True
    unseen: float = 0.0
    """Seconds for which it has been predicted rather than seen."""


class Tracker:
    """Follows everything of a person's size, and tells what moves from what only seems to."""

    def __init__(self, parameters: TrackerParameters | None = None) -> None:
        self.parameters = parameters or TrackerParameters()
        self._states = np.zeros(0, STATE)
        self._sweeps: deque[Sweep] = deque()
        self._next_id = 0

    def reset(self) -> None:
        """Forget every track. Ids are not used again."""
        self._states = np.zeros(0, STATE)
        self._sweeps.clear()

    def update(self, scan: Scan, pose: Vector) -> list[Track]:
        """The tracks at `scan.time`, when the base was at `pose` in a frame that does not jump, such as odom.

        A repeated stamp changes nothing; one that goes back in time starts afresh.
        """
        self.add(scan.sweep(pose))
        return self.tracks()

    def add(self, sweep: Sweep) -> None:
        """`update`, for a scan that is already laid flat."""
        elapsed = sweep.time - self._sweeps[-1].time if self._sweeps else 1.0
        if elapsed == 0:
            return
        if not 0 < elapsed <= _LONGEST_GAP:
            self.reset()
        hits, segments = find_segments(sweep, self.parameters.max_width)
        self._states, self._next_id = advance_tracks(
            self._states, segments, sweep, hits, elapsed, self.parameters.memory, self._next_id
        )
        marks = np.zeros(len(self._states), bool)
        for earlier in self._earlier(sweep.time):
            mark_trespassers(self._states, segments, hits, sweep, earlier, marks)
        judge_motion(self._states, marks, self.parameters.min_speed)
        self._sweeps.append(sweep)
        while sweep.time - self._sweeps[0].time > _LAGS[-1]:
            self._sweeps.popleft()

    def tracks(self, time: float | None = None) -> list[Track]:
        """What moves or has been seen three times, predicted to `time` if given. Standing tracks have no velocity."""
        states = self._states[(self._states["moving"] > 0) | (self._states["sightings"] >= 3)]
        ahead = max(time - self._sweeps[-1].time, 0.0) if time is not None and self._sweeps else 0.0
        moving = states["moving"] > 0
        velocities = np.stack([states["vx"], states["vy"]], axis=1) * moving[:, None]
        positions = np.stack([states["x"], states["y"]], axis=1) + ahead * velocities
        covariances = np.zeros((len(states), 4, 4))
        for row, column, name in ((0, 0, "pp"), (0, 2, "pv"), (2, 0, "pv"), (2, 2, "vv")):
            covariances[:, row, column] = covariances[:, row + 1, column + 1] = states[name]
        ids, radii, unseen = (states[name].tolist() for name in ("id", "radius", "unseen"))
        return list(map(Track, ids, positions, velocities, radii, covariances, moving.tolist(), unseen))

    def _earlier(self, time: float) -> list[Sweep]:
        if not self._sweeps:
            return []
        ages = time - np.array([sweep.time for sweep in self._sweeps])
        return [self._sweeps[index] for index in set(np.abs(np.subtract.outer(ages, _LAGS)).argmin(axis=0).tolist())]
