"""A site as a Gazebo world or a Nav2 map describes it: its ground, its obstacles and their 2D map."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.nav2_map import MAX_PIXELS, read_map
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.sdf import read_sdf
from cps_positioning.formats.worlds.sdf_geometry import Shape
from cps_positioning.formats.worlds.terrain import STEP, Terrain, pack_shapes
from cps_positioning.geometry import rays
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import OCCUPIED, UNKNOWN, Grid
from cps_positioning.geometry.poses import transform
from cps_positioning.geometry.rotations import rotation
from cps_positioning.planning.paths.routes import BLOCKED_FROM

HEADROOM = 1.0
"""Anything lower than this, in metres, is in the way of the tallest robot."""

_MAP_WALL_HEIGHT = 2.0
_MARGIN = 2.0
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_CIRCLE = np.array([(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, math.tau, 64, endpoint=False)])
_RIMS = np.array([(x, y, z) for x, y in _CIRCLE for z in (-1, 1)])
_BALL = np.array(
    [(x * math.cos(up), y * math.cos(up), math.sin(up)) for x, y in _CIRCLE for up in np.arange(-3, 4) / 2]
)


class World:
    """Ground, obstacles and the people who belong there. `cover` (n, 2) are points that its map must include."""

    def __init__(
        self,
        shapes: Sequence[Shape] = (),
        people: Sequence[Person] = (),
        left_out: Sequence[str] = (),
        name: str = "world",
        occupancy: Grid | None = None,
        cover: Array | None = None,
    ) -> None:
        self.name, self.people, self.left_out, self.occupancy = name, tuple(people), tuple(left_out), occupancy
        self.terrain = Terrain(shapes)
        obstacles = self.terrain.obstacles
        walls = rays.NO_SOLIDS if occupancy is None else _walls(occupancy)
        self._solids = np.vstack([pack_shapes(obstacles), walls])
        self._seen = np.array([shape.seen for shape in obstacles] + [True] * len(walls), bool)
        self._solid = np.array([shape.solid for shape in obstacles] + [True] * len(walls), bool)
        low, high = rays.bounding_boxes(self._solids)
        ground = self.height(self._solids[:, 1:3])
        self._bottoms, self._tops = low[:, 2] - ground, high[:, 2] - ground
        self._trees: dict[float, shapely.STRtree] = {}
        if occupancy is None:
            points = np.vstack([low[:, :2], high[:, :2], *(person.route for person in people)])
            points = points if cover is None else np.vstack([points, cover])
            points = points if len(points) else np.zeros((1, 2))
            points = np.array([np.floor(points.min(axis=0) - _MARGIN), np.ceil(points.max(axis=0) + _MARGIN)])
        else:
            size = np.array(occupancy.values.shape[::-1]) * occupancy.resolution
            points = transform(occupancy.origin, size * [(0, 0), (0, 1), (1, 0), (1, 1)])
        self.bounds = tuple(map(float, (*points.min(axis=0), *points.max(axis=0))))

    def height(self, points: Vector) -> Array:
        """The ground's height at points (..., 2)."""
        return self.terrain.height(points)

    def cast(self, origin: Array, directions: Array, limit: float, bodies: Array = rays.NO_SOLIDS) -> Array:
        """`RayCaster.cast` against the ground, all that is seen, and moving `bodies`."""
        return self._caster.cast(origin, directions, limit, np.concatenate((self.terrain.solids, bodies)))

    def footprints(self, height: float = HEADROOM, seen: bool = False, taller_than: float = STEP) -> Array:
        """Shapely outlines of what stops something `height` tall or, with `seen`, of what sensors meet below that."""
        chosen = (self._seen if seen else self._solid) & (self._bottoms < height) & (self._tops > taller_than)
        return np.concatenate([self._outlines[chosen], np.array(self.terrain.cliffs, object)])

    def clearance(self, points: Vector, height: float = HEADROOM) -> Array:
        """The distance from points (..., 2) to the nearest obstacle; 0 inside one, inf if there is none."""
        points = np.asarray(points, float)
        places = shapely.points(points.reshape(-1, 2))
        (found, _), distances = self._tree(height).query_nearest(places, return_distance=True, all_matches=False)
        clearances = np.full(len(places), np.inf)
        clearances[found] = distances
        return clearances.reshape(points.shape[:-1])

    def clearance_at(self, x: float, y: float, height: float = HEADROOM) -> float:
        """`clearance` of one point, in half the time."""
        tree, place = self._tree(height), shapely.points(x, y)
        return float(shapely.distance(tree.geometries[tree.nearest(place)], place)) if len(tree) else math.inf

    def nearest(self, point: Vector, height: float = HEADROOM) -> Array:
        """The point (2,) of an obstacle that is nearest to `point`. There must be an obstacle."""
        tree, place = self._tree(height), shapely.Point(point[0], point[1])
        return shapely.get_coordinates(shapely.shortest_line(tree.geometries[tree.nearest(place)], place))[0]

    def grid(self, resolution: float | None = None, glass: bool = True) -> Grid:
        """The map that robots may be given. A Nav2 map is returned as it is.

        The default resolution is 5 cm, doubled until there are at most two million cells. Without `glass` the map
        holds only what a laser would have seen.
        """
        if self.occupancy is not None:
            return self.occupancy
        left, bottom, right, top = self.bounds
        if resolution is None:
            resolution = 0.05 * 2 ** max(0, math.ceil(math.log((right - left) * (top - bottom) / 5000, 4)))
        shape = (math.ceil((top - bottom) / resolution), math.ceil((right - left) / resolution))
        if shape[0] * shape[1] > MAX_PIXELS:
            raise InputError(f"a map of {self.name} at {resolution:g} m would have more than {MAX_PIXELS:,} cells")
        values = np.zeros(shape, np.int8)
        xs, ys = left + (np.arange(shape[1]) + 0.5) * resolution, bottom + (np.arange(shape[0]) + 0.5) * resolution
        outlines = np.concatenate([self.footprints(seen=True), self.footprints() if glass else []])
        for outline in shapely.buffer(outlines, 0.4999 * resolution, join_style="mitre"):
            columns, rows = slice(*xs.searchsorted(outline.bounds[::2])), slice(*ys.searchsorted(outline.bounds[1::2]))
            values[rows, columns][shapely.contains_xy(outline, xs[None, columns], ys[rows, None])] = OCCUPIED
        return Grid(values, resolution, (left, bottom, 0.0))

    @cached_property
    def _caster(self) -> rays.RayCaster:
        return rays.RayCaster(self._solids[self._seen])

    @cached_property
    def _outlines(self) -> Array:
        outlines = np.empty(len(self._solids), object)
        for kind, unit in ((rays.BOX, _CORNERS), (rays.CYLINDER, _RIMS), (rays.ELLIPSOID, _BALL)):
            solids = self._solids[chosen := self._solids[:, rays.KIND] == kind]
            plan = solids[:, rays.ROTATION].reshape(-1, 3, 3)[:, :2]
            points = (unit * solids[:, None, rays.HALF]) @ plan.transpose(0, 2, 1) + solids[:, None, 1:3]
            outlines[chosen] = shapely.convex_hull(shapely.linestrings(points))
        return outlines

    def _tree(self, height: float) -> shapely.STRtree:
        if height not in self._trees:
            self._trees[height] = shapely.STRtree(self.footprints(height))
        return self._trees[height]


