"""Parameters of the planners in Kobayashi's thesis. Defaults that name a table are the published values."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class ThesisParameters(Parameters):
    """Shared by `dwv_classic`, `dwa`, `lattice` and chapter 3's methods; the default planner reads none of them."""

    speeds: int = parameter(6, "", "Speeds sampled in the dynamic window (Table 4.1)", at_least=2, at_most=100)
    turn_rates: int = parameter(20, "", "Turn rates sampled in the dynamic window (Table 4.1)", at_least=2, at_most=200)
    horizon: float = parameter(4.0, "s", "How far candidates look ahead (Tables 3.4, 4.1)", above=0, at_most=30)
    margin: float = parameter(0.03, "m", "A candidate that passes nearer than this collides", at_least=0, at_most=0.5)
    fallback: str = parameter(
        "latest",
        "",
        "When every candidate collides: take the one that does so latest, or stop",
        choices=("latest", "stop"),
    )

    heading_weight: float = parameter(1.0, "", "dwa: weight of facing the goal (Table 4.1)", at_least=0)
    speed_weight: float = parameter(5.0, "", "dwa, dwv_classic: weight of speed (Table 4.1)", at_least=0)
    clearance_weight: float = parameter(0.1, "", "Weight of the distance to obstacles (Table 4.1)", at_least=0)
    position_weight: float = parameter(20.0, "", "dwv_classic, lattice: weight of nearing the goal", at_least=0)

    arm_gain: float = parameter(0.075, "", "Weight of the null-space term; 0 removes the arms (Table 4.1)", at_least=0)
    arm_reach: float = parameter(0.5, "m", "An arm takes hold within this distance of its root (Table 4.1)", above=0)
    arm_link: float = parameter(0.3, "m", "Length of each of an arm's two links (Table 4.1)", above=0)

    lattice_length: float = parameter(2.5, "m", "lattice: distance to the end states (Table 4.1)", above=0, at_most=30)
    lattice_positions: int = parameter(40, "", "lattice: end positions (Table 4.1)", at_least=2, at_most=200)
    lattice_headings: int = parameter(3, "", "lattice: headings at each (Table 4.1)", at_least=2, at_most=20)
    lattice_fan: float = parameter(math.pi / 3, "rad", "lattice: widest bearing of an end", above=0, at_most=1.6)
    lattice_swing: float = parameter(math.pi / 6, "rad", "lattice: widest heading from that", at_least=0, at_most=1)

    path_weight: float = parameter(2.0, "", "Methods 1-4: weight of leaving the path (Table 3.4)", at_least=0)
    goal_weight: float = parameter(1.0, "", "Methods 1-4: weight of distance to the goal (Table 3.4)", at_least=0)
    cost_weight: float = parameter(10.0, "", "Methods 1-4: weight of the highest cost passed (Table 3.4)", at_least=0)
    slowness_weight: float = parameter(0.5, "", "Method 4: weight of 1/speed (Table 3.4)", at_least=0)
    inflation_radius: float = parameter(
        0.55, "m", "Methods 1-4: how far an obstacle's cost spreads", above=0, at_most=1
    )
