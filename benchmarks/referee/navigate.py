"""Drive a planner through seeded scenes and score it with a simulator that shares no code with it."""

from __future__ import annotations

import argparse
import json
import time as clock
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scenes
from common import DATA, Array, Drive, Record, load_driver

STEP = 0.1
ROBOT: Record = {
    "radius": 0.177,
    "min_speed": -0.3,
    "max_speed": 0.55,
    "max_turn_rate": 5.0,
    "max_acceleration": 2.0,
    "max_turn_acceleration": 5.0,
    "period": STEP,
    "angle_min": -2 * np.pi / 3,
    "angle_increment": np.radians(0.36),
    "beams": 667,
    "range_min": 0.02,
    "range_max": 5.6,
    "range_noise": 0.01,
}
BEAMS = ROBOT["angle_min"] + ROBOT["angle_increment"] * np.arange(ROBOT["beams"])


def scan(pose: Array, discs: Array, walls: Array, rng: np.random.Generator) -> Array:
    """Ranges from the robot's centre; inf where nothing is hit."""
    rays = np.c_[np.cos(BEAMS + pose[2]), np.sin(BEAMS + pose[2])]
    offsets = discs[:, :2] - pose[:2]
    along = rays @ offsets.T
    inside = discs[:, 2] ** 2 - (offsets**2).sum(1) + along**2
    to_discs = np.where((inside > 0) & (along > 0), along - np.sqrt(np.abs(inside)), np.inf)
    first, edge = walls[:, :2] - pose[:2], walls[:, 2:] - walls[:, :2]
    with np.errstate(divide="ignore", invalid="ignore"):
        cross = np.outer(rays[:, 0], edge[:, 1]) - np.outer(rays[:, 1], edge[:, 0])
        distance = (first[:, 0] * edge[:, 1] - first[:, 1] * edge[:, 0]) / cross
        share = (np.outer(rays[:, 1], first[:, 0]) - np.outer(rays[:, 0], first[:, 1])) / cross
    to_walls = np.where((distance > 0) & (share >= 0) & (share <= 1), distance, np.inf)
    ranges = np.c_[to_discs, to_walls].min(1, initial=np.inf) + rng.normal(0, ROBOT["range_noise"], len(rays))
    return np.where(ranges < ROBOT["range_max"], ranges, np.inf)


def nearest(position: Array, radius: float, discs: Array, walls: Array) -> tuple[float, Array]:
    """Clearance of the robot's body, and the direction of what is nearest."""
    first, edge = walls[:, :2] - position, walls[:, 2:] - walls[:, :2]
    share = np.clip(-(first * edge).sum(1) / (edge**2).sum(1), 0, 1)
    offsets = np.vstack([discs[:, :2] - position, first + share[:, None] * edge, [99.0, 0.0]])
    gaps = np.hypot(*offsets.T) - np.r_[discs[:, 2], np.zeros(len(walls) + 1)] - radius
    offset = offsets[gaps.argmin()]
    return float(gaps.min()), offset / np.hypot(*offset)


def limited(command: Array, velocity: Array, robot: Record) -> Array:
    if not np.isfinite(command).all():
        raise ValueError(f"the driver returned {command}")
    change = STEP * np.array([robot["max_acceleration"], robot["max_turn_acceleration"]])
    low, high = (robot["min_speed"], -robot["max_turn_rate"]), (robot["max_speed"], robot["max_turn_rate"])
    return np.clip(np.clip(command, velocity - change, velocity + change), low, high)


