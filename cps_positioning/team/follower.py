"""A robot's end of an order: its navigator, a path and a costmap that are given in another frame, and its standing."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.geometry.poses import compose, invert, transform
from cps_positioning.perception.scan import Scan
from cps_positioning.planning.navigator import Command, Navigator

SHIFT = 0.08  # metres by which a frame must have moved before paths and costmaps in it are placed anew
STANDING = (0.01, 0.02)  # m/s and rad/s
CLOCK_RESET = 1.0  # seconds by which odometry may lag behind the last command before the clock must have been set back


class OrderFollower:
    """The navigator works in the odometry's frame. An `origin` is the pose there of a path's or a costmap's frame.

    `arrived` says how the last path ended, and is None while one is being followed.
    """

    def __init__(self, navigator: Navigator) -> None:
        self.navigator = navigator
        self.arrived: bool | None = True
        self.driven = -math.inf
        """When the robot was last commanded."""
        self._path: tuple[Array, float | None] | None = None
        self._costmap: Grid | None = None
        self._path_origin: Array | None = None
        self._costmap_origin: Array | None = None

    def follow(self, time: float, path: Array, final_yaw: float | None) -> None:
        """Set out along `path` (n, 2), in place of any other. With no points, stop."""
        if len(path):
            self._path, self._path_origin, self.arrived = (path, final_yaw), None, None
        else:
            self.stop(time, arrived=True)

    def stop(self, time: float, arrived: bool = False) -> None:
        self.navigator.cancel()
        self._path, self.arrived, self.driven = None, arrived, time

    def use_costmap(self, costmap: Grid) -> None:
        if costmap is not self._costmap:
            self._costmap, self._costmap_origin = costmap, None

    def place_path(self, origin: Array) -> None:
        """Hand the navigator the path, and again whenever localisation has moved it. Raises InputError at a bad one."""
        if self._path:
            points, yaw = self._path
            if _has_shifted(self._path_origin, origin, points[[0, -1]]):
                self.navigator.follow(transform(origin, points), None if yaw is None else wrap(yaw + origin[2]))
                self._path_origin = origin

    def place_costmap(self, origin: Array, pose: Array) -> None:
        """The same for the costmap, judged where the robot is."""
        if self._costmap and _has_shifted(self._costmap_origin, origin, transform(invert(origin), pose[None, :2])):
            x, y, yaw = compose(origin, self._costmap.origin).tolist()
            self.navigator.use_costmap(replace(self._costmap, origin=(x, y, yaw)))
            self._costmap_origin = origin

    def step(self, time: float, pose: Array, velocity: Vector, scan: Scan | None = None) -> Command:
        """One cycle of the navigator, once the path has been placed."""
        command, self.driven = self.navigator.step(time, pose, velocity, scan), time
        if command.status in ("arrived", "blocked"):
            self._path, self.arrived = None, command.status == "arrived"
        return command

    def distance_left(self, pose: Array) -> float:
        """The length of the placed path beyond its point nearest to the robot."""
        if self._path is None or self._path_origin is None:
            return 0.0
        points = self._path[0]
        gaps = np.linalg.norm(transform(self._path_origin, points) - pose[:2], axis=1)
        nearest = int(gaps.argmin())
        return float(arc_lengths(points[nearest:])[-1] + (gaps[-1] if nearest == len(gaps) - 1 else 0))

    def stands(self, time: float, velocity: Vector) -> bool:
        """Whether odometry of this time shows the robot at rest, after every command has taken effect."""
        robot = self.navigator.parameters.robot
        settled = not -CLOCK_RESET < time - self.driven < robot.delay + robot.period - 1e-6
        return settled and abs(velocity[0]) < STANDING[0] and abs(velocity[1]) < STANDING[1]


def _has_shifted(before: Array | None, after: Array, points: Array) -> bool:
    return before is None or bool(abs(transform(before, points) - transform(after, points)).max() > SHIFT)
