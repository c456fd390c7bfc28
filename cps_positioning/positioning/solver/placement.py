"""Starting values: place every setup and point that the shots can reach, one from another."""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Iterable

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shot_model import attitude_matrices
from cps_positioning.positioning.shots import Rig
from cps_positioning.positioning.solver.consensus import Consensus, Match, Point, Pose, fit
from cps_positioning.positioning.solver.shot_table import ShotTable

LEAST_CROSSING = math.radians(1.0)


class Frame:
    """Points and setups, by number, that are placed relative to one another.

    Where a setup's shots disagree, `conflicts` lists the alternative sets of shots whose removal would settle it.
    """

    def __init__(self) -> None:
        self.points: dict[int, Point] = {}
        self.turns: dict[int, complex] = {}
        self.conflicts: list[list[list[int]]] = []


class Placement:
    """Grows a `Frame`. `tilts` (setups, 2) and `prism_constant` are the best values so far; repeats are passed over."""

    def __init__(self, table: ShotTable, leader: Array, rig: Rig, tilts: Array, prism_constant: float) -> None:
        self.table, self.consensus = table, Consensus(rig)
        distance, azimuth, elevation = table.readings.T
        ray = np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        levelling = attitude_matrices(np.column_stack([np.zeros(len(tilts)), tilts]))
        x, y, z = np.einsum("nij,jn->in", levelling[table.setup], ray)
        ring = np.where(np.isnan(table.target_yaw), 0.0, rig.ring_radius * np.sinc(1 / rig.ring_cubes))
        length = np.where(table.measured[:, 0], distance + prism_constant + ring, 1.0)
        length = np.where(table.horizontal, length / np.maximum(np.hypot(x, y), 1e-9), length)
        self.seen: list[Point] = list(
            zip(((x + 1j * y) * length).tolist(), (z * length - table.rise).tolist(), strict=True)
        )
        self.slope = (z / np.maximum(np.hypot(x, y), 1e-9)).tolist()
        complete = table.measured[:, :2].all(axis=1) & (table.measured[:, 2] | table.horizontal)
        self.complete, self.aimed = complete.tolist(), table.measured[:, 1].tolist()
        self.target, self.setup, self.base = table.target.tolist(), table.setup.tolist(), table.setup_point.tolist()
        self.shots_from: list[list[int]] = [[] for _ in table.setups]
        self.watchers: list[list[int]] = [[] for _ in table.points]
        for setup, point in enumerate(self.base):
            self.watchers[point].append(setup)
        for shot in np.flatnonzero(leader == np.arange(len(leader))).tolist():
            self.shots_from[self.setup[shot]].append(shot)
            self.watchers[self.target[shot]].append(self.setup[shot])

    def start_from(self, world: Frame, positions: Array) -> None:
        """Put in the given `positions` (points, 3), NaN where unknown. A missing height comes along the shots."""
        heights, mapped = positions[:, 2].copy(), ~np.isnan(positions[:, 0])
        if np.isnan(heights[mapped]).any():
            station, target = self.table.station, self.table.target
            rise = np.where(self.table.measured[:, ::2].all(axis=1), [z for _, z in self.seen], np.nan)
            missing = len(heights) + 1
            while missing > (missing := int(np.isnan(heights).sum())):
                for start, end, change in ((station, target, rise), (target, station, -rise)):
                    new = np.isnan(heights[end]) & ~np.isnan(heights[start] + change)
                    heights[end[new]] = (heights[start] + change)[new]
        for point in np.flatnonzero(mapped & ~np.isnan(heights)).tolist():
            world.points[point] = complex(*positions[point, :2]), float(heights[point])

    def complete_frame(self, world: Frame) -> None:
        """Place all that can be, by the simplest means first."""
        while True:
            self._grow(world, range(len(self.base)))
            if len(world.turns) == len(self.base) and len(world.points) == len(self.watchers):
                return
            if not (self._intersect(world) or self._attach(world) or self._resect(world)):
                return

    def why_not(self, world: Frame, setup: int) -> str:
        """The reason that a setup could not be placed, to follow its name."""
        names = list(self.table.points)
        known = list(dict.fromkeys(names[match.point] for match in self._matches(world, setup)))
        if not known:
            return "sees no point that is already fixed, so the chain of shots is broken there"
        if len(known) == 1:
            return (
                f"sees only one fixed point, '{known[0]}', and could stand anywhere on a circle round it; it needs two"
            )
        return (
            f"sees {' and '.join(map(repr, known[:4]))} stacked within {self.consensus.least_baseline:.2f} m of one "
            "vertical line, which gives no heading; they must stand apart"
        )

    def _matches(self, frame: Frame, setup: int) -> list[Match]:
        points, base = frame.points, self.base[setup]
        own = [Match(-1, base, (0j, 0.0), points[base])] if base in points else []
        return own + [
            Match(shot, target, self.seen[shot], points[target])
            for shot in self.shots_from[setup]
            if (target := self.target[shot]) in points and self.complete[shot]
        ]

    def _grow(self, frame: Frame, setups: Iterable[int]) -> None:
        queue, done = sorted(setups), set()
        while queue:
            setup = heapq.heappop(queue)
            if setup in done or (pose := self._locate(frame, setup)) is None:
                continue
            done.add(setup)
            frame.turns[setup] = pose.turn
            found = [(self.base[setup], (0j, 0.0))]
            found += [(self.target[shot], self.seen[shot]) for shot in self.shots_from[setup] if self.complete[shot]]
            for point, seen in found:
                if point not in frame.points:
                    frame.points[point] = pose.apply(seen)
                    for watcher in self.watchers[point]:
                        if watcher not in done:
                            heapq.heappush(queue, watcher)

    def _locate(self, frame: Frame, setup: int) -> Pose | None:
        own = frame.points.get(self.base[setup])
        if own and setup in frame.turns:
            return Pose(*own, frame.turns[setup])
        matches = self._matches(frame, setup)
        if len(matches) > 1 and self.consensus.spread(matches):
            consistent = self.consensus.agreeing(matches)
            if len(consistent[0]) < len(matches):
                shots = {match.shot for match in matches} - {-1}
                frame.conflicts.append([sorted(shots - {match.shot for match in kept}) for kept in consistent])
            return fit(consistent[0])
        if own is None:
            return None
        aimed = [shot for shot in self.shots_from[setup] if self.aimed[shot]]
        for shot in aimed:
            if (there := frame.points.get(self.target[shot])) and abs(
                there[0] - own[0]
            ) > self.consensus.least_baseline:
                return Pose(*own, cmath.rect(1.0, cmath.phase(there[0] - own[0]) - cmath.phase(self.seen[shot][0])))
        return None if aimed else Pose(*own, 1 + 0j)

    def _intersect(self, frame: Frame) -> bool:
        """Place points that have no range, where two lines of sight cross (Kurazume's second type of CPS)."""
        rays: dict[int, list[tuple[Point, complex, int]]] = {}
        for shot, (setup, target) in enumerate(zip(self.setup, self.target, strict=True)):
            if target not in frame.points and setup in frame.turns and self.aimed[shot]:
                heading = frame.turns[setup] * cmath.rect(1.0, cmath.phase(self.seen[shot][0]))
                rays.setdefault(target, []).append((frame.points[self.base[setup]], heading, shot))
        before = len(frame.points)
        for target, (((xy, z), heading, shot), *others) in rays.items():
            crossings = [((heading.conjugate() * other).imag, start[0], other) for start, other, _ in others]
            sine, start, other = max(crossings, key=lambda crossing: abs(crossing[0]), default=(0.0, 0j, 0j))
            if abs(sine) > LEAST_CROSSING and (reach := ((start - xy).conjugate() * other).imag / sine) > 0:
                frame.points[target] = xy + reach * heading, z + reach * self.slope[shot] - self.table.rise[shot]
        return len(frame.points) > before

    def _attach(self, world: Frame) -> bool:
        """Build the rest in frames of their own, and fit each that shares two points with the world."""
        tried, attached = set(world.turns), False
        for setup, base in enumerate(self.base):
            if setup in tried:
                continue
            local = Frame()
            local.points[base], local.turns[setup] = (0j, 0.0), 1 + 0j
            self._grow(local, [setup])
            tried.update(local.turns)
            shared = [Match(-1, p, seen, world.points[p]) for p, seen in local.points.items() if p in world.points]
            if shared and self.consensus.spread(shared):
                pose, attached = fit(shared), True
                for point, seen in local.points.items():
                    world.points.setdefault(point, pose.apply(seen))
                world.turns.update({k: pose.turn * turn for k, turn in local.turns.items() if k not in world.turns})
                world.conflicts += local.conflicts
        return attached

    def _resect(self, frame: Frame) -> bool:
        """Place a station by its directions to three points or more, unless it shares a circle with them."""
        for setup, base in enumerate(self.base):
            shots = [s for s in self.shots_from[setup] if self.aimed[s] and self.target[s] in frame.points]
            if base in frame.points or len({self.target[shot] for shot in shots}) < 3:
                continue
            points = np.array([frame.points[self.target[shot]][0] for shot in shots])
            centre, scale = points.mean(), points.std() + 1e-9
            back = np.exp(-1j * np.angle([self.seen[shot][0] for shot in shots]))
            # With w = exp(-i yaw), each (point * w - station * w) * back is real: linear in w and station * w.
            turned = (points - centre) / scale * back
            _, strength, axes = np.linalg.svd(np.column_stack([turned.imag, turned.real, -back.imag, -back.real]))
            if strength[2] > 1e-3 * strength[0] and abs(w := complex(*axes[3, :2])) > 1e-9:
                xy = complex(centre + scale * complex(*axes[3, 2:]) / w)
                there, shot = frame.points[self.target[shots[0]]], shots[0]
                frame.points[base] = xy, there[1] + self.table.rise[shot] - abs(there[0] - xy) * self.slope[shot]
                return True
        return False
