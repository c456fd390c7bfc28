"""One sweep of a 2D laser."""

from __future__ import annotations

from dataclasses import dataclass, field

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import Mount


@dataclass(frozen=True, eq=False)
class Scan:
    """Ranges as the driver gave them (NaN, 0 and inf included), with the fields of sensor_msgs/LaserScan."""

    time: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Mount = field(default_factory=Mount)
