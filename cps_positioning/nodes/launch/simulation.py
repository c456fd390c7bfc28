"""What launching a scenario takes in either simulator: its node, and the software of the robots in it."""

from __future__ import annotations

from typing import Any

from launch.actions import LogInfo, Shutdown
from launch.logging import get_logger

from cps_positioning.errors import InputError
from cps_positioning.nodes.launch.descriptions import Arguments, include, node, scratch_yaml
from cps_positioning.nodes.runtime.run_directory import open_run_directory
from cps_positioning.nodes.sim.lineup import Lineup, nodes_for
from cps_positioning.nodes.sim.simulator import SimulatorSettings
from cps_positioning.planning.navigator import Navigator, NavigatorParameters
from cps_positioning.simulation.runs import stage
from cps_positioning.simulation.runs.navigate import NavigateScene
from cps_positioning.simulation.runs.team import TeamScene
from cps_positioning.team.protocol import PARENT
from launch import Action

SHARED_ARGUMENTS = (
    *("scenario", "world", "start", "goal", "children", "set", "seed", "send_goals", "exit_when_done"),
    *("real_time_factor", "planner", "nav2", "cameras", "stamped", "params_file"),
    *("rviz", "record", "run_directory"),
)
_AS_TYPED = ("scenario", "world", "seed", "send_goals", "exit_when_done", "real_time_factor", "cameras")


class SimulatedRun:
    """The scenario that the arguments ask for. A fault in them is raised here, before anything has started."""

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = Arguments(arguments, use_sim_time="true")
        self._values: dict[str, Any] = {
            **{name: arguments[name] for name in _AS_TYPED},
            **{name: arguments.items_of(name) for name in ("start", "goal", "set")},
            "children": arguments.children,
        }
        self.settings = SimulatorSettings().updated(self._values)
        self.scenario = self.settings.chosen_scenario()
        scene = stage(self.scenario, self.settings.seed)
        self._alone = isinstance(scene, NavigateScene)
        if not self._alone and (arguments.flag("nav2") or self.settings.cameras):
            raise InputError(f"nav2 and cameras are for a lone robot, as in corner_a; {self.scenario.name} has none")
        # Only these use the robots of the hardware launch files.
        usual = self._alone or (isinstance(scene, TeamScene) and not scene.spec.worker)
        self.simulator = scene.simulator if usual else None
        self.folder = open_run_directory(arguments["run_directory"]).absolute()
        self._lineup = nodes_for(scene, self.folder, self.folder / "ports")

    def actions(self, simulator: str | None = None, **options: Any) -> list[Action]:
        """The node `simulator`, or else the mission's own, and everything that runs on the robots."""
        get_logger("launch.user").info("Loading the planner; the first time, compiling it takes a minute")
        Navigator(NavigatorParameters()).warm_up(depth=self.settings.cameras)  # once, and not in every robot's process
        (own, values), *others = self._lineup.items()
        values = {**values, **{key: value for key, value in self._values.items() if value}}
        return [
            LogInfo(msg=f"Results go to {self.folder}"),
            node(simulator or own, self._arguments, values, on_exit=Shutdown(), **options),
            *self._software(dict(others)),
        ]

    def _software(self, lineup: Lineup) -> list[Action]:
        sections = {f"/**/{path}": {"ros__parameters": values} for path, values in lineup.items()}
        files = self._arguments.over(scratch_yaml(sections))
        shared = {"drivers": "false", "use_sim_time": "true", "params_file": files, "run_directory": self.folder}
        shared["base_footprint"] = "true"
        if self.simulator is None:
            arguments = Arguments(self._arguments, params_file=files)
            places = (path.rpartition("/") for path in lineup)
            nodes = [node(name, arguments, namespace=namespace) for namespace, _, name in places]
            return [
                *nodes,
                include("watch", **shared, children=len(lineup.get("fusion", {}).get("children", ())) or ""),
            ]
        if self._alone:
            return [include("turtlebot2", **shared)]
        children = [name for name in self.simulator.robots if name != PARENT]
        return [
            include("team", **shared, children=len(children)),
            include("parent", **shared, children=len(children)),
            *(include("child", **shared, namespace=name) for name in children),
        ]
