"""Fill numba's cache with the kernels that a team needs, by running the first leg of the demo."""

from __future__ import annotations

import numpy as np

from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.planning.navigator import Navigator
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_setup import TeamSettings, set_up_team


def main() -> None:
    scenario, settings = read_scenario("office_loop"), TeamSettings()
    Navigator(settings.navigator).warm_up()
    team = SimulatedTeam(set_up_team(scenario, 0, settings), settings)
    team.coordinator.go(np.array([scenario.goals[0][:2]]))
    while team.coordinator.status == "running" and not team.coordinator.mission.progress:
        team.step()


if __name__ == "__main__":
    main()
