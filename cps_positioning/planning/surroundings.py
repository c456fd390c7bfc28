"""What a navigator knows of the world: tracks, standing obstacles, blind spots and the costmap."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_erosion

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import OCCUPIED, Grid
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotFinder
from cps_positioning.perception.obstacles import ObstacleMemory, trails, unexplained
from cps_positioning.perception.scan import Scan, Sweep
from cps_positioning.perception.tracking import Tracker, TrackerParameters
from cps_positioning.perception.tracking.tracks import TrackTable

_COSTMAP_LAG = 1.0  # s for which a costmap may still mark where a walker was
_IDS = 1_000_000  # track ids for each laser


class Surroundings:
    """Everything is in the continuous frame of the poses it is given. Each laser has a tracker of its own."""

    def __init__(self, tracking: TrackerParameters, memory: ObstacleMemory, finder: BlindSpotFinder | None) -> None:
        self._tracking, self._memory, self.finder = tracking, memory, finder
        self._trackers: dict[str, Tracker] = {}
        self.use_costmap(None)
        self.reset()

    def reset(self) -> None:
        """Forget what the sensors have shown."""
        for tracker in self._trackers.values():
            tracker.reset()
        self._hits: dict[str, Array] = {}
        self._memory.reset()
        if self.finder:
            self.finder.reset()
        self.tracks = TrackTable.of([])
        self.sweep: Sweep | None = None
        self.hits = np.empty((0, 2))

    def use_costmap(self, costmap: Grid | None) -> None:
        self.costmap, self._lethal = costmap, np.empty((0, 2))
        if costmap is not None and costmap.values.size:
            lethal = costmap.values >= OCCUPIED
            self._lethal = costmap.centres(*np.nonzero(lethal & ~binary_erosion(lethal)))
        else:
            self.costmap = None

    def see(self, scan: Scan, pose: Vector, time: float) -> None:
        """Take in a scan made at `pose`, and predict the tracks to `time`."""
        sweep, laser = scan.sweep(pose), scan.laser
        if laser not in self._trackers:
            self._trackers[laser] = Tracker(self._tracking, _IDS * len(self._trackers))
        tracker, self._hits[laser] = self._trackers[laser], sweep.hits()
        tracker.add(sweep)
        self.predict(time)
        self.hits = np.concatenate(list(self._hits.values()))
        if self.sweep and self.sweep.time > sweep.time:  # one laser's scans come later than another's
            sweep = sweep._replace(time=self.sweep.time)
        self.sweep = sweep
        self._memory.add(sweep, tracker.tracks() if time > scan.time else self.tracks)
        if self.finder:
            self.finder.update(scan, pose)

    def predict(self, time: float) -> None:
        tables = [tracker.tracks(time) for tracker in self._trackers.values()] or [TrackTable.of([])]
        self.tracks = tables[0] if len(tables) == 1 else TrackTable(np.concatenate([table.rows for table in tables]))

    def obstacles(self, position: Array) -> Array:
        """Points (n, 2) of what stands still. Lethal cells that a moving track explains are left out."""
        if not len(self._lethal):
            return self._memory.points
        near = self._lethal[np.abs(self._lethal - position).max(axis=1) < 10]
        return np.vstack([self._memory.points, near[unexplained(near, self._trails(_COSTMAP_LAG))]])

    def blind_spots(self) -> list[BlindSpot]:
        """Those cast by what stands still: a walker's shadow moves on before the robot gets there."""
        spots = self.finder.spots if self.finder else []
        if not spots:
            return []
        fixed = unexplained(np.array([spot.corner for spot in spots]), self._trails(0.5))
        return [spot for spot, keep in zip(spots, fixed, strict=True) if keep]

    def _trails(self, duration: float) -> Array:
        return trails(self.tracks.rows, duration, _COSTMAP_LAG)
