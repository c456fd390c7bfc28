"""Rotations in space. Body to world is Rz(yaw) Ry(pitch) Rx(roll); quaternions are (x, y, z, w)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from cps_positioning.geometry.arrays import Array, Vector


def rotation(roll: float, pitch: float, yaw: float) -> Array:
    """The (3, 3) matrix that takes body coordinates to world coordinates."""
    return Rotation.from_euler("xyz", (roll, pitch, yaw)).as_matrix()


def roll_pitch_yaw(matrix: Array) -> tuple[float, float, float]:
    """The inverse of `rotation`."""
    pitch = math.atan2(-matrix[2, 0], math.hypot(matrix[0, 0], matrix[1, 0]))
    return math.atan2(matrix[2, 1], matrix[2, 2]), pitch, math.atan2(matrix[1, 0], matrix[0, 0])


def to_quaternion(matrix: Array) -> Array:
    return Rotation.from_matrix(matrix).as_quat()


def from_quaternion(quaternion: Vector) -> Array:
    return Rotation.from_quat(quaternion).as_matrix()


@dataclass(frozen=True, eq=False)
class RigidTransform:
    """A frame in its parent frame, such as a sensor on a robot's base: position (3,) and rotation (3, 3)."""

    position: Array = field(default_factory=lambda: np.zeros(3))
    rotation: Array = field(default_factory=lambda: np.eye(3))

    @classmethod
    def at(
        cls, x: float = 0, y: float = 0, z: float = 0, roll: float = 0, pitch: float = 0, yaw: float = 0
    ) -> RigidTransform:
        return cls(np.array([x, y, z], float), rotation(roll, pitch, yaw))

    def apply(self, points: Array) -> Array:
        """Points (..., 3) of this frame, in the parent frame."""
        return points @ self.rotation.T + self.position

    def then(self, child: RigidTransform) -> RigidTransform:
        """A frame mounted on this one, in the parent frame."""
        return RigidTransform(self.apply(child.position), self.rotation @ child.rotation)

    def inverse(self) -> RigidTransform:
        return RigidTransform(-self.position @ self.rotation, self.rotation.T)


Mount = RigidTransform  # the name by which programs give a Scan or a DepthFrame its mount
