"""The robot that does a mission's work while the team attends it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, Protocol

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.perception.scan import Scan

Sensor = Literal["scan", "proximity", "contact", "tracker"]


class Readings(Protocol):
    """A worker's senses in one cycle. Each method belongs to the `Sensor` that it names."""

    @property
    def time(self) -> float: ...

    @property
    def odometry(self) -> Array:
        """(x, y, yaw) in the odometry's frame."""

    @property
    def velocity(self) -> Vector:
        """Speed and turn rate."""

    def scan(self) -> Scan | None:
        """The laser's latest."""

    def proximity(self) -> Array:
        """What the ring of range finders feels (n, 2), in the robot's frame."""

    def contact(self) -> Array | None:
        """The point (2,) that the bumper touches, in the robot's frame."""

    def tracker(self, aim: float) -> Sequence[float]:
        """Pan the cube tracker to the bearing `aim`, and give the bearings of the cubes that it has just seen."""


class Worker(Protocol):
    """A node and the simulator step the same worker, ten times a second."""

    @property
    def pose(self) -> Array:
        """(x, y, yaw) in the map frame, as the worker believes."""

    @property
    def covariance(self) -> Array: ...

    def step(self, readings: Readings) -> Vector:
        """The velocity to command: forward, sideways and turn rate."""

    def stop(self) -> None:
        """Give up the present task."""
