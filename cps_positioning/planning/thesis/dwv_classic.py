"""The Dynamic Window Approach with Virtual Manipulators as published (Kobayashi's thesis, section 4.4)."""

from __future__ import annotations

from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.thesis.candidates import CandidatePlanner, local_goal, obstacle_discs
from cps_positioning.planning.virtual_manipulator import Arms


class DwvClassic(CandidatePlanner):
    """Arcs bent by two virtual manipulators round obstacles that keep their velocities, scored by eq 4.45."""

    def plan(self, situation: Situation) -> tuple[float, float]:
        parameters = self.parameters
        arms = Arms(link=parameters.arm_link, reach=parameters.arm_reach, gain=parameters.arm_gain)
        candidates = self.roll_out(situation, obstacle_discs(situation, self.robot, predicted=True), arms)
        # The score is maximised, so the distance to the goal counts against it.
        scores = (
            -parameters.position_weight * candidates.distances_to(local_goal(situation.path))
            + parameters.speed_weight * candidates.commands[:, 0]
            + parameters.clearance_weight * candidates.clearance
        )
        return self.choose(candidates, scores)
