"""Candidate paths as Kobayashi's thesis makes them: Algorithm 2, which without arms and motion is Algorithm 1."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.planning.clearance import bounds, is_near
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.thesis.parameters import ThesisParameters
from cps_positioning.planning.virtual_manipulator import Arms, reflex

MAX_CLEARANCE = 1.0  # m; more clearance than this earns nothing
POINT_SPACING = 0.05  # m between the laser points kept as obstacles
DETOUR = 0.2  # m by which the path to the local goal may exceed the straight line
IN_VIEW = 0.25  # s; a track unseen for longer is a prediction
DRAWN = 24  # candidates
NO_ARMS = Arms(gain=0.0)


class Discs(NamedTuple):
    """Obstacles that keep their velocities."""

    centres: Array
    radii: Array
    velocities: Array


class Limits(NamedTuple):
    """What `bend` needs of the robot. The turn rates are those of the dynamic window."""

    step: float
    lowest_turn_rate: float
    highest_turn_rate: float
    max_turn_rate: float
    max_turn_change: float


@dataclass(frozen=True, eq=False)
class Candidates:
    """Paths in the frame of the situation, one per command."""

    commands: Array
    """(n, 2) speed and first turn rate."""
    poses: Array
    """(steps, 3, n) x, y and yaw after each step."""
    clearance: Array
    """(n,) least gap to an obstacle up to the first collision, at most MAX_CLEARANCE."""
    free_steps: Array
    """(n,) steps taken before the first collision."""

    @property
    def free(self) -> Array:
        return self.free_steps == len(self.poses)

    def distances_to(self, point: Array) -> Array:
        """From each path's end to `point`."""
        return np.hypot(self.poses[-1, 0] - point[0], self.poses[-1, 1] - point[1])

    def bearings_of(self, point: Array, step: int = -1) -> Array:
        """How far each path's heading at `step` is from facing `point`, 0 to pi."""
        x, y, yaw = self.poses[step]
        return np.abs((np.arctan2(point[1] - y, point[0] - x) - yaw + math.pi) % math.tau - math.pi)


@njit(inline="always")
def _predicted(discs: Discs, k: int, time: float) -> tuple[float, float]:
    centres, _, velocities = discs
    return centres[k, 0] + velocities[k, 0] * time, centres[k, 1] + velocities[k, 1] * time


@njit(cache=True, fastmath=True, error_model="numpy")
def _reflexes(xs: Array, ys: Array, cos: Array, sin: Array, discs: Discs, time: float, arms: Arms) -> Array:
    """Eq 4.31 for every candidate: each arm touches the nearest point of the nearest obstacle on its side."""
    count, box = len(xs), bounds(xs, ys)
    gaps, held = np.full((2, count), arms.reach), np.full((2, count), -1)
    left_gap, right_gap, left, right = gaps[0], gaps[1], held[0], held[1]
    for k in range(len(discs.radii)):
        (x, y), radius = _predicted(discs, k, time), discs.radii[k]
        if is_near(x, y, box, radius + arms.root + arms.reach):
            for i in range(count):
                ahead = cos[i] * (x - xs[i]) + sin[i] * (y - ys[i])
                beside = cos[i] * (y - ys[i]) - sin[i] * (x - xs[i])
                gap = math.sqrt(ahead**2 + (abs(beside) - arms.root) ** 2) - radius
                on_left, on_right = (beside >= 0) & (gap < left_gap[i]), (beside < 0) & (gap < right_gap[i])
                left_gap[i], left[i] = gap if on_left else left_gap[i], k if on_left else left[i]
                right_gap[i], right[i] = gap if on_right else right_gap[i], k if on_right else right[i]
    rates = np.zeros(count)
    for arm in range(2):
        side = 1.0 - 2 * arm
        for i in range(count):
            k = held[arm, i]
            if k >= 0 and gaps[arm, i] > 0:
                x, y = _predicted(discs, k, time)
                x, y = x - xs[i], y - ys[i]
                share, root = gaps[arm, i] / (gaps[arm, i] + discs.radii[k]), side * arms.root
                ahead, beside = cos[i] * x + sin[i] * y, cos[i] * y - sin[i] * x
                rates[i] += reflex(share * ahead, root + share * (beside - root), side, arms)
    return rates


@njit(cache=True, fastmath=True)
def bend(pose: Array, commands: Array, steps: int, discs: Discs, limits: Limits, arms: Arms) -> Array:
    """Steps 2-3b to 2-6b: the poses (steps, 3, n). The turn rates in `commands` (n, 2) become the first ones driven."""
    count = len(commands)
    poses, rates = np.empty((steps, 3, count)), commands[:, 1].copy()
    xs, ys, yaws = np.full(count, pose[0]), np.full(count, pose[1]), np.full(count, pose[2])
    cos, sin = np.full(count, math.cos(pose[2])), np.full(count, math.sin(pose[2]))
    added = np.zeros(count)
    for step in range(steps):
        if arms.gain > 0:
            added = _reflexes(xs, ys, cos, sin, discs, (step + 1) * limits.step, arms)
        for i in range(count):
            if step == 0:  # eq 4.33, held to the windows of eq 4.35
                rates[i] = min(max(rates[i] + added[i], limits.lowest_turn_rate), limits.highest_turn_rate)
                commands[i, 1] = rates[i]
            else:
                change = min(max(added[i], -limits.max_turn_change), limits.max_turn_change)
                rates[i] = min(max(rates[i] + change, -limits.max_turn_rate), limits.max_turn_rate)
            yaws[i] += rates[i] * limits.step  # eq 4.42-4.44
            cos[i], sin[i] = math.cos(yaws[i]), math.sin(yaws[i])
            xs[i] += commands[i, 0] * cos[i] * limits.step
            ys[i] += commands[i, 0] * sin[i] * limits.step
            poses[step, 0, i], poses[step, 1, i], poses[step, 2, i] = xs[i], ys[i], yaws[i]
    return poses


