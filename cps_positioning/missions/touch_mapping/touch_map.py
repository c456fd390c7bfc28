"""The map that the touches and views so far make, laid out along the smoothed track."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from cps_positioning.missions.escort import within
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.missions.touch_mapping.touch_robot import TouchRobot
from cps_positioning.perception.outline import wall_segments

_SAME_PLACE = 0.04  # metres within which a well-placed touch repeats an earlier one
_MATE = 0.28  # metres round a team mate that are free, whatever the laser made of it
_BLUR = 0.15  # metres within which the laser's returns belong to a touched wall


class TouchMap:
    """`points` and `normals` (n, 2) are the touches in order, with the RMS error `sigmas` (n,) of each.

    `owed` marks those that odometry placed too roughly, and that no better touch has replaced yet.
    """

    def __init__(self, touch_robot: TouchRobot, parameters: TouchParameters) -> None:
        self._views, self._parameters = list(touch_robot.views), parameters
        self._stands = np.reshape(sorted(touch_robot.stands), (-1, 2))
        poses, sigmas = touch_robot.track.smoothed()
        self._places, self._turns = poses[:, :2] @ (1, 1j), np.exp(1j * poses[:, 2])
        knots, centres, points, travel = np.array(touch_robot.touches, complex).reshape(-1, 4).T
        knots = knots.real.astype(int)
        centres, points = (self._places[knots] + self._turns[knots] * each for each in (centres, points))
        self.points, self.normals = _xy(points), _xy((centres - points) / abs(centres - points))
        self.sigmas, self.travel = sigmas[knots], travel.real
        # All touches share the doubt of the prism constant, and touching one stretch again would hardly lessen that.
        shared = min(touch_robot.track.fixed_errors[1][0], parameters.tolerance)
        self.rough_from = math.hypot(parameters.tolerance, shared)
        rough = self.sigmas > self.rough_from
        self.owed = rough
        if (good := np.flatnonzero(~rough)).size:
            facing = np.hstack([self.points, self.normals])
            self.owed = rough & (KDTree(facing[good]).query(facing)[0] > 0.15 + 3 * self.sigmas)
        self._kept = (~rough | self.owed) & ~self._repeats(~rough) & ~self._repeats(self.owed)

    @cached_property
    def segments(self) -> Array:
        """The walls (n, 2, 2), each running with the free side on its left."""
        kept = np.flatnonzero(self._kept)
        if not len(kept):
            return np.empty((0, 2, 2))
        breaks = np.append(False, (np.diff(kept) > 1) | (np.diff(self.travel[kept]) > 1.0))
        return wall_segments(self.points[kept], breaks, 2.2 * self._parameters.bumper_radius)

    @cached_property
    def segment_sigmas(self) -> Array:
        """The worst RMS error (n,) among the touches on each segment."""
        worst = np.zeros(len(self.segments))
        if len(worst):
            tree = shapely.STRtree(shapely.linestrings(self.segments))
            np.maximum.at(worst, tree.nearest(shapely.points(self.points[self._kept])), self.sigmas[self._kept])
            nearest = KDTree(self.points[self._kept]).query(self.segments.mean(axis=1))[1]
            worst = np.maximum(worst, self.sigmas[self._kept][nearest])
        return worst

    @cached_property
    def glass(self) -> Array:
        """Which segments (n,) the laser did not see, for the most part."""
        seen = ndimage.distance_transform_edt(self._laser.values != OCCUPIED) * self._laser.resolution <= _BLUR
        samples = np.linspace(self.segments[:, 0], self.segments[:, 1], 20)
        return self._laser.at(samples, False, seen).mean(axis=0) < 0.5

    @cached_property
    def grid(self) -> Grid:
        """Walls where they were touched or, away from those, seen. Free is what the laser crossed on this side."""
        laser, walls = self._laser, self._drawn(self.segments)
        by_wall = ndimage.distance_transform_edt(~walls) * laser.resolution <= _BLUR if walls.any() else walls
        trodden = within(laser, _xy(self._places), self._parameters.bumper_radius - 0.05)
        trodden |= within(laser, self._stands, _MATE)
        parts, _ = ndimage.label(((laser.values == FREE) | by_wall | trodden) & ~walls)
        free = np.isin(parts, laser.at(_xy(self._places), 0, parts)) & (parts > 0)
        seen = (laser.values == OCCUPIED) & ~by_wall & ~trodden & ndimage.binary_dilation(free, iterations=2)
        return replace(laser, values=np.select([walls | seen, free], [OCCUPIED, FREE], UNKNOWN).astype(np.int8))

    @cached_property
    def costmap(self) -> Grid:
        """The glass alone."""
        return replace(self._laser, values=(OCCUPIED * self._drawn(self.segments[self.glass])).astype(np.int8))

    def _repeats(self, among: Array) -> Array:
        """Which of the touches marked in `among` lie where one of them had been made well before."""
        index, repeats = np.flatnonzero(among), np.zeros(len(among), bool)
        tree = KDTree(np.hstack([self.points[index], _SAME_PLACE * self.normals[index]]))
        first, second = index[tree.query_pairs(_SAME_PLACE, output_type="ndarray")].T
        repeats[second[self.travel[second] - self.travel[first] > 1.0]] = True
        return repeats

    def _drawn(self, segments: Array) -> Array:
        """The cells that segments cross."""
        laser = self._laser
        lines = shapely.segmentize(shapely.linestrings(segments), laser.resolution / 4) if len(segments) else []
        mask = np.zeros(laser.values.shape, bool)
        mask[laser.cells(shapely.get_coordinates(lines))] = True
        return mask

    @cached_property
    def _laser(self) -> Grid:
        """What the laser alone makes of the place."""
        step = self._parameters.resolution
        beams = [
            (self._places[knot] + self._turns[knot] * eye, self._places[knot] + self._turns[knot] * ends, hits)
            for knot, eye, ends, hits in self._views
        ]
        extent = _xy(np.concatenate([self._places, *(ends for _, ends, _ in beams)]))
        low = step * np.floor((extent.min(axis=0) - 1.5) / step)
        columns, rows = np.ceil((extent.max(axis=0) + 1.5 - low) / step).astype(int)
        crossed, struck = np.zeros((2, rows, columns), np.int32)
        grid = Grid(crossed, step, (float(low[0]), float(low[1]), 0.0))
        for eye, ends, hits in beams:
            ranges = np.maximum(abs(ends - eye), 1e-6)
            along = np.arange(0, ranges.max(), step)[:, None]
            crossed[grid.cells(_xy((eye + along * (ends - eye) / ranges)[along < ranges - 2 * step]))] += 1
            struck[grid.cells(_xy(ends[hits]))] += 1
        occupied = 3 * struck > crossed
        # Distant beams fan out, and leave single cells between them.
        free = ndimage.binary_closing(crossed > 0, np.ones((3, 3), bool))
        return replace(grid, values=np.select([occupied, free], [OCCUPIED, FREE], UNKNOWN).astype(np.int8))


def _xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
