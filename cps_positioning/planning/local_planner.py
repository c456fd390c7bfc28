"""What the navigator gives a local planner in each cycle, and what it wants back."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import Grid

if TYPE_CHECKING:
    from cps_positioning.perception.blind_spots.finder import BlindSpot
    from cps_positioning.perception.scan import Sweep
    from cps_positioning.perception.tracking import Track


@dataclass(frozen=True, eq=False)
class Situation:
    """Everything is in the frame of `pose`, and as it is at `time`."""

    time: float
    pose: Array
    """(x, y, yaw) as observed."""
    velocity: tuple[float, float]
    """Speed and turn rate as observed."""
    next_pose: Array
    """Where the commands already sent will have taken the robot when this one takes effect."""
    next_velocity: tuple[float, float]
    """The velocity by then."""
    path: Array
    """(n, 2), about 5 cm apart, from the place the robot has reached to the goal; never empty."""
    tolerance: float
    """How near the goal counts as there. The navigator then takes over, stops and turns to the final heading."""
    max_speed: float
    """The robot's top speed, or the speed limit if that is lower."""
    hits: Array
    """(n, 2) returns of the latest scan, whether of moving things or not."""
    obstacles: Array
    """(n, 2) points of what stands still: seen now, remembered, or lethal in the costmap."""
    tracks: Sequence[Track]
    """Those that are not `moving` are among `obstacles` too, if the laser saw them."""
    blind_spots: Sequence[BlindSpot]
    costmap: Grid | None
    sweep: Sweep | None = None
    """The latest scan; None when tracks come from elsewhere and there is no laser."""


@runtime_checkable
class LocalPlanner(Protocol):
    """Chooses velocities. Arrival, stale input and lack of progress are the navigator's business.

    One that is chosen by name is made as `Name(robot, options)`, where `options` is an instance of its `OPTIONS`.
    """

    @abstractmethod
    def plan(self, situation: Situation) -> tuple[float, float]:
        """The speed and turn rate to command."""

    def candidates(self) -> list[Array]:
        """Some paths (n, 2) weighed in the last cycle, the chosen one first. Called only to draw them."""
        return []

    def reset(self) -> None:
        """Forget what earlier cycles left behind."""
        return None
