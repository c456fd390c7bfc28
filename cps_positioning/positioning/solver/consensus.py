"""Closed-form fixes: a setup's position and yaw from its shots at points already placed.

Points are (x + iy, z) pairs of plain Python numbers, as this runs once for each station of a long traverse.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from cps_positioning.positioning.shots import Rig

Point = tuple[complex, float]
GATE = 16.0
MAX_SEEDS = 24
MAX_ALTERNATIVES = 3


class Match(NamedTuple):
    """A point as `seen` in a levelled local frame and as `placed` in the world."""

    shot: int
    point: int
    seen: Point
    placed: Point


class Pose(NamedTuple):
    """A levelled frame in the world. `turn` is exp(i yaw)."""

    xy: complex
    z: float
    turn: complex

    def apply(self, point: Point) -> Point:
        return self.xy + self.turn * point[0], self.z + point[1]


def fit(matches: Sequence[Match]) -> Pose:
    """The least-squares turn and shift from seen to placed."""
    seen, placed, rise, turn = 0j, 0j, 0.0, 0j
    for _, _, (a, a_z), (b, b_z) in matches:
        seen, placed, rise = seen + a, placed + b, rise + b_z - a_z
    seen, placed = seen / len(matches), placed / len(matches)
    for _, _, (a, _), (b, _) in matches:
        turn += (b - placed) * (a - seen).conjugate()
    turn = cmath.rect(1.0, cmath.phase(turn))
    return Pose(placed - turn * seen, rise / len(matches), turn)


class Consensus:
    """Tells which matches agree, by the distances and height differences between them, which no pose changes."""

    def __init__(self, rig: Rig) -> None:
        self.slop = math.hypot(2 * rig.sigma_range, 0.4 * rig.ring_radius, rig.sigma_prism_constant / 2)
        self.slope = 1.5 * math.hypot(rig.sigma_tilt, rig.sigma_tilt_bias, rig.sigma_angle)
        self.least_baseline = max(0.1, 10 * (rig.sigma_range + rig.ring_radius))

    def spread(self, matches: Sequence[Match]) -> bool:
        """Whether the points lie far enough apart, seen from above, to give a heading."""
        first = matches[0]
        return any(
            min(abs(other.seen[0] - first.seen[0]), abs(other.placed[0] - first.placed[0])) > self.least_baseline
            for other in matches
        )

    def _discord(self, a: Match, b: Match) -> float:
        span, rise, placed_rise = abs(a.seen[0] - b.seen[0]), a.seen[1] - b.seen[1], a.placed[1] - b.placed[1]
        stretch = math.hypot(span, rise) - math.hypot(abs(a.placed[0] - b.placed[0]), placed_rise)
        return (stretch / self.slop) ** 2 + (rise - placed_rise) ** 2 / (self.slop**2 / 4 + (self.slope * span) ** 2)

    def agreeing(self, matches: Sequence[Match]) -> list[Sequence[Match]]:
        """The largest sets that agree and can fix a pose, the best first; one set of them all if there is none."""
        seeds = matches[:: 1 + len(matches) // MAX_SEEDS]
        if len(matches) < 3 or all(self._discord(a, b) < GATE for a in matches for b in seeds):
            return [matches]
        pairs = [
            pair for pair in itertools.combinations(seeds, 2) if self._discord(*pair) <= GATE and self.spread(pair)
        ]
        groups: dict[frozenset[int], Sequence[Match]] = {}
        for a, b in sorted(pairs, key=lambda pair: self._discord(*pair)):
            group = [match for match in matches if max(self._discord(match, a), self._discord(match, b)) <= GATE]
            groups.setdefault(frozenset(match.point for match in group), group)
        most = max(map(len, groups), default=0)
        return [group for points, group in groups.items() if len(points) == most][:MAX_ALTERNATIVES] or [matches]
