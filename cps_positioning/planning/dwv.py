"""`dwv`, the default local planner: the Dynamic Window approach with Virtual manipulators (Kobayashi), extended.

As in DWV, candidates stay within the dynamic window, are bent by virtual manipulators and are checked against predicted
obstacles. Here they have several phases, descend from the last cycle's best, and are priced by time to the goal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.tracking import Track
from cps_positioning.planning import dwv_plans as plans
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv_guidance import CELL, EAST, NORTH, Guidance, guide
from cps_positioning.planning.dwv_parameters import DwvParameters
from cps_positioning.planning.dwv_rollout import ARM_CELL, ARM_NODES, FINE_CELL, LANES, TUNE, Scene, Setting, roll_out
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.virtual_manipulator import Arms, reflex

_SIGHT = 3.5  # m; candidates end this far out
_GUIDANCE_AGE, _GUIDANCE_TRAVEL = 0.45, 0.3  # s and m after which the guidance is renewed
_PARENTS = 6
MARGIN = np.array([0.10, 1.5, 0.03, 0.08, 0.5])


class Dwv:
    """A LocalPlanner. Its random numbers are seeded, so the same inputs give the same commands."""

    def __init__(self, robot: Robot, parameters: DwvParameters | None = None) -> None:
        self._robot, self._parameters = robot, parameters or DwvParameters()
        self._without = set(self._parameters.without)
        late = min(max(robot.radius / robot.max_speed, 0.1), 0.2)
        count = max(math.ceil((self._parameters.horizon - 0.9 - robot.period) / late), 0)
        self._steps = np.array([robot.period] + [0.1] * 9 + [late] * count)
        self._arms = _reflexes() * ("manipulators" not in self._without)
        self.reset()

    def reset(self) -> None:
        self._random = np.random.default_rng(0)
        self._parents = np.empty((0, plans.COLUMNS))
        self._planned = self._guided = -math.inf
        self._guidance: Guidance | None = None
        self._guided_from = np.zeros(5)
        self._drawn: list[tuple[Array, Array]] = []
        self._origin = np.zeros(2)

    def plan(self, situation: Situation) -> tuple[float, float]:
        guidance, scene, setting = self._guide(situation), self._scene(situation), self._setting(situation)
        yaw, speeds = float(scene.start[2]), (setting.min_speed, setting.max_speed)
        batches = self._parameters.candidates // LANES if len(scene.movers) else 2
        refined = max(batches // 3, 1) * LANES

        known = plans.plain_plans(yaw, setting.max_speed)
        if len(scene.movers):
            known = np.vstack([known, plans.escapes(yaw, *speeds)])
        if "warm_start" not in self._without:
            known = np.vstack([plans.aged(self._parents, max(situation.time - self._planned, 0)), known])
        draws = self._random.random((batches * LANES - len(known), plans.DRAWS))
        varied = plans.varied_plans(draws[refined : refined + len(draws) // 5], known[:_PARENTS], yaw, *speeds)
        fresh = plans.fresh_plans(draws[refined + len(varied) :], yaw, _course(guidance, scene.start), *speeds)
        first = self._allowed(np.vstack([known, varied, fresh]))
        costs, commands, paths = roll_out(first, scene, guidance, setting)

        second = self._allowed(plans.varied_plans(draws[:refined], first[costs.argsort()[:_PARENTS]], yaw, *speeds))
        more_costs, more_commands, more_paths = roll_out(second, scene, guidance, setting)
        best = np.concatenate([costs, more_costs]).argsort()[:_PARENTS]
        self._parents, self._planned = np.vstack([first, second])[best], situation.time
        self._drawn, self._origin = [(costs, paths), (more_costs, more_paths)], scene.start[:2]
        speed, turn_rate = np.vstack([commands, more_commands])[best[0]].tolist()
        return speed, turn_rate

    def candidates(self) -> list[Array]:
        if not self._drawn:
            return []
        costs, paths = (np.concatenate(part, axis=-1) for part in zip(*self._drawn, strict=True))
        return [np.vstack([(0, 0), paths[..., i]]) + self._origin for i in costs.argsort()[:: len(costs) // 32]]

    def _allowed(self, candidates: Array) -> Array:
        if "phases" in self._without:
            candidates[:, plans.UNTIL : plans.UNTIL + plans.PHASES] = self._parameters.horizon
        return candidates

    def _guide(self, situation: Situation) -> Guidance:
        inputs = np.array([*situation.pose[:2], *situation.path[-1], situation.max_speed + situation.tolerance])
        change = np.abs(inputs - self._guided_from)
        recent = 0 <= situation.time - self._guided < _GUIDANCE_AGE
        if self._guidance is None or not recent or change[:2].max() > _GUIDANCE_TRAVEL or change[2:].max() > 0.01:
            self._guidance = guide(situation, self._robot, self._parameters)
            self._guided, self._guided_from = situation.time, inputs
        return self._guidance

    def _scene(self, situation: Situation) -> Scene:
        robot, parameters = self._robot, self._parameters
        start, lead = np.array([*situation.next_pose, *situation.next_velocity]), robot.delay
        if "delay" in self._without:
            start, lead = np.array([*situation.pose, *situation.velocity]), 0.0
        half = math.ceil(min(robot.max_speed * parameters.horizon, _SIGHT) / FINE_CELL) + 1
        left, bottom = ((np.round(start[:2] / FINE_CELL) - half) * FINE_CELL).tolist()
        reach = robot.radius + parameters.comfort + 0.04 * robot.max_speed
        distances = distance_raster(situation.obstacles, left, bottom, FINE_CELL, 2 * half + 1, reach)
        return Scene(start, self._steps, left, bottom, distances, self._movers(situation.tracks, lead), self._arms)

    def _movers(self, tracks: Sequence[Track], lead: float) -> Array:
        """The rows of Scene.movers, `lead` seconds on. Less certain and faster tracks get wider margins."""
        moving = [track for track in tracks if track.moving]
        if not moving:
            return np.empty((0, 7))
        rows = np.empty((len(moving), 7))
        rows[:, 2:4] = np.array([track.velocity for track in moving]) * ("prediction" not in self._without)
        rows[:, :2] = np.array([track.position for track in moving]) + lead * rows[:, 2:4]
        rows[:, 4] = [track.radius for track in moving]
        variances = np.array([track.covariance for track in moving]).diagonal(axis1=1, axis2=2)
        sigmas = np.sqrt(np.maximum(variances[:, ::2], variances[:, 1::2])) * ("uncertainty" not in self._without)
        rows[:, 5] = MARGIN[0] + MARGIN[1] * np.minimum(sigmas[:, 0], 0.3)
        rows[:, 6] = MARGIN[2] + MARGIN[3] * np.hypot(*rows[:, 2:4].T) + MARGIN[4] * np.minimum(sigmas[:, 1], 0.5)
        rows[:, 5:] *= self._parameters.caution
        return rows

    def _setting(self, situation: Situation) -> Setting:
        robot, parameters = self._robot, self._parameters
        top_speed = min(situation.max_speed, math.sqrt(robot.max_acceleration * _SIGHT))
        return Setting(
            robot.radius,
            max(robot.min_speed, -top_speed),
            top_speed,
            min(robot.max_turn_rate, 4.0),
            robot.max_acceleration,
            robot.max_turn_acceleration,
            parameters.margin,
            parameters.comfort,
            parameters.smoothness * ("smoothing" not in self._without),
            TUNE,
        )


def _course(guidance: Guidance, start: Array) -> float:
    column, row = round((start[0] - guidance.left) / CELL), round((start[1] - guidance.bottom) / CELL)
    return math.atan2(guidance.layers[row, column, NORTH], guidance.layers[row, column, EAST])


@cache
def _reflexes() -> Array:
    """The left manipulator's reflex, summed over a second as eq 4.33 sums it, for points ahead and to the left."""
    nodes = ARM_CELL * np.arange(ARM_NODES)
    return np.array([[10 * reflex(x - nodes[ARM_NODES // 2], y, 1.0, Arms()) for x in nodes] for y in nodes])
