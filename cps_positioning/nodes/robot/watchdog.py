"""The last node before the base: passes commands on, and sends zero when they stop coming."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Empty

from cps_positioning.errors import InputError
from cps_positioning.nodes.convert.messages import finite
from cps_positioning.nodes.convert.velocity import VelocityOutput, twist_of, type_mismatch, velocity_type
from cps_positioning.nodes.runtime.base import NEWEST, Node
from cps_positioning.parameters import Parameters, parameter

_STOPS = 20  # times that the stop is sent; after that the topic is left to others, such as a joystick


@dataclass(frozen=True)
class WatchdogSettings(Parameters):
    timeout: float = parameter(0.3, "s", "Silence on `cmd_vel_planned` after which the base is stopped", above=0)
    stamped: bool = parameter(False, "", "Read and send `TwistStamped` instead of `Twist`")


class WatchdogNode(Node[WatchdogSettings]):
    NAME, SETTINGS = "watchdog", WatchdogSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._output = VelocityOutput(self, "cmd_vel", self.settings.stamped)
        self._receipts = self.create_publisher(Empty, "watchdog/passed", 1)
        self._heard, self._moving = -math.inf, False
        self._stops_left = _STOPS  # after a restart the base may still hold an earlier command
        self.listen(velocity_type(self.settings.stamped), "cmd_vel_planned", self._on_command, NEWEST)
        self.create_timer(self.settings.timeout / 6, self._watch)

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist, now = twist_of(message), self.now()
        velocity = finite("velocity", twist.linear.x, twist.linear.y, twist.angular.z)
        if not now:
            raise InputError("commands are held back until /clock starts; on a real robot, turn use_sim_time off")
        self._heard, self._moving, self._stops_left = now, bool(velocity.any()), _STOPS
        self._output.forward(message)
        self._receipts.publish(Empty())
        self.report("silence", None)

    def _watch(self) -> None:
        # A negative silence means that the clock was set back.
        if self._stops_left and not 0 <= self.now() - self._heard < self.settings.timeout - 1e-6:
            self._stops_left -= 1
            self._output.send(0.0, 0.0)
            if self._moving:
                self.report("silence", f"{self.resolve_topic_name('cmd_vel_planned')} fell silent; stopping the base")

    def inspect(self) -> None:
        self._output.inspect()
        self.report("type of input", type_mismatch(self, "cmd_vel_planned", self.settings.stamped))

    def close(self) -> None:
        self._output.stop_for_good()
