"""A thread for blocking work that sleeps by the node's clock."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any

from cps_positioning.nodes.runtime.base import BEAT, Node

_PATIENCE = 2.0  # wall seconds for which simulated time waits on the thread; a silent port takes longer


class Stopped(Exception):
    """Raised from `sleep` when the node closes."""


class WorkerThread:
    """Runs `work()`. An exception that ends it is raised again in the node's own thread.

    In paced simulated time the two threads take turns, so what the worker does falls on the same step in every run.
    """

    def __init__(self, node: Node[Any], work: Callable[[], None]) -> None:
        self._node, self._simulated = node, node.get_parameter("use_sim_time").value
        self._turn, self._asleep, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._since, self._until, self._paced = 0.0, 0.0, False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name=node.get_name(), daemon=True)
        node.create_timer(BEAT, self._tick)

    def start(self) -> None:
        self._thread.start()
        if self._simulated:
            self._asleep.wait(_PATIENCE)

    def sleep(self, duration: float) -> None:
        """For the worker's thread."""
        if self._simulated:
            self._since = self._node.now()
            self._until = self._since + duration
            self._asleep.set()
            self._turn.wait()
            self._turn.clear()
        if self._closing.wait(0 if self._simulated else duration):
            raise Stopped

    def catch_up(self) -> None:
        self._paced = True
        if self._wake():
            self._asleep.wait(_PATIENCE)

    def close(self) -> None:
        self._closing.set()
        self._turn.set()
        self._thread.join(_PATIENCE)

    def _wake(self) -> bool:
        if due := self._asleep.is_set() and not self._since <= self._node.now() < self._until - 1e-6:
            self._asleep.clear()
            self._turn.set()
        return due

    def _tick(self) -> None:
        if self._failure:
            raise self._failure
        if not self._paced:
            self._wake()
        self._paced = False

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self._failure = None if self._closing.is_set() else error
        self._since, self._until = -math.inf, math.inf
        self._asleep.set()
