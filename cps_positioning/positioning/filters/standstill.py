"""Tells a robot's moves from the jitter and drift that its odometry shows at rest."""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose, relative
from cps_positioning.parameters import Parameters, parameter

CREEP_RATE = 0.0005  # m/s; a position that changes more slowly is taken to stand
JITTER_WINDOW = 151  # odometry messages from which the jitter is judged
JITTER_MARGIN = 6.0  # standard deviations of jitter within which a change is no move
CLEAR_MOVE = 1.5  # times the least change that counts, from which a single message is believed
LONG_REST = 1.0  # seconds
USUAL_JITTER = (0.0003, 0.01 * DEGREE)  # m and rad, assumed until the window has filled
MOST_JITTER = (0.006, 0.3 * DEGREE)  # m and rad; a larger change over three messages is motion, not jitter
# The median size of the second difference of white noise, in standard deviations: in the plane, and of one angle.
_MEDIAN_BEND = (math.sqrt(6 * 2 * math.log(2)), math.sqrt(6) * 0.6745)


@dataclass(frozen=True)
class StandstillParameters(Parameters):
    still_distance: float = parameter(0.001, "m", "Least shift of odometry that counts as a move", above=0)
    still_angle: float = parameter(0.05 * DEGREE, "rad", "Least turn of odometry that counts as a move", above=0)
    drift_rate: float = parameter(
        0.2 * DEGREE, "rad/s", "A heading that changes more slowly is a gyro's drift, not a turn", at_least=0
    )


class Standstill:
    """`rest` is the pose, in the odometry's frame, at which the robot was last taken to be.

    It follows slow drift, and the least change that counts as a move grows with the jitter. The jitter is judged from
    second differences, which neither steady driving nor a single push can raise.
    """

    def __init__(self, parameters: StandstillParameters, odometry: Array) -> None:
        self.rest = odometry
        self._parameters = parameters
        self._rested, self._departed = 0.0, False
        self._latest: deque[list[float]] = deque([odometry.tolist()], maxlen=3)
        self._shifts, self._turns = (deque([usual] * JITTER_WINDOW, JITTER_WINDOW) for usual in USUAL_JITTER)

    def move_to(self, odometry: Array, elapsed: float) -> Array | None:
        """The move (ahead, left, turn) since `rest`, or None if the robot stands. `elapsed` seconds have passed."""
        parameters = self._parameters
        self._note_jitter(odometry)
        x, y, yaw = (odometry - self.rest).tolist()
        shift, turn = math.hypot(x, y), float(wrap(yaw))
        least_shift = max(parameters.still_distance, JITTER_MARGIN * statistics.median(self._shifts))
        least_turn = max(parameters.still_angle, JITTER_MARGIN * statistics.median(self._turns))
        # A gyro goes on drifting while no message comes, but wheels that stand do not creep.
        creep, drift = CREEP_RATE * min(elapsed, 1.0), parameters.drift_rate * elapsed
        # Over hours, jitter alone does pass the threshold. So after a rest, a slight move must show twice running.
        excess = max(shift / least_shift, abs(turn) / (least_turn + drift))
        doubtful = excess < CLEAR_MOVE and self._rested > LONG_REST and not self._departed
        self._rested, self._departed = self._rested + elapsed, excess > 1
        if not self._departed:
            share = min(creep / shift, 1.0) if shift else 0.0
            self.rest = self.rest + np.array([share * x, share * y, min(max(turn, -drift), drift)])
        elif not doubtful:
            step, self.rest, self._rested = relative(self.rest, odometry), odometry, 0.0
            return step
        return None

    def _note_jitter(self, odometry: Array) -> None:
        self._latest.append(odometry.tolist())
        if len(self._latest) < 3:
            return
        first, _, last = self._latest
        if math.dist(first[:2], last[:2]) < MOST_JITTER[0] and abs(wrap(last[2] - first[2])) < MOST_JITTER[1]:
            x, y, yaw = (before - 2 * middle + after for before, middle, after in zip(*self._latest, strict=True))
            self._shifts.append(math.hypot(x, y) / _MEDIAN_BEND[0])
            self._turns.append(abs(wrap(yaw)) / _MEDIAN_BEND[1])


class SteadyOdometry:
    """Odometry without the jitter and drift at rest. Its frame begins as the base's, and parts from it by the drift."""

    def __init__(self) -> None:
        self._standstill: Standstill | None = None
        self._time, self._pose = math.nan, np.zeros(3)

    def update(self, time: float, odometry: Array) -> Array:
        """The steady pose, which stays exactly the same while the robot stands."""
        if self._standstill is None:
            self._standstill, self._pose = Standstill(StandstillParameters(), odometry), odometry
        elif (step := self._standstill.move_to(odometry, max(time - self._time, 0.0))) is not None:
            self._pose = compose(self._pose, step)
        self._time = time
        return self._pose

    def converted(self, odometry: Array) -> Array:
        """A recent pose of the base's odometry in the steady frame."""
        return compose(self._pose, relative(self._standstill.rest, odometry)) if self._standstill else odometry
