"""Komoriya, Tachi and Tanie's paths for a tricycle: an arc, a line and an arc, corrected for the steering's lag.

Poses are those of the rear axle's middle. Equation numbers are the paper's.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from cps_positioning.errors import MissionError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.geometry.poses import compose, relative, transform
from cps_positioning.parameters import Parameters, parameter

TOLERANCE = 0.002  # metres of end error at which the correction stops
MAX_ITERATIONS = 10
MAX_RESPONSE = 5  # times by which moving the aim may stretch or shrink areas at the end
STEP = 0.02  # metres between a path's poses


@dataclass(frozen=True)
class Tricycle(Parameters):
    """A robot whose front wheel drives and steers."""

    wheelbase: float = parameter(0.3, "m", "From the rear axle to the front wheel", above=0, at_most=10)
    radius: float = parameter(0.35, "m", "Radius of the circle about the rear axle that covers it", above=0)
    speed: float = parameter(0.3, "m/s", "Speed of the front wheel", at_least=0.02, at_most=2)
    steering: float = parameter(35 * DEGREE, "rad", "Steering angle on arcs", at_least=0.05, at_most=1.2)
    steering_rate: float = parameter(45 * DEGREE, "rad/s", "How fast the steering turns", at_least=0.05)
    delay: float = parameter(0.05, "s", "Time from an observation until its command takes effect", at_least=0)

    @property
    def turning_radius(self) -> float:
        return self.wheelbase / math.tan(self.steering)

    def velocity(self, speed: float, steering: float) -> tuple[float, float]:
        """The rear axle's speed and turn rate, from the front wheel's speed and angle."""
        return speed * math.cos(steering), speed * math.sin(steering) / self.wheelbase


class Design(NamedTuple):
    """Two signed changes of heading, and the length of the line between them."""

    first: float
    line: float
    second: float


@dataclass(frozen=True, eq=False)
class Course:
    """`poses` (n, 3) with the `steering` angle (n,) at each, which the correction found in so many `iterations`."""

    poses: Array
    steering: Array
    design: Design
    iterations: int = 0

    @property
    def length(self) -> float:
        return float(arc_lengths(self.poses[:, :2])[-1])

    def extended(self, length: float) -> Course:
        """The same course with a line added to its end."""
        poses, steering = _chained(self.poses[-1], [_line(length)])
        return replace(self, poses=np.vstack([self.poses, poses[1:]]), steering=np.r_[self.steering, steering[1:]])


def basic_design(start: Vector, goal: Vector, radius: float) -> Design:
    """The shortest of the four ways along a circle at each pose and their common tangent."""
    x, y, yaw = relative(start, goal).tolist()
    designs = []
    for first, second in itertools.product((1, -1), repeat=2):
        dx, dy = x - second * radius * math.sin(yaw), y + second * radius * math.cos(yaw) - first * radius
        offset = (first - second) * radius
        if (squared := dx * dx + dy * dy - offset * offset) >= 0:
            heading = math.atan2(dy, dx) + math.atan2(offset, math.sqrt(squared))
            designs.append(Design(_turned(heading, first), math.sqrt(squared), _turned(yaw - heading, second)))
    return min(designs, key=lambda design: design.line + radius * (abs(design.first) + abs(design.second)))


def driven(start: Vector, design: Design, tricycle: Tricycle) -> Course:
    """Where a design really leads, when the steering is switched so that each turn ends on its heading (eq 4)."""
    pieces = [_turn(design.first, tricycle), _line(design.line), _turn(design.second, tricycle)]
    return Course(*_chained(start, pieces), design)


def design_course(start: Vector, goal: Vector, tricycle: Tricycle, tolerance: float = TOLERANCE) -> Course:
    """A course that ends at `goal`. The aim is moved against the end error of eq 5 and 6 until that has gone.

    The paper moves it by the error itself. Here Broyden's rule also learns how the end answers, which saves iterations.
    """
    aim, response, before = np.array(goal, float), np.eye(2), np.zeros(2)
    move: Array = np.zeros(2)
    for iteration in range(MAX_ITERATIONS + 1):
        course = driven(start, basic_design(start, aim, tricycle.turning_radius), tricycle)
        error = course.poses[-1, :2] - goal[:2]
        if math.hypot(*error) <= tolerance:
            return replace(course, iterations=iteration)
        if iteration:
            response = response + np.outer(error - before - response @ move, move) / (move @ move)
            if not 1 / MAX_RESPONSE < np.linalg.det(response) < MAX_RESPONSE:  # It has jumped to other circles.
                response = np.eye(2)
        move, before = -np.linalg.solve(response, error), error
        aim[:2] += move
    raise MissionError(
        f"({goal[0]:.2f}, {goal[1]:.2f}) is too near to ({start[0]:.2f}, {start[1]:.2f}) for the steering to follow"
    )


def _turned(angle: float, side: int) -> float:
    """`angle` as a turn to one side. Rounding must not make a whole circle of no turn."""
    return side * max((side * angle + 1e-9) % math.tau - 1e-9, 0.0)


def _turn(angle: float, tricycle: Tricycle) -> tuple[Array, Array]:
    """Poses from the origin, and steering angles, as the wheel swings out, holds and swings back (eq 1-3)."""
    speed, base, rate = tricycle.speed, tricycle.wheelbase, tricycle.steering_rate
    per_ramp = speed / (base * rate)  # a ramp to the angle a turns the robot by this times 1 - cos a
    peak = math.acos(max(1 - abs(angle) / (2 * per_ramp), math.cos(tricycle.steering)))
    if peak < 1e-6:
        return _line(0.0)
    hold = max(abs(angle) - 2 * per_ramp * (1 - math.cos(peak)), 0.0) * base / (speed * math.sin(peak))
    duration = 2 * peak / rate + hold
    times = np.linspace(0, duration, 2 * math.ceil(speed * duration / STEP) + 9)
    steering = math.copysign(1, angle) * np.minimum(rate * np.minimum(times, duration - times), peak)
    yaws = cumulative_trapezoid(np.sin(steering), times, initial=0)
    yaws *= angle / yaws[-1]
    places = cumulative_trapezoid(speed * np.cos(steering) * np.exp(1j * yaws), times, initial=0)
    return np.column_stack([places.real, places.imag, yaws]), steering


def _line(length: float) -> tuple[Array, Array]:
    along = np.linspace(0, length, math.ceil(length / STEP) + 1)
    return along[:, None] * (1.0, 0.0, 0.0), np.zeros(len(along))


def _chained(start: Vector, pieces: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    end = np.array(start, float)
    poses, angles = [end[None]], [np.zeros(1)]
    for piece, steering in pieces:
        poses.append(np.column_stack([transform(end, piece[1:, :2]), wrap(end[2] + piece[1:, 2])]))
        angles.append(steering[1:])
        end = compose(end, piece[-1])
    return np.vstack(poses), np.concatenate(angles)
