"""Takes a team along a traverse: decides who moves where and what is measured, so that it never loses its place."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.team.parameters import LeapfrogParameters
from cps_positioning.team.protocol import PARENT, Move, Steps
from cps_positioning.team.traverse.moves import child_move, deployment, path_among
from cps_positioning.team.traverse.plan import WAYPOINT_TOLERANCE, Leg, plan_traverse

if TYPE_CHECKING:
    from cps_positioning.team.team import Team

ATTEMPTS = 5
NEARBY = 4.0  # metres along the route
OPTIONS = 40  # legs tried for paths before giving up
LONG_ROUTE = 80.0  # metres, from which learning the prism constant is worth a station of its own
KNOWN_PRISM_CONSTANT = 0.01  # metres of standard deviation
# The angle between two children, seen from outside (but told apart) and from between them.
OUTSIDE_VIEW, INSIDE_VIEW = (math.radians(10), math.radians(45)), (math.radians(135), math.pi)
LEAST_ADVANCE = 0.2  # metres along the route, below which a leg has stalled


class Leapfrog:
    """`goals` are those that are still ahead, and `progress` is the share of the `route` that is behind.

    It keeps nothing else that the robots' states do not tell, so after a restart a new one with `goals` resumes.
    """

    def __init__(self, team: Team, floor: FreeSpace, goals: Array, parameters: LeapfrogParameters) -> None:
        self._team, self._floor, self._parameters = team, floor, parameters
        self._rig, self._radius = team.rig, team.robot.radius
        self._traverse = plan_traverse(floor, team.place(PARENT), goals, self._radius, parameters, team.rig)
        self.route, self.goals, self.progress = self._traverse.corridor.path, goals, 0.0
        self._along = 0.0

    def run(self) -> Steps[None]:
        team, goals = self._team, self.goals
        yield from self._locate_parent([name for name in team.children() if team.states[name].located], None)
        stalls, calibrates = 0, self._traverse.length > LONG_ROUTE
        while not self._has_arrived():
            before = self._along
            if (sigma := team.states[PARENT].sigma) > self._parameters.max_sigma:
                raise MissionError(
                    f"the parent's place near {self._where(PARENT)} is uncertain by {sigma:.2f} m, more than "
                    "'max_sigma': tie it to the map again"
                )
            leg, landmarks = yield from self._deploy()
            if calibrates and team.states[PARENT].prism_sigma > KNOWN_PRISM_CONSTANT:
                calibrates = not (yield from self._learn_prism_constant(landmarks))
            yield from self._advance(leg, landmarks)
            self.goals = goals[np.append(self._traverse.waypoints[:-1] > self._along + WAYPOINT_TOLERANCE, True)]
            self.progress = self._along / max(self._traverse.length, 1e-9)
            stalls = stalls + 1 if self._along < before + LEAST_ADVANCE else 0
            if not stalls:
                team.delays.setback = None
            if stalls >= ATTEMPTS and not self._has_arrived():
                raise MissionError(f"the parent cannot get on from {self._where(PARENT)}: its way is blocked")
        self.goals, self.progress = goals[:0], 1.0

    def _has_arrived(self) -> bool:
        near = math.dist(self._team.place(PARENT), self.route[-1]) <= self._parameters.goal_tolerance
        return near and self._along > self._traverse.length - WAYPOINT_TOLERANCE

    def _deploy(self) -> Steps[tuple[Leg, list[str]]]:
        """Send the children to their spots and measure them, until they stand so that the parent can move on."""
        team, traverse = self._team, self._traverse
        for attempt in range(ATTEMPTS):
            yield from team.muster()
            if (moves := self._moves(team.place(PARENT), self._along, OPTIONS)) is None:
                if (yield from self._sidestep()):
                    continue
                break
            team.message = "the children move"
            for child in (yield from team.drive(moves)):
                if attempt:
                    traverse.avoid(moves[child][0][-1])
            sighted = yield from self._locate_children()
            leg = traverse.leg_among(team.place(PARENT), self._along, team.places(sighted)) if sighted[1:] else None
            if leg and team.states[PARENT].located and self._path(PARENT, leg.station) is not None:
                return leg, [child for child in sighted if (leg.spots == team.place(child)).all(1).any()]
        raise MissionError(
            f"no chain of sight lines leads on from {self._where(PARENT)}: "
            "two children cannot be brought to places that the parent sees before and after its move"
        )

    def _moves(self, parent: Array, along: float, options: int) -> dict[str, Move] | None:
        """The children's moves for the best leg that all can drive, were the parent at `parent`."""
        team, traverse, children = self._team, self._traverse, self._team.children()
        places = {name: team.place(name) for name in team.states} | {PARENT: parent}
        legs = itertools.islice(traverse.legs(parent, along, team.places(children)), options)
        plans = (deployment(traverse, leg, along, places, children, self._rig.ring_cubes) for leg in legs)
        return next((plan for plan in plans if plan is not None), None)

    def _sidestep(self) -> Steps[bool]:
        """Move the parent, in sight of the standing children, to a place from which the team can go on."""
        team, corridor = self._team, self._traverse.corridor
        team.message = "the parent makes room"
        landmarks = [child for child in team.children() if team.is_sighted(child)]
        start, tried = team.place(PARENT), [team.place(PARENT)]
        for view in self._traverse.viewpoints(start, team.places(landmarks)) if landmarks[1:] else ():
            if len(tried) > OPTIONS:
                break
            if np.linalg.norm(view - tried, axis=1).min() > 2 * self._radius:
                tried.append(view)
                along = float(corridor.along[corridor.index_near(view, self._along - NEARBY, self._along + NEARBY)])
                if self._path(PARENT, view) is not None and self._moves(view, along, ATTEMPTS) is not None:
                    yield from self._drive_parent(view)
                    yield from self._locate_parent(landmarks, start)
                    self._along = along
                    return True
                yield
        return False

    def _learn_prism_constant(self, landmarks: list[str]) -> Steps[bool]:
        """Shoot two children from outside as well as from between them: the three-point test of a distance meter.

        Children that stand in line on either side of every leg never reveal the constant, and wherever one stands a
        little off that line, it turns the heading the same way leg after leg. Returns False if there is no room.
        """
        team, start = self._team, self._team.place(PARENT)
        near, far = sorted(team.places(landmarks[:2]) @ (1, 1j), key=lambda place: abs(place - complex(*start)))

        def angle_at(view: Array) -> float:
            return float(abs(np.angle((near - complex(*view)) / (far - complex(*view)))))

        wanted, (least, most) = (near + far) / 2, INSIDE_VIEW
        if angle_at(start) > math.pi / 2:
            wanted, (least, most) = near + (near - far) / abs(near - far) * 2 * self._parameters.min_range, OUTSIDE_VIEW
        views = self._traverse.viewpoints(np.array([wanted.real, wanted.imag]), team.places(landmarks[:2]))
        for view in itertools.islice((view for view in views if least < angle_at(view) <= most), OPTIONS):
            if self._path(PARENT, view) is not None:
                team.message = "the parent goes to learn the prism constant"
                yield from self._drive_parent(view)
                yield from self._locate_parent(landmarks, start)
                return True
        return False

    def _locate_children(self) -> Steps[list[str]]:
        """Measure the children. If fewer than two can be found, the lost ones are called into plain view."""
        team = self._team
        team.message = "measuring the children"
        lost = yield from team.measure([child for child in team.children() if not team.is_sighted(child)], 0.0)
        enough = sum(map(team.is_sighted, team.children())) >= 2
        if lost:
            team.message = f"waiting for a clear sight of {' and '.join(lost)}"
            lost = yield from team.measure(lost, self._parameters.patience / (3 if enough else 1))
        for child in lost:
            if child in team.children() and sum(map(team.is_sighted, team.children())) < 2:
                team.message = f"calling {child} into view"
                self._traverse.avoid(team.place(child))
                if (path := self._path_into_view(child, [PARENT])) is not None:
                    yield from team.drive({child: child_move(path, team.places([PARENT]), self._rig.ring_cubes)})
                    yield from team.measure([child], self._parameters.patience)
        return [child for child in team.children() if team.is_sighted(child)]

    def _advance(self, leg: Leg, landmarks: list[str]) -> Steps[None]:
        """Move the parent and fix it on the children. Odometry leaves it a little off, which a short move mends."""
        team, corridor = self._team, self._traverse.corridor
        start, last = team.place(PARENT), leg.along >= self._traverse.length
        sets = self._traverse.sets_for(start, leg)
        if sets > self._parameters.sets:
            yield from team.measure(landmarks, 0.0, sets - self._parameters.sets)
        for _ in range(3):
            team.message = "the parent moves"
            yield from self._drive_parent(leg.station)
            if not (yield from self._locate_parent(landmarks, start, sets)):
                break
            miss = math.dist(team.place(PARENT), leg.station)
            if miss <= self._parameters.goal_tolerance or (not last and self._can_go_on(leg.along)):
                break
        self._along = float(corridor.along[corridor.index_near(team.place(PARENT), self._along, leg.along)])

    def _can_go_on(self, along: float) -> bool:
        return (
            next(self._traverse.legs(self._team.place(PARENT), along, self._team.places(self._team.children())), None)
            is not None
        )

    def _drive_parent(self, station: Array) -> Steps[None]:
        yaw = self._team.next_heading()
        for _ in range(2):
            path = self._path(PARENT, station)
            if path is None or not (yield from self._team.drive({PARENT: (path, yaw)})):
                return
            if math.dist(self._team.place(PARENT), station) < 0.5:
                return
        self._traverse.avoid(station)

    def _locate_parent(self, landmarks: list[str], retreat: Array | None, sets: int = 0) -> Steps[bool]:
        """Fix the parent on standing children. Returns False if it had to go elsewhere to see them."""
        team = self._team
        for attempt in range(ATTEMPTS):
            yield from team.muster()
            team.message = "measuring the parent"
            # Shots that disagree are repeated: that tells a blunder from a child that was bumped.
            for _ in range(3):
                if team.states[PARENT].located:
                    break
                wanted = [child for child in landmarks if child in team.children()]
                lost = yield from team.measure(wanted if len(wanted) >= 2 else team.children(), 0.0, sets)
                if lost:
                    team.message = f"waiting for a clear sight of {' and '.join(lost)}"
                    patience = self._parameters.patience / (3 if team.states[PARENT].located else 1)
                    if (yield from team.measure(lost, patience, sets)):
                        break
            if team.states[PARENT].located:
                # A child whose shot was refused may have been bumped, so it is measured again.
                yield from team.measure(
                    [c for c in team.children() if c in landmarks and not team.states[c].located], 0.0
                )
                return attempt == 0
            team.message = "the parent looks for a better view"
            self._traverse.avoid(team.place(PARENT))
            if retreat is not None and attempt == ATTEMPTS - 2:
                yield from self._drive_parent(retreat)
            elif attempt < ATTEMPTS - 1 and (path := self._path_into_view(PARENT, landmarks)) is not None:
                yield from self._drive_parent(path[-1])
        raise MissionError(f"the parent cannot see two standing children from {self._where(PARENT)} or nearby")

    def _path(self, name: str, goal: Array) -> Array | None:
        others = self._team.places(other for other in self._team.states if other != name)
        return path_among(self._floor, self._team.place(name), goal, others, self._radius)

    def _path_into_view(self, name: str, of: list[str]) -> Array | None:
        views = self._traverse.viewpoints(self._team.place(name), self._team.places(of))[:OPTIONS]
        return next((path for view in views if (path := self._path(name, view)) is not None), None)

    def _where(self, name: str) -> str:
        return "({:.1f}, {:.1f})".format(*self._team.place(name))
