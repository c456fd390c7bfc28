"""What a run leaves behind for its report."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, invert, transform
from cps_positioning.positioning.shots import Shot
from cps_positioning.simulation.accuracy import Accuracy
from cps_positioning.simulation.contacts import Contact
from cps_positioning.simulation.simulator import Simulator

Progress = Callable[[float, str], None]
"""Told the share of a run that is done, from 0 to 1, and what is going on."""

Style = Literal["line", "points", "circles"]

SIGHT_LINE = "sight line"
MAX_FRAMES = 3000
MAX_FIXES = 3000
MAX_DRAWINGS = 20_000
_ABSENT = (math.nan,) * 3


@dataclass(frozen=True, eq=False)
class Trace:
    """One robot's poses (n, 3) in the world's frame, NaN where there was none."""

    kind: str
    radius: float
    true: Array
    estimated: Array
    odometry: Array


@dataclass(frozen=True)
class Fix:
    """The working robot's true position error after `distance`, its predicted RMS, and odometry's error."""

    time: float
    distance: float
    error: float
    sigma: float
    odometry_error: float


@dataclass(frozen=True, eq=False)
class Drawing:
    """A line or points (n, 2), or circles (n, 3), shown from `start` to `end`. Drawings of one label share a colour."""

    label: str
    style: Style
    points: Array
    start: float
    end: float


@dataclass(eq=False)
class RunRecord:
    """`people` is (frames, people, 2). `files` write a mission's own results, each given the path for its name.

    `details` are for `sections(record, view)` of report/<mission>.py, where a mission has one.
    """

    scenario: Scenario
    seed: int
    world: World
    main: str
    metrics: dict[str, Any]
    failure: str | None
    times: Array
    robots: dict[str, Trace]
    people: Array
    people_radii: list[float]
    fixes: list[Fix] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)
    contacts: list[Contact] = field(default_factory=list)
    shots: list[Shot] = field(default_factory=list)
    files: dict[str, Callable[[Path], None]] = field(default_factory=dict)
    details: Any = None


class Recorder:
    """Watches a simulator in which `main` is the working robot. Long runs are thinned out, so memory stays flat."""

    def __init__(self, simulator: Simulator, main: str) -> None:
        self._simulator, self._main = simulator, main
        self._interval = 0.1
        self._frames: list[tuple[float, dict[str, Array], Array]] = []
        self._robots: dict[str, tuple[str, float, Array]] = {}
        self._estimates: dict[str, Vector] = {}
        self._fixes: list[Fix] = []
        self._fix_count, self._fix_stride, self._worst = 0, 1, 0.0
        self._accuracy = Accuracy()
        self._drawings: list[Drawing] = []
        self.sample()

    def sample(self, estimates: Mapping[str, Vector] | None = None) -> None:
        """Call after each step, with the poses that the robots believe in where there are any."""
        self._estimates.update(estimates or {})
        if not self._frames or self._simulator.time - self._frames[-1][0] >= self._interval - 1e-6:
            self._take_frame()

    def fix(self, error: float, sigma: float = math.nan) -> None:
        """Note the working robot's true position error, and the root of the trace of its reported covariance."""
        simulator = self._simulator
        distance = simulator.distance(self._main)
        if (self._fix_count - 1) % self._fix_stride:  # the latest stays only until the next comes
            self._fixes[-1:] = []
        self._fixes.append(Fix(simulator.time, distance, float(error), float(sigma), self._odometry_error()))
        self._fix_count, self._worst = self._fix_count + 1, max(self._worst, float(error))
        if len(self._fixes) > MAX_FIXES:
            self._fixes, self._fix_stride = [*self._fixes[:-1:2], self._fixes[-1]], 2 * self._fix_stride

    def station(self, pose: Array, covariance: Array) -> None:
        """Note a fix of the parent's instrument. The pose and its covariance begin with x, y and z."""
        error, covariance = pose[:3] - self._simulator.true_instrument(self._main), covariance[:3, :3]
        self.fix(math.hypot(*error), math.sqrt(np.trace(covariance)))
        self._accuracy.fix(self._simulator.true_pose(self._main), error, covariance)

    def published(self, pose: Array, covariance: Array) -> None:
        """Note likewise the parent's base, as it is published for the present time."""
        vehicle = self._simulator.robots[self._main]
        self._accuracy.pose(vehicle.pose, pose[:3] - vehicle.base.position, covariance[:3, :3])

    def sight_line(self, start: Vector, end: Vector) -> None:
        self.draw(SIGHT_LINE, np.array([start[:2], end[:2]]), lasting=2.0)

    def draw(self, label: str, points: Array, style: Style = "line", lasting: float | None = None) -> None:
        """Show something in the replay from now on, or for `lasting` seconds."""
        now = self._simulator.time
        if len(points):
            points = np.array(points, float)[:, : 3 if style == "circles" else 2]
            self._drawings.append(Drawing(label, style, points, now, math.inf if lasting is None else now + lasting))
        if len(self._drawings) > MAX_DRAWINGS:
            self._drawings = [one for index, one in enumerate(self._drawings) if index % 2 or one.end == math.inf]

    def finish(
        self,
        scenario: Scenario,
        seed: int,
        failure: str | None = None,
        metrics: Mapping[str, Any] | None = None,
        shots: Sequence[Shot] = (),
        files: Mapping[str, Callable[[Path], None]] | None = None,
        details: Any = None,
    ) -> RunRecord:
        """The record of the run. `metrics` add to, or replace, those that the simulator knows."""
        simulator = self._simulator
        if simulator.time == self._frames[-1][0]:
            self._frames.pop()
        self._take_frame()
        known: dict[str, Any] = {
            "completed": failure is None,
            "contacts": len(simulator.contacts),
            "distance_m": simulator.distance(self._main),
            "duration_s": simulator.time,
        }
        if self._fixes:
            known["final_error_m"] = self._fixes[-1].error
            known["max_error_m"] = max(self._worst, self._accuracy.worst)
            if self._accuracy.worst:
                known |= {"max_fix_error_m": self._worst, **self._accuracy.metrics()}
            known["odometry_error_m"] = self._odometry_error()
        people = np.full((len(self._frames), len(simulator.people), 2), np.nan)
        for row, (_, _, places) in zip(people, self._frames, strict=True):
            row[: len(places)] = places
        return RunRecord(
            scenario=scenario,
            seed=seed,
            world=simulator.world,
            main=self._main,
            metrics={**known, **(metrics or {})},
            failure=failure,
            times=np.array([frame[0] for frame in self._frames]),
            robots={name: self._trace(name) for name in self._robots},
            people=people,
            people_radii=[walker.person.radius for walker in simulator.people],
            fixes=self._fixes,
            drawings=self._drawings,
            contacts=list(simulator.contacts),
            shots=list(shots),
            files=dict(files or {}),
            details=details,
        )

    def _take_frame(self) -> None:
        simulator = self._simulator
        poses = {
            name: np.array([vehicle.pose, self._estimates.get(name, _ABSENT), vehicle.odometer.pose])
            for name, vehicle in simulator.robots.items()
        }
        for name in poses:
            self._odom_frame(name)
        if len(self._frames) >= MAX_FRAMES:
            self._frames, self._interval = self._frames[::2], 2 * self._interval
        places = np.array([walker.position for walker in simulator.people]).reshape(-1, 2)
        self._frames.append((simulator.time, poses, places))

    def _odom_frame(self, name: str) -> Array:
        """Where a robot's odom frame lay in the world when the robot was first seen."""
        if name not in self._robots:
            vehicle = self._simulator.robots[name]
            origin = compose(vehicle.pose, invert(vehicle.odometer.pose))
            self._robots[name] = (vehicle.kind, vehicle.robot.radius, origin)
        return self._robots[name][2]

    def _odometry_error(self) -> float:
        """In plan, since odometry knows no height."""
        vehicle = self._simulator.robots[self._main]
        return math.dist(compose(self._odom_frame(self._main), vehicle.odometer.pose)[:2], vehicle.pose[:2])

    def _trace(self, name: str) -> Trace:
        poses = np.array([frame[1].get(name, (_ABSENT,) * 3) for frame in self._frames])
        kind, radius, origin = self._robots[name]
        reckoned = np.column_stack([transform(origin, poses[:, 2, :2]), wrap(poses[:, 2, 2] + origin[2])])
        return Trace(kind, radius, poses[:, 0], poses[:, 1], reckoned)
