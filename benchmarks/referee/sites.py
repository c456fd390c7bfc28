"""Furnished places with people who mind their way, for field.py. Discs are rows of x, y, radius."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from common import Array
from scenes import NO_DISCS, densify, polyline

BODY, LEG = 0.22, 0.06


@dataclass
class Site:
    """Each person is a row of x, y, goal x, goal y, pace, heed. `heed` is 0 for one who never looks up."""

    start: tuple[float, float, float]
    path: Array
    walls: Array
    furniture: Array = field(default_factory=lambda: NO_DISCS)
    people: Array = field(default_factory=lambda: np.empty((0, 6)))


class Crowd:
    """Walkers who steer away from the place of closest approach. The laser sees only their swinging legs."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self.places, self.goals = site.people[:, :2].copy(), site.people[:, 2:4]
        self.pace, self.heed = site.people[:, 4:5], site.people[:, 5]
        self.walls, self.rng = site.walls, rng
        self.velocities, self.phase = self._wanted(), rng.uniform(0, 2 * np.pi, len(self.places))
        self.wander = np.zeros_like(self.places)

    def _wanted(self) -> Array:
        ahead = self.goals - self.places
        return self.pace * ahead / np.maximum(np.hypot(*ahead.T), 0.5)[:, None]

    def step(self, duration: float, robot: Array, robot_velocity: Array, radius: float) -> None:
        count = len(self.places)
        apart = self.places[:, None] - np.vstack([self.places, robot])
        closing = self.velocities[:, None] - np.vstack([self.velocities, robot_velocity])
        when = np.clip(-(apart * closing).sum(2) / ((closing**2).sum(2) + 1e-9), 0, 2.5)
        miss = apart + closing * when[..., None]
        distance = np.hypot(miss[..., 0], miss[..., 1]) + 1e-9
        push = 4 * np.clip(np.r_[np.full(count, 0.7), radius + 0.45] - distance, 0, 0.5) / (0.4 + when)
        push[:, -1] *= self.heed
        force = ((push / distance)[..., None] * miss).sum(1)
        away = -nearest_points(self.places, self.walls)
        gap = np.hypot(away[..., 0], away[..., 1]) + 1e-9
        force += (25 * np.clip(0.4 - gap, 0, None)[..., None] * away / gap[..., None]).sum(1)
        self.wander += -self.wander * duration + self.rng.normal(0, 0.15 * np.sqrt(duration), self.wander.shape)
        self.velocities += duration * (force + (self._wanted() + self.wander * self.pace - self.velocities) / 0.6)
        self.places += duration * self.velocities
        self.phase += duration * 2 * np.pi * np.hypot(*self.velocities.T) / 1.3

    def bodies(self) -> Array:
        return np.c_[self.places, np.full(len(self.places), BODY)]

    def legs(self) -> Array:
        speed = np.hypot(*self.velocities.T)[:, None]
        along = (self.velocities + 1e-6) / (speed + 1.5e-6)
        offset = 0.09 * along[:, ::-1] * (-1, 1) + 0.2 * np.minimum(speed, 1) * np.sin(self.phase)[:, None] * along
        return np.c_[np.vstack([self.places + offset, self.places - offset]), np.full(2 * len(offset), LEG)]


def nearest_points(places: Array, walls: Array) -> Array:
    """From each place to the nearest point of each wall: (places, walls, 2)."""
    first, edge = walls[:, :2] - places[:, None], walls[:, 2:] - walls[:, :2]
    return first + np.clip(-(first * edge).sum(2) / (edge**2).sum(1), 0, 1)[..., None] * edge


def _walkers(rng: np.random.Generator, places: Array, goals: Array) -> Array:
    """One in five never looks up."""
    return np.c_[places, goals, rng.uniform(0.9, 1.5, len(places)), rng.random(len(places)) > 0.2]


def hallway(seed: int) -> Site:
    """Ten metres of a corridor 2.4 to 3 m wide: six people come the other way and two overtake."""
    rng = np.random.default_rng(seed)
    half = rng.uniform(1.2, 1.5)
    xs = np.r_[5 + 4.5 * np.arange(6) + rng.uniform(0, 3, 6), -rng.uniform(3, 7), -rng.uniform(9, 14)]
    ys = rng.uniform(0.45 - half, half - 0.45, (2, 8))
    people = _walkers(rng, np.c_[xs, ys[0]], np.c_[np.where(xs > 0, -90, 90), ys[1]])
    walls = np.array([(-99, y, 99, y) for y in (-half, half)])
    return Site((0, 0, 0), densify([(0, 0), (10, 0)]), walls, people=people)


def lobby(seed: int) -> Site:
    """Ten metres across a hall, through two streams of ten people and past three who stand."""
    rng = np.random.default_rng(seed)
    xs, side = rng.uniform(2, 8.5, 20), np.tile((1, -1), 10)
    people = _walkers(rng, np.c_[xs, side * (2 + 1.2 * np.arange(20))], np.c_[xs + rng.normal(0, 6, 20), -90 * side])
    standing = np.c_[(2.5, 5, 7.5), rng.uniform(-0.8, 0.8, 3)]
    people = np.vstack([people, np.c_[standing, standing, np.zeros((3, 2))]])
    walls = np.array([(x, -99, x, 99) for x in (-2.5, 12.5)], float)
    return Site((0, 0, 0), densify([(0, 0), (10, 0)]), walls, people=people)


def canteen(seed: int) -> Site:
    """Nobody is there: ten metres down an aisle 1.1 m wide between the legs of tables and chairs."""
    rng = np.random.default_rng(seed)
    square, legs = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]), []
    for x in np.arange(1.5, 9.5, 1.7):
        for side in (-1, 1):
            legs.append(np.c_[(x, 1.75 * side) + 0.35 * square, np.full(4, 0.025)])
            for place in ((x, 0.85 * side), (x + 0.85, 1.75 * side), (x, 2.65 * side)):
                turn = rng.uniform(-0.5, 0.5)
                corners = 0.19 * square @ np.array([(np.cos(turn), np.sin(turn)), (-np.sin(turn), np.cos(turn))])
                legs.append(np.c_[place + corners + rng.normal(0, 0.03, 2), np.full(4, 0.012)])
    walls = polyline((-1.5, -3.5), (11.5, -3.5), (11.5, 3.5), (-1.5, 3.5), (-1.5, -3.5))
    return Site((0, 0, 0), densify([(0, 0), (10, 0)]), walls, np.vstack(legs))


def doorway(seed: int) -> Site:
    """Nobody is there: along a corridor, then a quarter turn through a door 0.8 to 0.9 m wide."""
    rng = np.random.default_rng(seed)
    half, side = rng.uniform(0.4, 0.45), rng.choice((-1, 1))
    jambs = [
        polyline((far, 1.1), (4 + near, 1.1), (4 + near, 1.25), (far, 1.25)) for far, near in ((-2, -half), (9, half))
    ]
    walls = np.vstack([*jambs, polyline((-2, -1.1), (9, -1.1)), polyline((1, 1.25), (1, 5), (7, 5), (7, 1.25))])
    bend = [(3.3 + 0.7 * np.sin(a), 0.4 - 0.7 * np.cos(a)) for a in np.linspace(0, np.pi / 2, 7)]
    return Site((0, 0, 0), densify([(0, 0), *bend, (4, 3.5)]) * (1, side), walls * (1, side, 1, side))


SITES = {site.__name__: site for site in (hallway, lobby, canteen, doorway)}
