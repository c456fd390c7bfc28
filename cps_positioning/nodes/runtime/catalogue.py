"""The nodes by name. Each is imported only when asked for, which keeps the watchdog small and quick to start."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cps_positioning.parameters import unknown_name

if TYPE_CHECKING:
    from cps_positioning.nodes.runtime.base import Node

# Each node with the sub-package that holds it.
NODES = {
    "simulator": "sim",
    "total_station": "team",
    "fusion": "team",
    "child_pose": "robot",
    "coordinator": "team",
    "dwv_planner": "robot",
    "blind_spots": "robot",
    "watchdog": "robot",
    "gazebo": "sim",
    "recorder": "runtime",
    "mission_simulator": "sim",
    "landmark_tour": "robot",
    "floor_cleaning": "team",
    "touch_mapping": "team",
}


def node_class(name: str) -> type[Node[Any]]:
    """The class `SomeNameNode` of the module `some_name`."""
    if name not in NODES:
        raise unknown_name("node", name, NODES)
    module = importlib.import_module(f"cps_positioning.nodes.{NODES[name]}.{name}")
    return getattr(module, f"{name.title().replace('_', '')}Node")
