"""A whole CPS team in one process: the objects that the nodes wrap, joined by calls in place of topics."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cps_positioning.errors import GeometryError
from cps_positioning.formats.survey.shot_log import write_shot_log
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.poses import invert
from cps_positioning.instruments.readings import Reading
from cps_positioning.missions.leapfrog import LeapfrogMission
from cps_positioning.planning.navigator import Navigator
from cps_positioning.simulation.record import Recorder, RunRecord
from cps_positioning.simulation.team_setup import TeamSettings, TeamSetup
from cps_positioning.team.coordinator import Coordinator
from cps_positioning.team.follower import OrderFollower
from cps_positioning.team.fusion.journal import Journal, MemoryJournal
from cps_positioning.team.fusion.team_fusion import TeamFusion
from cps_positioning.team.mission import Mission, MissionSetup
from cps_positioning.team.protocol import PARENT, Answer, News, ShotRequest, TrackingShot
from cps_positioning.team.resection import Resection
from cps_positioning.team.team import Team

SIGMA_TIMING = 0.02  # seconds between a tracking shot's stamp and the moment that it shows
RESECTION_ROUNDS = 3  # that may fail before the run does


class SimulatedTeam:
    """The record is about the robot `main`. Robots in `silent` neither report nor obey."""

    def __init__(
        self,
        setup: TeamSetup,
        settings: TeamSettings,
        journal: Journal | None = None,
        make_mission: Callable[[Team], Mission] | None = None,
        main: str = PARENT,
    ) -> None:
        self.setup, self.simulator, self.settings = setup, setup.simulator, settings
        self.journal = journal or MemoryJournal()
        self.fusion = TeamFusion(
            settings.rig, settings.fusion, setup.first_station, setup.first_covariance, setup.children, self.journal
        )
        team = Team(settings.leapfrog, settings.rig, settings.navigator.robot)
        told = MissionSetup(setup.floor, None, settings.navigator)
        self.coordinator = Coordinator(make_mission(team) if make_mission else LeapfrogMission(team, told))
        self.recorder, self._main = Recorder(setup.simulator, main), main
        self.silent: set[str] = set()
        self._followers = {name: OrderFollower(Navigator(settings.navigator)) for name in (PARENT, *setup.children)}
        self._resection = Resection(setup.control, settings.rig, settings.fusion) if len(setup.control) else None
        self._failed_rounds = 0
        self._obeyed: dict[str, float] = {}
        self._answers: dict[str, Answer] = {}
        self._shot: tuple[ShotRequest, Reading | None, float] | None = None
        self._taken = self._failed = self._scored = -math.inf

    def step(self) -> None:
        """One control period."""
        simulator, fusion = self.simulator, self.fusion
        awake = [name for name in self._followers if name not in self.silent]
        for name in awake:
            fusion.odometry(name, simulator.time, simulator.odometry(name)[0])
        fusion.tilt(simulator.time, *(tilt := self.setup.inclinometer.read()))
        if self._resection:
            self._resect(self._resection, tilt)
            return simulator.step(self.settings.navigator.robot.period)
        tracking_shots = self._fuse_shot()
        states = {
            name: replace(state, reason=state.in_map(self._followers[name].navigator.reason) if name in awake else None)
            for name, state in fusion.states().items()
        }
        self.coordinator.step(News(simulator.time, states, self._answers, self._failed, tracking_shots))
        for name in self._followers:
            simulator.command(name, *(self._drive(name) if name in awake else (0.0, 0.0)))
        if self._main == PARENT:
            latest = max(state.sighted for state in states.values())
            if states[PARENT].located and latest not in (self._scored, -math.inf):
                self._scored = latest
                self.recorder.station(*fusion.station())
            self.recorder.published(*fusion.estimate(PARENT))
        simulator.step(self.settings.navigator.robot.period)
        self.recorder.sample({name: state.pose for name, state in states.items()})

    def finish(self, scenario: Scenario, seed: int, metrics: Mapping[str, Any] | None = None) -> RunRecord:
        if self._main == PARENT:
            self.recorder.station(*self.fusion.station())
        coordinator, survey = self.coordinator, self.journal.survey()
        figures = {name: value for name, value in coordinator.mission.figures().items() if not isinstance(value, str)}
        figures |= {"shots": len(survey.shots), "broken_chains": self.fusion.counts["broken chains"], **(metrics or {})}
        failure = None if coordinator.status == "arrived" else coordinator.message
        files = {"shots.csv": lambda path: write_shot_log(path, survey)}
        return self.recorder.finish(scenario, seed, failure, figures, survey.shots, files)

    def _shoot(self, request: ShotRequest | None) -> tuple[ShotRequest, Reading | None] | None:
        """Work the instrument. Once a shot has taken its time, gives its request and its reading, if any."""
        if self._shot is None and request and request.stamp != self._taken:
            reading, seconds = self.setup.instrument.shoot(request.aim)
            self._shot, self._taken = (request, reading, self.simulator.time + seconds), request.stamp
        elif self._shot and self.simulator.time >= self._shot[2]:
            done, self._shot = self._shot[:2], None
            return done
        return None

    def _resect(self, resection: Resection, tilt: tuple[float, float]) -> None:
        resection.tilt = tilt
        if done := self._shoot(resection.request):
            reading = done[1]
            resection.measured(reading.range, reading.azimuth, reading.elevation) if reading else resection.missed()
        try:
            if fixed := resection.step(self.simulator.time, self.setup.first_station):
                self._resection = None
                self.fusion.tie(*fixed)
                for name, pose in self.setup.children.items():
                    self.fusion.join(name, pose)
        except GeometryError:
            self._failed_rounds += 1
            if self._failed_rounds == RESECTION_ROUNDS:
                raise

    def _fuse_shot(self) -> list[TrackingShot]:
        """A shot at a child goes to the fusion. One at any other robot is given back, for the mission."""
        if not (done := self._shoot(self.coordinator.team.request)):
            return []
        (request, reading), simulator = done, self.simulator
        if reading is None:
            self._failed = request.stamp
            return []
        self.recorder.sight_line(simulator.true_pose(PARENT), simulator.true_pose(request.child))
        if request.child in self.setup.children:
            self.fusion.measured(request.child, request.stamp, reading.range, reading.azimuth, reading.elevation)
            return []
        late = simulator.random("tracking").normal(0, SIGMA_TIMING)
        return [TrackingShot(request.child, request.stamp + late, SIGMA_TIMING, reading.point)]

    def _drive(self, name: str) -> tuple[float, float]:
        follower, order, time = self._followers[name], self.coordinator.team.orders.get(name), self.simulator.time
        if order is None:
            return 0.0, 0.0
        if order.stamp != self._obeyed.get(name):
            self._obeyed[name] = order.stamp
            follower.follow(time, order.path, order.final_yaw)
        pose, velocity = self.simulator.odometry(name)
        if follower.arrived is not None:
            if follower.stands(time, velocity):
                self._answers[name] = Answer(order.stamp, follower.arrived)
            return 0.0, 0.0
        origin = invert(self.fusion.map_to_odom(name))
        follower.place_path(origin)
        if costmap := self.coordinator.mission.costmap:
            follower.use_costmap(costmap)
            follower.place_costmap(origin, pose)
        return follower.step(time, pose, velocity, self.simulator.scan(name))[:2]
