"""Komoriya, Tachi and Tanie's ultrasonic array: one transmitter in the middle of a row of receivers.

The array's x axis runs along the row and its y axis ahead. A path is the whole way from the transmitter by the object
to one receiver. Equation numbers are the paper's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class UltrasonicArray(Parameters):
    """The defaults are the paper's prototype, looking to the robot's left."""

    pairs: int = parameter(4, "", "Receivers on each side of the transmitter", at_least=1, at_most=32)
    spacing: float = parameter(0.05, "m", "Distance between neighbouring elements", above=0, at_most=1)
    half_angle: float = parameter(25 * DEGREE, "rad", "Half the width of the beam", above=0, at_most=1.5)
    range_min: float = parameter(0.2, "m", "Nearest object that is heard", above=0)
    range_max: float = parameter(3.0, "m", "Farthest object that is heard", above=0, at_most=100)
    x: float = parameter(0.25, "m", "The transmitter's place ahead of the rear axle")
    y: float = parameter(0.0, "m", "Its place to the left")
    yaw: float = parameter(90 * DEGREE, "rad", "Where it looks, anticlockwise from ahead")

    @property
    def numbers(self) -> Array:
        """The receivers' places in steps of `spacing`: -pairs to pairs, without 0."""
        return np.r_[-self.pairs : 0, 1 : self.pairs + 1]

    @property
    def frame(self) -> tuple[float, float, float]:
        """The array's frame on the robot."""
        return self.x, self.y, self.yaw - math.pi / 2

    def hears(self, points: Array, margin: float = 0.0) -> Array:
        """Whether points (..., 2) of the array's frame lie `margin` radians inside the beam."""
        distance, off_axis = np.hypot(points[..., 0], points[..., 1]), np.arctan2(points[..., 0], points[..., 1])
        return (distance >= self.range_min) & (distance <= self.range_max) & (abs(off_axis) <= self.half_angle - margin)


def point_echo(paths: Array, array: UltrasonicArray) -> Array:
    """The nearest point (2,) of a slim object (eq 7-11). Pairs of receivers count in proportion to their distance."""
    heard = np.isfinite(paths)
    first, second = np.triu_indices(int(heard.sum()), 1)
    if not len(first):
        raise GeometryError("fewer than two receivers heard an echo")
    i, j, d = array.numbers[heard][first], array.numbers[heard][second], array.spacing
    si, sj = paths[heard][first], paths[heard][second]
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (i * j * (i - j) * d**2 - (j * si**2 - i * sj**2)) / (2 * (i * sj - j * si))
        x = ((i**2 * sj - j**2 * si) * d**2 - si * sj * (si - sj)) / (2 * d * (i * sj - j * si))
    sound = np.isfinite(distance) & (distance > abs(x))
    if not sound.any():
        raise GeometryError("the echoes do not come from one object")
    points = np.column_stack([x[sound], np.sqrt(distance[sound] ** 2 - x[sound] ** 2)])
    return np.average(points, axis=0, weights=abs(i - j)[sound])


def plane_echo(paths: Array, array: UltrasonicArray) -> Array:
    """The foot (2,) of the perpendicular on a wall (eq 12-15, with the factors that 13 and 14 lack in print).

    The sums cancel only over opposite receivers, so one that heard nothing takes its opposite with it.
    """
    both = np.isfinite(paths) & np.isfinite(paths[::-1])
    if not both.any():
        raise GeometryError("no two opposite receivers heard an echo")
    places, squares = array.numbers[both] * array.spacing, paths[both] ** 2
    x = -(np.sign(places) @ squares) / (4 * abs(places).sum())
    return _ahead(x, (squares - places**2).mean() / 4)


def drive_by(ranges: Array, step: float, radius: float) -> Array:
    """A cylinder's centre (2,) from ranges to its surface at x = -n..-1, 1..n times `step` (eq 16, 17).

    Which side it stands on cannot be told: y is positive.
    """
    n = len(ranges) // 2
    squares = (ranges + radius) ** 2
    x = (squares[:n].sum() - squares[n:].sum()) / (2 * n * (n + 1) * step)
    return _ahead(x, squares.mean() - (n + 1) * (2 * n + 1) * step**2 / 6)


def _ahead(x: float, squared_distance: float) -> Array:
    if not squared_distance > x**2:
        raise GeometryError("the echoes do not come from one object")
    return np.array([x, math.sqrt(squared_distance - x**2)])
