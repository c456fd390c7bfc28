"""Sensors that work by sound, and so meet glass too: the ultrasonic array and a ring of proximity sensors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.ultrasonic import UltrasonicArray
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.simulator import Simulator

_TICK = 343.0 / 226_700  # metres of path for each count of the paper's timer
_SECTORS = 72
_RAYS = np.exp(1j * math.tau * np.arange(_SECTORS) / _SECTORS)[:, None]
_ROUND = np.exp(1j * np.linspace(0, math.tau, 25))


@dataclass(frozen=True)
class SonarErrors(Parameters):
    jitter: float = parameter(0.0043, "m", "Largest error of a path, uniform: half a wave at 40 kHz", at_least=0)
    speed_of_sound: float = parameter(0.002, "", "Its standard deviation, as a share", at_least=0, at_most=0.1)
    proximity_noise: float = parameter(0.003, "m", "Standard deviation of a proximity range", at_least=0)
    proximity_range: float = parameter(1.2, "m", "Reach of the proximity ring from the robot's centre", above=0)

    def measured(self, paths: Array, rng: np.random.Generator) -> Array:
        """What the timer makes of true paths."""
        return _TICK * np.round((paths + rng.uniform(-self.jitter, self.jitter, len(paths))) / _TICK)


def outline_edges(world: World, height: float = BODY_HEIGHT) -> Array:
    """The faces (n, 2, 2) of everything that stops something `height` tall."""
    solid = shapely.simplify(shapely.union_all(world.footprints(height), grid_size=1e-5), 2e-5)
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(solid)), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]


def echo_paths(edges: Array, array: UltrasonicArray) -> Array:
    """The path of the first echo at each receiver, or NaN. `edges` (n, 2) are complex, in the array's frame.

    A face answers from where it mirrors the transmitter into the receiver, and otherwise from its nearer end.
    """
    receivers = (array.numbers * array.spacing)[:, None]
    start, length = edges[:, 0], abs(edges[:, 1] - edges[:, 0])
    along = (edges[:, 1] - start) / length
    source, sink = -start / along, (receivers - start) / along
    share = abs(source.imag) / np.maximum(abs(source.imag) + abs(sink.imag), 1e-12)
    points = start + along * np.clip(source.real + share * (sink.real - source.real), 0, length)
    paths = np.where(
        array.hears(np.stack([points.real, points.imag], -1)), abs(points) + abs(points - receivers), np.inf
    )
    if not np.isfinite(paths).any():
        return np.full(len(receivers), np.nan)
    first = points[np.arange(len(points)), paths.argmin(axis=1)]
    hidden = _reach(edges, (first / abs(first))[:, None]) < abs(first) - 0.01
    return np.where(hidden | np.isinf(paths.min(axis=1)), np.nan, paths.min(axis=1))


def _reach(edges: Array, rays: Array) -> Array:
    """How far unit `rays` (m, 1) from the origin go before they meet one of `edges`."""
    start, end = edges[:, 0] / rays, edges[:, 1] / rays
    crossing = start.imag * end.imag < 0
    distance = (start.real * end.imag - end.real * start.imag) / np.where(crossing, end.imag - start.imag, 1)
    return np.where(crossing & (distance > 0), distance, np.inf).min(axis=1, initial=np.inf)


class Sonar:
    """The sound sensors of the robot `name`."""

    def __init__(self, simulator: Simulator, name: str, errors: SonarErrors) -> None:
        self._simulator, self._name, self._errors = simulator, name, errors
        self._rng = simulator.random(f"{name}/sonar")
        self._scale = 1 + self._rng.normal(0, errors.speed_of_sound)
        edges = outline_edges(simulator.world)
        self._tree, self._edges = shapely.STRtree(shapely.linestrings(edges)), edges @ (1, 1j)
        self._walls_near = lru_cache(maxsize=64)(self._walls_in)

    def ping(self, array: UltrasonicArray) -> Array:
        """The measured path to each receiver, NaN where nothing was heard."""
        frame = compose(self._simulator.true_pose(self._name), array.frame)
        return self._errors.measured(echo_paths(self._around(frame, array.range_max), array) * self._scale, self._rng)

    def proximity(self) -> Scan:
        """The nearest thing in each sector round the robot."""
        reach = self._errors.proximity_range
        edges = self._around(self._simulator.true_pose(self._name), reach)
        ranges = np.full(_SECTORS, np.inf)
        span = edges[:, 1] - edges[:, 0]
        nearest = edges[:, 0] + span * np.clip((-edges[:, 0] / span).real, 0, 1)
        if (near := abs(nearest) < reach).any():
            ranges = _reach(edges[near], _RAYS)
            sectors = np.round(np.angle(nearest[near]) / math.tau * _SECTORS).astype(int) % _SECTORS
            np.minimum.at(ranges, sectors, abs(nearest[near]))
            ranges += self._rng.normal(0, self._errors.proximity_noise, _SECTORS)
            ranges[ranges > reach] = np.inf
        return Scan(self._simulator.time, ranges, 0.0, math.tau / _SECTORS, 0.02, reach)

    def _walls_in(self, column: int, row: int, reach: float) -> Array:
        return self._edges[
            self._tree.query(shapely.box(column - reach, row - reach, column + 1 + reach, row + 1 + reach))
        ]

    def _around(self, frame: Array, reach: float) -> Array:
        """The edges of walls, robots and people within about `reach`, in `frame`."""
        simulator, here = self._simulator, complex(frame[0], frame[1])
        discs = [(*each.pose[:2], each.robot.radius) for name, each in simulator.robots.items() if name != self._name]
        discs += [(*walker.position, walker.person.radius) for walker in simulator.people]
        edges = [self._walls_near(math.floor(frame[0]), math.floor(frame[1]), reach)]
        for x, y, radius in discs:
            if abs(complex(x, y) - here) < reach + radius:
                rim = complex(x, y) + radius * _ROUND
                edges.append(np.column_stack([rim[:-1], rim[1:]]))
        return (np.concatenate(edges) - here) * np.exp(-1j * frame[2])
