"""A tricycle in the simulator, whose steering lags and is a little out of true."""

from __future__ import annotations

import math

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Vector
from cps_positioning.planning.paths.arc_line_arc import Tricycle
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.simulator import Simulator

SIGMA_TRIM = 0.5 * DEGREE
SIGMA_RATE = 0.05  # as a share


class SimulatedTricycle:
    """Turns a velocity into a steering angle and a wheel speed, as a tricycle's controller does."""

    def __init__(self, simulator: Simulator, name: str, pose: Vector, tricycle: Tricycle) -> None:
        self._simulator, self._name, self._tricycle = simulator, name, tricycle
        turn_rate = tricycle.speed / tricycle.wheelbase
        limits = Robot(tricycle.radius, tricycle.speed, 0.0, turn_rate, 2.0, 20 * turn_rate, delay=tricycle.delay)
        simulator.add_robot(name, pose, limits)
        trim, rate = simulator.random(f"{name}/steering").standard_normal(2)
        self._trim, self._rate = SIGMA_TRIM * trim, tricycle.steering_rate * (1 + SIGMA_RATE * rate)
        self._steering = 0.0

    def drive(self, speed: float, turn_rate: float, duration: float) -> None:
        """Obey for the next `duration` seconds."""
        across = turn_rate * self._tricycle.wheelbase
        if wheel := math.hypot(speed, across):
            most = self._rate * duration
            self._steering += min(max(math.atan2(across, speed) - self._steering, -most), most)
        self._simulator.command(self._name, *self._tricycle.velocity(wheel, self._steering + self._trim))
