"""The landmark tour in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.landmark_map import read_landmark_map, write_landmark_map
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.landmark_tour.landmarks import LandmarkMap, Wall
from cps_positioning.missions.landmark_tour.tour import LandmarkTour, TourParameters
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.parameters import parameter
from cps_positioning.simulation.record import Progress, Recorder, RunRecord
from cps_positioning.simulation.robots.tricycle import SimulatedTricycle
from cps_positioning.simulation.runs import Scene
from cps_positioning.simulation.sensors.sonar import Sonar, SonarErrors
from cps_positioning.simulation.simulator import SimulatorParameters
from cps_positioning.simulation.world.landmark_survey import survey_landmarks
from cps_positioning.simulation.world.stage import set_stage

ROBOT = "tricycle"
PERIOD = 0.05
START_SIGMAS = np.array([0.01, 0.01, 0.5 * DEGREE])  # how well the robot is set down


@dataclass(frozen=True)
class TourSettings(TourParameters):
    map: str = parameter("", "", "Waypoints and landmarks; by default WORLD.landmarks.yaml, or else they are surveyed")
    sonar: SonarErrors = field(default_factory=SonarErrors)
    simulator: SimulatorParameters = field(default_factory=SimulatorParameters)


class TourScene(Scene):
    """The robot in its world. It is told that it stands at `start`."""

    SETTINGS = TourSettings

    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        super().__init__(scenario, seed, spec)
        if not scenario.goals:
            raise InputError("a tour needs at least one goal")
        settings = self.settings
        self.simulator = simulator = set_stage(scenario, seed, settings.simulator)
        start, goals = scenario.start, np.array([goal[:2] for goal in scenario.goals])
        if file := _map_file(scenario, settings.map):
            landmark_map = read_landmark_map(file)
            # A start from the command line has no heading of its own.
            here = min(landmark_map.waypoints.values(), key=lambda each: math.dist(each.place, start[:2]))
            if math.dist(here.place, start[:2]) < 0.01:
                start = np.append(start[:2], min(here.headings, key=lambda heading: abs(wrap(heading - start[2]))))
        else:
            landmark_map = survey_landmarks(simulator.world, start, goals, settings)
            start = np.append(start[:2], next(iter(landmark_map.waypoints.values())).headings[0])
        placed = start + simulator.random("start").normal(0, START_SIGMAS)
        self.tricycle = SimulatedTricycle(simulator, ROBOT, placed, settings.tricycle)
        self.sonar = Sonar(simulator, ROBOT, settings.sonar)
        self.landmark_map, self.start, self.goals = landmark_map, start, goals

    def run(self, progress: Progress) -> RunRecord:
        simulator, tour = self.simulator, LandmarkTour(self.landmark_map, self.settings)
        tour.locate(self.start, np.diag(START_SIGMAS**2))
        tour.go(self.goals)
        belief, recorder = tour.belief, Recorder(simulator, ROBOT)
        assert belief is not None
        _draw_map(recorder, self.landmark_map, tour.route)

        def score() -> None:
            error = math.dist(belief.pose[:2], simulator.true_pose(ROBOT)[:2])
            recorder.fix(error, math.sqrt(np.trace(belief.covariance[:2, :2])))

        steps = 0
        while tour.status == "running" or any(simulator.robots[ROBOT].velocity):
            odometry, _ = simulator.odometry(ROBOT)
            if tour.listening:
                tour.hear(self.sonar.ping(self.settings.array), odometry)
            if steps % 2 == 0:
                obstacles = self.sonar.proximity().sweep().hits()
            self.tricycle.drive(*tour.step(simulator.time, odometry, obstacles), PERIOD)
            recorder.sample({ROBOT: belief.pose})
            if steps % 10 == 0:
                score()
                progress(tour.progress, tour.message)
            simulator.step(PERIOD)
            steps += 1
        tour.step(simulator.time, simulator.odometry(ROBOT)[0], np.empty((0, 2)))
        score()
        end = simulator.true_pose(ROBOT)
        metrics = {
            "goal_error_m": math.dist(end[:2], tour.route[-1]) if tour.status == "arrived" else math.nan,
            "heading_error_deg": abs(wrap(belief.pose[2] - end[2])) / DEGREE,
            "landmark_fixes": tour.fixes,
            "most_iterations": tour.most_iterations,
        }
        failure = None if tour.status == "arrived" else tour.message
        files = {"landmarks.yaml": partial(write_landmark_map, landmark_map=self.landmark_map)}
        return recorder.finish(replace(self.scenario, start=self.start), self.seed, failure, metrics, files=files)


def _map_file(scenario: Scenario, name: str) -> Path | None:
    if name:
        beside = scenario.path.parent / name if scenario.path else Path(name)
        return beside if beside.is_file() and not Path(name).is_file() else Path(name)
    file = scenario.world.with_suffix(".landmarks.yaml")
    return file if file.is_file() else None


def _draw_map(recorder: Recorder, landmark_map: LandmarkMap, route: Array) -> None:
    recorder.draw("route", route[::10])
    recorder.draw("waypoints", np.array([each.place for each in landmark_map.waypoints.values()]), "points")
    for landmark in landmark_map.landmarks.values():
        if isinstance(landmark, Wall):
            recorder.draw("landmarks", landmark.ends)
        else:
            recorder.draw("landmarks", np.array([[*landmark.centre, landmark.radius]]), "circles")