@njit(cache=True, fastmath=True)
def collisions(poses: Array, discs: Discs, step: float, radius: float, margin: float) -> tuple[Array, Array]:
    """Step 2-7b: `Candidates.clearance` and `free_steps`."""
    steps, _, count = poses.shape
    clearance, gaps = np.full(count, MAX_CLEARANCE), np.full(count, MAX_CLEARANCE)
    free_steps = np.full(count, steps)
    for index in range(steps):
        xs, ys, time = poses[index, 0], poses[index, 1], (index + 1) * step
        box = bounds(xs, ys)
        for k in range(len(discs.radii)):
            (x, y), both = _predicted(discs, k, time), discs.radii[k] + radius
            if is_near(x, y, box, both + MAX_CLEARANCE):
                for i in range(count):
                    gaps[i] = min(gaps[i], math.sqrt((x - xs[i]) ** 2 + (y - ys[i]) ** 2) - both)
        for i in range(count):
            if free_steps[i] == steps:
                clearance[i] = gaps[i]
                if gaps[i] < margin:
                    free_steps[i] = index
    return clearance, free_steps


def obstacle_discs(situation: Situation, robot: Robot, predicted: bool) -> Discs:
    """The obstacles at the time the command takes effect. Unless `predicted`, all stand where seen."""
    points = situation.obstacles if predicted else np.vstack([situation.obstacles, situation.hits])
    cells = np.floor(points / POINT_SPACING)
    points = points[np.unique(cells[:, 0] * 2**26 + cells[:, 1], return_index=True)[1]]
    tracks = [track for track in situation.tracks if track.moving and (predicted or track.unseen < IN_VIEW)]
    count = len(tracks) + len(points)
    centres, radii, velocities = np.empty((count, 2)), np.zeros(count), np.zeros((count, 2))
    for k, track in enumerate(tracks):
        centres[k], radii[k], velocities[k] = track.position, track.radius, track.velocity
    centres[len(tracks) :] = points
    velocities *= predicted
    return Discs(centres + robot.delay * velocities, radii, velocities)


def local_goal(path: Array) -> Array:
    """The goal, or where the path bends the farthest point that it leads to nearly straight."""
    detours = arc_lengths(path) - np.hypot(*(path - path[0]).T)
    return path[np.count_nonzero(detours <= DETOUR) - 1]


def _span(now: float, change: float, lowest: float, highest: float) -> tuple[float, float]:
    """One axis of eq 4.3. A velocity outside the limits yields the nearest limit."""
    return float(min(max(now - change, lowest), highest)), float(min(max(now + change, lowest), highest))


class CandidatePlanner:
    """What the thesis's planners share: candidates from the dynamic window, and taking the best that is free."""

    def __init__(self, robot: Robot, parameters: ThesisParameters) -> None:
        self.robot, self.parameters = robot, parameters
        self._drawn: tuple[Candidates, int] | None = None

    def reset(self) -> None:
        self._drawn = None

    def candidates(self) -> list[Array]:
        if self._drawn is None:
            return []
        candidates, chosen = self._drawn
        others = np.flatnonzero(candidates.free)
        return [candidates.poses[:, :2, index] for index in (chosen, *others[:: len(others) // DRAWN + 1])]

    def window(self, situation: Situation, reverse: bool = True) -> tuple[tuple[float, float], tuple[float, float]]:
        """Step 1: the lowest and highest speed, and turn rate, that the next command may have."""
        robot, (speed, turn_rate) = self.robot, situation.next_velocity
        slowest = max(robot.min_speed, -situation.max_speed) if reverse else 0.0
        return (
            _span(speed, robot.max_acceleration * robot.period, slowest, situation.max_speed),
            _span(turn_rate, robot.max_turn_acceleration * robot.period, -robot.max_turn_rate, robot.max_turn_rate),
        )

    def roll_out(self, situation: Situation, discs: Discs, arms: Arms = NO_ARMS, reverse: bool = True) -> Candidates:
        """Step 2: a path for each sampled command."""
        robot, parameters = self.robot, self.parameters
        speeds, turn_rates = self.window(situation, reverse)
        commands: Array = np.empty((parameters.speeds, parameters.turn_rates, 2))
        commands[..., 0] = np.linspace(*speeds, parameters.speeds)[:, None]
        commands[..., 1] = np.linspace(*turn_rates, parameters.turn_rates)
        commands = commands.reshape(-1, 2)
        limits = Limits(robot.period, *turn_rates, robot.max_turn_rate, robot.max_turn_acceleration * robot.period)
        steps = max(round(parameters.horizon / robot.period), 1)
        poses = bend(np.array(situation.next_pose, float), commands, steps, discs, limits, arms)
        return self.checked(commands, poses, discs)

    def checked(self, commands: Array, poses: Array, discs: Discs) -> Candidates:
        found = collisions(poses, discs, self.robot.period, self.robot.radius, self.parameters.margin)
        return Candidates(commands, poses, *found)

    def choose(self, candidates: Candidates, scores: Array) -> tuple[float, float]:
        """Step 3: the command of the free candidate with the highest score."""
        if candidates.free.any():
            chosen = int(np.where(candidates.free, scores, -np.inf).argmax())
        elif self.parameters.fallback == "latest":
            chosen = int(np.lexsort((candidates.clearance, candidates.free_steps))[-1])
        else:
            self._drawn = None
            return 0.0, 0.0
        self._drawn = candidates, chosen
        speed, turn_rate = candidates.commands[chosen]
        return float(speed), float(turn_rate)
