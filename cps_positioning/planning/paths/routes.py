"""Routes and sight lines on a map."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numba
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.polylines import arc_lengths, resample
from cps_positioning.geometry.poses import invert, transform

BLOCKED_FROM = 65  # the map server's usual occupied_thresh
COMFORT = 0.6  # metres beyond the robot's radius within which a route pays for being near a wall
PATH_STEP = 0.05  # m
_SEARCH_MARGINS = (3.0, 12.0, math.inf)  # m round the ends
_SEARCH_CELL, _SEARCH_CELLS = 0.101, 400_000  # m to which a fine map is thinned, and about the most cells searched
_WALL_WEIGHT, _AVOID_WEIGHT = 4, 100  # extra metres per metre beside a wall, and through a thing to avoid
_CHECK_STEP, _SHORTCUT_SLACK = 0.2, 0.1  # m
_SMOOTHING, _PADDING = 4.0, 20  # points


def free_cells(grid: Grid) -> Array:
    return (grid.values >= 0) & (grid.values < BLOCKED_FROM)


@numba.njit(cache=True)
def _least_along(room: Array, starts: Array, ends: Array, enough: float) -> Array:
    """The least of `room` on each segment, all in cells. Strides grow with the room to spare over `enough`."""
    least = np.empty(len(starts))
    for index in range(len(starts)):
        x, y = starts[index]
        dx, dy = ends[index, 0] - x, ends[index, 1] - y
        length, along, low = max(math.hypot(dx, dy), 1e-9), 0.0, np.inf
        while low > 0:
            share = min(along / length, 1.0)
            row, column = math.floor(y + share * dy), math.floor(x + share * dx)
            here = room[row, column] if 0 <= row < room.shape[0] and 0 <= column < room.shape[1] else 0.0
            low = min(low, here)
            if share == 1.0:
                break
            along += max(here - min(low, enough) - 1.0, 0.5)
        least[index] = low
    return least


class FreeSpace:
    """The free space of a map. Unknown cells, and everything beyond the map's edge, count as walls."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        free = np.pad(free_cells(grid), 1)
        self._room = np.maximum(ndimage.distance_transform_edt(free)[1:-1, 1:-1] - 0.5, 0).astype(np.float32)

    def clearance(self, points: Vector) -> Array:
        """Metres from points (..., 2) to the nearest wall."""
        return self.grid.at(np.asarray(points, float), 0.0, self._room) * self.grid.resolution

    def sight_clearance(self, starts: Vector, ends: Vector, enough: float = math.inf) -> Array:
        """How near each segment comes to a wall, up to `enough` metres. `starts` and `ends` (..., 2) broadcast."""
        scale, to_grid = self.grid.resolution, invert(self.grid.origin)
        first, last = np.broadcast_arrays(*(transform(to_grid, np.asarray(p, float)) / scale for p in (starts, ends)))
        least = _least_along(self._room, first.reshape(-1, 2).copy(), last.reshape(-1, 2).copy(), enough / scale)
        return np.minimum(least * scale, enough).reshape(first.shape[:-1])

    def sees(self, starts: Vector, ends: Vector, margin: float = 0.0) -> Array:
        """Whether each segment passes every wall by more than `margin`."""
        return self.sight_clearance(starts, ends, margin + self.grid.resolution) > margin

    def require_room(self, point: Vector, radius: float, role: str) -> None:
        """Raise unless a robot fits at `point`, which the message calls `role`."""
        place = np.asarray(point, float)[:2]
        where = f"the {role} ({place[0]:g}, {place[1]:g})"
        if not np.isfinite(place).all() or np.abs(place).max() > 1e9 or self.grid.at(place, -2) == -2:
            raise MissionError(f"{where} is outside the map")
        if self.grid.at(place) < 0:
            raise MissionError(f"{where} is in a wall or an unmapped place")
        if (room := float(self.clearance(place))) < radius:
            problem = f"is {room:.2f} m from a wall, and the robot needs {radius:.2f} m" if room else "is in a wall"
            raise MissionError(f"{where} {problem}")

    def route(
        self, start: Vector, goal: Vector, radius: float, avoid: Array | None = None, margins: Sequence[float] = (0.0,)
    ) -> Array:
        """A path (n, 2), 5 cm apart, that keeps `radius` from walls and prefers the middle of passages.

        It keeps the first of `margins` as well for which a route exists. `avoid` holds rows of x, y, radius: things
        not on the map, crossed only where there is no way round. The start may be nearer to a wall than `radius`,
        since a robot's estimate of its place can be.
        """
        first, last = np.asarray(start, float)[:2], np.asarray(goal, float)[:2]
        self.require_room(last, radius, "goal")
        avoid = np.empty((0, 3)) if avoid is None else np.asarray(avoid, float).reshape(-1, 3)
        if self._is_comfortable(first, last, radius, avoid):
            return resample(np.array([first, last]), PATH_STEP)
        # Most routes stay near their ends, so search there first. A route found there stands if it is too short to
        # have gained by leaving the box.
        for margin in margins:
            for box in _SEARCH_MARGINS:
                cells = self._search(first, last, radius + margin, avoid, box)
                if cells is not None and arc_lengths(cells)[-1] < np.abs(last - first).sum() + 2 * box:
                    corners = self._shortcut(np.vstack([first, cells[1:-1], last]), radius, avoid)
                    return self._smoothed(corners, radius + margin)
        raise MissionError(
            f"no route {2 * (radius + margins[-1]):.2f} m wide leads from ({first[0]:.1f}, {first[1]:.1f}) "
            f"to ({last[0]:.1f}, {last[1]:.1f})"
        )

    def _is_comfortable(self, first: Array, last: Array, radius: float, avoid: Array) -> bool:
        if not self.sees(first, last, radius + COMFORT):
            return False
        return not len(avoid) or _gaps(resample(np.array([first, last]), _CHECK_STEP), avoid).min() > radius + COMFORT

    def _search(self, first: Array, last: Array, radius: float, avoid: Array, margin: float) -> Array | None:
        """Dijkstra over the cells within `margin` of the box round both ends."""
        ends = np.array(self.grid.cells(np.array([first, last])))
        reach = int(min(margin / self.grid.resolution, max(self._room.shape)))
        low = np.clip(ends.min(1) - reach, 0, self._room.shape)
        high = np.clip(ends.max(1) + reach + 1, 0, self._room.shape)
        stride = max(1, int(_SEARCH_CELL / self.grid.resolution), round(math.sqrt(np.prod(high - low) / _SEARCH_CELLS)))
        rows, columns = np.mgrid[low[0] : high[0] : stride, low[1] : high[1] : stride]
        places, room = self.grid.centres(rows, columns), self._room[rows, columns] * self.grid.resolution
        to_ends = [np.hypot(*np.moveaxis(places - end, -1, 0)) for end in (first, last)]
        usable = (room >= radius) | ((np.minimum(*to_ends) < 2 * radius) & (room > stride * self.grid.resolution / 2))
        if not usable.any():
            return None
        gaps = _gaps(places, avoid)
        nearness = np.clip(1 - (np.minimum(room, gaps) - radius) / COMFORT, 0, None)
        cost = 1 + _WALL_WEIGHT * nearness**2 + _AVOID_WEIGHT * (gaps < radius)
        source, sink = (int(np.where(usable, distance, np.inf).argmin()) for distance in to_ends)
        if max(to_ends[0].flat[source], to_ends[1].flat[sink]) > 2 * radius + stride * self.grid.resolution:
            return None
        _, before = csgraph.dijkstra(_graph(usable, cost), directed=False, indices=sink, return_predecessors=True)
        chain = [source]
        while chain[-1] != sink:
            if before[chain[-1]] < 0:
                return None
            chain.append(before[chain[-1]])
        return places.reshape(-1, 2)[chain]

    def _shortcut(self, points: Array, radius: float, avoid: Array) -> Array:
        """Replace the grid's zigzags by straight lines wherever those are comfortable."""
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            reach = 1
            while here + reach < len(points) - 1:
                further = min(2 * reach if reach < 16 else reach + reach // 4, len(points) - 1 - here)
                if not self._is_comfortable(points[here], points[here + further], radius - _SHORTCUT_SLACK, avoid):
                    break
                reach = further
            kept.append(here + reach)
        return points[kept]

    def _smoothed(self, corners: Array, radius: float) -> Array:
        """Round off the grid's steps, wherever that costs no needed room."""
        path = resample(corners, PATH_STEP)
        padded = np.pad(path, ((_PADDING, _PADDING), (0, 0)), "reflect", reflect_type="odd")
        smooth = ndimage.gaussian_filter1d(padded, _SMOOTHING, axis=0)[_PADDING:-_PADDING]
        fits = self.clearance(smooth) >= np.minimum(self.clearance(path), radius)
        return resample(np.where(fits[:, None], smooth, path), PATH_STEP)


def _gaps(points: Array, discs: Array) -> Array:
    """Distance from points (..., 2) to the nearest disc's edge."""
    offsets = points[..., None, :] - discs[:, :2]
    return (np.hypot(offsets[..., 0], offsets[..., 1]) - discs[:, 2]).min(-1, initial=np.inf)


def _graph(usable: Array, cost: Array) -> sparse.csr_matrix:
    """The graph that joins each usable cell to its eight neighbours."""
    index = np.arange(usable.size).reshape(usable.shape)
    head, tail, whole = slice(None, -1), slice(1, None), slice(None)
    edges = []
    for here, there, length in (
        ((whole, head), (whole, tail), 1.0),
        ((head, whole), (tail, whole), 1.0),
        ((head, head), (tail, tail), math.sqrt(2)),
        ((head, tail), (tail, head), math.sqrt(2)),
    ):
        both = usable[here] & usable[there]
        edges.append((length * (cost[here] + cost[there])[both], index[here][both], index[there][both]))
    costs, sources, sinks = (np.concatenate(part) for part in zip(*edges, strict=True))
    return sparse.csr_matrix((costs, (sources, sinks)), shape=(usable.size, usable.size))
