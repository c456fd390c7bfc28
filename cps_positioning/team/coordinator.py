"""Starts, steps and ends a team's mission, and says how it stands."""

from __future__ import annotations

from typing import Literal

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.geometry.arrays import Array
from cps_positioning.reasons import Reason
from cps_positioning.team.mission import Mission
from cps_positioning.team.protocol import News, Steps

Status = Literal["idle", "running", "arrived", "failed"]


class Coordinator:
    """Call `step` a few times a second, and pass on the `team`'s orders and request until they are answered."""

    def __init__(self, mission: Mission) -> None:
        self.mission, self.team = mission, mission.team
        self.status: Status = "idle"
        self.team.message = "waiting for a goal"
        self._steps: Steps[None] | None = None
        self._clock: Reason | None = None

    @property
    def message(self) -> str:
        return self.team.message

    @property
    def reasons(self) -> list[Reason]:
        """Why robots stand or go slowly, the gravest first. Places are in the map frame."""
        return [self._clock] if self._clock else [*filter(None, [self.mission.reason]), *self.team.delays.reasons]

    @property
    def stuck(self) -> bool:
        """Whether one of the `reasons` stops some of the work, and does not merely slow it."""
        return bool(self._clock or self.mission.reason) or self.team.delays.stuck

    @property
    def summary(self) -> str:
        """The `message` with its `reasons`. A failure's message holds them already."""
        reasons = self.reasons if self.status != "failed" else []
        return "; ".join([self.message, *map(str, reasons)])

    def go(self, goals: Array) -> None:
        """Run the mission with `goals` (n, 2), in place of any earlier run."""
        self._turn_to("running", "waiting for the team")
        self.mission.progress, self.team.delays.setback = 0.0, None
        self._steps = self.mission.run(np.array(goals, float).reshape(-1, 2))

    def cancel(self) -> None:
        self._turn_to("idle", "cancelled")

    def step(self, news: News) -> None:
        if not self._keeps_time(news.time):
            return
        self.team.hear(news)
        try:
            if self._steps is not None:
                next(self._steps)
        except StopIteration:
            self.mission.progress = 1.0
            self._turn_to("arrived", "arrived")
        except MissionError as error:
            delays = self.team.delays
            causes = delays.reasons if delays.stuck else filter(None, [delays.setback])
            self._turn_to("failed", "; ".join(map(str, [error, *causes])))

    def _keeps_time(self, time: float) -> bool:
        """Orders and shots are known by their stamps, so a clock that was set back is waited for, if that is brief."""
        behind = self.team.time - time
        if 0 < behind <= self.team.parameters.silence:
            self._clock = self._clock or Reason("clock", f"the clock was set back by {behind:.1f} s; waiting for it")
            return False
        self._clock = None
        if behind > 0:
            self.team.set_clock_back(time)
            if self.status == "running":
                self._turn_to("failed", f"the clock was set back by {behind:.0f} s; send the goals again")
        return True

    def _turn_to(self, status: Status, message: str) -> None:
        self.status, self.team.message, self._steps, self.mission.reason = status, message, None, None
        self.team.call_off()
        self.mission.halt()
