"""Keeps an omnidirectional robot on a path, and off whatever its proximity ring feels.

Bearings place the cleaner to about a decimetre, which is too coarse to brush along a wall. There the ring sets the gap.
Planar vectors are complex numbers.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Sequence

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.planning.paths.coverage import Stroke

GAIN = 1.5  # 1/s, towards the path and towards the wall
APPROACH = 0.5  # seconds: the robot closes a gap no faster than would use it up in this time
COASTING = 0.25  # seconds for which the last command goes on moving the robot
SLACK, LEASH = 0.2, 0.6  # metres behind its mark at which the mark slows down, and stops
WALL_SEARCH = 0.35  # metres beyond the body within which a wall is the one that the path runs along


class Sweep:
    """A mark runs along the strokes, which must join up, and the robot chases it."""

    def __init__(self, strokes: Sequence[Stroke], parameters: CleaningParameters) -> None:
        self._parameters = parameters
        points = np.vstack([stroke.points for stroke in strokes])
        self._walls = list(itertools.chain.from_iterable([stroke.wall] * len(stroke.points) for stroke in strokes))
        self._points, self._along = points @ (1, 1j), arc_lengths(points)
        self._mark, self._velocity = 0.0, 0j
        self.stalled = 0.0
        """Seconds for which the mark has hardly moved."""
        self.in_the_way: complex | None = None
        """While it stalls, the nearest thing that is felt on the mark's side, in the robot's frame."""

    @property
    def finished(self) -> bool:
        return self._mark >= self._along[-1]

    def passed(self, distance: float) -> Array:
        """The point (2,) of the path that lies `distance` behind the mark."""
        point = np.interp(self._mark - distance, self._along, self._points)
        return np.array([point.real, point.imag])

    def velocity(self, pose: Array, obstacles: Array, duration: float) -> complex:
        """In the robot's frame, as `obstacles` (n,) are."""
        parameters, to_robot = self._parameters, cmath.rect(1.0, -pose[2])
        index = int(self._along.searchsorted(self._mark, "right")) - 1
        step = self._points[index + 1] - self._points[index]
        ahead = step / abs(step)
        mark = self._points[index] + ahead * (self._mark - self._along[index])
        lag, ahead = (mark - complex(pose[0], pose[1])) * to_robot, ahead * to_robot
        side = self._walls[index]
        behind = abs((lag / ahead).real if side else lag)  # Beside a wall, the ring says how far aside the robot is.
        pace = min(max((LEASH - behind) / (LEASH - SLACK), 0.0), 1.0)
        wanted = ahead * parameters.speed * pace + GAIN * lag
        if side:
            wanted = self._hugging(wanted, obstacles, ahead * 1j * side)
        self._mark += parameters.speed * pace * duration
        self.stalled = self.stalled + duration if pace < 0.1 else 0.0
        self.in_the_way = min(obstacles[(obstacles / lag).real > 0], key=abs, default=None) if self.stalled else None
        wanted *= min(1.3 * parameters.speed / max(abs(wanted), 1e-9), 1.0)
        soon = obstacles - COASTING * self._velocity
        self._velocity = guarded(wanted, soon, parameters.base.radius + 0.75 * parameters.wall_gap)
        return self._velocity

    def _hugging(self, wanted: complex, obstacles: Array, beside: complex) -> complex:
        radius = self._parameters.base.radius
        wall = obstacles[(abs(np.angle(obstacles / beside)) < 0.7) & (abs(obstacles) < radius + WALL_SEARCH)]
        if not len(wall):
            return wanted
        nearest = wall[abs(wall).argmin()]
        # The nearest of noisy ranges is a poor guide to the wall's direction, so its neighbours have a say.
        normal = wall[abs(wall) < abs(nearest) + 0.02].sum()
        normal /= abs(normal)
        return normal * complex(GAIN * (abs(nearest) - radius - self._parameters.wall_gap), (wanted / normal).imag)


def guarded(velocity: complex, obstacles: Array, radius: float) -> complex:
    """`velocity`, bent and slowed so that none of `obstacles` (n,) comes within `radius`."""
    if not len(obstacles):
        return velocity
    normals, allowed = obstacles / abs(obstacles), (abs(obstacles) - radius) / APPROACH
    for _ in range(4):
        excess = (velocity / normals).real - np.maximum(allowed, -0.03)
        if excess.max() <= 1e-3:
            return velocity
        velocity -= normals[excess.argmax()] * excess.max()
    closing = (velocity / normals).real
    return velocity * min((np.maximum(allowed, 0) / np.maximum(closing, 1e-9))[closing > 0.01].min(initial=1.0), 1.0)
