"""The chain of stations along a route, chosen for the least predicted error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.parameters import LeapfrogParameters
from cps_positioning.team.traverse.formation import End, Prices, choose_spots, heading_sigma
from cps_positioning.team.traverse.sites import DRIVING_GAP, Corridor, Sites

WAYPOINT_TOLERANCE = 1.5  # metres along the route between a goal on the way and the nearest station
RANGE_MARGIN = 0.4  # kept inside the instrument's limits, since robots stop a little off their marks
AVOIDED_WITHIN = 0.6
DETOURS = 3
LEARNT_PRISM_CONSTANT = 0.0033  # metres; about how well the first legs reveal it
SLOPE = 0.05  # the map is flat, so allow for this much slope under any child
HEADING_PER_SET = 1.8e-4  # radians of a leg's heading error that are worth one more set of shots
LEVER_WEIGHT = 1.5  # a heading error is never undone, so it is priced above its share of the variance


class NoChain(MissionError):
    def __init__(self, place: Array, parameters: LeapfrogParameters) -> None:
        super().__init__(
            f"no chain of sight lines gets past ({place[0]:.1f}, {place[1]:.1f}): there is no room there for two "
            f"children that the parent sees, {parameters.min_range:g} to {parameters.max_range:g} m away, "
            "both before and after a move"
        )
        self.place = place


@dataclass(frozen=True, eq=False)
class Leg:
    """The parent's next `station` (2,), `along` metres along the route, and the `spots` (n, 2) for the children."""

    station: Array
    along: float
    spots: Array


