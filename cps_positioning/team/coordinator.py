"""Decides who moves where and what is measured, so that the team reaches its goals without losing its place."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.routes import Floor
from cps_positioning.positioning.shots import Rig
from cps_positioning.reasons import Reason
from cps_positioning.team.parameters import LeapfrogParameters
from cps_positioning.team.protocol import PARENT, Answer, Order, RobotState, ShotRequest
from cps_positioning.team.team import Move, Steps, Team
from cps_positioning.team.traverse.moves import child_move, deployment, path_among
from cps_positioning.team.traverse.plan import WAYPOINT_TOLERANCE, Leg, Traverse, plan_traverse

ATTEMPTS = 5
NEARBY = 4.0  # metres along the route
OPTIONS = 40  # legs tried for paths before giving up
# The parent faces another way at each station, so that the inclinometer's bias shows and cancels on both axes.
TURNS = (math.pi, math.pi / 2)


class Coordinator:
    """Call `step` a few times a second, and pass on `orders` and `request` until they are answered.

    It keeps nothing that the robots' states do not tell, but for `goals`: after a restart, `go(goals)` resumes.
    """

    def __init__(self, floor: Floor, parameters: LeapfrogParameters, rig: Rig, robot: Robot) -> None:
        self.status: Literal["idle", "running", "arrived", "failed"] = "idle"
        self.message = "waiting for a goal"
        self.goals: Array = np.empty((0, 2))
        self.progress = 0.0
        self.route: Array = np.empty((0, 2))
        self._floor, self._parameters, self._rig, self._radius = floor, parameters, rig, robot.radius
        self._team = Team(parameters, robot.max_speed)
        self._turns = itertools.cycle(TURNS)
        self._steps: Steps[None] | None = None
        self._traverse: Traverse
        self._along = 0.0
        self._clock: Reason | None = None

    @property
    def reasons(self) -> list[Reason]:
        """Why robots stand or go slowly, the gravest first. Places are in the map frame."""
        return [self._clock] if self._clock else self._team.delays.reasons

    @property
    def stuck(self) -> bool:
        """Whether one of the `reasons` stops some of the work, and does not merely slow it."""
        return bool(self._clock) or self._team.delays.stuck

    @property
    def summary(self) -> str:
        """The `message` with its `reasons`. A failure's message holds them already."""
        reasons = self.reasons if self.status != "failed" else []
        return "; ".join([self.message, *map(str, reasons)])

    @property
    def orders(self) -> dict[str, Order]:
        return self._team.orders

    @property
    def request(self) -> ShotRequest | None:
        return self._team.request

    def go(self, goals: Array) -> None:
        """Take the parent past `goals` (n, 2) to the last of them, in place of any earlier goals."""
        self.goals, self.progress = np.array(goals, float).reshape(-1, 2), 0.0
        self._team.delays.setback = None
        self.status, self.message, self._steps = "running", "waiting for the team", self._mission()

    def cancel(self) -> None:
        self._end("idle", "cancelled")

    def step(
        self,
        time: float,
        states: Mapping[str, RobotState],
        answers: Mapping[str, Answer],
        failed_shot: float | None = None,
    ) -> None:
        """`failed_shot` is the stamp of the latest request for which the instrument found no prism."""
        if not self._keeps_time(time):
            return
        self._team.hear(time, states, answers, failed_shot)
        try:
            if self._steps is not None:
                next(self._steps)
        except StopIteration:
            self._end("arrived", "arrived")
        except MissionError as error:
            delays = self._team.delays
            causes = delays.reasons if delays.stuck else filter(None, [delays.setback])
            self._end("failed", "; ".join(map(str, [error, *causes])))

    def _keeps_time(self, time: float) -> bool:
        """Orders and shots are known by their stamps, so a clock that was set back is waited for, if that is brief."""
        behind = self._team.time - time
        if behind <= 0:
            self._clock = None
        elif behind <= self._parameters.silence:
            self._clock = self._clock or Reason("clock", f"the clock was set back by {behind:.1f} s; waiting for it")
        else:
            self._clock = None
            self._team.set_clock_back(time)
            if self.status == "running":
                self._end("failed", f"the clock was set back by {behind:.0f} s; send the goals again")
        return self._clock is None

    def _end(self, status: Literal["idle", "arrived", "failed"], message: str) -> None:
        self.status, self.message, self._steps, self._team.request = status, message, None, None
        self._team.stop(self._team.orders)
        self._team.delays.forget_shots()

    def _mission(self) -> Steps[None]:
        team = self._team
        if not len(self.goals):
            raise MissionError("no goal was given")
        # Orders from an earlier goal, or from before a restart, may still be running.
        team.request = None
        team.stop(team.orders)
        yield from team.muster()
        team.stop(team.states)
        yield from team.answered(team.states, self._parameters.patience)
        yield from team.muster()
        self._traverse = plan_traverse(
            self._floor, team.place(PARENT), self.goals, self._radius, self._parameters, self._rig
        )
        self.route, self._along, goals = self._traverse.corridor.path, 0.0, self.goals
        yield from self._locate_parent([name for name in team.children() if team.states[name].located], None)
        stalls = 0
        while not self._has_arrived():
            before = self._along
            if (sigma := team.states[PARENT].sigma) > self._parameters.max_sigma:
                raise MissionError(
                    f"the parent's place near {self._where(PARENT)} is uncertain by {sigma:.2f} m, more than "
                    "'max_sigma': tie it to the map again"
                )
            leg, landmarks = yield from self._deploy()
            yield from self._advance(leg, landmarks)
            self.goals = goals[np.append(self._traverse.waypoints[:-1] > self._along + WAYPOINT_TOLERANCE, True)]
            self.progress = self._along / max(self._traverse.length, 1e-9)
            stalls = stalls + 1 if self._along < before + 0.2 else 0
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
            self.message = "the children move"
            for child in (yield from team.drive(moves)):
                if attempt:
                    traverse.shun(moves[child][0][-1])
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
        self.message = "the parent makes room"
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

    def _locate_children(self) -> Steps[list[str]]:
        """Measure the children. If fewer than two can be found, the lost ones are called into plain view."""
        team = self._team
        self.message = "measuring the children"
        lost = yield from team.measure([child for child in team.children() if not team.is_sighted(child)], 0.0)
        enough = sum(map(team.is_sighted, team.children())) >= 2
        if lost:
            self.message = f"waiting for a clear sight of {' and '.join(lost)}"
            lost = yield from team.measure(lost, self._parameters.patience / (3 if enough else 1))
        for child in lost:
            if child in team.children() and sum(map(team.is_sighted, team.children())) < 2:
                self.message = f"calling {child} into view"
                self._traverse.shun(team.place(child))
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
            self.message = "the parent moves"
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
        yaw = self._team.states[PARENT].pose[2] + next(self._turns)
        for _ in range(2):
            path = self._path(PARENT, station)
            if path is None or not (yield from self._team.drive({PARENT: (path, yaw)})):
                return
            if math.dist(self._team.place(PARENT), station) < 0.5:
                return
        self._traverse.shun(station)

    def _locate_parent(self, landmarks: list[str], retreat: Array | None, sets: int = 0) -> Steps[bool]:
        """Fix the parent on standing children. Returns False if it had to go elsewhere to see them."""
        team = self._team
        for attempt in range(ATTEMPTS):
            yield from team.muster()
            self.message = "measuring the parent"
            # Shots that disagree are repeated: that tells a blunder from a child that was bumped.
            for _ in range(3):
                if team.states[PARENT].located:
                    break
                wanted = [child for child in landmarks if child in team.children()]
                lost = yield from team.measure(wanted if len(wanted) >= 2 else team.children(), 0.0, sets)
                if lost:
                    self.message = f"waiting for a clear sight of {' and '.join(lost)}"
                    patience = self._parameters.patience / (3 if team.states[PARENT].located else 1)
                    if (yield from team.measure(lost, patience, sets)):
                        break
            if team.states[PARENT].located:
                # A child whose shot was refused may have been bumped, so it is measured again.
                yield from team.measure(
                    [c for c in team.children() if c in landmarks and not team.states[c].located], 0.0
                )
                return attempt == 0
            self.message = "the parent looks for a better view"
            self._traverse.shun(team.place(PARENT))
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
