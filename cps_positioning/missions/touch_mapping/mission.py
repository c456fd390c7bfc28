"""Maps every wall within reach by touch.

The touch robot first goes all the way round, seen or not. The closed outline, rough as it is, tells the team where it
may drive without meeting glass. The team then moves to where it sees what was hidden, and that is touched again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import FREE, OCCUPIED
from cps_positioning.missions.escort import Escort, apart, places, with_robot
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.missions.touch_mapping.touch_map import TouchMap
from cps_positioning.missions.touch_mapping.touch_robot import TouchRobot
from cps_positioning.missions.touch_mapping.wall_follower import WallFollower
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.reasons import Reason
from cps_positioning.team.mission import Mission, MissionSetup
from cps_positioning.team.protocol import PARENT, Steps
from cps_positioning.team.team import Team

TOUCH = "touch"
STAND_OFF = 0.2  # metres between the bumper and a wall where the robot lines up for it
LEAD_IN = 0.6  # metres of wall touched again before a rough stretch, and after it
BRIDGED = 3.0  # a hidden gap shorter than this is driven through
LEAST_GAIN = 0.5  # metres of rough wall for which the team moves
LOST = 1.0  # metres without a touch after which there is no wall
FIRST_SEARCH = 20.0  # metres driven straight ahead to find the first wall
HELD_UP = 10.0  # seconds without headway after which that is reported; a full turn on the spot takes less
_TRIES = 3


class TouchMapping(Mission):
    """The touch robot ends by driving to the goals, on the map that it has made."""

    def __init__(self, team: Team, setup: MissionSetup) -> None:
        super().__init__(team, setup)
        assert setup.start
        parameters: TouchParameters = setup.parameters
        self._touch, self._escort, self._radius = parameters, Escort(team), team.robot.radius
        if parameters.bumper_radius - parameters.pressure < self._radius + 0.15 * parameters.speed:
            raise MissionError("the bumper has too little travel to stop the robot; lower 'speed' or widen the bumper")
        self.worker = self.touch_robot = TouchRobot(parameters, setup.navigator, team.rig, *setup.start)
        self.touch_map = TouchMap(self.touch_robot, parameters)
        self._lane = 2 * parameters.bumper_radius + self._radius + 0.1
        self._followed = 0.0
        self._tried: Array = np.empty(0, int)
        self._avoided: list[Array] = []
        self._tried_stations: list[Array] = []

    def figures(self) -> dict[str, Any]:
        touch_robot = self.touch_robot
        return {
            **self._escort.figures(),
            "touches": len(touch_robot.touches),
            "hidden (m)": f"{touch_robot.hidden:.1f}",
        }

    def halt(self) -> None:
        super().halt()
        self.touch_map = TouchMap(self.touch_robot, self._touch)

    def run(self, goals: Array) -> Steps[None]:
        team = self.team
        yield from team.muster()
        self.team.message = "looking round"
        yield from team.measure([child for child in team.children() if not team.is_sighted(child)], 0.0)
        self.touch_robot.turn(math.tau)
        yield from self._watch(lambda: not self.touch_robot.busy)
        if not self.touch_robot.views:
            raise MissionError("the touch robot's laser has given no scan")
        yield from self._park()
        if not self.touch_robot.touches:
            if (approach := self._untouched()) is not None:
                yield from self._drive_to(*approach)
            else:  # There may be nothing but glass: look for it on the side away from the team.
                x, y = self.touch_robot.pose[:2] - team.place(PARENT)
                self.touch_robot.turn((math.atan2(y, x) - self.touch_robot.pose[2]) % math.tau)
                yield from self._watch(lambda: not self.touch_robot.busy, redraw=False)
            if not (yield from self._go_round(FIRST_SEARCH)) or not self.touch_robot.touches:
                raise MissionError(
                    "the touch robot has found no wall near ({:.1f}, {:.1f})".format(*self.touch_robot.pose)
                )
        while True:
            self.progress = 0.95 - 0.6 * self._owed().sum() / max(len(self.touch_map.points), 1)
            if (stretch := self._stretch_in_sight()) is not None:
                yield from self._touch_again(stretch)
            elif (approach := self._untouched()) is not None:
                self._avoided.append(approach[0])
                if (yield from self._drive_to(*approach)):
                    yield from self._go_round(LOST)
            elif not (yield from self._move_team(self._centres()[self._owed()][::10])):
                break
        for goal in goals:
            yield from self._visit(goal)

    def _visit(self, goal: Array) -> Steps[None]:
        """Drive to a goal on the new map or, if a team mate stands there, next to it."""
        floor, radius = FreeSpace(self.touch_map.grid), self._touch.bumper_radius
        floor.require_room(goal, radius, "goal")
        self.team.message = "driving on the new map"
        spots = places(floor, goal, 1.0, 0.05, radius)
        spots = spots[apart(spots, self.touch_robot.mates, radius + self._radius + 0.1) & floor.sees(goal, spots)]
        if not (len(spots) and (yield from self._drive_to(spots[np.linalg.norm(spots - goal, axis=1).argmin()], None))):
            raise MissionError(f"the touch robot cannot get to the goal ({goal[0]:g}, {goal[1]:g})")

    def _watch(self, until: Callable[[], bool], redraw: bool = True) -> Steps[None]:
        """Track the touch robot until something is so, then stop it and draw the map anew."""
        team, touch_robot = self.team, self.touch_robot
        waiting, travel = team.time, touch_robot.travel

        def is_through() -> bool:
            nonlocal waiting, travel
            touch_robot.mates, self.reason = team.places(team.states), None
            if until():
                touch_robot.stop()
                return True
            if touch_robot.travel > travel + 0.1:
                waiting, travel = team.time, touch_robot.travel
            elif team.time > waiting + HELD_UP:
                cause = touch_robot.navigator.reason if touch_robot.driving else None
                text = "the touch robot is stuck or silent near ({:.1f}, {:.1f})".format(*touch_robot.pose)
                self.reason = Reason("worker_blocked", f"{text}: {cause.text}" if cause else text)
                if team.time > waiting + 2 * team.parameters.patience:
                    raise MissionError(self.reason.text)
            return False

        yield from team.track(TOUCH, lambda: touch_robot.pose[:2], touch_robot.sighted, is_through)
        if redraw:
            self.touch_map = TouchMap(touch_robot, self._touch)
            self.costmap = self.touch_map.costmap

    def _go_round(self, search: float) -> Steps[bool]:
        """Drive up to `search` metres ahead to a wall and, if it is new, follow it back to the same place."""
        touch_robot, touch = self.touch_robot, self._touch
        self.team.message = "following a wall"
        follower = touch_robot.follow_wall()
        yield from self._watch(lambda: follower.on_wall or follower.untouched > search, redraw=False)
        if not follower.on_wall or not apart(touch_robot.pose[None, :2], self._centres(), 0.15)[0]:
            return False
        first, sigma = touch_robot.pose[:2], touch_robot.track.sigma

        def closed() -> bool:
            near = math.dist(touch_robot.pose[:2], first) < 0.1 + 3 * math.hypot(sigma, touch_robot.track.sigma)
            return abs(follower.turned) > 3 * math.pi or (near and abs(follower.turned) > math.pi)

        while True:
            touch_robot.follower = follower
            yield from self._follow(follower, lambda: closed() or touch_robot.hidden > touch.max_hidden)
            if closed() or follower.untouched > LOST:
                break
            touch_robot.hidden = 0.0
            yield from self._move_team(np.tile(touch_robot.pose[:2], (20, 1)), give_way=False)
            self.team.message = "following a wall"
        touch_robot.follower, end = follower, follower.travel + LEAD_IN
        yield from self._follow(follower, lambda: follower.travel > end)
        return True

    def _follow(self, follower: WallFollower, until: Callable[[], bool]) -> Steps[None]:
        limit = self._touch.max_length - self._followed + (before := follower.travel)
        yield from self._watch(lambda: until() or follower.untouched > LOST or follower.travel > limit)
        self._followed += follower.travel - before
        if follower.travel > limit:
            raise MissionError(f"the walls are longer than 'max_length', {self._touch.max_length:g} m")

    def _centres(self) -> Array:
        """Where the robot stood at each touch."""
        return self.touch_map.points + self.touch_map.normals * (self._touch.bumper_radius - self._touch.pressure)

    def _owed(self) -> Array:
        owed = self.touch_map.owed.copy()
        owed[self._tried] = False
        return owed

    def _stretch_in_sight(self) -> Array | None:
        """The indices of the nearest run of rough touches that the parent would now see."""
        centres, travel = self._centres(), self.touch_map.travel
        index = np.flatnonzero(self._owed())
        index = index[self._escort.in_sight(FreeSpace(self.touch_map.grid), self.team.place(PARENT), centres[index])]
        runs = np.split(index, np.flatnonzero(np.diff(travel[index]) > BRIDGED) + 1)
        runs = [run for run in runs if len(run) and travel[run[-1]] - travel[run[0]] > LEAST_GAIN / 2]
        return min(runs, key=lambda run: math.dist(centres[run[0]], self.touch_robot.pose[:2]), default=None)

    def _touch_again(self, stretch: Array) -> Steps[None]:
        touch_map, touch_robot = self.touch_map, self.touch_robot
        self._tried = np.append(self._tried, stretch)
        self.team.message = "touching a hidden stretch again"
        starts = np.flatnonzero(abs(touch_map.travel - touch_map.travel[stretch[0]] + LEAD_IN + 0.5) < 1.0)
        spots = self._centres()[starts] + STAND_OFF * touch_map.normals[starts]
        fits = FreeSpace(touch_map.grid).clearance(spots) > self._touch.bumper_radius + STAND_OFF / 2
        fits &= apart(spots, touch_robot.mates, self._lane)
        if not fits.any():
            return
        best = np.where(fits, abs(touch_map.travel[starts] - touch_map.travel[stretch[0]] + LEAD_IN), np.inf).argmin()
        # It meets the wall at a slant, already facing the way that it will go.
        slant = math.atan2(*-touch_map.normals[starts[best]][::-1]) + math.pi / 4
        if (yield from self._drive_to(spots[best], slant)):
            follower, length = (
                touch_robot.follow_wall(),
                touch_map.travel[stretch[-1]] - touch_map.travel[starts[best]] + LEAD_IN,
            )
            yield from self._follow(follower, lambda: follower.travel > length)

    def _untouched(self) -> tuple[Array, float] | None:
        """The nearest place and heading from which to walk into something that was seen but not yet touched."""
        grid, radius = self.touch_map.grid, self._touch.bumper_radius
        room, nearest = ndimage.distance_transform_edt(grid.values == FREE, grid.resolution, return_indices=True)
        parts, _ = ndimage.label(room > radius + 0.05)
        around = places(FreeSpace(grid), self.touch_robot.pose, 0.4, 0.1, radius + 0.05)
        mine = np.isin(parts, grid.at(around, 0, parts)) & (parts > 0)
        chosen = mine & (abs(room - radius - STAND_OFF) < 0.05) & (grid.values[tuple(nearest)] == OCCUPIED)
        spots, things = grid.centres(*np.nonzero(chosen)), grid.centres(*nearest[:, chosen])
        wanted = apart(things, self.touch_map.points, 2 * radius + 0.1) & apart(
            spots, np.reshape(self._avoided, (-1, 2)), 1.0
        )
        wanted &= apart(spots, self.touch_robot.mates, self._lane)
        if not wanted.any():
            return None
        best = np.where(wanted, np.linalg.norm(spots - self.touch_robot.pose[:2], axis=1), np.inf).argmin()
        return spots[best], math.atan2(*(things[best] - spots[best])[::-1]) + math.pi / 8

    def _drive_to(self, place: Array, yaw: float | None) -> Steps[bool]:
        touch_robot, radius = self.touch_robot, self._touch.bumper_radius
        mates = np.column_stack([touch_robot.mates, np.full(len(touch_robot.mates), self._radius + 0.05)])
        for _ in range(2):
            try:
                path = FreeSpace(self.touch_map.grid).route(touch_robot.pose, place, radius, mates, margins=(0.1, 0.0))
            except MissionError:
                return False
            touch_robot.drive(path, yaw, self.costmap)
            yield from self._watch(lambda: not touch_robot.busy, redraw=False)
            if touch_robot.arrived and math.dist(touch_robot.pose[:2], place) < STAND_OFF:
                return True
        return False

    def _move_team(self, wanted: Array, give_way: bool = True) -> Steps[bool]:
        """Take the parent to where it sees many of the points `wanted` (n, 2), some 0.2 m apart. False if it cannot."""
        floor, radius = FreeSpace(self.touch_map.grid), self._touch.bumper_radius
        for station in self._stations(floor, wanted):
            if give_way:
                try:
                    lay_by = self._escort.lay_by(floor, self.touch_robot.pose[:2], radius, station)
                except MissionError:
                    continue
                if math.dist(lay_by, self.touch_robot.pose[:2]) > 0.3:
                    yield from self._drive_to(lay_by, None)
            self._tried_stations.append(station)
            moved = yield from self._escort.relocate(with_robot(floor.grid, self.touch_robot.pose, radius), station)
            yield from self._park()
            if moved:
                return True
        return False

    def _stations(self, floor: FreeSpace, wanted: Array) -> list[Array]:
        if not len(wanted):
            return []
        parent = self.team.place(PARENT)
        nearest = wanted[np.linalg.norm(wanted - parent, axis=1).argmin()]
        spots = places(floor, nearest, 1.5 * self.team.parameters.leg_length, 0.3, self._lane)
        spots = spots[apart(spots, np.reshape([parent, *self._tried_stations], (-1, 2)), 0.7)]
        wanted = wanted[np.argsort(np.linalg.norm(wanted - nearest, axis=1))[:200]]
        gain = 0.2 * self._escort.in_sight(floor, spots[:, None], wanted).sum(axis=1)
        worth = np.where(gain >= LEAST_GAIN, gain - 0.2 * np.linalg.norm(spots - parent, axis=1), -np.inf)
        stations: list[Array] = []
        while len(stations) < _TRIES and np.isfinite(worth).any():
            stations.append(spots[worth.argmax()])
            worth[~apart(spots, stations[-1][None], 1.0)] = -np.inf
        return stations

    def _park(self) -> Steps[None]:
        """Take the children out of the lane along the walls, where the touch robot would have to go round them."""
        team, floor = self.team, with_robot(self.touch_map.grid, self.touch_robot.pose, self._touch.bumper_radius)
        walls = FreeSpace(self.touch_map.grid)
        moves, taken = {}, {name: team.place(name) for name in team.states}
        for child in team.children():
            if walls.clearance(here := taken[child]) < self._lane - 0.05:
                spots = places(floor, here, 3.0, 0.1, self._lane + 0.05)
                others = np.array([place for name, place in taken.items() if name != child])
                spots = spots[apart(spots, others, 1.3) & floor.sees(here, spots, self._radius / 2)]
                if len(spots):
                    taken[child] = spots[np.linalg.norm(spots - here, axis=1).argmin()]
                    moves.update(self._escort.moves_to(floor, [child], taken[child][None]) or {})
        self.team.message = "the children make room"
        yield from team.drive(moves)
        self.touch_robot.mates = team.places(team.states)
