"""What holds a team up: silent robots, failing shots, and each robot's own reason."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from cps_positioning.reasons import Reason
from cps_positioning.team.protocol import RobotState

NOTICE = 2.0  # seconds for which a robot may be silent, stand under an order, or move without one, before it is named


class Delays:
    """`reasons` holds every present cause, the gravest first, and `stuck` says that one of them stops some work.

    `setback` is why a move or a shot last failed. It stays until it is cleared, to explain a mission that fails later.
    """

    def __init__(self) -> None:
        self.reasons: list[Reason] = []
        self.stuck = False
        self.setback: Reason | None = None
        self._shots: dict[str, Reason] = {}
        self._behaved: dict[str, float] = {}  # when each robot last moved if told to, or stood if not

    def update(self, time: float, states: Mapping[str, RobotState], ordered: Collection[str]) -> None:
        """`ordered` are the robots that have not yet answered an order."""
        stops, slowdowns = [], []
        for name, state in states.items():
            own = state.reason and replace(state.reason, text=f"{name}: {state.reason.text}")
            if state.standing != (name in ordered) or self._behaved.get(name, math.inf) > time:
                self._behaved[name] = time
            overdue = time - self._behaved[name] > NOTICE
            if time - state.heard > NOTICE:
                stops.append(own or Reason("robot_silent", f"{name} is silent", _place(state)))
            elif overdue and name in ordered:
                stops.append(own or Reason("not_moving", f"{name} does not move on its order", _place(state)))
            elif overdue:
                stops.append(Reason("not_standing", f"{name} should stand, but its odometry moves", _place(state)))
            elif own and name in ordered:
                slowdowns.append(own)
        stops += self._shots.values()
        self.reasons, self.stuck = stops + slowdowns, bool(stops)

    def note_move(self, name: str, state: RobotState) -> None:
        """A robot did not arrive."""
        cause = state.reason or Reason("not_arrived", "its way is blocked", _place(state))
        self.setback = replace(cause, text=f"{name} did not arrive, as {cause.text}")

    def note_shot(self, child: str, state: RobotState, answered: bool, accepted: bool) -> None:
        """`answered` says that the instrument gave a reading, and `accepted` that the fusion took it."""
        if accepted:
            self._shots.pop(child, None)
        elif answered and state.refusal:
            self.setback = self._shots[child] = Reason("shot_refused", state.refusal, _place(state))
        else:
            text = f"the total station finds no prism of {child}"
            self.setback = self._shots[child] = Reason("shot_failed", text, _place(state))

    def forget_shots(self) -> None:
        """The team has stopped trying the shots that failed."""
        self._shots.clear()


def _place(state: RobotState) -> tuple[float, float]:
    return float(state.pose[0]), float(state.pose[1])
