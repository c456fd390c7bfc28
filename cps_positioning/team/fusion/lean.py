"""On a slope a child's ring leans, which lifts one cube and lowers another.

That is only a millimetre or two, but three children hand the tilt on from station to station by their heights, and on a
hillside the error keeps its sign. So the ground under a child is taken to slope as it does under the parent.
"""

from __future__ import annotations

import math

from cps_positioning.geometry.rotations import rotation
from cps_positioning.positioning.shots import Rig


def ground_slope(tilt: tuple[float, float] | None, yaw: float) -> tuple[float, float]:
    """The rise per metre ahead of a child and to its left. `yaw` is the parent's heading less the child's."""
    x, y, z = rotation(*(tilt or (0.0, 0.0)), yaw)[:, 2].tolist()
    return -x / z, -y / z


def cube_height(slope_ahead: float, slope_left: float, towards: float, rig: Rig) -> float:
    """How far above the ring's centre the cube lies that best faces `towards`, in the child's frame."""
    sector = math.tau / rig.ring_cubes
    facing = round(towards / sector) % rig.ring_cubes * sector
    return rig.ring_radius * (slope_ahead * math.cos(facing) + slope_left * math.sin(facing))
