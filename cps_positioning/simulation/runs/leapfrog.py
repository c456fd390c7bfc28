"""The leapfrog mission: a team takes its parent past the scenario's goals."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.formats.scenario import Scenario
from cps_positioning.positioning.batch import adjust
from cps_positioning.positioning.prediction import predicted_covariance
from cps_positioning.positioning.survey import Survey
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_scene import TeamSettings, set_up_team


def run(scenario: Scenario, seed: int, progress: Progress) -> RunRecord:
    settings = TeamSettings().updated(scenario.parameters)
    team = SimulatedTeam(set_up_team(scenario, seed, settings), settings)
    coordinator = team.coordinator
    coordinator.go(np.array([goal[:2] for goal in scenario.goals]))
    while coordinator.status == "running":
        team.step()
        progress(coordinator.progress, coordinator.summary)
    record = team.finish(scenario, seed, coordinator.message if coordinator.status == "failed" else None)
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
