"""Which nodes a simulated team needs, and with what parameters. Needs no ROS, so launch files can ask too."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.landmark_map import write_landmark_map
from cps_positioning.missions.landmark_tour.tour import TourParameters
from cps_positioning.nodes.team.roster import INCLINOMETER, INSTRUMENT
from cps_positioning.parameters import Parameters
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.simulation.runs import Scene
from cps_positioning.simulation.runs.landmark_tour import TourScene
from cps_positioning.simulation.runs.navigate import NavigateScene
from cps_positioning.simulation.runs.team import TeamScene
from cps_positioning.simulation.team_setup import TeamSettings
from cps_positioning.team.protocol import PARENT, child_names

Lineup = dict[str, dict[str, Any]]
_SIMULATED: dict[str, Any] = {"use_sim_time": True}
_TILT_REQUEST = "?"  # an inclinometer that is asked need not be waited for, which lets simulated time run flat out
_REPLY_WAIT = 60.0  # wall seconds; on a busy computer an emulator answers later than any device would


def team_nodes(settings: TeamSettings, run_directory: Path | str, port_directory: Path | str) -> Lineup:
    """The parameters of each `[namespace/]node`, but for defaults. Those of "simulator" lack the scenario."""
    children, ports = child_names(settings.children), Path(port_directory)
    shared = {"children": children, **settings.rig.changes("rig.")}
    kept = {"run_directory": str(run_directory)}
    control = {"control_points": list(settings.control_points)} if settings.control_points else {}
    nodes: Lineup = {
        "simulator": {"children": children, "port_directory": str(ports), "tilt_request": _TILT_REQUEST, **kept},
        f"{PARENT}/total_station": {
            **shared,
            "instrument.port": str(ports / INSTRUMENT),
            "inclinometer.port": str(ports / INCLINOMETER),
            "inclinometer.request": _TILT_REQUEST,
            "instrument.timeout": _REPLY_WAIT,
            "inclinometer.timeout": _REPLY_WAIT,
        },
        "fusion": {**shared, **kept, **control, **settings.fusion.changes()},
        "coordinator": {
            **shared,
            **kept,
            **settings.leapfrog.changes(),
            **settings.navigator.robot.changes("robot."),
        },
    }
    for robot in (PARENT, *children):
        if robot != PARENT:
            nodes[f"{robot}/child_pose"] = {}
        nodes[f"{robot}/dwv_planner"] = settings.navigator.changes()
        nodes[f"{robot}/watchdog"] = {}
    return {path: _SIMULATED | parameters for path, parameters in nodes.items()}


def nodes_for(scene: Scene, run_directory: Path, port_directory: Path) -> Lineup:
    """The same for any mission, its simulator first. A tour's map of landmarks is written into the run's folder."""
    settings, spec, kept = scene.settings, scene.spec, {"run_directory": str(run_directory)}
    if isinstance(scene, TeamScene):
        nodes = team_nodes(settings, run_directory, port_directory)
        own = spec.parameters_in(settings)
        nodes[spec.node] = nodes.pop("coordinator") | (own.changes(f"{spec.group}.") if own else {})
        if spec.node == "coordinator":
            nodes[spec.node]["mission"] = scene.scenario.mission
        if not spec.worker:
            return nodes
        nodes[spec.node] |= settings.navigator.changes("navigator.")
        if spec.worker.tracked:
            station = nodes[f"{PARENT}/{INSTRUMENT}"]
            station["children"] = [*station["children"], spec.worker.name]
        return {"mission_simulator": nodes.pop("simulator"), **nodes, f"{spec.worker.name}/watchdog": dict(_SIMULATED)}
    if isinstance(scene, TourScene):
        write_landmark_map(file := run_directory / "landmarks.yaml", scene.landmark_map)
        tour = {"map_file": str(file), **_changes_within(settings, TourParameters())}
        nodes = {"mission_simulator": kept, spec.node: tour, "watchdog": {}}
        return {path: _SIMULATED | values for path, values in nodes.items()}
    if isinstance(scene, NavigateScene):
        return {"simulator": kept, spec.node: _SIMULATED | _changes_within(settings, NavigatorParameters())}
    raise InputError(f"no nodes are known that simulate the mission '{scene.scenario.mission}'; use `cps run`")


def _changes_within(settings: Parameters, defaults: Parameters) -> dict[str, Any]:
    """Those of `settings` that `defaults` has too, with another value."""
    chosen = {name: value for name, value, _ in settings.described()}
    return defaults.updated({name: chosen[name] for name, _, _ in defaults.described()}).changes()
