"""Sensor health: each laser and odometry, checked against one another and against what was seen a moment ago."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cps_positioning.geometry.arrays import Vector
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter
from cps_positioning.perception.scans.laser_check import LaserCheck, Sight
from cps_positioning.perception.scans.matching import count_seen_through
from cps_positioning.perception.scans.motion_check import MotionCheck
from cps_positioning.perception.scans.odometry_check import OdometryCheck
from cps_positioning.reasons import Reason

_NEW_CLOCK = 1.0  # s by which a stamp must go back to be from a new clock, and not out of order
_MOVING = (0.01, 0.02)  # m/s and rad/s
_DISAGREEMENTS = 3  # comparisons with odometry, with no agreement between, that make a fault
_FORGIVEN = 5.0  # s after which a disagreement that made no fault is forgotten


@dataclass(frozen=True)
class HealthParameters(Parameters):
    """When a sensor that keeps publishing is no longer trusted."""

    checks: bool = parameter(True, "", "Stop for a laser that is blind or frozen, and for odometry that is wrong")
    lasers: tuple[str, ...] = parameter((), "", "Frames of lasers to wait for; any other counts from its first scan")
    unproven: str = parameter(
        "creep",
        "",
        "What to do while a laser sees nothing, and may be dead or on open floor",
        choices=("creep", "stop", "drive"),
    )
    trust_infinity: bool = parameter(False, "", "Believe a laser whose ranges turn +inf where walls stood a moment ago")


@dataclass
class _Laser:
    check: LaserCheck
    motion: MotionCheck = field(default_factory=MotionCheck)
    heard: float = -math.inf
    in_order: bool = True  # whether the next stamp must be later than `heard`
    disagreements: int = 0
    agreed: float = -math.inf
    disagreed: float = -math.inf


class SensorHealth:
    """The entrance for scans. A laser may be silent for `timeout` seconds, and the base brakes at `braking` m/s^2."""

    def __init__(self, scans: ScanFilter, parameters: HealthParameters, timeout: float, braking: float) -> None:
        self._filter, self._parameters, self._timeout = scans, parameters, timeout
        self._odometry = OdometryCheck(braking)
        awaited = [Scan.name_of(frame) for frame in parameters.lasers if frame]
        self._lasers = {name: _Laser(LaserCheck(name, parameters.trust_infinity)) for name in awaited}

    @property
    def stalled(self) -> bool:
        """Whether the base ignores its commands."""
        return self._odometry.stalled

    def move(self, time: float, pose: Vector, velocity: tuple[float, float], jumped: bool = False) -> None:
        """Take odometry. `jumped` tells that the pose or the clock does not follow on from the last."""
        frozen = self._odometry.fault
        self._odometry.add(time, pose, velocity, jumped)
        if jumped or (frozen and not self._odometry.fault):
            for laser in self._lasers.values():
                laser.check.restart()
                laser.motion.restart()
                laser.in_order = False

    def command(self, speed: float, turn_rate: float) -> None:
        self._odometry.commanded = speed, turn_rate

    def see(self, scan: Scan, pose: Vector) -> tuple[Scan, bool]:
        """The filtered scan, and whether it is new and sound. In one that is not sound, every beam is unknown."""
        filtered, name = self._filter.apply(scan, pose), scan.laser
        if name not in self._lasers:
            self._lasers[name] = _Laser(LaserCheck(name, self._parameters.trust_infinity))
        laser = self._lasers[name]
        new = not (laser.in_order and laser.heard - _NEW_CLOCK < scan.time <= laser.heard)
        if new:
            laser.heard, laser.in_order = scan.time, True
        sound = (
            self._is_sound(laser, scan, filtered, pose) if new and self._parameters.checks else not laser.check.fault
        )
        return filtered if sound else replace(filtered, ranges=np.full(len(scan.ranges), math.nan)), new and sound

    def fault(self, time: float) -> Reason | None:
        """Why the robot must stand, if it must. One pose given again and again without a laser is a what-if."""
        if not (self._parameters.checks and (self._lasers or self._odometry.has_moved)):
            return self.laser_fault(time)
        return self.laser_fault(time) or self._odometry.fault or self._mismatch()

    def laser_fault(self, time: float) -> Reason | None:
        """The `fault` of a laser that is silent, blind or frozen."""
        for name, laser in self._lasers.items():
            if laser.heard == -math.inf:
                return Reason("laser_silent", f"no scan has come from {name}")
            if abs(time - laser.heard) > self._timeout:
                return Reason("laser_silent", f"no fresh scan has come from {name} for {self._timeout:g} s")
            if laser.check.fault:
                return laser.check.fault
        return self._unproven() if self._parameters.unproven == "stop" else None

    def caution(self) -> Reason | None:
        """Why the robot should creep, if it should."""
        return self._unproven() if self._parameters.unproven == "creep" else None

    def retry(self) -> None:
        """Give up the faults that only driving can disprove, such as wheels that slipped."""
        self._odometry.retry()
        for laser in self._lasers.values():
            laser.disagreements = 0

    def _is_sound(self, laser: _Laser, scan: Scan, filtered: Scan, pose: Vector) -> bool:
        odometry, sweep = self._odometry, filtered.sweep()
        sight = Sight(sweep, np.array(pose, float), int(np.count_nonzero(sweep.ranges < np.inf)))
        moving = abs(odometry.velocity[0]) > _MOVING[0] or abs(odometry.velocity[1]) > _MOVING[1]
        others = (other.check.sight for other in self._lasers.values() if other is not laser)
        witness = next((other for other in others if other and abs(scan.time - other.sweep.time) < self._timeout), None)
        if not laser.check.add(scan, filtered, sight, moving, witness):
            return False
        if laser.check.repeating or odometry.fault:
            return True
        verdict = laser.motion.add(sweep, pose)
        if verdict:
            laser.disagreements, laser.agreed = 0, scan.time
        elif verdict is False:
            recent = scan.time - laser.disagreed < _FORGIVEN or laser.disagreements >= _DISAGREEMENTS
            laser.disagreements, laser.disagreed = laser.disagreements * recent + 1, scan.time
        if (since := odometry.doubted_since) is None:
            odometry.acquit()
        else:
            odometry.witness(laser.motion.scrutinise(since, *odometry.commanded))
        return True

    def _mismatch(self) -> Reason | None:
        for name, laser in self._lasers.items():
            if laser.disagreements >= _DISAGREEMENTS:
                if any(other.agreed > laser.agreed and not other.disagreements for other in self._lasers.values()):
                    return Reason(
                        "laser_mismatch", f"{name} disagrees with odometry and another laser; check its mount"
                    )
                causes = "the wheels slip, or the laser's mount is not as stated"
                return Reason("odometry_mismatch", f"odometry disagrees with the scans of {name}: {causes}")
        return None

    def _unproven(self) -> Reason | None:
        return next((laser.check.doubt for laser in self._lasers.values() if laser.check.doubt), None)


def warm_up_checks() -> None:
    """Compile the kernels of the filter and the checks, those that only a fault calls included."""
    scan = Scan(0.0, 2 / np.cos(np.linspace(-1, 1, 201)), -1.0, 0.01, 0.1, 5.0)
    check, sweep = MotionCheck(), ScanFilter().apply(scan).sweep()
    for step in range(2):
        check.add(sweep._replace(time=float(step)), (0.3 * step, 0.0, 0.0))
    count_seen_through(sweep.hits(), sweep, 0.0)
