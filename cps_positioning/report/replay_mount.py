"""Whether a recorded laser's scans move as its odometry says, and if not, how the laser may really be mounted."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.motion_check import MotionCheck

LEAST_VERDICTS = 3  # comparisons that must fail for a warning, or pass for a suggestion
FAULTY_SHARE = 0.2  # of the comparisons: with so many failing it is no passing slip of the wheels
MOST_KEPT = 1000  # scans, taken while the robot moved, on which other mounts are tried
ROLLS, YAWS = (0, 180), (0, 90, 180, -90)  # degrees


class MountCheck:
    """The robot's own check of scans against odometry, over all that one laser recorded."""

    def __init__(self, sensor: str) -> None:
        self._sensor, self._check = sensor, MotionCheck()
        self._kept: list[tuple[Scan, Array]] = []

    def add(self, scan: Scan, pose: Array) -> None:
        self._check.add(scan, pose)
        if len(self._kept) < MOST_KEPT and not (self._kept and (pose == self._kept[-1][1]).all()):
            self._kept.append((scan, pose))

    def warning(self) -> str | None:
        agreed, disagreed = self._check.agreed, self._check.disagreed
        if disagreed < max(LEAST_VERDICTS, FAULTY_SHARE * (agreed + disagreed)):
            return None
        return (
            f"The scans of {self._sensor} and odometry disagree in {disagreed} of {agreed + disagreed} comparisons, so "
            f"the plan, the corners and the tracks are not to be trusted. {self._advice()}"
        )

    def _advice(self) -> str:
        trials = {turn: self._tried(*turn) for turn in itertools.product(ROLLS, YAWS)}
        (roll, yaw), best = max(trials.items(), key=lambda trial: trial[1].agreed - trial[1].disagreed)
        if best.agreed < LEAST_VERDICTS or best.disagreed >= FAULTY_SHARE * (best.agreed + best.disagreed):
            return "Check the odometry and the clocks, or state the laser's place with --laser-mount."
        return (
            f"They agree best if the laser is {'upside down' if roll else 'upright'} with a yaw of {yaw} degrees: try "
            f"--laser-mount X Y Z {roll} 0 {yaw}, with its place on the base in metres."
        )

    def _tried(self, roll: float, yaw: float) -> MotionCheck:
        check, turn = MotionCheck(), RigidTransform.at(roll=math.radians(roll), yaw=math.radians(yaw)).rotation
        for scan, pose in self._kept:
            check.add(replace(scan, mount=RigidTransform(scan.mount.position, turn)), pose)
        return check
