"""Seeded scenes for the navigation referee. Metres, seconds, radians."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import numpy.typing as npt
from common import DATA, Array, Record, outside

NO_DISCS = np.empty((0, 3))


@dataclass
class Scene:
    """`discs(time, robot_xy)` gives rows of x, y, radius; walls are rows of x1, y1, x2, y2."""

    start: tuple[float, float, float]
    path: Array
    discs: Callable[[float, Array], Array]
    walls: Array = field(default_factory=lambda: np.empty((0, 4)))
    timeout: float = 60.0
    goal_tolerance: float = 0.3
    robot: Record = field(default_factory=dict)
    par_time: float | None = None


def densify(corners: npt.ArrayLike, step: float = 0.05) -> Array:
    corners = np.asarray(corners, float)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))]
    at = np.linspace(0, along[-1], int(along[-1] / step) + 2)
    return np.c_[np.interp(at, along, corners[:, 0]), np.interp(at, along, corners[:, 1])]


def polyline(*corners: tuple[float, float]) -> Array:
    points = np.asarray(corners, float)
    return np.c_[points[:-1], points[1:]]


def crowd(seed: int, top_speed: float, count: int = 30, radius: float = 0.15) -> Scene:
    """Discs that ignore the robot and bounce inside an 8 m x 5 m box; the box is not a wall."""
    rng = np.random.default_rng(seed)
    low, high = np.array([-1.5, -2.5]), np.array([6.5, 2.5])
    places: list[Array] = []
    while len(places) < count:
        place = rng.uniform(low, high)
        if np.hypot(*place) > 1.0 and np.hypot(place[0] - 5, place[1]) > 0.7:
            places.append(place)
    speed, heading = rng.uniform(0, top_speed, count), rng.uniform(-np.pi, np.pi, count)
    origin, velocity = np.array(places), np.c_[speed * np.cos(heading), speed * np.sin(heading)]

    def discs(time: float, _robot: Array) -> Array:
        span = high - low
        folded = np.mod(origin + velocity * time - low, 2 * span)
        return np.c_[low + span - np.abs(folded - span), np.full(count, radius)]

    return Scene((0, 0, 0), densify([(0, 0), (5, 0)]), discs)


def corner(seed: int) -> Scene:
    """An L, T or cross junction, or a pair of doors. Four times in five someone walks out at 4.0-4.5 km/h.

    Before the scene is mirrored and moved, the robot comes up the corridor 0 < x < width on a path
    that hugs the corner at the origin, as a shortest-path planner's does. The person walks along
    y = offset in +x and does not dodge. They set off out of sight, timed to meet a robot that keeps
    its speed or, half the time, one that loses up to three seconds.
    """
    rng = np.random.default_rng(seed)
    width, kind = rng.uniform(1.8, 2.4), ("L", "T", "cross", "doors")[seed % 4]
    side = rng.uniform(1.0, 1.3) if kind == "doors" else width
    walls = [polyline((0, -7), (0, 0), (-12, 0))]
    if kind == "L":
        walls.append(polyline((width, -7), (width, side), (-12, side)))
    else:
        walls.append(polyline((width, -7), (width, 0), (12, 0)))
    if kind == "T":
        walls.append(polyline((-12, side), (12, side)))
    if kind in ("cross", "doors"):
        walls += [polyline((-12, side), (0, side), (0, 7)), polyline((12, side), (width, side), (width, 7))]
    gap, offset, approach = rng.uniform(0.3, 0.4), rng.uniform(0.3, 0.6), rng.uniform(3, 5)
    if kind == "doors":
        path = densify([(gap, -approach), (gap, 7.5 - approach)])
    else:
        bend = [(gap * np.cos(a), gap * np.sin(a)) for a in np.linspace(0, np.pi / 2, 7)]
        path = densify([(width / 2, -approach), *bend, (approach - 7, side / 2)])
    speed, line = rng.uniform(1.11, 1.25), rng.uniform(-2.0, -0.5)
    lateness = rng.uniform(-0.3, 0.3) + rng.choice([0, rng.uniform(0, 3)])
    behind = speed * ((0.25 - line) / 0.55 + lateness)
    present, flip = rng.random() < 0.8, np.array([rng.choice([-1, 1]), 1])
    shift, last_x = rng.uniform(-5, 5, 2), width - 0.3 if kind == "L" else np.inf
    set_off: float | None = None

    def discs(time: float, robot: Array) -> Array:
        nonlocal set_off
        if not present:
            return NO_DISCS
        if set_off is None and robot[1] - shift[1] > line:
            set_off = time
        x = (0.0 if set_off is None else speed * (time - set_off)) - behind
        place = np.array([min(x, last_x), offset - max(x - last_x, 0)])
        return np.array([[*(place * flip + shift), 0.25]])

    path = path * flip + shift
    return Scene(
        (path[0, 0], path[0, 1], np.pi / 2), path, discs, np.vstack(walls) * np.tile(flip, 2) + np.tile(shift, 2)
    )


@cache
def _walkers(folder: Path) -> list[list[Array]]:
    """Per recording, one array of time, x, y per person."""
    recordings = []
    for file in sorted(folder.glob("*.txt")):
        rows = np.loadtxt(file) / (15 if file.stem == "biwi_eth" else 25, 1, 1, 1)
        people = [rows[rows[:, 1] == person][:, [0, 2, 3]] for person in np.unique(rows[:, 1])]
        recordings.append([track for track in people if len(track) > 3])
    return recordings


def walkers(seed: int, data: Path = DATA) -> Scene:
    """Cross 6 m of a recorded pedestrian flow. Nobody dodges; nobody appears within 2 m of the robot."""
    rng = np.random.default_rng(seed)
    recordings = _walkers(outside("pedestrians", data))
    people = recordings[seed % len(recordings)]
    while True:
        guide = people[rng.integers(len(people))]
        moment, *middle = guide[len(guide) // 2]
        heading, begin = rng.uniform(-np.pi, np.pi), moment - 5.5
        half = 3 * np.array([np.cos(heading), np.sin(heading)])
        tracks = [track for track in people if track[0, 0] < begin + 60 and track[-1, 0] > begin]
        early = np.vstack([track[np.abs(track[:, 0] - begin - 1) <= 1.4, 1:] for track in tracks] + [[99, 99]])
        if np.hypot(*(early - middle + half).T).min() > 1.0:
            break
    admitted: dict[int, bool] = {}

    def discs(time: float, robot: Array) -> Array:
        now, rows = begin + time, []
        for index, track in enumerate(tracks):
            if track[0, 0] <= now <= track[-1, 0]:
                x, y = (np.interp(now, track[:, 0], track[:, axis]) for axis in (1, 2))
                if admitted.setdefault(index, time == 0 or np.hypot(x - robot[0], y - robot[1]) > 2):
                    rows.append((x, y, 0.25))
        return np.array(rows) if rows else NO_DISCS

    x, y = middle - half
    return Scene((x, y, heading), densify([middle - half, middle + half]), discs)


def barn(seed: int, data: Path = DATA) -> Scene:
    """A BARN world, for a disc that covers a Jackal at 2 m/s. The path given is the straight line, which is blocked."""
    worlds = np.load(outside("barn/worlds.npz", data))
    numbers = sorted(int(name.split("_")[1]) for name in worlds if name.startswith("length"))
    number = numbers[seed % len(numbers)]
    centres = worlds[f"cylinders_{number}"]
    cylinders = np.c_[centres, np.full(len(centres), 0.075)]
    return Scene(
        (-2.25, 3, np.pi / 2),
        densify([(-2.25, 3), (-2.25, 13)]),
        lambda _time, _robot: cylinders,
        timeout=100,
        goal_tolerance=1.0,
        robot={"radius": 0.267, "max_speed": 2.0},
        par_time=float(worlds[f"length_{number}"]) / 2,
    )
