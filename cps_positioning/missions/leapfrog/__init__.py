"""A team takes its parent past the goals."""

from __future__ import annotations

from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.team.mission import Mission
from cps_positioning.team.protocol import Steps


class LeapfrogMission(Mission):
    _goals: Array | None = None

    def run(self, goals: Array) -> Steps[None]:
        team = self.team
        self._goals, team.leapfrog = goals, None
        for _ in team.traverse(self.setup.floor, goals):
            if team.leapfrog:
                self._goals, self.progress = team.leapfrog.goals, team.leapfrog.progress
            yield

    def goals_left(self) -> Array | None:
        return self._goals


SPEC = MissionSpec(LeapfrogMission)
