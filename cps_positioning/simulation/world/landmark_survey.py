"""Draws up a tour's map for a world that has none, as someone with a tape measure would."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from cps_positioning.errors import MissionError
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import resample
from cps_positioning.geometry.poses import compose
from cps_positioning.missions.landmark_tour.landmarks import (
    PASS_LENGTH,
    Cylinder,
    Landmark,
    LandmarkMap,
    Wall,
    Waypoint,
    expected_echo,
    in_view,
)
from cps_positioning.missions.landmark_tour.routes import SHARPEST, Passage
from cps_positioning.missions.landmark_tour.tour import GAP, TourParameters
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.sensors.sonar import echo_paths, outline_edges

SPACING = 0.2  # metres between the places that are tried
LINK_PLACES = range(20, 2, -1)  # how many of them a link may span
_GOAL_TURNS = np.radians([45, -45, 90, -90, 135, -135, 180])
_POST = 0.08  # metres of radius below which any shape passes for a cylinder
_MARGINS = (0.35, 0.2, 0.1)


def survey_landmarks(world: World, start: Array, goals: Array, parameters: TourParameters) -> LandmarkMap:
    """A chain of waypoints from the point `start` past `goals` (n, 2), with landmarks wherever some can be heard."""
    floor, radius = FreeSpace(world.grid()), parameters.tricycle.radius
    floor.require_room(start, radius + GAP, "start")
    poses = np.empty((0, 3))
    stops: list[int] = []
    for first, last in itertools.pairwise([start[:2], *goals]):
        points = resample(floor.route(first, last, radius, margins=_MARGINS), SPACING)
        dx, dy = np.gradient(points, axis=0).T
        poses = np.vstack([poses, np.column_stack([points, np.arctan2(dy, dx)])[bool(stops) :]])
        stops.append(len(poses) - 1)
    ears = _Ears(world, parameters)
    passages = [Passage(f"w{index}", pose, ears.landmark(pose) if index else None) for index, pose in enumerate(poses)]
    chain = _chain(passages, stops, floor, parameters)
    waypoints = {
        each.name: Waypoint(
            each.name,
            each.pose[:2],
            (each.pose[2],),
            tuple(later.name for later in chain[index + 1 : index + 2]),
            (each.landmark,) if each.landmark else (),
        )
        for index, each in enumerate(chain)
    }
    return LandmarkMap(waypoints, {each.landmark.name: each.landmark for each in chain if each.landmark})


def _chain(passages: list[Passage], stops: list[int], floor: FreeSpace, parameters: TourParameters) -> list[Passage]:
    """A depth-first search for links that keep clear of the walls and omit none of `stops`."""
    tricycle, room = parameters.tricycle, floor.clearance(np.array([each.pose[:2] for each in passages]))
    headings = [each.pose[2] for each in passages]
    sharp = [stop for stop in stops[:-1] if abs(wrap(headings[stop + 1] - headings[stop])) > SHARPEST]

    def links(here: int, start: Passage) -> Iterator[tuple[int, Passage]]:
        stop = next((index for index in stops if index > here), here)
        ends = list(dict.fromkeys(min(here + span, stop) for span in LINK_PLACES))
        options = [(end, passages[end]) for end in ends if passages[end].landmark]
        options.sort(key=lambda option: isinstance(option[1].landmark, Wall))
        options += [(end, replace(passages[end], landmark=None)) for end in ends]
        if stop in ends:  # The route may double back at a goal, which is then better passed on another heading.
            goal = passages[stop]
            options += [(stop, Passage(goal.name, compose(goal.pose, (0, 0, turn)), None)) for turn in _GOAL_TURNS]
        for end, passage in options:
            try:
                course = passage.course_from(start.pose, tricycle)
            except MissionError:
                continue
            needed = np.clip(room[here : end + 1].min() - 0.1, tricycle.radius + 2 * GAP, tricycle.radius + _MARGINS[0])
            loops = course.length > (end - here) * SPACING + math.pi / 2 * tricycle.turning_radius
            if floor.clearance(course.poses[:, :2]).min() >= needed and (here in sharp or end in sharp or not loops):
                yield end, passage

    stack, tried = [(0, passages[0], links(0, passages[0]))], {(0, 0.0)}
    while stack and stack[-1][0] < stops[-1]:
        if option := next(((end, each) for end, each in stack[-1][2] if (end, each.pose[2]) not in tried), None):
            tried.add((option[0], option[1].pose[2]))
            stack.append((*option, links(*option)))
        else:
            stack.pop()
    if not stack:
        x, y, _ = passages[max(tried)[0]].pose
        raise MissionError(f"the tricycle has no room to turn near ({x:.1f}, {y:.1f})")
    return [passage for _, passage, _ in stack]


class _Ears:
    """Finds the landmark that gives the first echo all along a pass, even from a little off the course."""

    def __init__(self, world: World, parameters: TourParameters) -> None:
        self._array = parameters.array
        edges = outline_edges(world)
        self._edges, self._edge_tree = edges @ (1, 1j), shapely.STRtree(shapely.linestrings(edges))
        faces = edges[np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1) > PASS_LENGTH]
        solids = shapely.get_parts(shapely.union_all(world.footprints(BODY_HEIGHT), grid_size=1e-5))
        radii = shapely.minimum_bounding_radius(solids)
        round_ = (shapely.area(solids) > 0.99 * math.pi * radii**2) | (radii < _POST)
        radii = np.sqrt(shapely.area(solids) / math.pi)
        centres = shapely.get_coordinates(shapely.centroid(solids[round_]))
        self._landmarks: list[Landmark] = [Wall(f"wall{index}", ends) for index, ends in enumerate(faces)]
        self._landmarks += [
            Cylinder(f"pillar{index}", centres[index], size) for index, size in enumerate(radii[round_])
        ]
        self._tree = shapely.STRtree([*shapely.linestrings(faces), *solids[round_]])

    def landmark(self, pose: Array) -> Landmark | None:
        near = shapely.Point(pose[:2]).buffer(self._array.range_max + 1, 2)
        edges = self._edges[self._edge_tree.query(near)]
        trials = [
            compose(pose, (along, 0.0, turn)) for along in (-PASS_LENGTH - 0.2, -0.25, 0.2) for turn in (-0.05, 0.05)
        ]
        for index in self._tree.query(near):
            landmark = self._landmarks[index]
            if in_view(landmark, pose, self._array) and all(self._is_first(landmark, each, edges) for each in trials):
                return landmark
        return None

    def _is_first(self, landmark: Landmark, pose: Array, edges: Array) -> bool:
        x, y, yaw = compose(pose, self._array.frame)
        paths = echo_paths((edges - complex(x, y)) * np.exp(-1j * yaw), self._array)
        echo = expected_echo(landmark, pose, self._array)
        expected = np.hypot(*echo) + np.hypot(echo[0] - self._array.numbers * self._array.spacing, echo[1])
        return bool((abs(paths - expected) < 0.05).all())
