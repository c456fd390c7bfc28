"""What the coordinator, the fusion and the robots tell one another. Poses and paths are in the map frame."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import transform
from cps_positioning.reasons import Reason

PARENT = "parent"
CONTROL = "control"  # stands in a child's place in a request to shoot a surveyed prism

T = TypeVar("T")
Steps: TypeAlias = Generator[None, None, T]
"""Work that takes time. It yields once for each step of the coordinator, and returns a T."""
Move: TypeAlias = tuple[Array, float]
"""A path (n, 2) and the final yaw."""


def child_names(count: int) -> list[str]:
    return [f"child{number}" for number in range(1, count + 1)]


@dataclass(frozen=True, eq=False)
class RobotState:
    """`heard` is the stamp of the robot's latest odometry, and `located` says that shots have fixed its present stop.

    `sighted` is the stamp of the latest accepted shot between a child's present stop and the parent's, and `tried` that
    of the child's latest shot, accepted or not. `sigma` is the RMS error in plan that the pose's covariance predicts.
    `refusal` says why that shot was refused, if it was, and `reason` why the robot itself stands or goes slowly.
    The parent's `prism_sigma` is the standard deviation of the prism constant, as far as that has been learnt.
    """

    pose: Array
    heard: float
    standing: bool
    located: bool
    sighted: float = -math.inf
    tried: float = -math.inf
    sigma: float = 0.0
    refusal: str = ""
    map_to_odom: Sequence[float] = (0.0, 0.0, 0.0)
    prism_sigma: float = 0.0
    reason: Reason | None = None

    def in_map(self, reason: Reason | None) -> Reason | None:
        """A reason whose place is in the robot's odometry frame, with that place in the map frame."""
        if reason is None or reason.place is None:
            return reason
        x, y = transform(self.map_to_odom, np.array(reason.place)).tolist()
        return replace(reason, place=(x, y))


@dataclass(frozen=True, eq=False)
class Order:
    """Follow `path` (n, 2) and turn to `final_yaw`; with an empty path, stop. Only a newer stamp replaces an order."""

    stamp: float
    path: Array
    final_yaw: float | None = None


@dataclass(frozen=True)
class Answer:
    """The robot stands, and will not move again on the order with this stamp."""

    stamp: float
    arrived: bool


@dataclass(frozen=True, eq=False)
class ShotRequest:
    """One attempt to measure `child`, expected at `aim` (3,) in the instrument's frame."""

    stamp: float
    child: str
    aim: Array


class TrackingShot(NamedTuple):
    """A shot at the moving prism of `robot`: the `cube` (3,) in the instrument's frame, about `time`.

    `timing` is the standard deviation of that time, in seconds.
    """

    robot: str
    time: float
    timing: float
    cube: Array


class News(NamedTuple):
    """What a team hears at each step. `failed_shot` is the stamp of the latest request that found no prism."""

    time: float
    states: Mapping[str, RobotState]
    answers: Mapping[str, Answer]
    failed_shot: float | None = None
    tracking_shots: Sequence[TrackingShot] = ()
