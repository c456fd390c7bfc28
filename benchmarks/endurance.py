"""A team patrols the office for hours of simulated time. Memory and cycle time are given as ratios to the first hour.

python benchmarks/endurance.py [HOURS]
"""

from __future__ import annotations

import math
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cps_positioning.formats.survey.team_journal import TeamJournal
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_setup import TeamSettings, set_up_team

HOUR = 3600


def patrol(hours: int, log: Path) -> None:
    scenario, settings = read_scenario("office_loop"), TeamSettings()
    team = SimulatedTeam(set_up_team(scenario, 0, settings), settings, TeamJournal(log))
    simulator, coordinator = team.simulator, team.coordinator
    first = None
    print("hour  driven m  shots  contacts  error mm  sigma mm  peak MB  cycle ms  memory ratio  cycle ratio")
    for hour in range(1, hours + 1):
        began, steps = time.process_time(), 0
        while simulator.time < hour * HOUR:
            if coordinator.status == "failed":
                sys.exit(f"after {simulator.time / HOUR:.1f} h: {coordinator.message}")
            if coordinator.status != "running":
                coordinator.go(np.array([goal[:2] for goal in scenario.goals]))
            before = coordinator.mission.progress
            team.step()
            steps += 1
            if coordinator.mission.progress > before:
                fix, truth = team.fusion.station(), simulator.true_instrument("parent")
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        cycle = 1e3 * (time.process_time() - began) / steps
        first = first or (memory, cycle)
        print(
            f"{hour:4} {simulator.distance('parent'):9.0f} {team.fusion.counts['shots']:6} {len(simulator.contacts):9}"
            f"{1e3 * math.dist(fix[0][:3], truth):10.0f}{1e3 * math.sqrt(np.trace(fix[1][:3, :3])):10.0f}"
            f"{memory:9.0f}{cycle:10.2f}{memory / first[0]:14.2f}{cycle / first[1]:13.2f}",
            flush=True,
        )
    print(dict(team.fusion.counts))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        patrol(int(sys.argv[1]) if sys.argv[1:] else 8, Path(folder) / "shots.csv")
