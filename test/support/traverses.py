"""Simulated leapfrog traverses with their truth, built without the estimator's own model."""

import dataclasses
import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cps_positioning.geometry.rotations import rotation
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import CORRECTED, Rig, Shot

FIELD = Rig()
UNTURNED = Rig(sigma_ring_turn=0)
PLAIN = Rig(ring_radius=0, sigma_tilt_bias=0, sigma_prism_constant=0).updated(CORRECTED)
STOPS = ((4.0, 3.0), (4.5, -3.0), (9.0, 0.5), (-3.0, 1.0))


def sight(station, target, pose, point, tilt=(0.0, 0.0), **fields):
    """The exact shot from an instrument at `pose` (x, y, z, yaw)."""
    x, y, z = rotation(*tilt, pose[3]).T @ (np.asarray(point, float) - pose[:3])
    return Shot(station, target, math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y)), **fields)


def noisy(shot, rig, rng):
    errors = rng.normal(0, (rig.sigma_range + 1e-6 * rig.range_ppm * shot.range, rig.sigma_angle, rig.sigma_angle))
    readings = (errors + np.array([shot.range, shot.azimuth, shot.elevation])).tolist()
    return dataclasses.replace(shot, range=readings[0], azimuth=readings[1], elevation=readings[2])


@dataclass
class Traverse:
    shots: list
    stations: np.ndarray
    targets: dict
    bias: np.ndarray
    prism_constant: float
    ring_turns: np.ndarray

    @property
    def last(self):
        return self.shots[-1].station


def traverse(seed, cycles=6, children=3, rig=FIELD, turn=0.5, ring_turns=None):
    """Legs of 6 m that bend by `turn`. Station `pK` shoots the stops `cN.K-1`, then `cN.K`; `p0` is the origin.

    The fixed errors are drawn as the rig allows for them.
    """
    rng = np.random.default_rng(seed)
    headings = turn * np.arange(cycles + 1)
    legs = np.column_stack([6 * np.cos(headings), 6 * np.sin(headings), rng.normal(0, 0.1, cycles + 1)])
    stations = np.column_stack([np.cumsum(legs, axis=0) - legs, headings])
    bias, constant = rng.normal(0, rig.sigma_tilt_bias, 2), rng.normal(0, rig.sigma_prism_constant)
    flaws = np.random.default_rng([seed, 1])
    scale, (collimation, index) = (
        flaws.normal(0, 1e-6 * rig.sigma_range_scale),
        flaws.normal(0, rig.sigma_axes_one_face, 2),
    )
    ring_turns = flaws.normal(0, rig.sigma_ring_turn, children) if ring_turns is None else np.array(ring_turns)
    shots, targets, yaws = [], {}, {}
    for k, pose in enumerate(stations):
        tilt = rng.normal(0, 0.02, 2)
        roll, pitch = (tilt + bias + rng.normal(0, rig.sigma_tilt, 2)).tolist()
        for child, stop in enumerate(STOPS[:children] if k < cycles else ()):
            name = f"c{child}.{k}"
            targets[name] = pose[:3] + rotation(0, 0, pose[3]) @ (*stop, -0.2) + rng.normal(0, 0.1, 3)
            yaws[name] = rng.uniform(-math.pi, math.pi) + np.array(
                [0.0, rng.normal(-ring_turns[child], rig.sigma_target_yaw)]
            )
        for name in (f"c{child}.{leg}" for leg in (k - 1, k) if 0 <= leg < cycles for child in range(children)):
            facing = yaws[name][0] + np.arange(rig.ring_cubes) * math.tau / rig.ring_cubes
            cubes = targets[name] + rig.ring_radius * np.column_stack([np.cos(facing), np.sin(facing), 0 * facing])
            cube = cubes[np.linalg.norm(cubes - pose[:3], axis=1).argmin()]
            shot = sight(f"p{k}", name, pose, cube, tilt, roll=roll, pitch=pitch, target_yaw=float(yaws[name][1]))
            shot.range, shot.azimuth = shot.range * (1 - scale) - constant, shot.azimuth + collimation
            shots.append(noisy(dataclasses.replace(shot, elevation=shot.elevation + index), rig, rng))
    return Traverse(shots, stations, targets, bias, constant, ring_turns)


def by_station(shots):
    return [list(group) for _, group in groupby(shots, lambda shot: shot.station)]


def run_live(shots, rig=FIELD, **given):
    estimator = LiveEstimator(rig, **given)
    for group in by_station(shots):
        estimator.add(group)
    return estimator


def nees(error, covariance):
    return float(error @ np.linalg.solve(covariance, error))
