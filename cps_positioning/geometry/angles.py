"""Angles are radians, anticlockwise."""

from __future__ import annotations

import math
from typing import TypeVar

from cps_positioning.geometry.arrays import Array

DEGREE = math.pi / 180
ARCSECOND = DEGREE / 3600
GON = math.pi / 200

Angle = TypeVar("Angle", float, Array)


def wrap(angle: Angle) -> Angle:
    """The same direction in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi
