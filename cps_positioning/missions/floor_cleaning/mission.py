"""Cuts the floor into sections. For each, the team posts its children round it, and then the cleaner sweeps it."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.escort import Escort, apart, places, with_robot
from cps_positioning.missions.floor_cleaning.beacons import postings
from cps_positioning.missions.floor_cleaning.cleaner import Beacon, Cleaner
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.missions.floor_cleaning.sweep import LEASH
from cps_positioning.missions.floor_cleaning.troubles import why_held_up, why_lost
from cps_positioning.missions.floor_cleaning.ways import PASSING, way_among
from cps_positioning.planning.paths.coverage import Coverage, Stroke, free_outline, reachable
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.reasons import Reason
from cps_positioning.team.mission import Mission, MissionSetup
from cps_positioning.team.protocol import PARENT, Move, Steps
from cps_positioning.team.team import Team
from cps_positioning.team.traverse.sites import WALL_GAP

CLEANER = "cleaner"
BERTH = 0.2  # metres between the cleaner's path and a standing robot
POSTS_WITHIN = 1.0  # metres further out that children may stand
STRIP = 1.5  # metres to each side of the way to a goal
GOOD_ENOUGH = 1.3  # the parent stays if what it sees allows an error within this factor of the best
OPTIONS = 12
CLOSINGS, CLOSING_SIGMA = 3, 0.04  # the last place is fixed this often at most, or until it is this good in metres
RECOVERED_SIGMA = 0.08  # metres, to which a cleaner that was held up is fixed before it goes on
RECOVERIES = 3  # in a row, with no section finished, before the mission gives up
RETREAT = 0.5  # metres that a blocked cleaner backs along its path
MISPLACED = 0.2  # metres of doubt that a blocked way adds, since the cleaner may not be where it believes
HELD_UP = 2.0  # seconds of stalling after which a reason is given


class Posting(NamedTuple):
    posts: Array
    error: float
    moves: dict[str, Move]


def area_to_clean(floor: FreeSpace, start: Array, goals: Array, radius: float) -> shapely.Geometry:
    """Three goals or more are the corners of an outline. Fewer mean the way to them, and none the whole map."""
    if len(goals) >= 3:
        if not (outline := shapely.Polygon(goals)).is_valid:
            raise MissionError("the outline that the goals make crosses itself, or has no area")
        return outline
    if not len(goals):
        return free_outline(floor.grid).envelope
    ways = [floor.route(first, last, radius) for first, last in itertools.pairwise([start, *goals])]
    return shapely.LineString(np.vstack(ways)).simplify(0.05).buffer(STRIP, 4)


class FloorCleaning(Mission):
    """`area_to_clean` says what the goals mean."""

    def __init__(self, team: Team, setup: MissionSetup) -> None:
        super().__init__(team, setup)
        assert setup.start
        self._cleaning: CleaningParameters = setup.parameters
        self.worker = self.cleaner = Cleaner(setup.floor, self._cleaning, *setup.start)
        self.costmap = setup.floor.grid
        self.area = shapely.Polygon()
        self.recoveries = 0
        self._map, self._escort, self._radius = setup.floor, Escort(team), team.robot.radius
        self._berth = self._cleaning.base.radius + self._radius + BERTH
        self._coverage: Coverage

    def figures(self) -> dict[str, Any]:
        return {**self._escort.figures(), "recoveries": self.recoveries, "bearings": self.cleaner.bearings}

    @property
    def _here(self) -> Array:
        return self.cleaner.belief.pose[:2]

    def run(self, goals: Array) -> Steps[None]:
        yield from self.team.muster()
        cleaning, base = self._cleaning, self._cleaning.base
        self.cleaner.use(())
        self._map.require_room(self._here, base.radius / 2, "cleaner's start")
        self.area = area_to_clean(self._map, self._here, goals, base.radius)
        room = reachable(free_outline(self._map.grid), base.radius + cleaning.wall_gap, self._here)
        if not room.intersection(self.area).area:
            raise MissionError("the cleaner cannot reach any of the floor that is to be cleaned")
        self._coverage = Coverage(room, base.brush_radius, cleaning.overlap)
        waiting = self._coverage.sections(self.area, cleaning.section)
        missed: list[shapely.Polygon] = []
        whole, in_a_row = shapely.area(waiting).sum(), 0
        while waiting:
            section = waiting.pop(self._next(waiting))
            strokes = self._strokes(section) if (yield from self._post(section, waiting)) else None
            self.team.message = "sweeping"
            trouble = (yield from self._follow(strokes)) if strokes else None
            if strokes is not None and not trouble:
                self.progress, in_a_row = self.progress + section.area / whole, 0
                continue
            if trouble:
                if in_a_row == RECOVERIES or not cleaning.bearings:
                    raise MissionError(str(trouble))
                self.recoveries, in_a_row = self.recoveries + 1, in_a_row + 1
                self.reason = trouble
                yield from self._fix(RECOVERED_SIGMA)
                self.reason = None
            # Children stand nearer to a smaller section, and elsewhere.
            if len(halves := self._coverage.sections(section, max(_extent(section) * 0.55, 0.8))) > 1:
                waiting += halves
            else:
                (waiting if trouble else missed).append(section)
        yield from self._fix(CLOSING_SIGMA)
        if missed:
            x, y = missed[0].representative_point().coords[0]
            raise MissionError(
                f"{shapely.union_all(missed).buffer(base.radius).area:.1f} m2 near ({x:.1f}, {y:.1f}) were left out: "
                f"{self._escort.setback or 'the team has no room there to guide the cleaner'}"
            )

    def _fix(self, sigma: float) -> Steps[None]:
        """Two bearings leave the cleaner anywhere on a circle. Children that move again settle where it stands."""
        for _ in range(CLOSINGS):
            posted = yield from self._post(shapely.Point(self._here).buffer(0.05, 2), [], closing=True)
            if not posted or self.cleaner.belief.sigma < sigma:
                break

    def _next(self, waiting: list[shapely.Polygon]) -> int:
        """The nearest section. Of several that are near, the one that lies most out of the way of the rest."""
        middles = shapely.get_coordinates(shapely.point_on_surface(waiting))
        costs = shapely.distance(waiting, shapely.Point(self._here)) + 3 * ~self._map.sees(self._here, middles)
        return int((costs - 0.7 * np.linalg.norm(middles - middles.mean(axis=0), axis=1)).argmin())

    def _post(self, section: shapely.Polygon, later: list[shapely.Polygon], closing: bool = False) -> Steps[bool]:
        """Bring children round a section and measure them. The cleaner looks at them before and after they move."""
        team, cleaner = self.team, self.cleaner
        yield from team.muster()
        yield from self._look()
        best = self._posting(section, closing, seen=False)
        posting = best and self._posting(section, closing, seen=True)
        if best and not (posting and (closing or posting.error <= GOOD_ENOUGH * best.error)):
            for station in self._stations(section, best.posts, later)[:3]:
                yield from self._give_way(station)
                if (yield from self._escort.relocate(self._floor_of_team(), station)):
                    break
            posting = self._posting(section, closing, seen=True)
        if not posting:
            return False
        cleaner.use(())
        self.team.message = "the children move"
        yield from team.drive(posting.moves)
        unmeasured = [child for child in team.children() if not team.is_sighted(child)]
        if lost := (yield from team.measure(unmeasured, 0.0)):
            yield from team.measure(lost, self._cleaning.patience)
        states = [team.states[child] for child in team.children() if team.is_sighted(child)]
        if self._cleaning.bearings:
            cleaner.use([Beacon(state.pose[:2], state.sigma) for state in states])
        yield from self._look()
        robots = shapely.multipoints(team.places(team.states))
        return bool(states) and section.distance(robots) > self._berth - BERTH

    def _posting(self, section: shapely.Polygon, closing: bool, seen: bool) -> Posting | None:
        """The best places that the children can get to; with `seen`, among those that the parent sees as it stands."""
        team, floor = self.team, self._floor_of_team()
        parent, children = team.place(PARENT), team.children()
        if seen and section.distance(shapely.Point(parent)) < self._berth - BERTH / 2:
            return None
        reach = _extent(section) + self._berth + POSTS_WITHIN
        spots = places(floor, section.centroid.coords[0], reach, 0.15, self._radius + WALL_GAP + 0.05)
        away = shapely.distance(section, shapely.points(spots))
        spots = spots[(away >= self._berth) & (away <= self._berth + POSTS_WITHIN)]
        spots = spots[self._coverage.room.dwithin(shapely.points(spots), self._cleaning.base.radius)]
        spots = spots[self._escort.in_sight(floor, parent, spots) if seen else apart(spots, parent[None], 0.8)]
        path = np.vstack([self._here, *(stroke.points for stroke in self._coverage.strokes(section, self._here))])
        prior = self.cleaner.belief.covariance
        options = postings(self._map, path[:1] if closing else path, prior, spots, len(children), self._cleaning)
        for posts, error in itertools.islice(options, OPTIONS):
            if closing or self._can_enter(section, np.vstack([posts, parent]) if seen else posts):
                if not seen:
                    return Posting(posts, error, {})
                if (moves := self._escort.moves_to(floor, children, posts)) is not None:
                    return Posting(posts, error, moves)
        return None

    def _can_enter(self, section: shapely.Polygon, robots: Array) -> bool:
        left = self._coverage.room - shapely.multipoints(robots).buffer(self._berth - BERTH + PASSING, 4)
        mine = min(shapely.get_parts(left), key=shapely.Point(self._here).distance, default=shapely.Polygon())
        return bool(mine.intersection(section).area > 0.9 * section.area)

    def _stations(self, section: shapely.Polygon, posts: Array, later: list[shapely.Polygon]) -> Array:
        """Places that see `posts`, best first: those near the parent that will also do for the sections next door."""
        floor = self._floor_of_team()
        spots = places(floor, posts.mean(axis=0), self.team.parameters.leg_length, 0.3, self._radius + 0.3)
        spots = spots[
            self._escort.in_sight(floor, spots[:, None], posts).all(axis=1) & apart(spots, self._here[None], 1.2)
        ]
        points = shapely.points(spots)
        keep = (shapely.distance(section, points) > self._berth + 0.3) & self._coverage.room.dwithin(points, 0.1)
        spots, points = spots[keep], points[keep]
        worth = 2 * np.minimum(floor.clearance(spots), 0.8) - 0.1 * np.linalg.norm(
            spots - self.team.place(PARENT), axis=1
        )
        for rank, other in enumerate(sorted(later, key=section.distance)[:4]):
            clear = shapely.distance(other, points) > self._berth + self.team.parameters.min_range
            worth += (clear & floor.sees(spots, other.representative_point().coords[0], 0.3)) / (1 + rank / 2)
        ranked: list[Array] = []
        while len(ranked) < OPTIONS and np.isfinite(worth).any():
            ranked.append(spots[worth.argmax()])
            worth[~apart(spots, ranked[-1][None], 1.5)] = -np.inf
        return np.reshape(ranked, (-1, 2))

    def _floor_of_team(self) -> FreeSpace:
        return with_robot(self._map.grid, self._here, self._cleaning.base.radius + 0.05)

    def _give_way(self, station: Array) -> Steps[None]:
        """Clear the parent's way while the children still stand."""
        try:
            lay_by = self._escort.lay_by(self._map, self._here, self._cleaning.base.radius, station)
        except MissionError:
            return
        if math.dist(lay_by, self._here) > 0.2 and (way := self._way(self._here, lay_by)):
            self.team.message = "the cleaner gives way"
            yield from self._follow([way])  # Wherever it gets to, the team plans round it.
            yield from self._look()
        self.cleaner.use(())

    def _strokes(self, section: shapely.Polygon) -> list[Stroke] | None:
        """What sweeps a section, joined up from where the cleaner is. None if the team stands in the way."""
        strokes, here = [], self._here
        for stroke in self._coverage.strokes(section, here):
            if (way := self._way(here, stroke.points[0])) is None:
                return None
            strokes += [way, stroke]
            here = stroke.points[-1]
        return strokes

    def _way(self, start: Array, end: Array) -> Stroke | None:
        robots, radius = self.team.places(self.team.states), self._cleaning.base.radius
        return way_among(self._map, self._coverage.room, np.array([start, end]), radius, robots, self._radius)

    def _follow(self, strokes: list[Stroke]) -> Steps[Reason | None]:
        """Returns why the cleaner stopped short of the end, if it did."""
        cleaner, cleaning, team = self.cleaner, self._cleaning, self.team
        cleaner.follow(strokes)
        while sweep := cleaner.sweep:
            if sweep.stalled > min(HELD_UP, cleaning.patience):
                robots = {name: team.place(name) for name in team.states}
                self.reason = why_held_up(cleaner.belief, sweep.in_the_way, self._map, robots, self._radius)
            if sweep.stalled > cleaning.patience:
                yield from self._retreat(sweep.passed(LEASH + RETREAT))
            elif cleaning.bearings and cleaner.belief.sigma > cleaning.max_sigma:
                self.reason = why_lost(cleaner.belief, cleaner.unsighted)
                cleaner.stop()
            else:
                yield
                self.reason = None
        trouble, self.reason = self.reason, None
        return trouble

    def _retreat(self, place: Array) -> Steps[None]:
        """Leave room for the team to move, as far as the way back is free."""
        cleaner = self.cleaner
        cleaner.follow([Stroke(np.array([self._here, place]))])
        while cleaner.sweep and not cleaner.sweep.stalled:
            yield
        cleaner.stop()
        cleaner.belief.inflate(MISPLACED)

    def _look(self) -> Steps[None]:
        self.cleaner.look()
        while self.cleaner.busy:
            self.team.message = "the cleaner takes its bearings"
            yield


def _extent(section: shapely.Polygon) -> float:
    corners = shapely.get_coordinates(section.minimum_rotated_rectangle)
    return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).max())
