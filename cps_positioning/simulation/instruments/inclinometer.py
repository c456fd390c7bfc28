"""A simulated inclinometer and its emulator."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.instruments.inclinometer import InclinometerParameters, LineFormat
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.terminal import Emulator

_STILL = 1e-3


class SimulatedInclinometer:
    """A fixed bias, and an error that stays the same while the robot stands, so that averaging does not remove it.

    `tilt()` gives the true roll and pitch, and `pose()` the true pose. Without `pose`, only a change of tilt counts
    as having moved, which on a flat floor is never.
    """

    def __init__(
        self, tilt: Callable[[], Vector], rig: Rig, rng: np.random.Generator, pose: Callable[[], Vector] | None = None
    ) -> None:
        self.bias = rng.normal(0.0, rig.sigma_tilt_bias, 2)
        self._tilt, self._pose, self._sigma, self._rng = tilt, pose or tilt, rig.sigma_tilt, rng
        self._drawn_at: Array | None = None
        self._error = np.zeros(2)

    def read(self) -> tuple[float, float]:
        """Roll and pitch in radians."""
        pose = np.array(self._pose(), float)
        if self._drawn_at is None or np.abs(pose - self._drawn_at).max() > _STILL:
            self._drawn_at, self._error = pose, self._rng.normal(0.0, self._sigma, 2)
        roll, pitch = (self.bias + self._error + self._tilt()).tolist()
        return roll, pitch


class InclinometerEmulator(Emulator):
    """Sends the lines that `parameters` describe: on request if they name one, else fifty times a wall second."""

    def __init__(
        self,
        simulated: SimulatedInclinometer,
        parameters: InclinometerParameters | None = None,
        alias: Path | None = None,
    ) -> None:
        parameters = parameters or InclinometerParameters()
        self._simulated, self._request = simulated, parameters.request.encode()
        self._format = LineFormat(parameters.line_format, parameters.scale)
        super().__init__(b"\n", alias, period=None if self._request else 0.02)

    def answer(self, message: bytes) -> bytes:
        if message != self._request:
            return b""
        return self._format.format(*self._simulated.read()).encode() + b"\r\n"
