"""Howard and Kelly's state lattice planner, as the baseline of Kobayashi's thesis (section 4.5.1)."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import invert, transform
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.thesis.candidates import CandidatePlanner, Discs, local_goal, obstacle_discs
from cps_positioning.planning.thesis.parameters import ThesisParameters

STEPS, NEWTON_STEPS = 40, 30
STANDING, MIN_SPEED = 0.01, 0.1  # m/s; the second keeps curvatures finite
MIN_LENGTH, MIN_PERIODS = 0.01, 4  # m of a path, and command periods in which to drive it
SEARCH_RATE = 0.5  # rad/s, on the spot, while no path is free
SHARPEST_START = 3.0  # curvature times the distance to the end state; beyond it the paths would loop
SHAPES = 61  # starting curvatures in the table


@njit(cache=True)
def spirals(start: float, bearings: Array, headings: Array) -> Array:
    """Poses (STEPS, 3, n) from the origin to end states at unit distance, with curvature quadratic in arc length.

    `start` is the first curvature. With u from 0 to 1, yaw(u) = start L u (1-u)^2 + heading u^2 + bulge u^2 (1-u) meets
    both headings whatever the length L and the bulge, which Newton's method then finds from the end position.
    """
    poses = np.empty((STEPS, 3, len(bearings)))
    for i in range(len(bearings)):
        length, bulge = 1.0, 12 * bearings[i] - 4 * headings[i] - start  # exact for small angles
        for _ in range(NEWTON_STEPS):
            x = y = x_length = y_length = x_bulge = y_bulge = 0.0
            for step in range(STEPS):
                u, v = (step + 0.5) / STEPS, (step + 1) / STEPS
                first, second = start * length * u * (1 - u) ** 2, u * u * (1 - u)
                yaw = first + headings[i] * u * u + bulge * second
                dx, dy = math.cos(yaw) / STEPS, math.sin(yaw) / STEPS
                x, y = x + length * dx, y + length * dy
                x_length, y_length = x_length + dx - dy * first, y_length + dy + dx * first
                x_bulge, y_bulge = x_bulge - length * dy * second, y_bulge + length * dx * second
                poses[step, 0, i], poses[step, 1, i] = x, y
                poses[step, 2, i] = start * length * v * (1 - v) ** 2 + (headings[i] + bulge * (1 - v)) * v * v
            miss_x, miss_y = math.cos(bearings[i]) - x, math.sin(bearings[i]) - y
            if math.hypot(miss_x, miss_y) < 1e-9:
                break
            determinant = x_length * y_bulge - x_bulge * y_length
            length += (miss_x * y_bulge - miss_y * x_bulge) / determinant
            bulge += (miss_y * x_length - miss_x * y_length) / determinant
    return poses


class Lattice(CandidatePlanner):
    """Smooth paths to a fan of end states, among obstacles that are taken to stand still, driven at full speed."""

    def __init__(self, robot: Robot, parameters: ThesisParameters) -> None:
        super().__init__(robot, parameters)
        fan = np.linspace(-parameters.lattice_fan, parameters.lattice_fan, parameters.lattice_positions)
        swings = np.linspace(-parameters.lattice_swing, parameters.lattice_swing, parameters.lattice_headings)
        bearings, headings = np.repeat(fan, len(swings)), np.add.outer(fan, swings).ravel()
        self._starts = np.linspace(-SHARPEST_START, SHARPEST_START, SHAPES)
        self._shapes = [spirals(start, bearings, headings) for start in self._starts]

    def plan(self, situation: Situation) -> tuple[float, float]:
        robot, parameters, pose = self.robot, self.parameters, situation.next_pose
        goal = local_goal(situation.path)
        ahead, beside = transform(invert(pose), goal)
        distance = min(parameters.lattice_length, max(math.hypot(ahead, beside), MIN_LENGTH))
        speed, turn_rate = situation.next_velocity
        shape = self._shapes[np.abs(self._starts - turn_rate / max(speed, MIN_SPEED) * distance).argmin()]

        poses = np.empty_like(shape)
        poses[:, :2] = transform(pose, distance * shape[:, :2].swapaxes(1, 2)).swapaxes(1, 2)
        poses[:, 2] = shape[:, 2] + pose[2]
        # The command is the mean curvature of the path's first tenth: at its very start all paths are alike.
        cruise = min(situation.max_speed, distance / (MIN_PERIODS * robot.period))
        lead = STEPS // 10
        curvatures = shape[lead - 1, 2] / (lead * distance * np.hypot(*shape[0, :2]))
        commands = np.column_stack([np.full(len(curvatures), cruise), cruise * curvatures])
        discs = obstacle_discs(situation, robot, predicted=False)
        candidates = self.checked(commands, poses, discs)

        bearing = math.atan2(beside, ahead)
        if abs(bearing) > math.pi / 2 or not candidates.free.any():
            self.reset()
            turn = bearing if abs(bearing) > math.pi / 2 else _away(pose, discs)
            wanted = 0.0, 0.0 if speed > STANDING else turn
        else:
            misses = candidates.distances_to(goal)
            scores = parameters.clearance_weight * candidates.clearance - parameters.position_weight * misses
            wanted = self.choose(candidates, scores)
        (slowest, fastest), (rightmost, leftmost) = self.window(situation)
        return min(max(wanted[0], slowest), fastest), min(max(wanted[1], rightmost), leftmost)


def _away(pose: Array, discs: Discs) -> float:
    """The turn rate that faces the robot away from the nearest of `discs`."""
    offsets = transform(invert(pose), discs.centres)
    return -math.copysign(SEARCH_RATE, offsets[(np.hypot(*offsets.T) - discs.radii).argmin(), 1])
