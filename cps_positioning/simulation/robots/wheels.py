"""How a base answers a velocity command: not at all to a small one, and gradually to the others."""

from __future__ import annotations

from dataclasses import dataclass

from cps_positioning.parameters import Parameters, parameter

Twist = tuple[float, float, float]
"""Forward, sideways and turning, in the body's frame."""

_STICKS = (0.01, 0.01, 0.05)  # m/s, m/s and rad/s below which friction holds a base that is told to stand


@dataclass(frozen=True)
class Wheels(Parameters):
    """The speed control of a base, which acts after the robot's `delay`."""

    lag: float = parameter(0.15, "s", "Time constant with which the wheels take up a speed", at_least=0, at_most=2)
    least_speed: float = parameter(0.01, "m/s", "Dead band: a slower command counts as zero", at_least=0)
    least_turn_rate: float = parameter(0.05, "rad/s", "Dead band: a slower turn counts as zero", at_least=0)

    def heeded(self, command: Twist) -> Twist:
        """What the dead band leaves of a command."""
        bands = (self.least_speed, self.least_speed, self.least_turn_rate)
        forward, sideways, turn = (
            part if abs(part) >= band else 0.0 for part, band in zip(command, bands, strict=True)
        )
        return forward, sideways, turn

    def approach(self, velocity: Twist, wanted: Twist, duration: float) -> Twist:
        """The velocity for a step of `duration`. However long the steps, the base ends up `lag` seconds behind."""
        kept = self.lag / (self.lag + duration)
        forward, sideways, turn = (
            0.0 if goal == 0 and abs(now * kept) < sticks else goal + (now - goal) * kept
            for now, goal, sticks in zip(velocity, wanted, _STICKS, strict=True)
        )
        return forward, sideways, turn


PROMPT = Wheels(0.0, 0.0, 0.0)
