"""The planners of chapter 4 of Kobayashi's thesis, by name."""

from __future__ import annotations

import math

from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.thesis.candidates import CandidatePlanner, Candidates, local_goal, obstacle_discs
from cps_positioning.planning.thesis.lattice import Lattice
from cps_positioning.planning.virtual_manipulator import Arms


class Dwa(CandidatePlanner):
    """Fox, Burgard and Thrun's Dynamic Window Approach (section 4.2): arcs among obstacles taken to stand still."""

    def plan(self, situation: Situation) -> tuple[float, float]:
        candidates = self.roll_out(situation, obstacle_discs(situation, self.robot, predicted=False))
        facing = math.pi - candidates.bearings_of(local_goal(situation.path))
        return self.best(candidates, self.parameters.heading_weight * facing)

    def best(self, candidates: Candidates, progress: Array) -> tuple[float, float]:
        """Eq 4.15 and 4.45, which differ only in their score for `progress`."""
        speed = self.parameters.speed_weight * candidates.commands[:, 0]
        return self.choose(candidates, progress + speed + self.parameters.clearance_weight * candidates.clearance)


class DwvClassic(Dwa):
    """DWV as published (section 4.4): arcs bent by two virtual manipulators round predicted obstacles."""

    def plan(self, situation: Situation) -> tuple[float, float]:
        parameters = self.parameters
        arms = Arms(link=parameters.arm_link, reach=parameters.arm_reach, gain=parameters.arm_gain)
        candidates = self.roll_out(situation, obstacle_discs(situation, self.robot, predicted=True), arms)
        return self.best(candidates, -parameters.position_weight * candidates.distances_to(local_goal(situation.path)))


THESIS_PLANNERS: dict[str, type[Dwa | Lattice]] = {"dwv_classic": DwvClassic, "dwa": Dwa, "lattice": Lattice}
