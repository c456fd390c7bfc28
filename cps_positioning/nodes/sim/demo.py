"""A team's nodes and the simulator in one process, on real DDS, as fast as they go."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path

from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.nodes.host import hosting
from cps_positioning.nodes.runtime.loopback import confined
from cps_positioning.nodes.sim.lineup import team_nodes
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.team_setup import TeamSettings

_STALLED = 900.0  # simulated seconds without progress


def run_demo(name: str, seed: int, folder: Path, progress: Progress, say: Callable[[str], None]) -> RunRecord:
    """Run the scenario `name` to its end, or until a signal comes. The fusion writes its shot log into `folder`."""
    settings = TeamSettings().updated(read_scenario(name).parameters)
    with tempfile.TemporaryDirectory(prefix="cps_ports_") as ports, confined() as domain:
        nodes = team_nodes(settings, folder, ports)
        nodes["simulator"].update(scenario=name, seed=seed, real_time_factor=0.0, run_directory="")
        say(f"Starting {len(nodes)} ROS 2 nodes on 127.0.0.1, domain {domain}")
        with hosting(["--ros-args", "--log-level", "error", "--disable-external-lib-logs"]) as host:
            simulator, *_ = (host.add(path, parameters) for path, parameters in nodes.items())
            operator, best = simulator.operator, (0.0, 0.0)

            def is_over() -> bool:
                nonlocal best
                progress(operator.progress, operator.doing)
                if operator.progress > best[0]:
                    best = operator.progress, simulator.now()
                if simulator.now() - best[1] > _STALLED:
                    problems = "; ".join(problem for node in host.nodes for problem in node.problems.values())
                    operator.ended, operator.failure = True, f"the mission stalled: {problems or operator.doing}"
                return operator.ended

            host.run(is_over)
            return simulator.scorer.finish(simulator.scenario, seed, operator.failure)
