"""Keeps a simulator in step with another one, so that sight lines, contacts and the report follow that one's poses."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform, roll_pitch_yaw
from cps_positioning.simulation.simulator import Simulator

_GAIN = 2.0  # 1/s; stable while commands arrive within half a second
_LONGEST_LEAD = 0.3  # s; after a gap, people carry on from where they were and do not rush to catch up
_FASTEST_TURN = 3.0  # rad/s


class Mirror:
    """The other simulator has the bodies. People's minds stay here, and steer them."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._minds = [copy.copy(walker) for walker in simulator.people]

    def step(
        self, time: float, robots: Mapping[str, RigidTransform], people: Sequence[RigidTransform]
    ) -> list[tuple[Array, float]]:
        """Take the poses at a later `time`. Returns each person's velocity (3,) in their own frame, and turn rate."""
        simulator, duration = self._simulator, min(time - self._simulator.time, _LONGEST_LEAD)
        for walker, body in zip(simulator.people, people, strict=True):
            walker.position, walker.heading = body.position[:2], roll_pitch_yaw(body.rotation)[2]
        simulator.observe(time, robots)
        discs = np.array([vehicle.disc() for vehicle in simulator.robots.values()])
        commands = []
        for mind, walker, body in zip(self._minds, simulator.people, people, strict=True):
            parts = math.ceil(duration / 0.1)
            for _ in range(parts):
                mind.advance(duration / parts, discs)
            aim = np.append(mind.position, simulator.world.height(mind.position))
            velocity = np.append(mind.velocity, 0.0) + _GAIN * (aim - body.position)
            turn = min(max(2 * _GAIN * wrap(mind.heading - walker.heading), -_FASTEST_TURN), _FASTEST_TURN)
            commands.append((velocity @ body.rotation, turn))
        return commands