def load_world(path: Path | str, cover: Array | None = None) -> World:
    """Read a Gazebo world (.sdf, .world) or a Nav2 map (.yaml), whose occupied and unknown cells become walls."""
    path = Path(path)
    if path.suffix.lower() in (".yaml", ".yml"):
        return World(name=path.stem, occupancy=read_map(path))
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path} is a map's image; give the YAML file that goes with it")
    sdf = read_sdf(path)
    return World(sdf.shapes, sdf.people, sdf.left_out, sdf.name, cover=cover)


def _walls(grid: Grid) -> Array:
    """Blocked cells as boxes: runs along each row, joined where the next row has the very same run.

    Unknown cells count, because many maps draw thin walls in a grey that falls between the two thresholds.
    """
    blocked = (grid.values >= BLOCKED_FROM) | (grid.values == UNKNOWN)
    edges = np.diff(blocked.astype(np.int8), axis=1, prepend=np.int8(0), append=np.int8(0))
    (rows, firsts), (_, ends) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    if not len(rows):
        return rays.NO_SOLIDS
    runs = np.column_stack([firsts, ends, rows])[np.lexsort((rows, ends, firsts))]
    heads = np.flatnonzero(np.append(True, (np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1)))
    size = np.column_stack([runs[heads, 1] - runs[heads, 0], np.diff(heads, append=len(runs))]) * grid.resolution
    centres = transform(grid.origin, runs[heads][:, [0, 2]] * grid.resolution + size / 2)
    up = np.full((len(heads), 1), _MAP_WALL_HEIGHT / 2)
    return rays.pack(rays.BOX, np.hstack([centres, up]), rotation(0, 0, grid.origin[2]), np.hstack([size / 2, up]))
