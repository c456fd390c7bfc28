"""Who touched what, and how near everyone came."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.simulation.robots.vehicle import Vehicle
from cps_positioning.simulation.world.people import Walker

WALL = "wall"
TOUCHING = 0.001
_RELEASED = 0.01
_FAULT_SPEED = 0.05


@dataclass(frozen=True)
class Contact:
    """A robot began to touch `other`: a person, a robot or "wall". It is at fault if it was moving towards it."""

    time: float
    robot: str
    other: str
    position: tuple[float, float]
    at_fault: bool


class ContactWatch:
    """Walls and other robots stop a robot. People do not, but touching them counts."""

    def __init__(self, world: World, vehicles: Mapping[str, Vehicle], people: Sequence[Walker]) -> None:
        self.contacts: list[Contact] = []
        self.least_gap: dict[str, float] = defaultdict(lambda: math.inf)
        self.least_gap_to_people: dict[str, float] = defaultdict(lambda: math.inf)
        self._world, self._vehicles, self._people = world, vehicles, people
        self._touching: set[frozenset[str]] = set()
        self._last_look: dict[Vehicle, tuple[float, float, float]] = {}

    def free_share(self, name: str, duration: float) -> float:
        """How much of its travel in this step the robot can make before something stops it."""
        vehicle = self._vehicles[name]
        gap = self._gap(name, vehicle.ahead(duration))
        if gap >= 0 or gap >= self._gap(name, vehicle.pose):
            return 1.0
        free, blocked = 0.0, 1.0
        for _ in range(10):
            middle = (free + blocked) / 2
            free, blocked = (
                (middle, blocked) if self._gap(name, vehicle.ahead(duration, middle)) >= 0 else (free, middle)
            )
        return free

    def check_moved(self, time: float, name: str, velocity: Vector) -> None:
        """Look for walls and robots at a robot that has just moved with `velocity` (2,)."""
        vehicle = self._vehicles[name]
        gap = self._wall_gap(vehicle, vehicle.pose, max(self.least_gap[name], _RELEASED))
        where = self._world.nearest(vehicle.pose, vehicle.build.height) if gap <= TOUCHING else vehicle.pose
        self._note(time, name, WALL, gap, where, velocity)
        for other, neighbour in self._vehicles.items():
            if other != name:
                self._note(time, name, other, _between(vehicle, vehicle.pose, neighbour), neighbour.pose, velocity)

    def check_people(self, time: float) -> None:
        places = [(walker, walker.position.tolist()) for walker in self._people]
        for name, vehicle in self._vehicles.items():
            centre, least = vehicle.pose[:2].tolist(), self.least_gap_to_people[name]
            for walker, place in places:
                gap = math.dist(centre, place) - vehicle.robot.radius - walker.person.radius
                if gap < least or gap <= TOUCHING or self._touching:
                    least = min(least, gap)
                    self._note(time, name, walker.person.name, gap, place, vehicle.disc()[3:])
            self.least_gap_to_people[name] = least

    def touched(self, name: str) -> Array | None:
        vehicle = self._vehicles[name]
        if self._wall_gap(vehicle, vehicle.pose, _RELEASED) > TOUCHING:
            return None
        return self._world.nearest(vehicle.pose, vehicle.build.height)

    def _note(self, time: float, name: str, other: str, gap: float, where: Vector, velocity: Vector) -> None:
        self.least_gap[name] = min(self.least_gap[name], gap)
        if gap > TOUCHING and not self._touching:
            return
        pair = frozenset((name, other))
        if gap >= _RELEASED:
            self._touching.discard(pair)
        elif gap <= TOUCHING and pair not in self._touching:
            self._touching.add(pair)
            x, y, _ = self._vehicles[name].pose.tolist()
            dx, dy = where[0] - x, where[1] - y
            towards = velocity[0] * dx + velocity[1] * dy > _FAULT_SPEED * math.hypot(dx, dy)
            self.contacts.append(Contact(time, name, other, (x, y), bool(towards)))

    def _gap(self, name: str, pose: Array) -> float:
        vehicle = self._vehicles[name]
        gaps = [_between(vehicle, pose, other) for other in self._vehicles.values() if other is not vehicle]
        return min([self._wall_gap(vehicle, pose, _RELEASED), *gaps])

    def _wall_gap(self, vehicle: Vehicle, pose: Array, matters_below: float) -> float:
        """Exact below `matters_below`. Above it, a lower bound from the last look spares most look-ups."""
        x, y, _ = pose.tolist()
        last_x, last_y, gap = self._last_look.get(vehicle, (x, y, -math.inf))
        bound = gap - math.hypot(x - last_x, y - last_y)
        if bound >= matters_below:
            return bound
        gap = self._world.clearance_at(x, y, vehicle.build.height) - vehicle.robot.radius
        self._last_look[vehicle] = (x, y, gap)
        return gap


def _between(vehicle: Vehicle, pose: Array, other: Vehicle) -> float:
    return math.dist(pose.tolist()[:2], other.pose.tolist()[:2]) - vehicle.robot.radius - other.robot.radius
