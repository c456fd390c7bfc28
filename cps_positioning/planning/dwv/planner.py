"""`dwv`, the default local planner: the Dynamic Window approach with Virtual manipulators (Kobayashi), extended.

As in DWV, candidates stay within the dynamic window, are bent by virtual manipulators and are checked against predicted
obstacles. Here they have several phases, descend from the last cycle's best, and are priced by time to the goal.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots import BlindSpot, BlindSpotParameters, safe_speed
from cps_positioning.perception.tracks import TrackTable
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv import sampling as plans
from cps_positioning.planning.dwv.blind_spots import behind_cover, stepped_out
from cps_positioning.planning.dwv.glances import Lookout
from cps_positioning.planning.dwv.guidance import CELL, EAST, NORTH, Guidance, guide
from cps_positioning.planning.dwv.parameters import DwvParameters
from cps_positioning.planning.dwv.rollout import roll_out
from cps_positioning.planning.dwv.scene import ARM_CELL, ARM_NODES, FINE_CELL, LANES, Scene, Setting, movers_of
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.virtual_manipulator import Arms, reflex

_SIGHT = 3.5  # m; candidates end this far out
_GUIDANCE_AGE, _GUIDANCE_TRAVEL = 0.45, 0.3  # s and m after which the guidance is renewed
_CROWD = 20  # movers
_COURTESY = 2.5  # less in a crowd, where the robot is always in someone's way


class Dwv:
    """A LocalPlanner. Its random numbers are seeded, so the same inputs give the same commands."""

    def __init__(
        self, robot: Robot, parameters: DwvParameters | None = None, blind: BlindSpotParameters | None = None
    ) -> None:
        self._robot, self._parameters = robot, parameters or DwvParameters()
        self._blind = blind or BlindSpotParameters()
        self._without = set(self._parameters.without)
        early = min(1.8 * robot.radius / min(robot.max_speed, 5), 0.1)  # no step may jump a thin wall
        late = min(max(robot.radius / robot.max_speed, early), 0.2)
        count = max(math.ceil((self._parameters.horizon - 9 * early - robot.period) / late), 0)
        self._steps = np.array([robot.period] + [early] * 9 + [late] * count)
        self._arms = _reflexes() * ("manipulators" not in self._without)
        self.reset()

    def reset(self) -> None:
        self._random = np.random.default_rng(0)
        self._parents = np.empty((0, plans.COLUMNS))
        self._planned = self._guided = -math.inf
        self._guidance: Guidance | None = None
        self._guided_for: tuple[tuple[float, ...], ...] = (0.0, 0.0), (0.0, 0.0, 0.0)
        self._order = np.empty(0, int)
        self._paths: Array = np.empty(0, np.float32)
        self._start = np.zeros(5)
        self._spots: list[BlindSpot] = []
        self._lookout = Lookout()

    def plan(self, situation: Situation) -> tuple[float, float]:
        self._spots = behind_cover(situation.blind_spots, situation.obstacles, self._parameters.min_cover)
        scene = self._scene(situation)
        guidance, setting = self._guide(situation, scene), self._setting(situation, scene)
        yaw, speeds = float(scene.start[2]), (setting.min_speed, setting.max_speed)
        crowded = bool(len(scene.movers) or scene.glances.any())
        count = LANES * (self._parameters.candidates // LANES if crowded else 2)
        split = count - LANES * max(count // LANES // 3, 1)
        first, second = slice(split), slice(split, count)
        candidates, draws = np.empty((count, plans.COLUMNS)), self._random.random((count, plans.DRAWS))
        costs, commands = np.empty(count), np.empty((count, 2))
        paths = np.empty((count, len(scene.steps), 2), np.float32)

        def price(part: slice) -> None:
            if "phases" in self._without:
                candidates[part, plans.UNTIL : plans.CRUISE] = self._parameters.horizon
            roll_out(candidates[part], scene, guidance, setting, costs[part], commands[part], paths[part])

        parents = self._parents[: 0 if "warm_start" in self._without else None]
        age, course = max(situation.time - self._planned, 0.0), _course(guidance, scene.start)
        plans.propose(candidates[first], draws[first], parents, age, crowded, yaw, course, *speeds)
        price(first)
        plans.vary(candidates[second], draws[second], candidates[costs[first].argsort()[: plans.PARENTS]], yaw, *speeds)
        price(second)

        order = costs.argsort()
        self._parents, self._planned = candidates[order[: plans.PARENTS]], situation.time
        self._order, self._paths, self._start = order, paths, scene.start
        speed, turn_rate = commands[order[0]].tolist()
        return 0.0 if _pressed(situation, scene, self._robot.radius, speed) else speed, turn_rate

    def candidates(self) -> list[Array]:
        drawn = self._order[:: 1 + len(self._order) // 32]
        return [np.vstack([(0, 0), self._paths[i]]) + self._start[:2] for i in drawn]

    def slowed_by(self) -> BlindSpot | None:
        """The blind spot that held the last plan below the top speed, if one did."""
        limiting = safe_speed(self._spots + stepped_out(self._spots), self._start[:3], self._blind)[1]
        return limiting and next(spot for spot in self._spots if spot.corner is limiting.corner)

    def _guide(self, situation: Situation, scene: Scene) -> Guidance:
        place, goal = situation.pose[:2].tolist(), (*situation.path[-1].tolist(), situation.tolerance)
        recent = 0 <= situation.time - self._guided < _GUIDANCE_AGE
        same = math.dist(place, self._guided_for[0]) < _GUIDANCE_TRAVEL and math.dist(goal, self._guided_for[1]) < 0.01
        if self._guidance is None or not (recent and same):
            self._guidance = guide(situation, scene.hiding_places, self._robot, self._parameters)
            self._guided, self._guided_for = situation.time, (tuple(place), goal)
        return self._guidance

    def _scene(self, situation: Situation) -> Scene:
        robot, parameters = self._robot, self._parameters
        start, lead = np.array([*situation.next_pose.tolist(), *situation.next_velocity]), robot.delay
        if "delay" in self._without:
            start, lead = np.array([*situation.pose, *situation.velocity]), 0.0
        half = math.ceil(min(robot.max_speed * parameters.horizon, _SIGHT) / FINE_CELL) + 1
        left, bottom = ((round(value / FINE_CELL) - half) * FINE_CELL for value in start[:2].tolist())
        reach = robot.radius + parameters.comfort + 0.04 * robot.max_speed
        distances = distance_raster(situation.obstacles, left, bottom, FINE_CELL, 2 * half + 1, reach)
        predict, doubt = "prediction" not in self._without, "uncertainty" not in self._without
        movers = movers_of(TrackTable.of(situation.tracks).rows, lead, predict, doubt, parameters.caution)
        places = np.array([spot.position for spot in self._spots + stepped_out(self._spots)]).reshape(-1, 2)
        glances = np.zeros((2, 2)) if "glances" in self._without else self._lookout.worth(situation, movers)
        return Scene(start, self._steps, left, bottom, distances, movers, self._arms, places, glances)

    def _setting(self, situation: Situation, scene: Scene) -> Setting:
        robot, parameters = self._robot, self._parameters
        top_speed = min(situation.max_speed, math.sqrt(robot.max_acceleration * _SIGHT))
        crowd = min(len(scene.movers) / _CROWD, 1.0)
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
            crowd * ("glances" not in self._without),
            _COURTESY * (1 - 0.8 * crowd) * ("courtesy" not in self._without),
        )


def _pressed(situation: Situation, scene: Scene, radius: float, speed: float) -> bool:
    """Whether the laser sees something within the robot's outline, on the side that it would drive towards."""
    middle = len(scene.distances) // 2
    if scene.distances[middle, middle] > radius:
        return False
    offsets, yaw = situation.hits - situation.pose[:2], situation.pose[2]
    inside = offsets[np.hypot(*offsets.T) < radius - 0.04]
    return bool((speed * inside @ (math.cos(yaw), math.sin(yaw)) > 0).any())


def _course(guidance: Guidance, start: Array) -> float:
    x, y, last = float(start[0]) - guidance.left, float(start[1]) - guidance.bottom, len(guidance.layers) - 1
    column, row = min(max(round(x / CELL), 0), last), min(max(round(y / CELL), 0), last)
    return math.atan2(guidance.layers[row, column, NORTH], guidance.layers[row, column, EAST])


@cache
def _reflexes() -> Array:
    """The left manipulator's reflex, summed over a second as eq 4.33 sums it, for points ahead and to the left."""
    nodes = ARM_CELL * np.arange(ARM_NODES)
    return np.array([[10 * reflex(x - nodes[ARM_NODES // 2], y, 1.0, Arms()) for x in nodes] for y in nodes])
