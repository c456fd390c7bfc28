"""What must be alive for a planner to drive, besides its sensors."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatusArray
from std_msgs.msg import Empty

from cps_positioning.nodes.convert import status
from cps_positioning.nodes.convert.velocity import VelocityOutput
from cps_positioning.nodes.runtime.base import NEWEST, Heartbeat, Node


class Permit:
    """The coordinator's standing leave to carry out the orders that it lists. `on_message` is called at each."""

    def __init__(self, node: Node[Any], on_message: Callable[[], None]) -> None:
        self._node, self._on_message = node, on_message
        self._pulse, self._stamps = Heartbeat(), dict[int, int]()
        node.listen(GoalStatusArray, node.team_topic("permit"), self._on_permit, NEWEST)

    def problem(self, stamp: int, now: float) -> str | None:
        if not self._pulse.alive(now):
            return "the coordinator is silent"
        return None if stamp in self._stamps else "the coordinator has not permitted the order"

    def _on_permit(self, message: GoalStatusArray) -> None:
        self._stamps = status.from_statuses(message)
        self._pulse.beat(self._node.now())
        self._on_message()


class GuardedOutput(VelocityOutput):
    """Commands on `cmd_vel_planned`. If a watchdog that passed them on dies, zero goes straight to the base."""

    def __init__(self, node: Node[Any], stamped: bool) -> None:
        super().__init__(node, "cmd_vel_planned", stamped)
        self._base: VelocityOutput | None = None
        self._unanswered = math.inf  # when the oldest command since the last receipt was sent
        node.listen(Empty, "watchdog/passed", self._on_receipt, NEWEST)

    def problem(self, now: float) -> str | None:
        if self._base and now - self._unanswered > Heartbeat.LAPSE - 0.05:
            return "the watchdog passes no commands on"
        return None

    def send(self, speed: float, turn_rate: float) -> None:
        now = self.node.now()
        if self._base and self.problem(now):
            speed = turn_rate = 0.0
            self._base.send(0.0, 0.0)
        self._unanswered = min(self._unanswered, now)
        super().send(speed, turn_rate)

    def _on_receipt(self, message: Empty) -> None:
        self._unanswered = math.inf
        self._base = self._base or VelocityOutput(self.node, "cmd_vel", self.stamped)
