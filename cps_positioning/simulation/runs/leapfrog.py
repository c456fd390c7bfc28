"""The leapfrog mission: a team takes its parent past the scenario's goals."""

from __future__ import annotations

import numpy as np

from cps_positioning.formats.scenario import Scenario
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.team import SimulatedTeam, TeamSettings, set_up_team


def run(scenario: Scenario, seed: int, progress: Progress) -> RunRecord:
    settings = TeamSettings().updated(scenario.parameters)
    team = SimulatedTeam(set_up_team(scenario, seed, settings), settings)
    coordinator = team.coordinator
    coordinator.go(np.array([goal[:2] for goal in scenario.goals]))
    while coordinator.status == "running":
        team.step()
        progress(coordinator.progress, coordinator.message)
    team.recorder.draw("route", coordinator.route[::4])
    return team.finish(scenario, seed, coordinator.message if coordinator.status == "failed" else None)
