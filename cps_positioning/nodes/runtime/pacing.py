"""Simulated time that waits for the nodes.

After each step of /clock, every process of this package answers on /clock_answers when it has no more to do, and the
simulator takes the next step only then. A busy machine thus makes a run slower, but no robot's commands later.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from cps_positioning.nodes.convert.messages import seconds, to_stamp
from cps_positioning.nodes.runtime.base import RELIABLE, Node

_TOPIC = "/clock_answers"
_REPEAT = 0.2  # wall seconds after which a step is announced again: rclpy reads /clock best-effort


class ClockFollower:
    """Answers for a whole process, in the name of one of its nodes."""

    def __init__(self, node: Node[Any]) -> None:
        self._node, self._answered = node, 0.0
        self._publisher = node.create_publisher(Header, _TOPIC, 1)

    def owes_answer(self) -> bool:
        return self._node.now() != self._answered and self._publisher.get_subscription_count() > 0

    def answer(self) -> None:
        self._answered = self._node.now()
        self._publisher.publish(Header(stamp=to_stamp(self._answered), frame_id=self._node.get_fully_qualified_name()))


class ClockSource:
    """Calls `step`, which returns the new time, and publishes /clock.

    `factor` limits simulated seconds per wall second (0: no limit). A process that has not answered within
    `patience` wall seconds is taken for dead until it answers again.
    """

    def __init__(self, node: Node[Any], step: Callable[[], float], factor: float, patience: float) -> None:
        self._step, self._factor, self._patience = step, factor, patience
        self.answers: dict[str, float] = {}
        self._time = self._stepped = self._announced = self._due = 0.0
        self._publisher = node.create_publisher(Clock, "/clock", RELIABLE)
        node.listen(Header, _TOPIC, self._on_answer, QoSProfile(depth=100))

    def advance(self) -> float:
        """Take a step if it is time to. Returns how many wall seconds the host may sleep."""
        wall = time.monotonic()
        late = [name for name, answered in self.answers.items() if answered < self._time - 1e-6]
        if late and wall - self._stepped < self._patience:
            if wall - self._announced > _REPEAT:
                self._announce()
            return _REPEAT
        if wall < self._due:
            return self._due - wall
        for name in late:
            del self.answers[name]
        before, self._time = self._time, self._step()
        if self._factor:
            self._due = max(self._due + (self._time - before) / self._factor, wall)
        self._announce()
        self._stepped = self._announced
        return 0.0

    def _announce(self) -> None:
        self._publisher.publish(Clock(clock=to_stamp(self._time)))
        self._announced = time.monotonic()

    def _on_answer(self, message: Header) -> None:
        self.answers[message.frame_id] = seconds(message.stamp)
