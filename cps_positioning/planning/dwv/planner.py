"""`dwv`, the default local planner: the Dynamic Window approach with Virtual manipulators (Kobayashi), extended.

As in DWV, candidates stay within the dynamic window, are bent by virtual manipulators and are checked against predicted
obstacles. Here they have several phases, descend from the last cycle's best, and are scored by time to the goal.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import to_cells
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotParameters, safe_speed
from cps_positioning.perception.tracking.tracks import TrackTable
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv import sampling
from cps_positioning.planning.dwv.batch import LANES
from cps_positioning.planning.dwv.blind_spots import behind_cover, stepped_out
from cps_positioning.planning.dwv.critics import SPEED_MARGIN, Weights
from cps_positioning.planning.dwv.evaluation import evaluate
from cps_positioning.planning.dwv.glances import Glances
from cps_positioning.planning.dwv.guidance import EAST, NORTH, Guidance, guide
from cps_positioning.planning.dwv.parameters import PARTS, DwvParameters, Parts
from cps_positioning.planning.dwv.sampling import DRAW, PARENTS, PLAN
from cps_positioning.planning.dwv.scene import ARM_CELL, ARM_NODES, Limits, Scene, movers_of
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.virtual_manipulator import Arms, reflex

_FINE_CELL = 0.05  # m
_SIGHT = 3.5  # m; candidates end this far out
_MAX_SPEED, _MAX_TURN_RATE = 5, 4.0  # m/s that steps are made short for, and rad/s
_EARLY_STEPS, _EARLY_STEP, _LATE_STEP = 9, 0.1, 0.2  # how many, and the longest in s
_EARLY_TRAVEL = 1.8  # radii in a step, so that none jumps a thin wall
_GUIDANCE_AGE, _GUIDANCE_TRAVEL, _GOAL_SHIFT = 0.45, 0.3, 0.01  # s, m and m after which the guidance is renewed
_CROWD = 20  # movers
_COURTESY_WEIGHT, _CROWD_RELIEF = 2.5, 0.8  # s/s, and the share waived in a crowd, where one is always in the way
_INTRUSION = 0.04  # m inside the footprint
_REFLEX_STEPS = 10  # eq 4.33 sums the reflex this often in a second
_DRAWN = 32  # candidates


class Dwv:
    """A LocalPlanner. Its random numbers are seeded, so the same inputs give the same commands."""

    def __init__(
        self, robot: Robot, parameters: DwvParameters | None = None, blind: BlindSpotParameters | None = None
    ) -> None:
        self._robot, self._parameters = robot, parameters or DwvParameters()
        self._blind = blind or BlindSpotParameters()
        self._uses = Parts(*(part not in self._parameters.without for part in PARTS))
        early = min(_EARLY_TRAVEL * robot.radius / min(robot.max_speed, _MAX_SPEED), _EARLY_STEP)
        late = min(max(robot.radius / robot.max_speed, early), _LATE_STEP)
        count = max(math.ceil((self._parameters.horizon - _EARLY_STEPS * early - robot.period) / late), 0)
        self._steps = np.array([robot.period] + [early] * _EARLY_STEPS + [late] * count)
        self._reflexes = _reflexes() * self._uses.manipulators
        self.reset()

    def reset(self) -> None:
        self._random = np.random.default_rng(0)
        self._parents = np.empty(0, PLAN)
        self._planned = self._guided = -math.inf
        self._guidance: Guidance | None = None
        self._guided_for: tuple[tuple[float, ...], ...] = (0.0, 0.0), (0.0, 0.0, 0.0)
        self._order = np.empty(0, int)
        self._paths: Array = np.empty(0, np.float32)
        self._start = np.zeros(3)
        self._spots: list[BlindSpot] = []
        self._glances = Glances()

    def plan(self, situation: Situation) -> tuple[float, float]:
        self._spots = behind_cover(situation.blind_spots, situation.obstacles, self._parameters.min_cover)
        scene = self._scene(situation)
        guidance, limits, weights = self._guide(situation, scene), self._limits(situation), self._weights(scene)
        yaw, speeds = scene.start[2], (limits.min_speed, limits.max_speed)
        crowded = len(scene.movers) or scene.view_gains.any()
        count = LANES * (self._parameters.candidates // LANES if crowded else 2)
        split = count - LANES * max(count // LANES // 3, 1)  # the last third refines the best of the others
        first, second = slice(split), slice(split, count)
        plans, draws = np.empty(count, PLAN), self._random.random(count * DRAW.itemsize // 8).view(DRAW)
        costs, commands = np.empty(count), np.empty((count, 2))
        paths = np.empty((count, len(scene.steps), 2), np.float32)

        def score(part: slice) -> None:
            if not self._uses.phases:
                plans["until"][part] = self._parameters.horizon
            evaluate(plans[part], scene, guidance, limits, weights, costs[part], commands[part], paths[part])

        parents = self._parents[: PARENTS * self._uses.warm_start]
        fixed = sampling.AMONG_MOVERS if crowded else sampling.WHEN_ALONE
        age, course = max(situation.time - self._planned, 0.0), _course(guidance, *scene.start[:2])
        sampling.propose(plans[first], draws[first], parents, age, fixed, yaw, course, *speeds)
        score(first)
        sampling.mutate(plans[second], draws[second], plans.take(costs[first].argsort()[:PARENTS]), yaw, *speeds)
        score(second)

        order = costs.argsort()
        self._parents, self._planned = plans.take(order[:PARENTS]), situation.time
        self._order, self._paths, self._start = order, paths, np.array(scene.start[:3])
        speed, turn_rate = commands[order[0]].tolist()
        return 0.0 if _is_obstructed(situation, scene, limits.radius, speed) else speed, turn_rate

    def candidates(self) -> list[Array]:
        drawn = self._order[:: 1 + len(self._order) // _DRAWN]
        return [np.vstack([(0, 0), self._paths[i]]) + self._start[:2] for i in drawn]

    def slowed_by(self) -> BlindSpot | None:
        """The blind spot that held the last plan below the top speed, if one did."""
        limiting = safe_speed(self._spots + stepped_out(self._spots), self._start, self._blind)[1]
        return limiting and next(spot for spot in self._spots if spot.corner is limiting.corner)

    def _guide(self, situation: Situation, scene: Scene) -> Guidance:
        place, goal = situation.pose[:2].tolist(), (*situation.path[-1].tolist(), situation.tolerance)
        recent = 0 <= situation.time - self._guided < _GUIDANCE_AGE
        moved, shifted = map(math.dist, (place, goal), self._guided_for)
        if self._guidance is None or not (recent and moved < _GUIDANCE_TRAVEL and shifted < _GOAL_SHIFT):
            obstacles = situation.obstacles[: None if self._uses.guidance else 0]
            self._guidance = guide(situation, obstacles, scene.hiding_places, self._robot, self._parameters)
            self._guided, self._guided_for = situation.time, (tuple(place), goal)
        return self._guidance

    def _scene(self, situation: Situation) -> Scene:
        robot, parameters, uses = self._robot, self._parameters, self._uses
        state = (
            (*situation.next_pose, *situation.next_velocity) if uses.delay else (*situation.pose, *situation.velocity)
        )
        start, lead = tuple(map(float, state)), robot.delay * uses.delay
        half = math.ceil(min(robot.max_speed * parameters.horizon, _SIGHT) / _FINE_CELL) + 1
        reach = robot.radius + parameters.comfort + SPEED_MARGIN * robot.max_speed
        distances = distance_raster(situation.obstacles, start, _FINE_CELL, 2 * half + 1, reach)
        tracks = TrackTable.of(situation.tracks).rows
        movers = movers_of(tracks, lead, uses.prediction, uses.uncertainty, parameters.caution)
        places = np.array([spot.position for spot in self._spots + stepped_out(self._spots)]).reshape(-1, 2)
        gains = self._glances.gains(situation, movers) if uses.glances else np.zeros((2, 2))
        return Scene(start, self._steps, distances, movers, self._reflexes, places, gains)

    def _limits(self, situation: Situation) -> Limits:
        robot, blind = self._robot, self._blind
        top_speed = min(situation.max_speed, math.sqrt(robot.max_acceleration * _SIGHT))
        return Limits(
            radius=robot.radius,
            min_speed=max(robot.min_speed, -top_speed),
            max_speed=top_speed,
            max_turn_rate=min(robot.max_turn_rate, _MAX_TURN_RATE),
            acceleration=robot.max_acceleration,
            turn_acceleration=robot.max_turn_acceleration,
            standoff=blind.stride + blind.margin,
            reaction_time=blind.reaction_time,
            creep_speed=blind.creep_speed,
        )

    def _weights(self, scene: Scene) -> Weights:
        parameters, uses, crowd = self._parameters, self._uses, min(len(scene.movers) / _CROWD, 1.0)
        return Weights(
            smoothness=parameters.smoothness * uses.smoothing,
            standing=crowd * uses.glances,
            courtesy=_COURTESY_WEIGHT * (1 - _CROWD_RELIEF * crowd) * uses.courtesy,
            margin=parameters.margin,
            comfort=parameters.comfort,
        )


def _is_obstructed(situation: Situation, scene: Scene, radius: float, speed: float) -> bool:
    """Whether the laser sees something within the robot's footprint, on the side that it would drive towards."""
    middle = len(scene.distances.values) // 2
    if scene.distances.values[middle, middle] > radius:
        return False
    offsets, yaw = situation.hits - situation.pose[:2], situation.pose[2]
    inside = offsets[np.hypot(*offsets.T) < radius - _INTRUSION]
    return bool((speed * inside @ (math.cos(yaw), math.sin(yaw)) > 0).any())


def _course(guidance: Guidance, x: float, y: float) -> float:
    last = len(guidance.layers) - 1
    row, column = (min(max(round(index), 0), last) for index in to_cells(guidance.to_go, x, y))
    return math.atan2(guidance.layers[row, column, NORTH], guidance.layers[row, column, EAST])


@cache
def _reflexes() -> Array:
    """The left manipulator's reflex for points ahead and to the left."""
    nodes = ARM_CELL * np.arange(ARM_NODES)
    return _REFLEX_STEPS * np.array([[reflex(x - nodes[ARM_NODES // 2], y, 1.0, Arms()) for x in nodes] for y in nodes])
