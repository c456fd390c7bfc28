"""The embedded simulator: robots and people in a world, stepped by the caller and the same for the same seed."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rays import pack_posts
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.parameters import Parameters, parameter, unknown_name
from cps_positioning.perception.depth.frames import DepthFrame
from cps_positioning.perception.scan import Scan
from cps_positioning.planning.robot import Robot
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.contacts import Contact, ContactWatch
from cps_positioning.simulation.robots.odometry import Odometer, OdometryErrors
from cps_positioning.simulation.robots.prism_rings import PrismRing, RingErrors
from cps_positioning.simulation.robots.vehicle import BUILDS, INSTRUMENT_HEIGHT, PRISM_HEIGHT, Vehicle
from cps_positioning.simulation.robots.wheels import PROMPT, Wheels
from cps_positioning.simulation.sensors.optical import Cast, DepthCamera, Laser
from cps_positioning.simulation.world.people import Walker, WalkModel

_LONGEST_STEP = 0.1
_RIG, _ROBOT, _CAMERA = Rig(), Robot(), DepthCamera()


@dataclass(frozen=True)
class SimulatorParameters(Parameters):
    laser: Laser = field(default_factory=Laser)
    odometry: OdometryErrors = field(default_factory=OdometryErrors)
    unevenness: float = parameter(0.001, "m", "RMS height of the floor's ripples, 2-4 m long", at_least=0, at_most=0.02)
    wheels: Wheels = field(default_factory=Wheels)
    rings: RingErrors = field(default_factory=RingErrors)
    flawless: bool = parameter(False, "", "Switch off the robots' flaws, whatever their size, and leave the noise")

    def in_effect(self) -> SimulatorParameters:
        """These parameters, with every flaw sized zero if `flawless` is set."""
        if not self.flawless:
            return self
        laser, odometry = self.laser.without_flaws(), self.odometry.without_flaws()
        return replace(self, laser=laser, odometry=odometry, wheels=PROMPT, rings=RingErrors(0, 0))


class Simulator:
    """Poses are in the world's frame unless said otherwise. The world's own people are there from the start."""

    def __init__(self, world: World, seed: int = 0, parameters: SimulatorParameters | None = None) -> None:
        self.world, self.seed, self.parameters = world, seed, (parameters or SimulatorParameters()).in_effect()
        self.time = 0.0
        self.robots: dict[str, Vehicle] = {}
        self.people = [Walker(person, world) for person in world.people]
        self._watch = ContactWatch(world, self.robots, self.people)
        self._noise: dict[str, np.random.Generator] = {}
        self._rings: dict[str, PrismRing] = {}
        rng = self.random("floor")
        headings, self._phases = rng.uniform(0, math.tau, (2, 4))
        self._waves = np.array([np.cos(headings), np.sin(headings)]) * math.tau / rng.uniform(2, 4, 4)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that one sensor's use does not change another's noise."""
        if purpose not in self._noise:
            self._noise[purpose] = np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])
        return self._noise[purpose]

    def add_robot(self, name: str, pose: Vector, robot: Robot = _ROBOT, kind: str = "turtlebot2") -> None:
        if kind not in BUILDS:
            raise unknown_name("kind of robot", kind, BUILDS)
        if name in self.robots:
            raise InputError(f"there is already a robot called '{name}'")
        odometer = Odometer(self.parameters.odometry, self.random(f"{name}/odometry"))
        self.robots[name] = Vehicle(kind, robot, pose, odometer, self._ground, self.parameters.wheels)

    def remove_robot(self, name: str) -> None:
        del self.robots[name]

    def add_person(self, person: Person, motion: WalkModel | None = None) -> None:
        """Add someone who walks as `person` says or, from the first point of their route, as `motion` does."""
        self.people.append(Walker(person, self.world, motion))

    def place(self, name: str, pose: Vector) -> None:
        """Put a robot elsewhere, unknown to its odometry."""
        self.robots[name].place(pose)
        self._watch.check_moved(self.time, name, (0.0, 0.0))

    def command(self, name: str, speed: float, turn_rate: float, sideways: float = 0.0) -> None:
        """Ask for a velocity, which holds until the next command. Only the cleaner can move sideways."""
        self.robots[name].command(self.time, float(speed), float(sideways), float(turn_rate))

    def step(self, dt: float = 0.1) -> None:
        """Let `dt` seconds pass, in parts of at most 0.1 s."""
        parts = math.ceil(dt / _LONGEST_STEP - 1e-9)
        for _ in range(parts):
            self._step(dt / parts)

    def _step(self, dt: float) -> None:
        began, self.time = self.time, round(self.time + dt, 9)
        for name, vehicle in self.robots.items():
            if vehicle.accelerate(began, dt):
                velocity, before = vehicle.disc()[3:], vehicle.pose
                vehicle.drive(dt, self._watch.free_share(name, dt))
                vehicle.remember(began, self.time, before)
                self._watch.check_moved(self.time, name, velocity)
            else:
                vehicle.odometer.rest(dt)
        if self.people:
            discs = np.array([vehicle.disc() for vehicle in self.robots.values()]).reshape(-1, 5)
            for walker in self.people:
                walker.advance(dt, discs)
            self._watch.check_people(self.time)

    def observe(self, time: float, bases: Mapping[str, RigidTransform]) -> None:
        """In place of `step`: at a later `time` the robots are at `bases`, where something else has moved them."""
        duration, self.time = time - self.time, time
        for name, base in bases.items():
            self.robots[name].arrive(base, duration)
        for name in bases:
            self._watch.check_moved(time, name, self.robots[name].disc()[3:])
        self._watch.check_people(time)

    def odometry(self, name: str) -> tuple[Array, tuple[float, float]]:
        """The pose in the robot's own odom frame, which begins where it was added, and its speed and turn rate."""
        vehicle = self.robots[name]
        return vehicle.odometer.reading(), vehicle.odometer.velocity(*vehicle.velocity[::2])

    def scan(self, name: str) -> Scan:
        """The sweep that has just reached the robot's computer. As in ROS, its stamp is that of its first beam."""
        laser, vehicle = self.parameters.laser, self.robots[name]
        last = max(self.time - laser.latency, 0.0)
        first = max(last - laser.sweep_time, 0.0)
        moved = np.subtract(vehicle.moved_since(first), vehicle.moved_since(last)).tolist()
        cast = self.view(name, laser.range_max + abs(laser.ahead), age=self.time - (first + last) / 2)
        return laser.scan(first, vehicle.base_at(first), cast, self.random(f"{name}/laser"), moved)

    def depth(self, name: str, camera: DepthCamera = _CAMERA) -> DepthFrame:
        cast = self.view(name, camera.range_max / math.cos(camera.field_of_view / 2))
        return camera.frame(self.time, self.robots[name].base, cast, self.random(f"{name}/depth"))

    def touch(self, name: str) -> Array | None:
        """The point (2,) of a wall, glass included, that the robot's bumper is touching."""
        return self._watch.touched(name)

    def tilt(self, name: str) -> tuple[float, float]:
        """True roll and pitch."""
        return self.robots[name].tilt

    def visible_prisms(self, parent: str, rig: Rig = _RIG) -> dict[str, Array]:
        """For each child in sight, the cube (3,) that best faces the instrument, in the instrument's tilted frame."""
        eye, found = self.true_instrument(parent), {}
        for name, child in self.robots.items():
            if child.build.prism and name != parent:
                cube = self.true_ring(name).cube_facing((eye - self.true_prism(name)) @ child.base.rotation, rig)
                line = child.base.apply(np.array([*cube, PRISM_HEIGHT])) - eye
                if self.view(parent, math.hypot(*line), but=name)(eye, line[None], 1.0)[0] > 1:
                    found[name] = line @ self.robots[parent].base.rotation
        return found

    def true_ring(self, name: str) -> PrismRing:
        """How a child's ring sits on its mount."""
        if name not in self._rings:
            self._rings[name] = self.parameters.rings.drawn(self.random(f"{name}/ring"))
        return self._rings[name]

    def true_pose(self, name: str) -> Array:
        return self.robots[name].pose.copy()

    def true_instrument(self, name: str) -> Array:
        """Where (3,) the axes of the total station meet."""
        return self.robots[name].base.apply(np.array([0, 0, INSTRUMENT_HEIGHT]))

    def true_prism(self, name: str) -> Array:
        """The centre (3,) of the prism ring's mount."""
        return self.robots[name].base.apply(np.array([0, 0, PRISM_HEIGHT]))

    def distance(self, name: str) -> float:
        """The true length of the robot's path along the ground."""
        return self.robots[name].distance

    def clearance(self, name: str, people_only: bool = False) -> float:
        """The least gap so far between the robot's body and anything, or anyone."""
        return (self._watch.least_gap_to_people if people_only else self._watch.least_gap)[name]

    @property
    def contacts(self) -> list[Contact]:
        return self._watch.contacts

    def _ground(self, points: Array) -> Array:
        ripples = np.sin(points @ self._waves + self._phases).sum(axis=-1)
        return self.world.height(points) + ripples * (self.parameters.unevenness / math.sqrt(2))

    def view(self, name: str, reach: float, but: str = "", age: float = 0.0) -> Cast:
        """Ray casting against the world and everyone within `reach` of a robot, leaving out itself and one other.

        They are where they were `age` seconds ago.
        """
        centre, then = self.robots[name].pose[:2].tolist(), self.time - age
        posts = [post for other, robot in self.robots.items() if other not in (name, but) for post in robot.posts(then)]
        near = [one for one in self.people if math.dist(one.position.tolist(), centre) < reach + one.person.radius + 1]
        if near:
            grounds = self.world.height(np.array([walker.position for walker in near])).tolist()
            for walker, ground in zip(near, grounds, strict=True):
                east, north = (walker.velocity * age).tolist()
                posts += [(x - east, y - north, size, low, high) for x, y, size, low, high in walker.posts(ground)]
        return partial(self.world.cast, bodies=pack_posts(posts))
