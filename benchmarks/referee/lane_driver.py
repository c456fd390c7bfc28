"""Floor for field.py's hallway: keep to the right, hold the course, and brake for whatever is ahead."""

import numpy as np
from common import Array, Drive, Record


def make_driver(robot: Record, path: Array, options: dict[str, str]) -> Drive:
    half = robot["footprint"][0][1] if robot["footprint"] else robot["radius"]
    state = {"lane": 0.0, "free": 9.0}

    def drive(seen: Record) -> tuple[float, float]:
        x, y, yaw = seen["pose"]
        if (ranges := seen["ranges"]) is not None:
            angles = robot["angle_min"] + robot["angle_increment"] * np.arange(len(ranges))
            points = np.c_[np.cos(angles), np.sin(angles)] * np.minimum(ranges, 99)[:, None] + (robot["laser_x"], 0)
            points = points[ranges > 0.24]
            beside = points[np.abs(angles[ranges > 0.24] + yaw + np.pi / 2) < 0.2] @ (np.sin(yaw), np.cos(yaw))
            wall = y + np.median(beside) if len(beside) else -9
            state["lane"] += 0.2 * ((wall + half + 0.08 if wall > -2 else 0.0) - state["lane"])
            ahead = points[(points[:, 0] > 0) & (np.abs(points[:, 1]) < half + 0.03), 0]
            state["free"] = ahead.min(initial=9) - robot["radius"]
        target = (x + 1.0, state["lane"]) if x < path[-1, 0] - 1.5 else path[-1]
        error = (np.arctan2(target[1] - y, target[0] - x) - yaw + np.pi) % (2 * np.pi) - np.pi
        return np.clip(0.8 * (state["free"] - 0.3), 0, robot["max_speed"]), 1.5 * error

    return drive
