"""The nodes by name. Each is imported only when asked for, which keeps the watchdog small and quick to start."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cps_positioning.parameters import unknown_name

if TYPE_CHECKING:
    from cps_positioning.nodes.base import Node

NODES = (
    "simulator",
    "total_station",
    "fusion",
    "child_pose",
    "coordinator",
    "dwv_planner",
    "blind_spots",
    "watchdog",
    "gazebo",
    "recorder",
    "mission_simulator",
    "landmark_tour",
    "floor_cleaning",
    "touch_mapping",
)


def node_class(name: str) -> type[Node[Any]]:
    """The class `SomeNameNode` of the module `some_name`."""
    if name not in NODES:
        raise unknown_name("node", name, NODES)
    return getattr(importlib.import_module(f"cps_positioning.nodes.{name}"), f"{name.title().replace('_', '')}Node")
