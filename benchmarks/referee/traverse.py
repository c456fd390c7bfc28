"""Simulate leapfrog traverses, hand the shots to an estimator and score it against the truth."""

from __future__ import annotations

import argparse
import json
import time as clock
from pathlib import Path

import numpy as np
from common import Array, Record, load_driver

ARCSECOND = np.radians(1 / 3600)
NOMINAL: Record = {
    "sigma_range": 0.003,
    "range_ppm": 2.0,
    "sigma_angle": 5 * ARCSECOND,
    "sigma_tilt": 5 * ARCSECOND,
    "sigma_tilt_bias": 0.0,
    "ring_radius": 0.0,
    "ring_cubes": 6,
    "sigma_target_yaw": np.radians(2),
}
FIELD: Record = {**NOMINAL, "sigma_tilt": np.radians(0.05), "sigma_tilt_bias": np.radians(0.12), "ring_radius": 0.02}


def rotation(roll: float, pitch: float, yaw: float) -> Array:
    """Body to world: Rz(yaw) Ry(pitch) Rx(roll)."""
    (cr, cp, cy), (sr, sp, sy) = np.cos([roll, pitch, yaw]), np.sin([roll, pitch, yaw])
    return np.array([[cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
                     [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
                     [-sp, cp * sr, cp * cr]])  # fmt: skip


def route(name: str, cycles: int) -> tuple[Array, Array, float]:
    """Parent stations; child offsets (along, left) from the middle of each leg; ground slope in radians."""
    if name == "indoor":
        stations = [(2 * i, 0) for i in range(5)] + [(8, 2.75)] + [(6 - 2 * i, 2.75) for i in range(4)] + [(0, 0)]
        return np.c_[stations, np.zeros(11)], np.array([(0.8, 2.0), (0.8, -2.0), (3.4, 0.2), (-3.4, -0.2)]), 0.003
    turn = np.linspace(0, 2 * np.pi, cycles + 1)
    radius = 14.723 / (2 * np.sin(np.pi / cycles))
    stations = np.c_[radius * np.sin(turn), radius * (1 - np.cos(turn)), 5.1 * (1 - np.cos(turn))]
    return stations, np.array([(12.4, 5.0), (12.4, -5.0), (-12.4, 1.0), (0.0, 9.0)]), 0.03


def simulate(seed: int, args: argparse.Namespace, rig: Record) -> tuple[list[Record], Array]:
    """Station k shoots the children it has just left behind, then the children at their next stops."""
    rng = np.random.default_rng(seed)
    stations, offsets, slope = route(args.route, args.cycles)
    stations[1:, :2] += rng.normal(0, 0.05, (len(stations) - 1, 2))
    legs = np.diff(stations, axis=0)
    headings = np.arctan2(legs[:, 1], legs[:, 0])
    yaws = np.r_[headings[0], headings] + rng.normal(0, 0.03, len(stations))
    yaws[0] = 0.0
    tilts = rng.normal(0, slope, (len(stations), 2))
    readings = tilts + rng.normal(0, rig["sigma_tilt_bias"], 2) + rng.normal(0, rig["sigma_tilt"], tilts.shape)
    shots = []
    for leg, heading in enumerate(headings):
        for child, (along, left) in enumerate(offsets[: args.children]):
            offset = np.r_[along, left, -0.1] + rng.normal(0, (0.1, 0.1, 0.01 + 3 * slope))
            centre = stations[leg] + legs[leg] / 2 + rotation(0, 0, heading) @ offset
            child_yaw = rng.uniform(-np.pi, np.pi)
            believed_yaw = child_yaw + rng.normal(0, rig["sigma_target_yaw"])
            for station in (leg, leg + 1):
                back, sector = stations[station] - centre, 2 * np.pi / rig["ring_cubes"]
                cube = child_yaw + sector * np.round((np.arctan2(back[1], back[0]) - child_yaw) / sector)
                hit = centre + rig["ring_radius"] * np.array([np.cos(cube), np.sin(cube), 0])
                if rng.random() < args.blunders:
                    hit += rng.normal(0, (0.5, 0.5, 0.1))
                x, y, z = rotation(tilts[station, 0], tilts[station, 1], yaws[station]).T @ (hit - stations[station])
                distance = np.linalg.norm([x, y, z])
                shots.append(
                    {
                        "station": f"parent.{station}",
                        "target": f"child{child}.{leg}",
                        "range": distance + rng.normal(0, rig["sigma_range"] + 1e-6 * rig["range_ppm"] * distance),
                        "azimuth": np.arctan2(y, x) + rng.normal(0, rig["sigma_angle"]),
                        "elevation": np.arcsin(z / distance) + rng.normal(0, rig["sigma_angle"]),
                        "roll": readings[station, 0],
                        "pitch": readings[station, 1],
                        "target_yaw": believed_yaw,
                        "order": (station, leg),
                    }
                )
    shots.sort(key=lambda shot: shot.pop("order"))
    return shots, stations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", type=Path, help="Python file with locate(shots, rig, options)")
    parser.add_argument("route", choices=["indoor", "outdoor"])
    parser.add_argument("options", nargs="*", metavar="KEY=VALUE", help="handed to the driver as strings")
    parser.add_argument("--noise", choices=["nominal", "field"], default="field")
    parser.add_argument("--children", type=int, choices=[2, 3, 4], default=2)
    parser.add_argument("--cycles", type=int, default=22, help="outdoor only; 22 legs are 323.9 m")
    parser.add_argument("--blunders", type=float, default=0.0, help="share of shots that hit something else")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    driver, options = load_driver(args.driver), dict(option.split("=", 1) for option in args.options)
    rig = FIELD if args.noise == "field" else NOMINAL
    errors, along_route, nees, seconds = [], [], [], []
    for seed in range(args.first_seed, args.first_seed + args.episodes):
        shots, stations = simulate(seed, args, rig)
        began = clock.perf_counter()
        positions, covariance = driver.locate(shots, dict(rig), options)
        seconds.append(clock.perf_counter() - began)
        misses = np.asarray(positions).reshape(stations.shape) - stations
        along_route.append(np.linalg.norm(misses, axis=1).mean())
        error = misses[-1]
        errors.append(np.linalg.norm(error))
        nees.append(error @ np.linalg.solve(covariance, error))
    length = np.hypot(*np.diff(route(args.route, args.cycles)[0][:, :2], axis=0).T).sum()
    print(
        json.dumps(
            {
                "route": args.route,
                "noise": args.noise,
                "children": args.children,
                "blunders": args.blunders,
                **options,
                "length_m": round(length, 1),
                "mean_error_mm": round(1e3 * np.mean(errors), 1),
                "mean_error_percent": round(100 * np.mean(errors) / length, 4),
                "along_route_mm": round(1e3 * np.mean(along_route), 1),
                "worst_mm": round(1e3 * max(errors), 1),
                "inside_95": np.mean(np.array(nees) < 7.815),
                "median_nees": round(np.median(nees), 2),
                "seconds": round(np.median(seconds), 4),
            }
        )
    )


if __name__ == "__main__":
    main()
