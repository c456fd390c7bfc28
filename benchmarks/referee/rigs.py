"""Robots as they are sold: lasers that sweep, lag and miss, and bases that answer late. Metres, seconds, radians.

Beam counts, rates, ranges and outlines follow the data sheets. The sizes of the flaws are estimates, not measurements.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from common import Array


@dataclass(frozen=True)
class Laser:
    beams: int
    span: float
    rate: float
    reach: float
    noise: tuple[float, float]  # the larger of metres and a share of the range
    ahead: float = 0.0
    latency: float = 0.03  # from the last beam to the planner
    dropout: float = 0.02
    veiling: float = 0.5  # chance that a beam on an edge lands between the two surfaces
    ripple: float = 0.0  # chance-like error of each sweep's first bearing, in beams

    @property
    def sweep_time(self) -> float:
        return self.span / (2 * np.pi) / self.rate

    @property
    def bearings(self) -> Array:
        return self.span * (np.arange(self.beams) / self.beams - 0.5)


@dataclass(frozen=True)
class Rig:
    laser: Laser
    radius: float  # of the circle that covers the robot
    max_speed: float
    max_turn_rate: float
    max_acceleration: float
    max_turn_acceleration: float
    lag: float  # time constant of the wheels' speed control, after 0.1 s of dead time
    box: tuple[float, float] | None = None  # length and width, if not round
    posts: tuple[tuple[float, float, float], ...] = ()  # the robot's own parts in the laser's plane: x, y, radius
    deadband: tuple[float, float] = (0.01, 0.05)  # smaller commands do not move the wheels


URG = Laser(667, np.radians(240), 10, 5.6, (0.01, 0.005), ahead=0.1)
RPLIDAR = Laser(720, 2 * np.pi, 7, 8.0, (0.01, 0.01), ahead=-0.04, dropout=0.05, ripple=0.5)
SICK = Laser(811, np.radians(270), 15, 10.0, (0.015, 0.002), ahead=0.4, dropout=0.005)
DECK_POSTS = tuple((x, y, 0.008) for x in (-0.11, 0.07) for y in (-0.11, 0.11))
RIGS = {
    "kobuki": Rig(URG, 0.177, 0.55, 2.5, 0.8, 2.5, 0.15),
    "rplidar": Rig(RPLIDAR, 0.177, 0.55, 2.5, 0.8, 2.5, 0.15, posts=DECK_POSTS),
    "cart": Rig(SICK, 0.53, 1.0, 1.5, 0.7, 1.5, 0.2, box=(0.9, 0.56)),
}


def cast(origins: Array, bearings: Array, discs: Array, walls: Array) -> Array:
    """The true range of each beam, each from its own origin."""
    rays = np.c_[np.cos(bearings), np.sin(bearings)][:, None]
    offsets = discs[:, :2] - origins[:, None]
    along = (rays * offsets).sum(2)
    inside = discs[:, 2] ** 2 - (offsets**2).sum(2) + along**2
    to_discs = np.where((inside > 0) & (along > 0), along - np.sqrt(np.abs(inside)), np.inf)
    first, edge = walls[:, :2] - origins[:, None], walls[:, 2:] - walls[:, :2]
    with np.errstate(divide="ignore", invalid="ignore"):
        cross = rays[..., 0] * edge[:, 1] - rays[..., 1] * edge[:, 0]
        distance = (first[..., 0] * edge[:, 1] - first[..., 1] * edge[:, 0]) / cross
        share = (first[..., 0] * rays[..., 1] - first[..., 1] * rays[..., 0]) / cross
    to_walls = np.where((distance > 0) & (share >= 0) & (share <= 1), distance, np.inf)
    return np.c_[to_discs, to_walls].min(1, initial=np.inf)


def sweep(rig: Rig, poses: Array, discs: Array, walls: Array, rng: np.random.Generator) -> Array:
    """What the driver reports. `poses` (beams, 3) is where the base was as each beam left."""
    laser = rig.laser
    bearings = laser.bearings + rng.normal(0, laser.ripple * laser.span / laser.beams)
    origins = poses[:, :2] + laser.ahead * np.c_[np.cos(poses[:, 2]), np.sin(poses[:, 2])]
    discs = discs[np.hypot(*(discs[:, :2] - origins[0]).T) < laser.reach + 1]
    ranges = cast(origins, poses[:, 2] + bearings, discs, walls)
    if rig.posts:
        here = np.tile((laser.ahead, 0.0), (laser.beams, 1))
        ranges = np.minimum(ranges, cast(here, bearings, np.array(rig.posts), walls[:0]))
    ranges = np.minimum(ranges, 2 * laser.reach)
    step = np.diff(ranges, append=ranges[-1])
    veiled = (np.abs(step) > 0.15) & (np.abs(step) < 1.5) & (ranges > 0.3) & (rng.random(laser.beams) < laser.veiling)
    ranges = ranges + veiled * step * rng.random(laser.beams)
    ranges += rng.normal(0, np.maximum(laser.noise[0], laser.noise[1] * ranges))
    return np.where((ranges < laser.reach) & (rng.random(laser.beams) > laser.dropout), ranges, np.inf)
