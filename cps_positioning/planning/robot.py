"""What a planner knows of its robot."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class Robot(Parameters):
    """A round differential-drive base. The defaults are a TurtleBot2's."""

    radius: float = parameter(0.177, "m", "Radius of the circle that covers the robot", above=0)
    max_speed: float = parameter(0.55, "m/s", "Fastest forward speed", above=0)
    min_speed: float = parameter(-0.3, "m/s", "Fastest reverse speed, negative; 0 forbids reversing", at_most=0)
    max_turn_rate: float = parameter(math.pi, "rad/s", "Fastest turn", above=0)
    max_acceleration: float = parameter(2.0, "m/s^2", "Limit on speeding up and braking", above=0)
    max_turn_acceleration: float = parameter(5.0, "rad/s^2", "Limit on changing the turn rate", above=0)
    period: float = parameter(0.1, "s", "Time between commands", above=0)
    delay: float = parameter(0.1, "s", "Time from an observation until its command takes effect", at_least=0)
