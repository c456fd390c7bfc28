"""The touch robot's sprung ring, which tells from where and how far it is pushed in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.simulator import Simulator


@dataclass(frozen=True)
class BumperErrors(Parameters):
    depth: float = parameter(0.001, "m", "Standard deviation of how far the ring is pushed in", at_least=0)
    direction: float = parameter(1.5 * DEGREE, "rad", "Standard deviation of the push's direction", at_least=0)


class Bumper:
    """A ring of `radius` round the robot `name`. Robots and people push it as walls do."""

    def __init__(self, simulator: Simulator, name: str, radius: float, errors: BumperErrors) -> None:
        self._simulator, self._name, self._radius = simulator, name, radius
        self._rng, self._sigmas = simulator.random(f"{name}/bumper"), (errors.depth, errors.direction)
        self._has_walls = len(simulator.world.footprints(BODY_HEIGHT)) > 0

    def felt(self) -> Array | None:
        """The point (2,) that pushes the ring in farthest, in the robot's frame."""
        simulator = self._simulator
        x, y, yaw = simulator.true_pose(self._name).tolist()
        discs = [(*each.pose[:2], each.robot.radius) for name, each in simulator.robots.items() if name != self._name]
        discs += [(*walker.position, walker.person.radius) for walker in simulator.people]
        if self._has_walls:
            discs.append((*simulator.world.nearest((x, y), BODY_HEIGHT), 0.0))
        pushes = ((math.hypot(u - x, v - y) - size, math.atan2(v - y, u - x) - yaw) for u, v, size in discs)
        if (push := min(pushes, default=(math.inf, 0.0)))[0] > self._radius:
            return None
        distance, bearing = self._rng.normal(push, self._sigmas)
        return distance * np.array([math.cos(bearing), math.sin(bearing)])
