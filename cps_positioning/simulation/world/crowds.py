"""What a seed changes about the people of a scenario: when they set off, how fast, and a crowd of random discs."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.formats.worlds.people import Person
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.simulation.simulator import Simulator

_BEYOND = np.array([1.5, 2.5])  # m by which the discs' box exceeds the start and goals, in x and in y
_CLEAR_OF_START, _CLEAR_OF_GOAL = 0.85, 0.55  # m to a disc's edge at first
_DISC_HEIGHT = 1.0


@dataclass(frozen=True)
class Crowd(Parameters):
    people: bool = parameter(True, "", "Keep the people of the world and the scenario")
    lateness: float = parameter(0.0, "s", "Each person sets off up to this much later", at_least=0)
    pace_spread: float = parameter(0.0, "", "Each one's speed differs by up to this share", at_least=0, at_most=0.9)
    count: int = parameter(0, "", "Discs that drift about, heedless of everything", at_least=0, at_most=500)
    radius: float = parameter(0.15, "m", "Radius of those discs", above=0, at_most=1)
    top_speed: float = parameter(0.2, "m/s", "Their speeds are spread evenly up to this", at_least=0, at_most=10)


class Bounce:
    """Straight on at one speed, mirrored at the sides of a box."""

    def __init__(self, origin: Array, velocity: Array, low: Array, high: Array) -> None:
        self._axes = np.column_stack([origin - low, velocity, high, high - low]).tolist()

    def advance(self, time: float, duration: float, robots: Array) -> Array:
        return np.array([high - abs((at + rate * time) % (2 * span) - span) for at, rate, high, span in self._axes])


def gather(simulator: Simulator, crowd: Crowd, places: Array) -> None:
    """Vary the people who are there, and add discs round `places` (n, 2): the start, then the goals."""
    rng, people = simulator.random("crowd"), [walker.person for walker in simulator.people]
    simulator.people.clear()
    for person in people if crowd.people else ():
        pace, late = 1 + crowd.pace_spread * rng.uniform(-1, 1), crowd.lateness * rng.random()
        simulator.add_person(dataclasses.replace(person, speed=person.speed * pace, delay=person.delay + late))

    low, high = places.min(axis=0) - _BEYOND, places.max(axis=0) + _BEYOND
    clear = crowd.radius + np.append(_CLEAR_OF_START, np.full(len(places) - 1, _CLEAR_OF_GOAL))
    for number in range(1, crowd.count + 1):
        while (np.hypot(*((origin := rng.uniform(low, high)) - places).T) < clear).any():
            pass
        speed, heading = rng.uniform(0, crowd.top_speed), rng.uniform(0, math.tau)
        disc = Person(f"disc_{number}", origin[None], legs=False, radius=crowd.radius, height=_DISC_HEIGHT)
        simulator.add_person(disc, Bounce(origin, speed * np.array([math.cos(heading), math.sin(heading)]), low, high))
