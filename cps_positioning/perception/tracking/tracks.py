"""What the tracker hands out: tracks one by one for people to use, and as a table for compiled code."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array

ROW = np.dtype(
    [(name, np.int64) for name in ("id", "moving", "stirring")]
    + [(name, np.float64) for name in ("x", "y", "vx", "vy", "radius", "pp", "pv", "vv", "unseen")]
)
"""A Track whose two axes share the covariance [[pp, pv], [pv, vv]] of position and velocity.

One that is `stirring` shows signs of motion, but too few to be called moving.
"""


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


class TrackTable(Sequence[Track]):
    """ROWs that turn into Tracks only when someone asks for one."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> TrackTable:
        """Any tracks as a table, each with the variances of its less certain axis."""
        if isinstance(tracks, TrackTable):
            return tracks
        rows = []
        for track in tracks:
            xx, yy, uu, vv = np.diagonal(track.covariance).tolist()
            state = (*track.position, *track.velocity, track.radius)
            rows.append((track.id, track.moving, False, *state, max(xx, yy), 0.0, max(uu, vv), track.unseen))
        numbers = np.array(rows, float).reshape(-1, len(ROW.names or ()))
        if not np.isfinite(numbers).all() or (numbers[:, 7:] < 0).any():
            raise InputError("a track must be finite, and its radius and variances not negative")
        table = cls(np.array(rows, ROW))
        table._tracks = list(tracks)
        return table

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self._tracks[index]

    def __iter__(self) -> Iterator[Track]:
        return iter(self._tracks)

    @cached_property
    def _tracks(self) -> list[Track]:
        rows = self.rows
        positions, velocities = np.column_stack([rows["x"], rows["y"]]), np.column_stack([rows["vx"], rows["vy"]])
        velocities[rows["moving"] == 0] = 0
        covariances = np.zeros((len(rows), 4, 4))
        for row, column, name in ((0, 0, "pp"), (0, 2, "pv"), (2, 0, "pv"), (2, 2, "vv")):
            covariances[:, row, column] = covariances[:, row + 1, column + 1] = rows[name]
        ids, radii, unseen = (rows[name].tolist() for name in ("id", "radius", "unseen"))
        return list(map(Track, ids, positions, velocities, radii, covariances, (rows["moving"] > 0).tolist(), unseen))
