"""Which nodes a simulated team needs, and with what parameters. Needs no ROS, so launch files can ask too."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cps_positioning.nodes.team import INCLINOMETER, INSTRUMENT
from cps_positioning.parameters import Parameters
from cps_positioning.simulation.team_scene import TeamSettings
from cps_positioning.team.protocol import PARENT, child_names

Lineup = dict[str, dict[str, Any]]
_TILT_REQUEST = "?"  # an inclinometer that is asked need not be waited for, which lets simulated time run flat out
_REPLY_WAIT = 60.0  # wall seconds; on a busy computer an emulator answers later than any device would


def team_nodes(settings: TeamSettings, run_directory: Path | str, port_directory: Path | str) -> Lineup:
    """The parameters of each `[namespace/]node`, but for defaults. Those of "simulator" lack the scenario."""
    children, ports = child_names(settings.children), Path(port_directory)
    shared = {"children": children, **_changed(settings.rig, "rig.")}
    kept = {"run_directory": str(run_directory)}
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
        "fusion": {**shared, **kept, **_changed(settings.fusion)},
        "coordinator": {
            **shared,
            **kept,
            **_changed(settings.leapfrog),
            **_changed(settings.navigator.robot, "robot."),
        },
    }
    for robot in (PARENT, *children):
        if robot != PARENT:
            nodes[f"{robot}/child_pose"] = {}
        nodes[f"{robot}/dwv_planner"] = _changed(settings.navigator)
        nodes[f"{robot}/watchdog"] = {}
    return {path: {"use_sim_time": True, **parameters} for path, parameters in nodes.items()}


def _changed(group: Parameters, prefix: str = "") -> dict[str, Any]:
    defaults = {name: value for name, value, _ in type(group)().described()}
    changed = {name: value for name, value, _ in group.described() if value != defaults[name]}
    return {prefix + name: list(value) if isinstance(value, tuple) else value for name, value in changed.items()}
