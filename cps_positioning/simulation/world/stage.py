"""From a scenario to a simulator with its world and its people."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from cps_positioning.errors import InputError, MissionError
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.formats.worlds.world import World, load_world
from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.paths.routes import BLOCKED_FROM, FreeSpace
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

_ROOM = 0.35
_AWAY = 2.5
_SPREAD = 6.0
_SHORTEST_STROLL = 4.0


def set_stage(scenario: Scenario, seed: int, parameters: SimulatorParameters | None = None) -> Simulator:
    """Everything but the robots. A start or goal inside a wall or off the map is refused."""
    places = np.array([scenario.start[:2], *(goal[:2] for goal in scenario.goals)])
    world = load_world(scenario.world, cover=places)
    for index, place in enumerate(places):
        _check_free(world, place, "goal" if index else "start")
    simulator = Simulator(world, seed, parameters)
    for person in (*scenario.people, *strollers(world, places, scenario.strollers, simulator.random("strollers"))):
        simulator.add_person(person)
    return simulator


def _check_free(world: World, place: Array, what: str) -> None:
    where = f"the {what} ({place[0]:g}, {place[1]:g})"
    if world.occupancy is not None and world.occupancy.at(place, outside=-2) == -2:
        left, bottom, right, top = world.bounds
        extent = f"x {left:g} to {right:g}, y {bottom:g} to {top:g}"
        raise InputError(f"{where} is outside the map {world.name} ({extent})")
    if world.clearance(place, BODY_HEIGHT) == 0:
        obstacle = "an obstacle" if world.occupancy is None else "an unmapped place"
        raise InputError(f"{where} is in a wall or {obstacle} of {world.name}")


def strollers(world: World, places: Array, count: int, rng: np.random.Generator) -> list[Person]:
    """Up to `count` people who walk to and fro about `places` (n, 2), on floor that connects with the first of them."""
    if not count:
        return []
    floor = FreeSpace(world.grid())
    points = rng.uniform(places.min(axis=0) - _SPREAD, places.max(axis=0) + _SPREAD, (400 * count, 2))
    apart = np.linalg.norm(points[:, None] - places, axis=2).min(axis=1)
    regions, _ = ndimage.label((floor.grid.values >= 0) & (floor.grid.values < BLOCKED_FROM))
    joined = floor.grid.at(points, -1, regions) == floor.grid.at(places[0], -2, regions)
    points = points[joined & (floor.clearance(points) > 1.5 * _ROOM) & (apart > _AWAY)]
    people: list[Person] = []
    for first, second in zip(points[: 12 * count : 2], points[1::2], strict=False):
        if len(people) == count:
            break
        if np.linalg.norm(first - second) < _SHORTEST_STROLL:
            continue
        try:
            route = floor.route(first, second, _ROOM)
            floor.route(places[0], first, _ROOM / 2)
        except MissionError:
            continue
        speed, pause = rng.uniform(0.8, 1.3), rng.uniform(2, 8)
        people.append(Person(f"stroller_{len(people) + 1}", route, speed, loop=True, pause=pause, yields=True))
    return people
