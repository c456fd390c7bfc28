"""What every node has: parameters from a dataclass, a line on /diagnostics, and callbacks that survive bad input."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import rclpy.node
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cps_positioning.errors import CpsError
from cps_positioning.nodes.runtime.declare import declare
from cps_positioning.parameters import Parameters

P = TypeVar("P", bound=Parameters)

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
SENSOR = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

BEAT = 0.1  # seconds between the signs of life that the nodes of a team give one another
_START_UP = 2  # seconds that discovery may take


class Heartbeat:
    """Whether something that should be heard every BEAT still is."""

    LAPSE = 0.3

    def __init__(self) -> None:
        self.heard = -math.inf

    def beat(self, now: float) -> None:
        self.heard = now

    def alive(self, now: float) -> bool:
        return abs(now - self.heard) <= self.LAPSE + 1e-6


class Node(rclpy.node.Node, Generic[P]):
    """`settings` holds the validated parameters and `figures` the values that go with the diagnostics."""

    NAME: ClassVar[str]
    SETTINGS: ClassVar[type[Parameters]]

    def __init__(self, **options: Any) -> None:
        super().__init__(self.NAME, automatically_declare_parameters_from_overrides=True, **options)
        self.settings: P = declare(self, self.default_settings())  # type: ignore[assignment]
        self.figures: dict[str, object] = {}
        self.problems: dict[str, str] = {}
        self.finished = False  # set to end the process
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        # On the steady clock, so that a node that waits in vain for /clock still says so.
        self.create_timer(1.0, self._diagnose, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._silent_seconds = self._seconds_up = 0

    def default_settings(self) -> Parameters:
        """Called first of all, when the values that the node was started with can already be read."""
        return self.SETTINGS()

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """Without rclpy's default warnings of QoS that does not match, which cost more than the rest of each wait.

        A subscriber that asks for more than is offered gives that warning itself.
        """
        options.setdefault("event_callbacks", PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*arguments, **options)

    def settled_in(self) -> bool:
        """Whether the node has been up long enough for the absence of an input to be worth a warning."""
        return self._seconds_up > _START_UP and bool(self.now())

    def team_topic(self, name: str) -> str:
        """A topic of the team, as seen from a node in one robot's namespace."""
        return f"{self.get_namespace().rpartition('/')[0]}/{name}"

    def listen(
        self, kind: type, topic: str, callback: Callable[[Any], object], qos: QoSProfile = SENSOR, **options: Any
    ) -> None:
        """Subscribe. A message that raises a CpsError is dropped, and reported until a good one comes."""
        name = self.resolve_topic_name(topic)

        def guarded(message: Any) -> None:
            try:
                callback(message)
            except CpsError as error:
                self.report(name, f"{name}: {error}")
            else:
                self.problems.pop(name, None)

        if qos in (NEWEST, SENSOR):  # these match every publisher
            options.setdefault("event_callbacks", SubscriptionEventCallbacks(use_default_callbacks=False))
        self.create_subscription(kind, topic, guarded, qos, **options)

    def report(self, subject: str, problem: str | None) -> None:
        """Raise a warning, which is logged once and stays on /diagnostics, or withdraw it with None."""
        if problem is None:
            self.problems.pop(subject, None)
            return
        if subject not in self.problems:
            self.get_logger().warning(problem)
        self.problems[subject] = problem

    def inspect(self) -> None:
        """Called once a second of wall time, for checks too slow to make on every message."""

    def catch_up(self) -> None:
        """Return once background work has gone as far as the present simulated time lets it."""

    def close(self) -> None:
        """Called on the way out, while messages can still be sent."""

    def _diagnose(self) -> None:
        self._seconds_up += 1
        self._silent_seconds = 0 if self.now() or self.count_publishers("/clock") else self._silent_seconds + 1
        self.report("clock", "use_sim_time is set, but nobody publishes /clock" if self._silent_seconds > 10 else None)
        self.inspect()
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if self.problems else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message="; ".join(list(self.problems.values())) or "ok",
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in list(self.figures.items())],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
