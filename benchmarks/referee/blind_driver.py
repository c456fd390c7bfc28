"""Floor for the referee: follow the path at full speed, blind."""

import numpy as np
from common import Array, Drive, Record


def make_driver(robot: Record, path: Array, options: dict[str, str]) -> Drive:
    def drive(seen: Record) -> tuple[float, float]:
        x, y, yaw = seen["pose"]
        i = min(np.hypot(path[:, 0] - x, path[:, 1] - y).argmin() + 7, len(path) - 1)
        e = (np.arctan2(path[i, 1] - y, path[i, 0] - x) - yaw + np.pi) % (2 * np.pi) - np.pi
        return robot["max_speed"] * max(np.cos(e), 0) ** 4, 3 * e

    return drive
