"""From the echoes of one pass by a landmark to a fix."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.errors import GeometryError, MissionError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose, invert, relative, transform
from cps_positioning.missions.landmark_tour.landmarks import PASS_LENGTH, Cylinder, Landmark, Wall, expected_echo
from cps_positioning.perception.ultrasonic import UltrasonicArray, drive_by, plane_echo, point_echo
from cps_positioning.positioning.filters.odometry_filter import Model, OdometryFilter

SAMPLES = 20  # on each side of the pass's middle, as in the paper
FEWEST_ECHOES = 6
# Standard deviations of a fix, the error of the map included.
SIGMA_CYLINDER, SIGMA_WALL, SIGMA_WALL_HEADING = 0.01, 0.008, 0.3 * DEGREE
_SLACK = 0.15  # metres by which one echo may miss its place, beyond the robot's own uncertainty


class LandmarkFilter(OdometryFilter):
    """The filter of a CPS robot. A cylinder enters it as a shot at a child does, and a wall by the same update."""

    def fix(self, model: Model, noise: Array) -> bool:
        """Correct by two observations, whose misfit and Jacobian `model` gives. False if they cannot be right."""
        return self.update(model, noise, 0.0)


class Sighting:
    """Collects the echoes that fit `landmark`. `doubt` says what is wrong with the latest one, if anything."""

    def __init__(self, landmark: Landmark, array: UltrasonicArray) -> None:
        self.landmark, self._array = landmark, array
        self.doubt: str | None = None
        self._frames: list[Array] = []
        self._echoes: list[Array] = []

    def hear(self, paths: Array, odometry: Array, belief: LandmarkFilter) -> None:
        """Take the paths of one ping, made with the robot at `odometry`."""
        assert belief.odometry is not None
        expected = expected_echo(self.landmark, compose(belief.pose, relative(belief.odometry, odometry)), self._array)
        try:
            echo = (plane_echo if isinstance(self.landmark, Wall) else point_echo)(paths, self._array)
        except GeometryError as error:
            self.doubt = str(error)
            return
        variances = belief.covariance.diagonal()
        if math.dist(echo, expected) > _SLACK + 3 * math.sqrt(variances @ (1, 1, expected @ expected)):
            self.doubt = f"the nearest echo comes from {math.dist(echo, expected):.2f} m away from it"
            return
        self.doubt = None
        self._frames.append(compose(odometry, self._array.frame))
        self._echoes.append(echo)

    def fix(self, belief: LandmarkFilter) -> bool:
        """Correct `belief` by the pass. Returns False if too little of it was driven; raises if it belies the map."""
        assert belief.odometry is not None
        frames = np.array([relative(belief.odometry, frame) for frame in self._frames])
        if len(frames) < FEWEST_ECHOES or math.dist(frames[0, :2], frames[-1, :2]) < PASS_LENGTH / 2:
            return False
        if isinstance(self.landmark, Wall):
            self._fix_on_wall(self.landmark, frames, belief)
        else:
            self._fix_on_cylinder(self.landmark, frames, belief)
        return True

    def misplaced(self, why: str) -> MissionError:
        return MissionError(f"the landmark '{self.landmark.name}' is not where the map says: {why}")

    def _fix_on_cylinder(self, cylinder: Cylinder, frames: Array, belief: LandmarkFilter) -> None:
        chord = frames[-1, :2] - frames[0, :2]
        track = (*(frames[0, :2] + chord / 2), math.atan2(chord[1], chord[0]))
        along, aside = transform(invert(track), frames[:, :2]).T
        side = math.copysign(1, math.sin(self._array.yaw))
        # Equations 16 and 17 want even steps on a straight line, which the robot only nearly drove.
        ranges = np.linalg.norm(self._echoes, axis=1) + side * aside
        step, order = math.hypot(*chord) / (2 * SAMPLES), np.argsort(along)
        even = np.interp(step * np.r_[-SAMPLES:0, 1 : SAMPLES + 1], along[order], ranges[order])
        try:
            x, y = seen = transform(track, drive_by(even, step, cylinder.radius) * (1, side))
        except GeometryError as error:
            raise self.misplaced(str(error)) from None
        miss = math.dist(transform(belief.pose, seen), cylinder.centre)
        if not belief.fix_sighting(cylinder.centre, SIGMA_CYLINDER**2 * np.eye(2), math.hypot(x, y), math.atan2(y, x)):
            raise self.misplaced(f"it was measured {miss:.2f} m from there")

    def _fix_on_wall(self, wall: Wall, frames: Array, belief: LandmarkFilter) -> None:
        echoes = np.array(self._echoes)
        normals = (echoes[:, 0] + 1j * echoes[:, 1]) * np.exp(1j * frames[:, 2])
        bearing = float(np.angle(normals.sum()))
        distance = np.mean(abs(normals) + frames[:, :2] @ (math.cos(bearing), math.sin(bearing)))
        dx, dy = wall.ends[1] - wall.ends[0]
        normal = np.array([-dy, dx]) / math.hypot(dx, dy)
        normal *= math.copysign(1, normal @ (wall.ends[0] - belief.pose[:2]))
        facing = math.atan2(normal[1], normal[0]) - bearing

        def model(pose: Array) -> tuple[Array, Array]:
            misfit = normal @ (wall.ends[0] - pose[:2]) - distance, wrap(facing - pose[2])
            return np.array(misfit), np.array([[*normal, 0.0], [0.0, 0.0, 1.0]])

        nearer, turned = abs(model(belief.pose)[0])
        if not belief.fix(model, np.diag([SIGMA_WALL, SIGMA_WALL_HEADING]) ** 2):
            raise self.misplaced(f"it was measured {nearer:.2f} m and {turned / DEGREE:.0f} degrees off")
