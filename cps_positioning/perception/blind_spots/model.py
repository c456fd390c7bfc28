"""What a blind spot is, and the settings that every detector shares."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class BlindSpotParameters(Parameters):
    """Where the thesis (Kobayashi, Table 3.4) gives a value, it is the default."""

    method: str = parameter(
        "memory",
        "",
        "'memory' marks only places that can hold a person now; 'thesis' marks every range jump or cluster",
        choices=("memory", "thesis"),
    )
    reach: float = parameter(4.0, "m", "Corners further from the sensor are ignored", at_least=1, at_most=15)
    shoulder_width: float = parameter(0.5, "m", "Width of the hidden person", at_least=0.1, at_most=2)
    min_gap: float = parameter(0.35, "m", "Narrowest shadow or gap that holds a person", at_least=0.1, at_most=2)
    hiding_height: float = parameter(0.8, "m", "Depth only: lower obstacles hide nobody", at_least=0.2, at_most=2)
    walking_speed: float = parameter(1.25, "m/s", "Speed at which a hidden person may enter space seen empty", above=0)
    memory: float = parameter(2.0, "s", "Longest time for which space seen empty is trusted", at_least=0)
    jump: float = parameter(1.0, "m", "Thesis method only: the step in range that makes a shadow edge", above=0)
    stride: float = parameter(0.8, "m", "Distance that a person needs to stop", at_least=0, at_most=5)
    margin: float = parameter(0.2, "m", "Distance left when person and robot have stopped", at_least=0, at_most=5)
    max_speed: float = parameter(0.55, "m/s", "The robot's top speed", above=0, at_most=10)
    deceleration: float = parameter(2.0, "m/s^2", "The robot's braking", at_least=0.05)
    reaction_time: float = parameter(0.3, "s", "From a person's appearing until braking starts", at_least=0)
    creep_speed: float = parameter(0.28, "m/s", "Speed that is safe right beside a blind spot", at_least=0)
    cost_decay: float = parameter(1.0, "1/m", "How fast cost falls with distance from the hidden person", at_least=0)
    resolution: float = parameter(0.05, "m", "Cell size of the cost grid", at_least=0.01, at_most=1)

    @property
    def stopping_distance(self) -> float:
        """Metres that the robot brakes for from its top speed (eq 3.6)."""
        return self.max_speed**2 / (2 * self.deceleration)

    @property
    def danger_radius(self) -> float:
        """Metres around a hidden person that carry cost (eq 3.7)."""
        return self.stopping_distance + self.stride + self.margin


@dataclass(frozen=True, eq=False)
class BlindSpot:
    """A place from which someone could step out. Points and directions are (2,), in the frame of the robot's pose.

    `corner` casts the shadow, and `position` is the nearest place in it for a person. `direction` is the unit vector
    across the sight line along which they would come into view. `radius` is the danger radius around `position`, and
    `opening` the length of the shadow's edge beyond the corner.
    """

    id: int
    corner: Array
    position: Array
    direction: Array
    radius: float
    opening: float = 0.0


class Sighting(NamedTuple):
    """A blind spot in one frame of one sensor, before it has been given an identity."""

    corner: Array
    position: Array
    direction: Array
    opening: float