def episode(scene: scenes.Scene, robot: Record, drive: Drive, seed: int, truth: bool) -> Record:
    rng = np.random.default_rng([seed, 1])
    pose, velocity, pending = np.array(scene.start, float), np.zeros(2), np.zeros(2)
    cycles, clearance, outcome, at_fault, jerk, now = [], np.inf, "timeout", False, 0.0, 0.0
    while outcome == "timeout" and now < scene.timeout:
        discs = scene.discs(now, pose[:2])
        seen: Record = {"time": now, "pose": tuple(pose), "velocity": tuple(velocity)}
        seen["ranges"] = scan(pose, discs, scene.walls, rng)
        if truth:
            seen["obstacles"] = np.c_[discs, (scene.discs(now + 1e-4, pose[:2]) - discs)[:, :2] / 1e-4]
        began = clock.perf_counter()
        command = np.array(drive(seen), float)
        cycles.append(clock.perf_counter() - began)
        applied, pending = limited(command if truth else pending, velocity, robot), command
        jerk, velocity = jerk + abs(applied[1] - velocity[1]), applied
        for _ in range(2):
            now += STEP / 2
            middle = pose[2] + velocity[1] * STEP / 4
            travel = velocity[0] * np.array([np.cos(middle), np.sin(middle)])
            pose += np.r_[travel, velocity[1]] * STEP / 2
            gap, direction = nearest(pose[:2], robot["radius"], scene.discs(now, pose[:2]), scene.walls)
            clearance = min(clearance, gap)
            if gap < 0:
                outcome, at_fault = "contact", bool(travel @ direction > 0.05)
                break
            if np.hypot(*(pose[:2] - scene.path[-1])) < scene.goal_tolerance:
                outcome = "arrived"
                break
    par = scene.par_time
    score = par and (outcome == "arrived") * par / np.clip(now, 2 * par, 8 * par)
    return {
        "seed": seed,
        "outcome": outcome,
        "at_fault": at_fault,
        "time": now,
        "clearance": clearance,
        "turn_acceleration": jerk / now,
        "cycles": cycles,
        "score": score,
    }


def summary(runs: list[Record]) -> Record:
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    cycles = 1e3 * np.concatenate([run["cycles"][1:] for run in runs])

    def over_arrivals(key: str, statistic: Callable[[list[float]], Any] = np.mean) -> float | None:
        return round(float(statistic([run[key] for run in arrived])), 3) if arrived else None

    return {
        "episodes": len(runs),
        "arrived": len(arrived) / len(runs),
        "contact": sum(run["outcome"] == "contact" for run in runs) / len(runs),
        "at_fault": sum(run["at_fault"] for run in runs) / len(runs),
        "time_s": over_arrivals("time"),
        "median_clearance_m": over_arrivals("clearance", np.median),
        "turn_acceleration": over_arrivals("turn_acceleration"),
        "cycle_ms_median": round(float(np.median(cycles)), 2),
        "cycle_ms_p99": round(float(np.percentile(cycles, 99)), 2),
        **({} if runs[0]["score"] is None else {"score": round(float(np.mean([run["score"] for run in runs])), 3)}),
        "failed_seeds": [run["seed"] for run in runs if run["outcome"] != "arrived"][:20],
    }


def main() -> None:
    makers: dict[str, Callable[[int], scenes.Scene]] = {
        "slow": partial(scenes.crowd, top_speed=0.2),
        "fast": partial(scenes.crowd, top_speed=0.6),
        "dense": partial(scenes.crowd, top_speed=0.6, count=45, radius=0.2),
        "corner": scenes.corner,
        "walkers": lambda seed: scenes.walkers(seed, args.data),
        "barn": lambda seed: scenes.barn(seed, args.data),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", type=Path, help="Python file with make_driver(robot, path, options)")
    parser.add_argument("scene", choices=makers)
    parser.add_argument("options", nargs="*", metavar="KEY=VALUE", help="handed to the driver as strings")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--truth", action="store_true", help="exact obstacle states, no delay (crowd scenes)")
    parser.add_argument("--data", type=Path, default=DATA, help="the outside data, by default $CPS_DATA")
    args = parser.parse_intermixed_args()
    if args.truth and args.scene not in ("slow", "fast", "dense"):
        parser.error("--truth is for the scenes slow, fast and dense")
    driver = load_driver(args.driver)
    options = dict(option.split("=", 1) for option in args.options)
    runs = []
    for seed in range(args.first_seed, args.first_seed + args.episodes):
        scene = makers[args.scene](seed)
        robot = {**ROBOT, **scene.robot, "goal_tolerance": scene.goal_tolerance, "delay": 0.0 if args.truth else STEP}
        drive = driver.make_driver(dict(robot), scene.path.copy(), options)
        runs.append(episode(scene, robot, drive, seed, args.truth))
    print(json.dumps({"scene": args.scene, "truth": args.truth, **options, **summary(runs)}))


if __name__ == "__main__":
    main()
