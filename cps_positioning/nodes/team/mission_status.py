"""How a mission stands, on the latched topics `mission` and `route` and on /diagnostics."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from nav_msgs.msg import Path

from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.messages import MAP, to_header, to_path
from cps_positioning.nodes.runtime.base import LATCHED, Node

_ROUTE_STRIDE = 5  # of a route's points, every so many is drawn


class MissionStatus:
    """`state` and `progress` are the last that were told."""

    def __init__(self, node: Node[Any]) -> None:
        self._node, self.state, self.progress = node, "", 0.0
        self._told: tuple[str, str, float, bool] | None = None
        self._route: Array | None = None
        self._missions = node.create_publisher(DiagnosticStatus, "mission", LATCHED)
        self._routes = node.create_publisher(Path, "route", LATCHED)

    def tell(self, state: str, doing: str, progress: float, code: str = "", stuck: bool = False) -> None:
        """`code` is that of the gravest reason in `doing`, if it has any."""
        if (state, doing, progress, stuck) == self._told:
            return
        node, before, self._told = self._node, self._told or ("", ""), (state, doing, progress, stuck)
        node.problems.pop("mission", None)
        if state == "failed":
            node.problems["mission"] = f"the mission failed: {doing}"
            if before[:2] != (state, doing):
                node.get_logger().error(node.problems["mission"])
        elif state == "arrived" != before[0]:
            node.get_logger().info("the mission is complete")
        self.state, self.progress = state, progress
        node.figures.update(mission=state, doing=doing, progress=f"{math.floor(100 * progress)}%", code=code or "none")
        level = DiagnosticStatus.ERROR if state == "failed" else DiagnosticStatus.WARN if stuck else DiagnosticStatus.OK
        values = [KeyValue(key="progress", value=f"{progress:.3f}"), KeyValue(key="code", value=code)]
        self._missions.publish(DiagnosticStatus(level=level, name=state, message=doing, values=values))

    def show(self, route: Array) -> None:
        if route is not self._route:
            self._route = route
            self._routes.publish(to_path(to_header(0, MAP), np.vstack([route[:-1:_ROUTE_STRIDE], route[-1:]]), 0.0))
