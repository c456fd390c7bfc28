"""Settings of the touch mapping mission."""

from __future__ import annotations

from dataclasses import dataclass, field

from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.filters.smoother import GyroOdometry


@dataclass(frozen=True)
class TouchParameters(Parameters):
    bumper_radius: float = parameter(
        0.25, "m", "Radius of the sprung ring round the touch robot", at_least=0.1, at_most=1
    )
    pressure: float = parameter(0.018, "m", "How far the ring is kept pushed in", at_least=0.005, at_most=0.05)
    speed: float = parameter(0.2, "m/s", "Speed along a wall", at_least=0.02, at_most=0.5)
    tolerance: float = parameter(0.01, "m", "Walls placed worse than this are touched again in sight", above=0)
    max_hidden: float = parameter(60.0, "m", "Distance out of sight at which the robot waits for the team", at_least=1)
    max_length: float = parameter(1000.0, "m", "Length of wall after which the mission gives up", above=0)
    resolution: float = parameter(0.05, "m", "Cell size of the map", at_least=0.02, at_most=0.1)
    odometry: GyroOdometry = field(default_factory=GyroOdometry)
