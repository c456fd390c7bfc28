"""Fox, Burgard and Thrun's Dynamic Window Approach, as the baseline of Kobayashi's thesis (section 4.2)."""

from __future__ import annotations

import math

from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.thesis.candidates import CandidatePlanner, local_goal, obstacle_discs


class Dwa(CandidatePlanner):
    """Arcs among obstacles that are taken to stand still, scored by eq 4.15."""

    def plan(self, situation: Situation) -> tuple[float, float]:
        parameters = self.parameters
        candidates = self.roll_out(situation, obstacle_discs(situation, self.robot, predicted=False))
        scores = (
            parameters.heading_weight * (math.pi - candidates.bearings_of(local_goal(situation.path)))
            + parameters.speed_weight * candidates.commands[:, 0]
            + parameters.clearance_weight * candidates.clearance
        )
        return self.choose(candidates, scores)
