"""Any team's mission in the simulator."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.positioning.batch import adjust
from cps_positioning.positioning.prediction import predicted_covariance
from cps_positioning.positioning.survey import Survey
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.runs import Scene
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_setup import TeamSettings, set_up_team
from cps_positioning.team.mission import MissionSetup
from cps_positioning.team.protocol import PARENT


class TeamScene(Scene):
    """The record is about the robot `main`. `start` is what a worker is told of its first pose, if there is one."""

    SETTINGS: ClassVar[type[TeamSettings]] = TeamSettings

    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        super().__init__(scenario, seed, spec)
        self.setup = set_up_team(scenario, seed, self.settings)
        self.simulator, self.main = self.setup.simulator, PARENT
        self.start: tuple[Array, Array] | None = None

    def run(self, progress: Progress) -> RunRecord:
        settings, kind = self.settings, self.spec.mission
        assert kind
        told = MissionSetup(self.setup.floor, self.spec.parameters_in(settings), settings.navigator, self.start)
        team = SimulatedTeam(self.setup, settings, make_mission=lambda team: kind(team, told), main=self.main)
        coordinator = team.coordinator
        coordinator.go(np.array([goal[:2] for goal in self.scenario.goals]))
        while not self.is_over(team):
            self.step(team, coordinator.mission)
            progress(coordinator.mission.progress, coordinator.summary)
        return self.finish(team, coordinator.mission)

    def step(self, team: SimulatedTeam, mission: Any) -> None:
        team.step()

    def is_over(self, team: SimulatedTeam) -> bool:
        return team.coordinator.status != "running"

    def finish(self, team: SimulatedTeam, mission: Any) -> RunRecord:
        record = team.finish(self.scenario, self.seed)
        metrics, survey = record.metrics, team.journal.survey()
        if not record.failure and metrics["distance_m"] > 1:
            metrics["stations"] = len({shot.station for shot in survey.shots})
            metrics["final_error_percent"] = 100 * metrics["final_error_m"] / metrics["distance_m"]
            metrics["final_sigma_m"] = record.fixes[-1].sigma
            if (bound := _bound(survey)) is not None:
                metrics["cramer_rao_m"] = bound
        return record


def _bound(survey: Survey) -> float | None:
    """The least RMS end error that any unbiased estimator could reach with these sights, if they form one chain."""
    try:
        solution = adjust(survey)
        if len(survey.anchors) > 1 or solution.unfixed:
            return None
        stations = {name: index for index, name in enumerate(solution.stations)}
        targets = {name: index for index, name in enumerate(dict.fromkeys(shot.target for shot in survey.shots))}
        covariance = predicted_covariance(
            np.array([solution.station(name)[0] for name in stations]),
            np.array([solution.point(name)[0] for name in targets]),
            [(stations[shot.station], targets[shot.target]) for shot in survey.shots],
            survey.rig,
            survey.anchors[0].covariance,
        )
    except GeometryError:
        return None
    return math.sqrt(np.trace(covariance[-1, :3, :3]))
