"""Follows a wall by contact, with the wall on the right.

The robot always steers round the last point that it touched. Along a wall that point moves with it. At an outer corner
it stays, and the robot swings round it. In an inner corner or a dead end it jumps ahead, and the robot turns in place.
"""

from __future__ import annotations

import cmath
import math

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.missions.touch_mapping.parameters import TouchParameters

TURN_GAIN, MAX_TURN_RATE = 4.0, 1.4
PRESSURE_GAIN = 8.0  # radians of heading for each metre too far from the wall
BRAKE_GAIN = 0.9  # m/s asked in reverse for each m/s too fast, since wheels that lag would use up the ring's travel
_ASKEW = 0.5  # radians of heading error at which the robot no longer advances


def braked(wanted: float, measured: float) -> float:
    """The speed to ask for, so that a robot that goes faster than `wanted` slows down at once."""
    return wanted - BRAKE_GAIN * max(measured - wanted, 0.0)


class WallFollower:
    """Drives straight ahead until it touches something. Points are complex, in the odometry's frame."""

    def __init__(self, parameters: TouchParameters, delay: float) -> None:
        self._parameters, self._delay = parameters, delay
        self._pivot: complex | None = None
        self._last: Array | None = None
        self._turn_rate = 0.0
        self.travel = self.turned = 0.0
        """Metres and radians since the first touch."""
        self.untouched = 0.0
        """Metres since the last touch, or since the start."""

    @property
    def on_wall(self) -> bool:
        return self._pivot is not None

    def step(self, odometry: Array, touch: Array | None, velocity: Vector = (0.0, 0.0)) -> tuple[float, float]:
        """Speed and turn rate. `touch` (2,) is the point of contact in the robot's frame; `velocity` is measured."""
        parameters, here = self._parameters, complex(odometry[0], odometry[1])
        if self._last is not None:
            moved = math.dist(odometry[:2], self._last[:2])
            self.untouched += moved
            self.travel += moved * self.on_wall
            self.turned += wrap(odometry[2] - self._last[2]) * self.on_wall
        self._last = odometry
        if touch is not None:
            self._pivot, self.untouched = here + complex(*touch) * cmath.rect(1.0, odometry[2]), 0.0
        if self._pivot is None:
            return parameters.speed, 0.0
        distance, bearing = cmath.polar(self._pivot - here)
        inwards = PRESSURE_GAIN * (distance - parameters.bumper_radius + parameters.pressure)
        # Counted from behind on the right, so that the robot turns left out of any corner.
        aside = wrap(bearing - odometry[2] - math.pi / 4) + 3 * math.pi / 4
        error = aside - min(max(inwards, -0.4), 0.4) - self._turn_rate * self._delay
        self._turn_rate = min(max(TURN_GAIN * error, -MAX_TURN_RATE), MAX_TURN_RATE)
        speed = parameters.speed * max(1 - (error / _ASKEW) ** 2, 0.0)
        return braked(speed, velocity[0]), self._turn_rate
