"""A whole CPS team in one process: the objects that the nodes wrap, joined by calls in place of topics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cps_positioning.formats.scenario import Scenario
from cps_positioning.formats.shot_log import write_shot_log
from cps_positioning.geometry.poses import invert, transform
from cps_positioning.instruments.readings import Reading
from cps_positioning.planning.navigator import Navigator
from cps_positioning.simulation.record import Recorder, RunRecord
from cps_positioning.simulation.team_scene import TeamScene, TeamSettings, set_up_team
from cps_positioning.team.coordinator import Coordinator
from cps_positioning.team.fusion.journal import Journal, MemoryJournal
from cps_positioning.team.fusion.team_fusion import TeamFusion
from cps_positioning.team.protocol import PARENT, Answer, Director, Order, ShotRequest

__all__ = ["SimulatedTeam", "TeamScene", "TeamSettings", "set_up_team"]


class SimulatedTeam:
    """The `director` gives the orders: at first the coordinator. Robots in `silent` neither report nor obey."""

    def __init__(self, scene: TeamScene, settings: TeamSettings, journal: Journal | None = None) -> None:
        self.scene, self.simulator, self.settings = scene, scene.simulator, settings
        self.journal = journal or MemoryJournal()
        self.fusion = TeamFusion(
            settings.rig, settings.fusion, scene.first_station, scene.first_covariance, scene.children, self.journal
        )
        self.coordinator = Coordinator(scene.floor, settings.leapfrog, settings.rig, settings.navigator.robot)
        self.director: Director = self.coordinator
        self.recorder = Recorder(scene.simulator, PARENT)
        self.silent: set[str] = set()
        self._navigators = {name: Navigator(settings.navigator) for name in (PARENT, *scene.children)}
        self._obeyed: dict[str, float] = {}
        self._answers: dict[str, Answer] = {}
        self._shot: tuple[ShotRequest, Reading | None, float] | None = None
        self._taken = self._failed = self._scored = -math.inf

    def step(self) -> None:
        """One control period."""
        simulator, fusion = self.simulator, self.fusion
        awake = [name for name in self._navigators if name not in self.silent]
        for name in awake:
            fusion.odometry(name, simulator.time, simulator.odometry(name)[0])
        fusion.tilt(simulator.time, *self.scene.inclinometer.read())
        self._work_instrument()
        states = {
            name: replace(state, reason=state.in_map(self._navigators[name].reason) if name in awake else None)
            for name, state in fusion.states().items()
        }
        self.director.step(simulator.time, states, self._answers, self._failed)
        for name in self._navigators:
            simulator.command(name, *(self._drive(name) if name in awake else (0.0, 0.0)))
        latest = max(state.sighted for state in states.values())
        if states[PARENT].located and latest not in (self._scored, -math.inf):
            self._scored = latest
            self._score()
        self._score_pose()
        simulator.step(self.settings.navigator.robot.period)
        self.recorder.sample({name: state.pose for name, state in states.items()})

    def finish(
        self, scenario: Scenario, seed: int, failure: str | None = None, metrics: Mapping[str, Any] | None = None
    ) -> RunRecord:
        self._score()
        survey = self.journal.survey()
        figures = {"shots": len(survey.shots), "broken_chains": self.fusion.counts["broken chains"], **(metrics or {})}
        files = {"shots.csv": lambda path: write_shot_log(path, survey)}
        return self.recorder.finish(scenario, seed, failure, figures, survey.shots, files)

    def _score(self) -> None:
        pose, covariance = self.fusion.station()
        self.recorder.station(pose[:3], covariance[:3, :3])

    def _score_pose(self) -> None:
        pose, covariance = self.fusion.estimate(PARENT)
        self.recorder.published(pose[:3], covariance[:3, :3])

    def _work_instrument(self) -> None:
        now, request = self.simulator.time, self.director.request
        if self._shot is None and request and request.stamp != self._taken:
            reading, seconds = self.scene.instrument.shoot(request.aim)
            self._shot, self._taken = (request, reading, now + seconds), request.stamp
        elif self._shot and now >= self._shot[2]:
            (request, reading, _), self._shot = self._shot, None
            if reading is None:
                self._failed = request.stamp
                return
            self.fusion.measured(request.child, request.stamp, reading.range, reading.azimuth, reading.elevation)
            self.recorder.sight_line(self.simulator.true_pose(PARENT), self.simulator.true_pose(request.child))

    def _drive(self, name: str) -> tuple[float, float]:
        navigator, order = self._navigators[name], self.director.orders.get(name)
        if order and order.stamp != self._obeyed.get(name):
            self._obey(name, order)
        if name not in self._obeyed or (name in self._answers and self._answers[name].stamp == self._obeyed[name]):
            return 0.0, 0.0
        pose, velocity = self.simulator.odometry(name)
        command = navigator.step(self.simulator.time, pose, velocity, self.simulator.scan(name))
        if command.status in ("idle", "arrived", "blocked") and not any(velocity):
            self._answers[name] = Answer(self._obeyed[name], command.status != "blocked")
        return command.speed, command.turn_rate

    def _obey(self, name: str, order: Order) -> None:
        self._obeyed[name] = order.stamp
        if not len(order.path):
            self._navigators[name].cancel()
            return
        to_odom = invert(self.fusion.map_to_odom(name))
        yaw = None if order.final_yaw is None else order.final_yaw + to_odom[2]
        self._navigators[name].follow(transform(to_odom, order.path), yaw)