class Traverse:
    """The cost to go from every possible station, so that each leg is chosen from where the parent really stands."""

    def __init__(
        self, corridor: Corridor, waypoints: Array, parameters: LeapfrogParameters, rig: Rig, thorough: bool
    ) -> None:
        self.corridor, self.waypoints, self._parameters = corridor, waypoints, parameters
        self._leg = leg = min(parameters.leg_length, parameters.max_range - parameters.min_range)
        self._prices = Prices(
            # The prism constant is learnt only on the way, and repeating a shot does not average it out.
            range_variance=rig.sigma_range**2 + min(rig.sigma_prism_constant, LEARNT_PRISM_CONSTANT) ** 2,
            angle_variance=rig.sigma_angle**2 / parameters.sets,
            tilt_variance=rig.sigma_tilt**2,
            ring_variance=rig.ring_radius**2 * (rig.sigma_target_yaw**2 + rig.sigma_ring_turn**2),
            lean_variance=(2 * rig.ring_radius * SLOPE) ** 2,
            # Height errors grow with the square of a leg's length; this toll makes the longest leg just worth taking.
            toll=(1.5 * rig.sigma_tilt * leg) ** 2 + (3 * rig.sigma_range) ** 2,
            min_range=parameters.min_range + RANGE_MARGIN,
            max_range=parameters.max_range - RANGE_MARGIN,
            sight_gap=0.25 + 0.025 * leg,
            reach=max(0.6 * leg, parameters.min_range + (4.0 if thorough else 2.5)),
            spacing=2 * corridor.radius + 0.5,
        )
        offsets = (0.2, 0.4, 0.6, 0.9, 1.3) if thorough else (0.4, 0.9)
        self._stations = corridor.stations(min(leg / 16, 0.25 if thorough else 1), (*offsets, *(-o for o in offsets)))
        self._spots = corridor.spots(self._prices.reach, 0.15 if thorough else 0.2)
        self._avoided: list[Array] = []
        self._gaps = [self._sight(point, self._spots.points) for point in self._stations.points]
        self._to_go = np.full(len(self._gaps), np.inf)
        self._solve()

    @property
    def length(self) -> float:
        return float(self.corridor.along[-1])

    def legs(self, parent: Array, along: float, children: Array) -> Iterator[Leg]:
        """The legs open to a parent at `parent` (2,), `along` the route, with `children` at (n, 2), best first."""
        here = self._site(parent, along)
        old = self._end(here, 0, self._sight(parent, self._spots.points) * self._welcome(self._spots.points))
        old = self._within_reach(old, children)
        costs = dict(self._costs(old, along, prune=False))
        for index in sorted(costs, key=costs.__getitem__):
            chosen, _ = self._choose(old, index, len(children))
            yield Leg(self._stations.points[index], float(self._stations.along[index]), self._spots.points[chosen])

    def leg_among(self, parent: Array, along: float, children: Array) -> Leg | None:
        """The best leg for children that already stand at `children` (n, 2), if they allow one."""
        standing, here = self.corridor.sites(children), self._site(parent, along)
        # They have been measured from here, and where they stand is now known exactly.
        old = self._end(here, 0, np.full(len(children), self._prices.sight_gap, np.float32))._replace(plugs=False)
        prices = self._prices._replace(min_range=self._parameters.min_range, reach=2 * self._prices.reach)
        options = []
        for index in self._successors(along):
            point = self._stations.points[index]
            new = self._end(self._stations, index, self._sight(point, children, RANGE_MARGIN / 2, prices.reach))
            slack = standing.slack + 0.1
            chosen, cost = choose_spots(old, new, children, slack, len(children), self._lever(index), prices)
            unseen = prices.toll * (len(children) - len(chosen))
            options.append((cost + unseen + self._onwards(index), index, chosen))
        if not options:
            return None
        cost, index, chosen = min(options, key=lambda option: option[0])
        return (
            Leg(self._stations.points[index], self._stations.along[index], children[chosen]) if cost < np.inf else None
        )

    def sets_for(self, parent: Array, leg: Leg) -> int:
        """How many shots each sight line of a leg deserves: more where errors of range can sway the heading."""
        least = self._parameters.sets
        sigma = heading_sigma(parent, leg.station, leg.spots, self._prices)
        return round(min(max(sigma / HEADING_PER_SET, least), 4 * least))

    def with_parking(self, leg: Leg, parent: Array, children: int) -> Array:
        """The leg's spots, then as many out-of-the-way places in the parent's view as the other children need."""
        spots = list(leg.spots)
        if len(spots) < children:
            points = self._spots.points[(self._spots.slack > 0.1) & (self._sight(parent, self._spots.points) > 0.2)]
            for point in points[np.argsort(np.linalg.norm(points - leg.station, axis=1))]:
                apart = np.linalg.norm(np.array([leg.station, *spots]) - point, axis=1).min()
                if apart > 1.5 * self._prices.spacing and len(spots) < children:
                    spots.append(point)
        return np.array(spots)

    def viewpoints(self, near: Array, others: Array) -> Array:
        """Places (n, 2) in plain view of all `others` (m, 2): the clearest and nearest to `near` first."""
        points = self._spots.points[self._welcome(self._spots.points)]
        gaps = np.min([np.full(len(points), self._prices.sight_gap), *(self._sight(o, points) for o in others)], 0)
        score = np.linalg.norm(points - near, axis=1) - 4 * gaps / self._prices.sight_gap
        return points[gaps > 0.15][np.argsort(score[gaps > 0.15])]

    def avoid(self, point: Array) -> None:
        """Plan no more stops near a place that proved worse than the map shows. Only the latest few are remembered."""
        self._avoided = [*self._avoided[-11:], np.array(point[:2])]

    def _within_reach(self, end: End, children: Array) -> End:
        """`end` with only the spots that the children can drive to while the parent stands there."""
        near = np.flatnonzero(end.gaps > 0)
        points = np.vstack([children, self._spots.points[near]])
        reach = np.abs(points - end.point).max() + 1.0
        labels, ahead = self.corridor.regions(end.point, points, reach), (points - end.point) @ end.tangent > 0
        homes, count = labels[: len(children)], len(children)
        plugs = len(set(homes.tolist())) == count
        keys = 2 * labels + ahead * plugs
        gaps = np.zeros_like(end.gaps)
        gaps[near] = end.gaps[near] * np.isin(keys[count:], keys[:count][homes > 0])
        return end._replace(plugs=plugs, gaps=gaps) if homes.all() else end

    def _welcome(self, points: Array) -> Array:
        avoided = np.reshape(self._avoided, (-1, 2))
        return (np.linalg.norm(points[:, None] - avoided, axis=2) > AVOIDED_WITHIN).all(1)

    def _site(self, point: Array, along: float) -> Sites:
        return self.corridor.sites(point[None], np.array([self.corridor.index_near(point, along, along)]))

    def _end(self, sites: Sites, index: int, gaps: Array) -> End:
        return End(sites.points[index].copy(), sites.tangents[index].copy(), bool(sites.slack[index] < 0), gaps)

    def _sight(self, station: Array, spots: Array, margin: float = RANGE_MARGIN, reach: float = 0.0) -> Array:
        """How near the sight line to each spot comes to a wall: zero where it is blocked or out of range."""
        ranges = np.linalg.norm(spots - station, axis=1)
        longest = min(self._parameters.max_range - margin, self._leg + max(reach, self._prices.reach))
        within = (ranges >= self._parameters.min_range + margin) & (ranges <= longest)
        gaps = np.zeros(len(spots), np.float32)
        gaps[within] = self.corridor.floor.sight_clearance(station, spots[within], self._prices.sight_gap)
        return gaps

    def _lever(self, index: int) -> float:
        """The RMS distance from a station to the rest of the route, by which a heading error there is multiplied."""
        rest = self.corridor.path[np.searchsorted(self.corridor.along, self._stations.along[index]) :: 40]
        mean_square = ((rest - self._stations.points[index]) ** 2).sum() / max(len(rest), 1)
        return LEVER_WEIGHT * max(math.sqrt(mean_square), self._leg)

    def _successors(self, along: float) -> Array:
        """The stations one leg on from which the goal can be reached, farthest first."""
        limit = min(
            [along + self._leg, *(self.waypoints[self.waypoints > along + WAYPOINT_TOLERANCE] + WAYPOINT_TOLERANCE)]
        )
        ahead = (self._stations.along > along + 1e-6) & (self._stations.along <= limit + 1e-6)
        ahead[:-1] &= self._welcome(self._stations.points[:-1]) if self._avoided else True
        ahead[-1] |= along >= self.length - 1e-6
        return np.flatnonzero(ahead & np.isfinite(self._to_go))[::-1]

    def _onwards(self, index: int) -> float:
        """The cost to go from a station, with the risk of standing there."""
        tight = min(max(1 - self._stations.slack[index] / 0.4, 0), 1.5)
        return float(self._to_go[index] + 0.5 * self._prices.toll * tight**2)

    def _choose(self, old: End, index: int, children: int) -> tuple[Array, float]:
        new, spots = self._end(self._stations, index, self._gaps[index]), self._spots
        # A spot must be in reach by wheels, and not only by sight through a gap.
        drivable = np.maximum(old.gaps, new.gaps) >= self.corridor.radius + DRIVING_GAP
        new = new._replace(gaps=new.gaps * drivable)
        return choose_spots(old, new, spots.points, spots.slack, children, self._lever(index), self._prices)

    def _costs(self, old: End, along: float, prune: bool) -> Iterator[tuple[int, float]]:
        """The cost to go by way of each next station. With `prune`, those that cannot be the least are left out."""
        least = math.inf
        for onwards, index in sorted((self._onwards(index), int(index)) for index in self._successors(along)):
            if prune and onwards + self._prices.toll >= least:
                return
            if (cost := self._choose(old, index, 2)[1] + onwards) < math.inf:
                least = min(least, cost)
                yield index, cost

    def _solve(self) -> None:
        self._to_go[-1] = 0.0
        for index in reversed(range(len(self._to_go) - 1)):
            old, along = self._end(self._stations, index, self._gaps[index]), self._stations.along[index]
            self._to_go[index] = min((cost for _, cost in self._costs(old, along, prune=True)), default=math.inf)
        if self._to_go[0] == math.inf:
            raise NoChain(self._stations.points[np.isfinite(self._to_go).argmax()], self._parameters)


def plan_traverse(
    floor: FreeSpace, start: Array, goals: Array, radius: float, parameters: LeapfrogParameters, rig: Rig
) -> Traverse:
    """A traverse from `start` (2,) through `goals` (n, 2). Where the shortest route has no chain, others are tried."""
    for goal in goals:
        floor.require_room(goal, radius, "goal")
    failures: list[NoChain] = []
    for _ in range(1 + DETOURS):
        avoid = np.array([(*failure.place, 1.5) for failure in failures]).reshape(-1, 3)
        ends = zip([start, *goals[:-1]], goals, strict=True)
        pieces = [floor.route(first, last, radius, avoid, margins=(0.2, DRIVING_GAP)) for first, last in ends]
        waypoints = np.cumsum([arc_lengths(piece)[-1] for piece in pieces])
        corridor = Corridor(floor, np.vstack([pieces[0], *(piece[1:] for piece in pieces[1:])]), radius)
        if failures and np.linalg.norm(corridor.path - failures[-1].place, axis=1).min() < 1.5:
            break
        for thorough in (False, True):
            try:
                return Traverse(corridor, waypoints, parameters, rig, thorough)
            except NoChain as failure:
                failures += [failure] if thorough else []
    raise failures[0]
