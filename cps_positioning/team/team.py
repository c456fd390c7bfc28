"""What a mission is handed: a team that drives, measures, tracks and traverses.

The methods that wait are generators, which yield once for each step of the coordinator. Call them with `yield from`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.geometry.poses import invert, relative, transform
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.planning.robot import Robot
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.delays import Delays
from cps_positioning.team.parameters import LeapfrogParameters
from cps_positioning.team.protocol import PARENT, Move, News, Order, RobotState, ShotRequest, Steps
from cps_positioning.team.traverse.leapfrog import Leapfrog

Sighted = Callable[[float, float, Array, Array], object]
"""Told a tracking shot's time, that time's standard deviation, and the parent's and the cube's places (2,)."""

# The parent faces another way at each station, so that the inclinometer's bias shows and cancels on both axes.
TURNS = (math.pi, math.pi / 2)
# A lost prism is searched for round its predicted place: (azimuth, elevation) in steps of about a search window.
SEARCH = ((0, 0), (0, 0), (1, 0), (-1, 0), (0, 0), (0, 1), (0, -1), (0, 0), (2, 0), (-2, 0))
SEARCH_STEP = 12 * DEGREE
RETRY_PAUSE = 1.0  # seconds between rounds of shots at lost prisms
SAME_STAMP = 1e-4  # seconds, more than a stamp loses on its way through a message


class Team:
    """`states` says where each robot is. A mission writes what it is doing into `message`.

    `leapfrog` is the latest traverse, and `orders` and `request` wait to be answered.
    """

    def __init__(self, parameters: LeapfrogParameters, rig: Rig, robot: Robot) -> None:
        self.parameters, self.rig, self.robot = parameters, rig, robot
        self.time, self.message = -math.inf, ""
        self.states: Mapping[str, RobotState] = {}
        self.orders: dict[str, Order] = {}
        self.request: ShotRequest | None = None
        self.leapfrog: Leapfrog | None = None
        self.delays = Delays()
        self._arrived: dict[str, bool] = {}
        self._tracked: dict[str, Sighted] = {}
        self._turns = itertools.cycle(TURNS)
        self._stamp = -math.inf

    def hear(self, news: News) -> None:
        """Take in the news, and drop the orders and the request that it answers."""
        self.time, self.states = news.time, news.states
        for name, answer in news.answers.items():
            if name in self.orders and abs(answer.stamp - self.orders[name].stamp) < SAME_STAMP:
                del self.orders[name]
                self._arrived[name] = answer.arrived
                if not answer.arrived and name in self.states:
                    self.delays.note_move(name, self.states[name])
        if self.request and news.failed_shot is not None and abs(news.failed_shot - self.request.stamp) < SAME_STAMP:
            self.request = None
        for robot, time, timing, cube in news.tracking_shots:
            if self.request and self.request.child == robot:
                self.request = None
            parent = self.states.get(PARENT)
            if robot in self._tracked and parent and parent.located and parent.standing:
                self._tracked[robot](time, timing, parent.pose[:2], transform(parent.pose, cube[:2]))
        self.delays.update(self.time, self.states, self.orders)

    def call_off(self) -> None:
        """Withdraw the request, and stop the robots that have orders."""
        self.request = None
        self.stop(self.orders)
        self.delays.forget_shots()

    def set_clock_back(self, time: float) -> None:
        """Begin the stamps anew, and stop the robots whose orders have stamps of the old clock."""
        self.time, self._stamp = time, -math.inf
        self.stop(self.orders)

    def place(self, name: str) -> Array:
        return self.states[name].pose[:2]

    def places(self, names: Iterable[str]) -> Array:
        return np.reshape([self.place(name) for name in names], (-1, 2))

    def is_present(self, name: str) -> bool:
        return name in self.states and self.time - self.states[name].heard < self.parameters.silence

    def children(self) -> list[str]:
        """Those that are heard and have answered their last order, so that they will not move unbidden."""
        return [name for name in self.states if name != PARENT and self.is_present(name) and name not in self.orders]

    def is_sighted(self, child: str) -> bool:
        return self.states[child].located and self.states[child].sighted > -math.inf

    def stop(self, names: Iterable[str]) -> None:
        for name in list(names):
            self.orders[name] = Order(self._next_stamp(), np.empty((0, 2)))

    def wait(self, seconds: float) -> Steps[None]:
        until = self.time + seconds
        while self.time < until:
            yield

    def muster(self) -> Steps[None]:
        """Wait until the parent and two children are ready for orders."""
        until = self.time + self.parameters.silence
        while not (self.is_present(PARENT) and PARENT not in self.orders and len(self.children()) >= 2):
            if self.time > until:
                if not self.is_present(PARENT) or PARENT in self.orders:
                    raise MissionError(f"the parent has not answered for {self.parameters.silence:g} s")
                raise MissionError(f"two children are needed, and only {len(self.children())} answered")
            yield

    def drive(self, moves: Mapping[str, Move]) -> Steps[list[str]]:
        """Send robots off together and wait until they stand. Returns those that did not arrive."""
        self.delays.forget_shots()
        for name, (path, yaw) in moves.items():
            self.orders[name] = Order(self._next_stamp(), path, yaw)
        longest = max((arc_lengths(path)[-1] for path, _ in moves.values()), default=0.0)
        late = yield from self.answered(moves, 3 * longest / self.robot.max_speed + 2 * self.parameters.patience)
        for name in late:
            self.delays.note_move(name, self.states[name])
        self.stop(late)
        yield from self.answered(late, self.parameters.patience)
        return [name for name in moves if name in late or not self._arrived[name]]

    def answered(self, names: Iterable[str], seconds: float) -> Steps[list[str]]:
        """Wait for robots to answer their orders and stand. Returns those that have not answered."""
        names, until = list(names), self.time + seconds
        while self.time < until and any(
            self.is_present(name) and (name in self.orders or not self.states[name].standing) for name in names
        ):
            yield
        return [name for name in names if name in self.orders]

    def measure(self, children: Iterable[str], seconds: float, sets: int = 0) -> Steps[list[str]]:
        """Shoot each child, `sets` times if given, waiting up to `seconds` for sight lines. Returns those not found."""
        wanted, until = sorted(children, key=lambda child: -math.dist(self.place(child), self.place(PARENT))), None
        for offset in itertools.cycle(SEARCH):
            for child in list(wanted):
                if (yield from self._shoot(child, offset)):
                    wanted.remove(child)
                    for _ in range((sets or self.parameters.sets) - 1):
                        if not (yield from self._shoot(child, offset)):
                            break
            until = self.time + seconds if until is None else until
            if not any(map(self.is_present, wanted)) or self.time >= until:
                break
            yield from self.wait(RETRY_PAUSE)
        return wanted

    def track(self, name: str, place: Callable[[], Array], sighted: Sighted, until: Callable[[], bool]) -> Steps[None]:
        """Shoot the prism of a moving robot again and again, aiming at `place()`, until `until()` is true.

        It then waits for the shot that is under way, which may take seconds, so stop the robot first.
        """
        self._tracked[name], parameters, asked = sighted, self.parameters, self.time
        while not until():
            if self.request is None or self.time > asked + parameters.silence:
                aim = transform(invert(self.states[PARENT].pose), place())
                self.request, asked = None, self.time
                if parameters.min_range <= math.hypot(*aim) <= parameters.max_range:
                    self.request = ShotRequest(self._next_stamp(), name, np.append(aim, 0.0))
            yield
        while self.request and self.time < asked + parameters.silence:
            yield
        self.request = None

    def traverse(self, floor: FreeSpace, goals: Array, tolerance: float = 0.0) -> Steps[None]:
        """Leapfrog the parent past `goals` (n, 2) to the last of them, or raise MissionError.

        It stops within `goal_tolerance` of that, or within `tolerance` metres if that is more.
        """
        if not len(goals):
            raise MissionError("no goal was given")
        self.call_off()
        yield from self.muster()
        self.stop(self.states)  # Orders from before a restart may still be running.
        yield from self.answered(self.states, self.parameters.patience)
        yield from self.muster()
        parameters = replace(self.parameters, goal_tolerance=max(self.parameters.goal_tolerance, tolerance))
        self.leapfrog = Leapfrog(self, floor, goals, parameters)
        yield from self.leapfrog.run()

    def next_heading(self) -> float:
        """The yaw that the parent should take at its next station."""
        return float(self.states[PARENT].pose[2]) + next(self._turns)

    def _shoot(self, child: str, offset: tuple[int, int]) -> Steps[bool]:
        x, y, _ = relative(self.states[PARENT].pose, self.states[child].pose)
        azimuth, elevation = math.atan2(y, x) + offset[0] * SEARCH_STEP, offset[1] * SEARCH_STEP
        # The ground ahead is taken to go on as it slopes under the parent.
        aim = math.hypot(x, y) * np.array([math.cos(azimuth), math.sin(azimuth), math.tan(elevation)])
        before, until = self.states[child].tried, self.time + self.parameters.silence
        self.request = ShotRequest(self._next_stamp(), child, aim)
        while self.request and self.time < until and self.states[child].tried <= before:
            yield
        self.request = None
        state = self.states[child]
        self.delays.note_shot(child, state, state.tried > before, state.sighted > before)
        return state.sighted > before

    def _next_stamp(self) -> float:
        self._stamp = max(self.time, self._stamp + 1e-3)
        return self._stamp
