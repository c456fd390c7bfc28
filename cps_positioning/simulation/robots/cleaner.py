"""The cleaner in the simulator: crawlers that slip, and a head that tracks corner cubes."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.robots.odometry import Odometer, OdometryErrors, after_arc
from cps_positioning.simulation.robots.wheels import PROMPT
from cps_positioning.simulation.simulator import Simulator

HALF_IMAGE = 15 * DEGREE  # half the camera's field of view, which the thesis does not give


class _Encoders(Odometer):
    """Counts what the crawlers did, whatever the floor made of it. There is no gyro that could drift."""

    def __init__(self, jitter: float, rng: np.random.Generator) -> None:
        super().__init__(OdometryErrors(rest_drift=0, jitter=jitter), rng)
        self.motion = np.zeros(3)

    def advance(self, forward: float, sideways: float, turn: float, duration: float) -> None:
        self.pose = after_arc(self.pose, *(self.motion * duration).tolist())
        self.shake()

    def velocity(self, speed: float, turn_rate: float) -> tuple[float, float]:
        return float(self.motion[0]), float(self.motion[2])


class SimulatedCleaner:
    """Call `drive` and `track` once before each step of the simulator. A command takes effect one step later."""

    def __init__(self, simulator: Simulator, name: str, pose: Vector, parameters: CleaningParameters) -> None:
        self._simulator, self._name, self._parameters = simulator, name, parameters
        simulator.add_robot(
            name, pose, Robot(parameters.base.radius, 2.0, -2.0, 10.0, 50.0, 200.0, delay=0.0), "cleaner"
        )
        self._encoders = _Encoders(simulator.parameters.odometry.jitter, simulator.random(f"{name}/encoders"))
        simulator.robots[name].odometer = self._encoders
        simulator.robots[name].wheels = PROMPT  # the crawlers answer in `drive`, where their encoders can count it
        self._slip, self._camera = simulator.random(f"{name}/slip"), simulator.random(f"{name}/tracker")
        self._grip = 1 + self._slip.normal(0, simulator.parameters.odometry.wheel_scale, 4)
        self._next = self._turning = (0.0, 0.0, 0.0)
        self._pan = self._pitch = self._exposed = 0.0

    def drive(self, velocity: Vector, duration: float) -> None:
        base, noise = self._parameters.base, self._parameters.noise
        wheels = self._simulator.parameters.wheels
        self._turning = wheels.approach(self._turning, self._next, duration)
        self._encoders.motion, self._next = np.array(self._turning), wheels.heeded(base.limited(velocity).tolist())
        forward = sideways = turn_rate = 0.0
        if self._encoders.motion.any():
            slip = self._slip.normal(0, noise.slip * math.sqrt(noise.period / duration), 4)
            forward, sideways, turn_rate = base.velocity(base.crawler_speeds(self._encoders.motion) * self._grip + slip)
        self._simulator.command(self._name, forward, turn_rate, sideways)

    def track(self, aim: float, duration: float) -> float | None:
        """Turn the head towards `aim`. Returns a bearing if an image was due and showed a cube."""
        tracker, noise = self._parameters.tracker, self._parameters.noise
        self._pan += _within(_within(aim, tracker.yaw_range) - self._pan, tracker.yaw_rate * duration)
        if self._simulator.time < self._exposed + noise.period - 1e-6:
            return None
        self._exposed = self._simulator.time
        if not (cubes := self._cubes()):
            return None
        bearing, pitch = min(cubes, key=lambda cube: abs(cube[0] - self._pan))
        self._pitch += _within(pitch - self._pitch, tracker.pitch_rate * noise.period)
        if abs(pitch - self._pitch) > HALF_IMAGE:
            return None
        return tracker.yaw_resolution * round(
            (bearing + self._camera.normal(0, noise.bearing)) / tracker.yaw_resolution
        )

    def _cubes(self) -> list[tuple[float, float]]:
        """The bearing and pitch of each cube that is in sight, in the head's range and in the image's width."""
        simulator, tracker = self._simulator, self._parameters.tracker
        vehicle, found = simulator.robots[self._name], []
        eye: Array = vehicle.base.position + np.array([0, 0, tracker.height])
        for name, other in simulator.robots.items():
            if other.build.prism:
                x, y, z = line = simulator.true_prism(name) - eye
                bearing, pitch = wrap(math.atan2(y, x) - vehicle.pose[2]), math.atan2(z, math.hypot(x, y))
                aimed = abs(bearing - self._pan) <= HALF_IMAGE and abs(bearing) <= tracker.yaw_range
                if aimed and abs(pitch) <= tracker.pitch_range and self._is_clear(eye, line, name):
                    found.append((bearing, pitch))
        return found

    def _is_clear(self, eye: Array, line: Array, target: str) -> bool:
        cast = self._simulator.view(self._name, math.hypot(*line), but=target)
        return bool(cast(eye, line[None], 1.0)[0] > 1)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
