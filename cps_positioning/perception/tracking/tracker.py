"""People and objects, with velocity and uncertainty, from a 2D laser on a moving robot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.arrays import Vector
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan, Sweep
from cps_positioning.perception.tracking.kalman import STATE, advance_tracks, carry, report
from cps_positioning.perception.tracking.motion_evidence import judge_motion, look_back
from cps_positioning.perception.tracking.scan_history import earlier_rows, match, new_history, remember
from cps_positioning.perception.tracking.segments import find_segments
from cps_positioning.perception.tracking.tracks import Track, TrackTable

_LONGEST_GAP = 2.0  # s between scans, beyond which nothing can be matched


@dataclass(frozen=True)
class TrackerParameters(Parameters):
    """What is tracked, and for how long."""

    max_width: float = parameter(0.9, "m", "Anything wider counts as standing still", above=0)
    min_speed: float = parameter(0.06, "m/s", "Anything slower counts as standing still", above=0)
    memory: float = parameter(5.0, "s", "How long a moving track lives on while hidden or out of view", at_least=0)


class Tracker:
    """Follows everything of a person's size, and tells what moves from what only seems to."""

    def __init__(self, parameters: TrackerParameters | None = None, first_id: int = 0) -> None:
        self.parameters = parameters or TrackerParameters()
        self._next_id = first_id
        self.reset()

    def reset(self) -> None:
        """Forget every track. Ids are not used again."""
        self._states = np.zeros(0, STATE)
        self._history, self._time = new_history(0), -math.inf

    def update(self, scan: Scan, pose: Vector) -> list[Track]:
        """The tracks at `scan.time`, when the base was at `pose` in a frame that does not jump, such as odom.

        A repeated stamp changes nothing; one that goes back in time starts afresh.
        """
        self.add(scan.sweep(pose))
        return list(self.tracks())

    def add(self, sweep: Sweep) -> None:
        """`update`, for a scan that is already laid flat."""
        elapsed = sweep.time - self._time
        if elapsed == 0:
            return
        if not 0 < elapsed <= _LONGEST_GAP:
            self.reset()
        if len(sweep.ranges) > self._history.ranges.shape[1]:
            self._history = new_history(len(sweep.ranges))
        history, parameters = self._history, self.parameters
        carry(self._states, sweep, match(history, sweep))
        hits, segments = find_segments(sweep, parameters.max_width)
        rows = earlier_rows(history, sweep.time)
        look_back(segments, hits, sweep.time, history, rows)
        self._states, self._next_id = advance_tracks(
            self._states, segments, sweep, hits, elapsed, parameters.memory, self._next_id
        )
        judge_motion(self._states, segments, sweep, history, rows, parameters.min_speed)
        remember(history, sweep)
        self._time = sweep.time

    def tracks(self, time: float | None = None) -> TrackTable:
        """What moves or has been seen three times, predicted to `time` if given. Standing tracks have no velocity."""
        ahead = max(time - self._time, 0.0) if time is not None and len(self._states) else 0.0
        return TrackTable(report(self._states, float(ahead)))
