"""Route search on a map of waypoints."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError, MissionError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose
from cps_positioning.missions.landmark_tour.landmarks import PASS_LENGTH, Landmark, LandmarkMap, Waypoint, in_view
from cps_positioning.perception.ultrasonic import UltrasonicArray
from cps_positioning.planning.paths.arc_line_arc import Course, Tricycle, design_course

NEAR = 0.3  # metres within which a start is on a link, and a goal at a waypoint
ALIGNED = 30 * DEGREE
# Where a waypoint leaves a choice of headings, sharper arcs than this are turns that the map did not ask for.
SHARPEST = 100 * DEGREE


@dataclass(frozen=True, eq=False)
class Passage:
    """A waypoint on one of its headings, with the landmark that is in view on the way in."""

    name: str
    pose: Array
    landmark: Landmark | None

    def course_from(self, start: Vector, tricycle: Tricycle) -> Course:
        straight = PASS_LENGTH if self.landmark else 0.0
        return design_course(start, compose(self.pose, (-straight, 0.0, 0.0)), tricycle).extended(straight)


Leg = tuple[Passage, Course]


class Network:
    """The courses that one robot can drive between a map's waypoints. A link with no such course is refused."""

    def __init__(self, landmark_map: LandmarkMap, tricycle: Tricycle, array: UltrasonicArray) -> None:
        self._map, self._tricycle = landmark_map, tricycle
        passages = {name: _passages(waypoint, array) for name, waypoint in landmark_map.waypoints.items()}
        self._legs: dict[Passage, list[Leg]] = {each: [] for group in passages.values() for each in group}
        for name, waypoint in landmark_map.waypoints.items():
            for other in waypoint.next:
                self._link(passages[name], passages[other])

    def route(self, start: Vector, goals: Array) -> list[Leg]:
        """The shortest chain of legs from the pose `start` past the waypoints at `goals` (n, 2), in their order."""
        wanted = [self._at(goal) for goal in goals]
        order = itertools.count()
        queue = [(cost, next(order), passage, 0, legs) for cost, passage, legs in self._entries(np.asarray(start))]
        heapq.heapify(queue)
        settled: set[tuple[Passage, int]] = set()
        furthest = 0
        while queue:
            cost, _, here, reached, legs = heapq.heappop(queue)
            while here in wanted[reached]:
                if (reached := reached + 1) == len(wanted):
                    return legs
            if (here, reached) not in settled:
                settled.add((here, reached))
                furthest = max(furthest, reached)
                for leg in self._legs[here]:
                    heapq.heappush(queue, (cost + leg[1].length, next(order), leg[0], reached, [*legs, leg]))
        raise MissionError(f"no chain of links leads to the waypoint '{wanted[furthest][0].name}'")

    def _link(self, starts: list[Passage], ends: list[Passage]) -> None:
        problem, linked = "", False
        for start, end in itertools.product(starts, ends):
            try:
                course = end.course_from(start.pose, self._tricycle)
                if len(starts) + len(ends) > 2 and max(abs(course.design.first), abs(course.design.second)) > SHARPEST:
                    problem = problem or "none of their headings fit"
                    continue
                self._require_room(course)
            except MissionError as error:
                problem = str(error)
            else:
                self._legs[start].append((end, course))
                linked = True
        if not linked:
            raise InputError(f"the link from '{starts[0].name}' to '{ends[0].name}' cannot be driven: {problem}")

    def _require_room(self, course: Course) -> None:
        points = course.poses[:, :2]
        for landmark in self._map.landmarks.values():
            if np.linalg.norm(landmark.nearest(points) - points, axis=1).min() < self._tricycle.radius:
                raise MissionError(f"the robot would hit '{landmark.name}'")

    def _at(self, goal: Array) -> list[Passage]:
        away = {passage: math.dist(passage.pose[:2], goal[:2]) for passage in self._legs}
        nearest = min(away, key=away.__getitem__)
        if not away[nearest] <= NEAR:
            raise MissionError(
                f"the goal ({goal[0]:g}, {goal[1]:g}) is not at a waypoint; "
                f"the nearest is '{nearest.name}', {away[nearest]:.1f} m away"
            )
        return [passage for passage, distance in away.items() if distance <= away[nearest] + 0.01]

    def _entries(self, start: Array) -> list[tuple[float, Passage, list[Leg]]]:
        """The waypoints at which the robot stands or else, with the rest of the way, those it is heading for."""
        if standing := [passage for passage in self._legs if _fits(passage.pose[None], start).any()]:
            return [(0.0, passage, []) for passage in standing]
        entries = []
        for end, course in itertools.chain.from_iterable(self._legs.values()):
            if (fitting := _fits(course.poses, start)).any():
                index = np.where(fitting, np.linalg.norm(course.poses[:, :2] - start[:2], axis=1), np.inf).argmin()
                rest = Course(course.poses[index:], course.steering[index:], course.design)
                entries.append((rest.length, end, [(end, rest)]))
        if not entries:
            where = f"({start[0]:.2f}, {start[1]:.2f}), heading {start[2] / DEGREE:.0f} degrees"
            raise MissionError(f"the start {where}, is not within {NEAR:g} m of a waypoint or link that runs that way")
        return entries


def _fits(poses: Array, pose: Array) -> Array:
    return (np.linalg.norm(poses[:, :2] - pose[:2], axis=1) <= NEAR) & (abs(wrap(poses[:, 2] - pose[2])) <= ALIGNED)


def _passages(waypoint: Waypoint, array: UltrasonicArray) -> list[Passage]:
    poses = [np.array([*waypoint.place, heading]) for heading in waypoint.headings]
    for landmark in waypoint.landmarks:
        if not any(in_view(landmark, pose, array) for pose in poses):
            raise InputError(
                f"'{landmark.name}' is not in the ultrasonic beam for the last {PASS_LENGTH:g} m "
                f"into the waypoint '{waypoint.name}'"
            )
    return [
        Passage(waypoint.name, pose, next((each for each in waypoint.landmarks if in_view(each, pose, array)), None))
        for pose in poses
    ]
