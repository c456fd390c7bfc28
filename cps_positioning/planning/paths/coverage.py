"""Paths that sweep a floor of any outline: a pass along every wall and obstacle, and lanes between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.affinity import affine_transform, rotate
from shapely.geometry.polygon import orient

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid
from cps_positioning.planning.paths.routes import free_cells

_SLIVER = 0.22  # a piece smaller than this share of a tile joins its neighbour
_SIMPLIFY, _RIM_SLACK = 0.75, 0.02  # cells by which an outline may stray, and m by which a section takes in its rim


@dataclass(frozen=True, eq=False)
class Stroke:
    """A path (n, 2). `wall` is 1 if it runs along a wall on its left, -1 on its right, and otherwise 0."""

    points: Array
    wall: int = 0

    def reversed(self) -> Stroke:
        return Stroke(self.points[::-1], -self.wall)


def free_outline(grid: Grid) -> shapely.Geometry:
    """The free cells of a map as polygons, without their steps."""
    changes = np.diff(free_cells(grid).astype(np.int8), axis=1, prepend=np.int8(0), append=np.int8(0))
    (rows, firsts), (_, ends) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    cells = shapely.simplify(shapely.union_all(shapely.box(firsts, rows, ends, rows + 1)), _SIMPLIFY)
    x, y, yaw = grid.origin
    cos, sin = grid.resolution * math.cos(yaw), grid.resolution * math.sin(yaw)
    return affine_transform(cells, [cos, -sin, sin, cos, x, y])


def reachable(free: shapely.Geometry, radius: float, start: Array) -> shapely.Polygon:
    """Where the centre of a robot can get to from `start`. Empty if it does not fit there."""
    here = shapely.Point(start[0], start[1])
    parts = [part for part in shapely.get_parts(free.buffer(-radius, 6)) if part.distance(here) < radius / 2]
    return min(parts, key=here.distance, default=shapely.Polygon())


class Coverage:
    """Sweeps with a brush of radius `brush` whose centre may be anywhere in `room`. Lanes overlap by `overlap`."""

    def __init__(self, room: shapely.Polygon, brush: float, overlap: float) -> None:
        self.room, self._lane = room, 2 * brush - overlap
        shapely.prepare(room)
        # What lies deeper than `core` is within half a lane of a lane, or else swept by the pass along the wall.
        self._core, self._inner = room.buffer(overlap - brush), room.buffer(-overlap / 2)
        rim = orient(room)
        self._rim = shapely.MultiLineString([rim.exterior, *rim.interiors])
        sides = np.concatenate([np.diff(shapely.get_coordinates(ring) @ (1, 1j)) for ring in self._rim.geoms])
        self._angle = float(np.angle((sides**4 / np.maximum(abs(sides), 1e-9) ** 2).sum()) / 4)

    def sections(self, area: shapely.Geometry, size: float) -> list[shapely.Polygon]:
        """The part of the room in `area`, cut into connected pieces about `size` across."""
        turned = self._turned(self.room.intersection(area), -1)
        if not turned.area:
            return []
        low, high = np.reshape(turned.bounds, (2, 2)) + np.array([[-1e-3], [1e-3]])
        xs, ys = (np.linspace(a, b, math.ceil((b - a) / size) + 1) for a, b in zip(low, high, strict=True))
        tiles = shapely.box(xs[:-1, None], ys[:-1], xs[1:, None], ys[1:]).ravel()
        pieces = [part for part in shapely.get_parts(shapely.intersection(tiles, turned)) if part.area > 1e-6]
        pieces.sort(key=lambda piece: piece.area)
        while len(pieces) > 1 and pieces[0].area < _SLIVER * size**2:
            grown = pieces[0].buffer(1e-3, 1)
            shared = shapely.area(shapely.intersection(grown, pieces[1:]))
            if not shared.any():
                break
            pieces[1 + shared.argmax()] |= grown
            pieces = sorted(pieces[1:], key=lambda piece: piece.area)
        return [self._turned(piece, 1) for piece in pieces]

    def strokes(self, section: shapely.Polygon, start: Array) -> list[Stroke]:
        """What sweeps a section, each stroke beginning near the end of the one before."""
        passes = shapely.line_merge(_lines(self._rim.intersection(section.buffer(_RIM_SLACK, 1))), directed=True)
        waiting = [Stroke(shapely.get_coordinates(line), -1) for line in shapely.get_parts(passes)]
        lanes = min((self._lanes(section, quarter) for quarter in (0, 1)), key=len)
        waiting += [Stroke(shapely.get_coordinates(line)) for line in lanes]
        ordered: list[Stroke] = []
        while waiting:
            ends = np.array([stroke.points[[0, -1]] for stroke in waiting])
            index, backwards = divmod(int(np.linalg.norm(ends - start, axis=2).argmin()), 2)
            stroke = waiting.pop(index)
            ordered.append(stroke.reversed() if backwards else stroke)
            start = ordered[-1].points[-1]
        return ordered

    def _lanes(self, section: shapely.Polygon, quarter: int) -> list[shapely.LineString]:
        core = self._turned(self._core.intersection(section), -1, quarter)
        if not core.area:
            return []
        left, bottom, right, top = core.bounds
        count = math.ceil((top - bottom) / self._lane)
        heights = bottom + (np.arange(count) + 0.5) * (top - bottom) / count
        lines = self._turned(shapely.MultiLineString([[(left, y), (right, y)] for y in heights]), 1, quarter)
        return list(_lines(lines.intersection(self._inner.intersection(section))).geoms)

    def _turned(self, geometry: shapely.Geometry, way: int, quarter: int = 0) -> shapely.Geometry:
        """Out of (1) or into (-1) the frame in which most walls run along the axes."""
        return rotate(geometry, way * (self._angle + quarter * math.pi / 2), (0, 0), use_radians=True)


def _lines(geometry: shapely.Geometry) -> shapely.MultiLineString:
    return shapely.MultiLineString([part for part in shapely.get_parts(geometry) if part.length > 1e-6])
