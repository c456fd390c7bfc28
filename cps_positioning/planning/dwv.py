"""`dwv`, the default local planner: the Dynamic Window approach with Virtual manipulators (Kobayashi), extended.

As in DWV, candidates stay within the dynamic window, are bent by virtual manipulators and are checked against predicted
obstacles. Here they have several phases, descend from the last cycle's best, and are priced by time to the goal.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots import BlindSpot, BlindSpotParameters, safe_speed
from cps_positioning.perception.tracks import TrackTable
from cps_positioning.planning import dwv_plans as plans
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv_blind_spots import behind_cover
from cps_positioning.planning.dwv_guidance import CELL, EAST, NORTH, Guidance, guide
from cps_positioning.planning.dwv_lookout import Lookout
from cps_positioning.planning.dwv_parameters import DwvParameters
from cps_positioning.planning.dwv_rollout import ARM_CELL, ARM_NODES, FINE_CELL, LANES, TUNE, Scene, Setting, roll_out
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.virtual_manipulator import Arms, reflex

_SIGHT = 3.5  # m; candidates end this far out
_GUIDANCE_AGE, _GUIDANCE_TRAVEL = 0.45, 0.3  # s and m after which the guidance is renewed
_PARENTS = 6
MARGIN = np.array([0.10, 1.5, 0.03, 0.08, 0.5, 0.25, 0.15])


class Dwv:
    """A LocalPlanner. Its random numbers are seeded, so the same inputs give the same commands."""

    def __init__(
        self, robot: Robot, parameters: DwvParameters | None = None, blind: BlindSpotParameters | None = None
    ) -> None:
        self._robot, self._parameters = robot, parameters or DwvParameters()
        self._blind = blind or BlindSpotParameters()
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
        self._start = np.zeros(5)
        self._spots: list[BlindSpot] = []
        self._lookout = Lookout()

    def plan(self, situation: Situation) -> tuple[float, float]:
        self._spots = behind_cover(situation.blind_spots, situation.obstacles, self._parameters.min_cover)
        scene = self._scene(situation)
        guidance, setting = self._guide(situation, scene), self._setting(situation, scene)
        yaw, speeds = float(scene.start[2]), (setting.min_speed, setting.max_speed)
        batches = self._parameters.candidates // LANES if len(scene.movers) or scene.glances.any() else 2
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
        self._drawn, self._start = [(costs, paths), (more_costs, more_paths)], scene.start
        speed, turn_rate = np.vstack([commands, more_commands])[best[0]].tolist()
        return speed, turn_rate

    def candidates(self) -> list[Array]:
        if not self._drawn:
            return []
        costs, paths = (np.concatenate(part, axis=-1) for part in zip(*self._drawn, strict=True))
        return [np.vstack([(0, 0), paths[..., i]]) + self._start[:2] for i in costs.argsort()[:: len(costs) // 32]]

    def slowed_by(self) -> BlindSpot | None:
        """The blind spot that held the last plan below the top speed, if one did."""
        return safe_speed(self._spots, self._start[:3], self._blind)[1]

    def _allowed(self, candidates: Array) -> Array:
        if "phases" in self._without:
            candidates[:, plans.UNTIL : plans.UNTIL + plans.PHASES] = self._parameters.horizon
        return candidates

    def _guide(self, situation: Situation, scene: Scene) -> Guidance:
        inputs = np.array([*situation.pose[:2], *situation.path[-1], situation.max_speed + situation.tolerance])
        change = np.abs(inputs - self._guided_from)
        recent = 0 <= situation.time - self._guided < _GUIDANCE_AGE
        if self._guidance is None or not recent or change[:2].max() > _GUIDANCE_TRAVEL or change[2:].max() > 0.01:
            self._guidance = guide(situation, scene.hiding_places, self._robot, self._parameters)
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
        predict, doubt = "prediction" not in self._without, "uncertainty" not in self._without
        movers = _movers(TrackTable.of(situation.tracks).rows, lead, predict, doubt, parameters.caution, MARGIN)
        places = np.array([spot.position for spot in self._spots]).reshape(-1, 2)
        glances = self._lookout.worth(situation, movers)
        glances *= "glances" not in self._without
        return Scene(start, self._steps, left, bottom, distances, movers, self._arms, places, glances)

    def _setting(self, situation: Situation, scene: Scene) -> Setting:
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
            self._blind.stride + self._blind.margin,
            self._blind.reaction_time,
            self._blind.creep_speed,
            TUNE[11] * min(len(scene.movers) / 20, 1.0),
            TUNE,
        )


@njit(cache=True)
def _movers(tracks: Array, lead: float, predict: bool, doubt: bool, caution: float, m: Array) -> Array:
    """The rows of Scene.movers, `lead` seconds on. Less certain and faster tracks get wider margins."""
    rows, size = np.empty((len(tracks), 7)), 0
    for i in range(len(tracks)):
        track, row = tracks[i], rows[size]
        if track.moving or track.stirring:
            row[2], row[3], row[4] = predict * track.vx, predict * track.vy, track.radius
            row[0], row[1] = track.x + lead * row[2], track.y + lead * row[3]
            speed = math.sqrt(track.vx**2 + track.vy**2)
            brisk = min(max(speed - 0.5, 0.0), 0.6)
            row[5] = caution * (m[0] + doubt * (m[1] * min(math.sqrt(track.pp), 0.3) + m[5] * brisk))
            row[6] = caution * (m[2] + doubt * (m[3] * speed + m[4] * min(math.sqrt(track.vv), 0.5) + m[6] * brisk))
            size += 1
    return rows[:size]


def _course(guidance: Guidance, start: Array) -> float:
    column, row = round((start[0] - guidance.left) / CELL), round((start[1] - guidance.bottom) / CELL)
    return math.atan2(guidance.layers[row, column, NORTH], guidance.layers[row, column, EAST])


@cache
def _reflexes() -> Array:
    """The left manipulator's reflex, summed over a second as eq 4.33 sums it, for points ahead and to the left."""
    nodes = ARM_CELL * np.arange(ARM_NODES)
    return np.array([[10 * reflex(x - nodes[ARM_NODES // 2], y, 1.0, Arms()) for x in nodes] for y in nodes])
