"""Drive a planner on robots with real flaws, in furnished places, among people who react."""

from __future__ import annotations

import argparse
import json
import time as clock
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Array, Drive, Record, load_driver
from rigs import RIGS, Rig, sweep
from sites import SITES, Crowd, Site, nearest_points

TICK, TICKS = 0.025, 4  # the physics' step, and how many make one command's period
GOAL, NEAR = 0.3, 0.25  # metres: near enough to the goal, and too near a person


def described(rig: Rig) -> Record:
    """What the robot's owner could tell a planner."""
    laser, (length, width) = rig.laser, rig.box or (0, 0)
    limits = {name: getattr(rig, name) for name in vars(rig) if name.startswith("max_") or name == "radius"}
    corners = [(x * length / 2, y * width / 2) for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    return {
        **limits,
        "min_speed": -0.3,
        "period": TICK * TICKS,
        "delay": TICK * TICKS,
        "lag": rig.lag,
        "goal_tolerance": GOAL,
        "footprint": corners if rig.box else None,
        "laser_x": laser.ahead,
        "angle_min": -laser.span / 2,
        "angle_increment": laser.span / laser.beams,
        "time_increment": laser.sweep_time / laser.beams,
        "range_min": 0.05,
        "range_max": laser.reach,
    }


def gaps(rig: Rig, pose: Array, discs: Array, walls: Array) -> tuple[Array, Array]:
    """The clearance to each disc and then each wall, and the unit vector towards each."""
    towards = np.vstack([discs[:, :2] - pose[:2], nearest_points(pose[None, :2], walls)[0]])
    radii, distance = np.r_[discs[:, 2], np.zeros(len(walls))], np.hypot(*towards.T)
    if not rig.box:
        return distance - radii - rig.radius, towards / distance[:, None]
    half, (cos, sin) = np.array(rig.box) / 2, (np.cos(pose[2]), np.sin(pose[2]))
    turn = np.array([(cos, -sin), (sin, cos)])

    def to_box(points: Array) -> Array:
        beyond = np.abs((points - pose[:2]) @ turn) - half
        return np.hypot(*np.maximum(beyond, 0).T) + np.minimum(beyond.max(1, initial=-np.inf), 0)

    corners = pose[:2] + (half * [(1, 1), (-1, 1), (-1, -1), (1, -1)]) @ turn.T
    by_corner = np.linalg.norm(nearest_points(corners, walls), axis=2).min(0) - 0.015  # no corner skips this in a tick
    by_wall = np.minimum.reduce([by_corner, to_box(walls[:, :2]), to_box(walls[:, 2:])])
    return np.r_[to_box(discs[:, :2]) - discs[:, 2], by_wall], towards / distance[:, None]


def moved(pose: Array, velocity: Array) -> Array:
    middle = pose[2] + velocity[1] * TICK / 2
    return pose + TICK * np.array([velocity[0] * np.cos(middle), velocity[0] * np.sin(middle), velocity[1]])


def episode(site: Site, rig: Rig, drive: Drive, seed: int) -> Record:
    rng, laser = np.random.default_rng([seed, 2]), rig.laser
    crowd, slip = Crowd(site, np.random.default_rng([seed, 3])), 1 + rng.normal(0, 0.003, 2)
    pose = odometry = np.array(site.start, float)
    velocity, applied, pending = np.zeros((3, 2))
    most = TICK * np.array([rig.max_acceleration, rig.max_turn_acceleration])
    low, high = (-0.3, -rig.max_turn_rate), (rig.max_speed, rig.max_turn_rate)
    par = np.hypot(*np.diff(site.path, axis=0).T).sum() / rig.max_speed
    poses, legs, cycles, swept, near, jerk = [pose], [crowd.legs()], [], -1, 0, 0.0
    outcome, at_fault = "timeout", False
    for tick in range(int((3 * par + 15) / TICK)):
        now = tick * TICK
        if tick % TICKS == 0:
            seen: Record = {"time": now, "pose": tuple(odometry), "velocity": tuple(velocity * slip), "ranges": None}
            if (latest := int((now - laser.latency - laser.sweep_time) * laser.rate // 1)) > swept:
                swept, seen["scan_time"] = latest, latest / laser.rate
                at = (seen["scan_time"] + np.linspace(0, laser.sweep_time, laser.beams)) / TICK
                path = np.column_stack([np.interp(at, np.arange(len(poses)), axis) for axis in np.array(poses).T])
                seen["ranges"] = sweep(rig, path, np.vstack([site.furniture, legs[int(at.mean())]]), site.walls, rng)
            began = clock.thread_time()
            command = np.array(drive(seen), float)
            cycles.append(clock.thread_time() - began)
            if not np.isfinite(command).all():
                raise ValueError(f"the driver returned {command}")
            applied, pending = pending, np.clip(command, low, high) * (np.abs(command) >= rig.deadband)
        change = np.clip((applied - velocity) * min(TICK / max(rig.lag, 1e-9), 1), -most, most)
        velocity, jerk = velocity + change, jerk + abs(change[1])
        pose, odometry = moved(pose, velocity), moved(odometry, velocity * slip)
        travel = velocity[0] * np.array([np.cos(pose[2]), np.sin(pose[2])])
        crowd.step(TICK, pose[:2], travel, rig.box[1] / 2 + 0.1 if rig.box else rig.radius)
        poses.append(pose)
        legs.append(crowd.legs())
        gap, towards = gaps(rig, pose, np.vstack([crowd.bodies(), site.furniture]), site.walls)
        near += gap[: len(site.people)].min(initial=9) < NEAR
        if gap.min() < 0:
            outcome, at_fault = (
                "contact",
                bool(gap.argmin() >= len(site.people) or travel @ towards[gap.argmin()] > 0.05),
            )
            break
        if np.hypot(*(odometry[:2] - site.path[-1])) < GOAL:
            outcome = "arrived"
            break
    return {
        "seed": seed,
        "outcome": outcome,
        "at_fault": at_fault,
        "slowness": now / par,
        "near": near / (tick + 1),
        "turn_acceleration": jerk / (now + TICK),
        "cycle_ms": 1e3 * np.median(cycles),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("driver", type=Path, help="Python file with make_driver(robot, path, options)")
    parser.add_argument("site", choices=SITES)
    parser.add_argument("rig", choices=RIGS)
    parser.add_argument("options", nargs="*", metavar="KEY=VALUE", help="handed to the driver as strings")
    parser.add_argument("--flawless", action="store_true", help="the same robot with a perfect laser and base")
    parser.add_argument("--episodes", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    driver, options, rig = load_driver(args.driver), dict(word.split("=", 1) for word in args.options), RIGS[args.rig]
    if args.flawless:
        laser = replace(rig.laser, noise=(0.01, 0), dropout=0, veiling=0, ripple=0, latency=0, rate=1000)
        rig = replace(rig, laser=laser, lag=0, posts=(), deadband=(0, 0))
    runs = []
    for seed in range(args.first_seed, args.first_seed + args.episodes):
        site = SITES[args.site](seed)
        runs.append(episode(site, rig, driver.make_driver(described(rig), site.path.copy(), options), seed))
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    means = {
        key: round(float(np.mean([run[key] for run in arrived])), 3) if arrived else None
        for key in ("slowness", "near", "turn_acceleration", "cycle_ms")
    }
    print(
        json.dumps(
            {
                "site": args.site,
                "rig": args.rig,
                **options,
                "episodes": len(runs),
                "arrived": len(arrived) / len(runs),
                "contact": sum(run["outcome"] == "contact" for run in runs) / len(runs),
                "at_fault": sum(run["at_fault"] for run in runs) / len(runs),
                **means,
                "failed_seeds": [run["seed"] for run in runs if run["outcome"] != "arrived"][:20],
            }
        )
    )


if __name__ == "__main__":
    main()
