"""Tells why a robot stands or goes slowly: on its latched `reason` topic, and among its node's diagnostics."""

from __future__ import annotations

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

from cps_positioning.nodes.convert.reasons import to_reason_status
from cps_positioning.nodes.runtime.base import LATCHED, Node
from cps_positioning.reasons import Reason

_MOVED = 0.25  # metres by which a cause must have moved to be told again


class Explainer:
    def __init__(self, node: Node[Any]) -> None:
        self._node, self._publisher = node, node.create_publisher(DiagnosticStatus, "reason", LATCHED)
        self._told: Reason | None = None
        self._publish(None)

    def tell(self, reason: Reason | None) -> None:
        """Publishes only what has changed."""
        if not _same(reason, self._told):
            self._publish(reason)

    def _publish(self, reason: Reason | None) -> None:
        self._told = reason
        self._node.figures.update({"reason": reason or "", "reason code": reason.code if reason else ""})
        self._publisher.publish(to_reason_status(self._node.get_fully_qualified_name(), reason))


def _same(one: Reason | None, other: Reason | None) -> bool:
    if one and other and one.place and other.place:
        return (one.code, one.text) == (other.code, other.text) and math.dist(one.place, other.place) < _MOVED
    return one == other
