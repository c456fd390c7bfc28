"""Walking people: how they move, and what a sensor sees of them."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array

Post = tuple[float, float, float, float, float]
"""An upright cylinder: x, y, radius, bottom and top."""

_LEG_RADIUS, _HALF_STANCE, _HIP_SHARE, _TRUNK_SHARE = 0.06, 0.1, 0.44, 0.8
_STRIDE, _SWING = 1.3, 0.22
_LOOK_AHEAD, _NOTICE, _BERTH, _LEAST_GAP, _PATIENCE = 0.8, 2.5, 0.35, 0.1, 4.0
_SWERVES = np.radians([0, -15, 15, -30, 30, -45, 45, -65, 65, -90, 90, -125, 125, 180])
_HORIZON = np.array([0.15, 0.4, 0.8, 1.2])


class WalkModel(Protocol):
    def advance(self, time: float, duration: float, robots: Array) -> Array:
        """The position (2,) at `time`, `duration` after the last, among robots (n, 5): x, y, radius, vx, vy."""


def _lengths(route: Array) -> Array:
    return np.append(0.0, np.hypot(*np.diff(route, axis=0).T).cumsum())


def _along(where: float, marks: Array, route: Array) -> Array:
    index = marks.searchsorted(where, "right")
    if not 0 < index < len(marks):
        return route[-1 if index else 0].copy()
    (before, after), ((x, y), (to_x, to_y)) = (
        marks[index - 1 : index + 1].tolist(),
        route[index - 1 : index + 1].tolist(),
    )
    share = (where - before) / (after - before)
    return np.array((x + share * (to_x - x), y + share * (to_y - y)))


def _is_closed(route: Array) -> bool:
    return math.dist(route[0], route[-1]) < 1e-6


class Script:
    """Keeps to a timetable whatever is in the way."""

    def __init__(self, person: Person) -> None:
        self._loop, self._route = person.loop, np.asarray(person.route, float)
        if person.times is not None:
            self._times = np.asarray(person.times, float)
            return
        legs = [self._route, self._route[::-1]] if person.loop and not _is_closed(self._route) else [self._route]
        times = [np.zeros(1)]
        for leg in legs:
            walked = times[-1][-1] + _lengths(leg) / person.speed
            times.append(np.append(walked, walked[-1] + person.pause))
        self._times, self._route = np.concatenate(times[1:]), np.vstack([np.vstack([leg, leg[-1]]) for leg in legs])

    def advance(self, time: float, duration: float, robots: Array) -> Array:
        return _along(time % self._times[-1] if self._loop and self._times[-1] else time, self._times, self._route)


class Stroll:
    """Follows a route, steps round robots, waits where there is no room, and turns back if the way stays shut."""

    def __init__(self, person: Person, world: World) -> None:
        self._person, self._world = person, world
        self._route = np.asarray(person.route, float)
        self._marks = _lengths(self._route)
        self._position = self._route[0].copy()
        self._covered = self._rest = self._held_up = self._swerve = 0.0
        self._on_route = True

    def advance(self, time: float, duration: float, robots: Array) -> Array:
        here = self._position.tolist()
        near = [robot for robot in robots.tolist() if math.dist(robot[:2], here) < _NOTICE]
        self._rest -= duration
        before, stride = self._covered, self._person.speed * duration
        if self._rest > 0 or not self._marks[-1]:
            if any(vx or vy for *_, vx, vy in near):
                self._steer(None, duration, np.array(near))
            return self._position
        if self._on_route and not near:
            self._covered = min(self._covered + stride, self._marks[-1])
            self._position = _along(self._covered, self._marks, self._route)
        else:
            self._steer(_along(self._covered + _LOOK_AHEAD, self._marks, self._route), duration, np.array(near))
            self._catch_up(stride)
        self._held_up = 0.0 if self._covered - before > stride / 4 else self._held_up + duration
        if self._covered >= self._marks[-1] - (0 if self._on_route else stride):
            self._arrive()
        elif self._held_up > _PATIENCE and self._person.loop:
            self._turn_back()
        return self._position

    def _catch_up(self, stride: float) -> None:
        """Move the mark on the route up to the nearest place a little way ahead."""
        marks = np.minimum(self._covered + np.linspace(0, 3 * stride, 13), self._marks[-1])
        xs, ys = (np.interp(marks, self._marks, axis) for axis in self._route.T)
        gaps = np.hypot(xs - self._position[0], ys - self._position[1])
        self._covered, self._on_route = float(marks[gaps.argmin()]), bool(gaps.min() < 0.02)

    def _steer(self, aim: Array | None, duration: float, robots: Array) -> None:
        """Take the least swerve that keeps clear of walls and of where the robots will be, or else stand."""
        person = self._person
        offset = np.array([1.0, 0.0]) if aim is None else aim - self._position
        headings = math.atan2(offset[1], offset[0]) + _SWERVES
        velocities = np.vstack([person.speed * np.column_stack([np.cos(headings), np.sin(headings)]), np.zeros(2)])
        if aim is None:
            costs = np.append(np.ones(len(_SWERVES)), 0.0)
        else:
            costs = np.append(np.abs(_SWERVES) + 0.3 * np.abs(_SWERVES - self._swerve), 2.3)
        if len(robots):
            closing = velocities[:, None, None] - robots[:, None, 3:]
            times = np.append(duration, _HORIZON)
            apart = (self._position - robots[:, :2])[:, None] + closing * times[:, None]
            gaps = (np.hypot(apart[..., 0], apart[..., 1]) - robots[:, 2:3] - person.radius).min(axis=1)
            costs += 8 * np.maximum(_BERTH - gaps, 0).max(axis=1) + 100 * np.maximum(_LEAST_GAP - gaps[:, 0], 0)
        for choice in np.argsort(costs, kind="stable"):
            step = velocities[choice] * duration
            if not step.any() or self._has_room(velocities[choice] / person.speed):
                self._swerve = _SWERVES[choice] if step.any() else 0.0
                self._on_route &= not step.any()
                self._position = self._position + step
                return

    def _has_room(self, direction: Array) -> bool:
        here, *ahead = self._world.clearance(self._position + np.outer((0, 0.15, 0.35), direction))
        return bool(min(ahead) >= min(0.8 * self._person.radius, here))

    def _arrive(self) -> None:
        self._rest = self._person.pause if self._person.loop else math.inf
        if _is_closed(self._route):
            self._covered = 0.0
        else:
            self._turn_back()

    def _turn_back(self) -> None:
        self._route, self._marks = self._route[::-1], self._marks[-1] - self._marks[::-1]
        self._covered, self._held_up = self._marks[-1] - self._covered, 0.0


class Walker:
    """A person in the simulation. Their motion's clock starts after their trigger and their delay."""

    def __init__(self, person: Person, world: World, motion: WalkModel | None = None) -> None:
        self.person = person
        self.position: Array = np.array(person.route[0], float)
        self.velocity: Array = np.zeros(2)
        self._motion = motion or (Stroll(person, world) if person.yields else Script(person))
        dx, dy = np.subtract(person.route[min(1, len(person.route) - 1)], self.position)
        self.heading, self._phase = math.atan2(dy, dx), 0.0
        self._clock, self._triggered = -person.delay, person.trigger is None

    def advance(self, duration: float, robots: Array) -> None:
        if not self._triggered and (trigger := self.person.trigger):
            self._triggered = bool((np.hypot(*(robots[:, :2] - trigger[:2]).T) <= trigger[2]).any())
        self._clock += duration * self._triggered
        if self._triggered and self._clock > 1e-9:
            position = np.array(self._motion.advance(self._clock, duration, robots), float)
            self.velocity, self.position = (position - self.position) / duration, position
            vx, vy = self.velocity.tolist()
            if speed := math.hypot(vx, vy):
                self.heading = math.atan2(vy, vx)
                self._phase += math.tau * speed * duration / _STRIDE

    def posts(self, ground: float) -> list[Post]:
        """One cylinder, or two swinging legs under a trunk, standing at the height `ground`."""
        person, (x, y) = self.person, self.position.tolist()
        if not person.legs:
            return [(x, y, person.radius, ground, ground + person.height)]
        swing = _SWING * min(math.hypot(*self.velocity.tolist()), 1.0) * math.sin(self._phase)
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        dx, dy = swing * cos - _HALF_STANCE * sin, swing * sin + _HALF_STANCE * cos
        hip = ground + _HIP_SHARE * person.height
        trunk = (x, y, _TRUNK_SHARE * person.radius, hip, ground + person.height)
        return [(x + dx, y + dy, _LEG_RADIUS, ground, hip), (x - dx, y - dy, _LEG_RADIUS, ground, hip), trunk]
