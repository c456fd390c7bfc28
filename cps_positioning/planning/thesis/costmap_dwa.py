"""The four methods of chapter 3 of Kobayashi's thesis: DWA on a costmap, with or without a blind-spot layer."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.perception.blind_spots.costs import TOP_COST
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotFinder, BlindSpotParameters, cost_grid
from cps_positioning.perception.depth.frames import DepthFrame
from cps_positioning.perception.scan import Scan
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.paths.wavefront import Wavefront
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.thesis.candidates import CandidatePlanner, Candidates, Discs, obstacle_discs
from cps_positioning.planning.thesis.parameters import ThesisParameters

HIGHEST_COST = 253  # Table 3.4
INFLATION_DECAY = 10.0  # 1/m, the default of ROS's inflation layer
UNREACHABLE = 100.0  # m; the distance of a place that is cut off
MIN_SPEED = 0.01  # m/s; keeps 1/speed finite
TIE_BREAK = 0.01  # per radian of facing away from the path ahead; turns on the spot would all cost the same
LOOK_AHEAD, EARLY = 16, 8  # points of the path, faced from one part in EARLY along a candidate


class Method(NamedTuple):
    """A row of Table 3.3."""

    laser_layer: bool
    depth_layer: bool
    rewards_speed: bool


METHODS = {
    1: Method(laser_layer=False, depth_layer=False, rewards_speed=False),  # eq 3.1
    2: Method(laser_layer=True, depth_layer=False, rewards_speed=False),  # eq 3.2
    3: Method(laser_layer=False, depth_layer=True, rewards_speed=False),  # eq 3.2
    4: Method(laser_layer=False, depth_layer=True, rewards_speed=True),  # eq 3.9
}


class CostmapDwa(CandidatePlanner):
    """Forward arcs, scored by where they end and by the highest cost that they pass. Show it each sensor's frames."""

    def __init__(self, robot: Robot, parameters: ThesisParameters, layer: BlindSpotParameters, method: int) -> None:
        super().__init__(robot, parameters)
        self.method = METHODS[method]
        braking = {"max_speed": robot.max_speed, "deceleration": robot.max_acceleration}
        self._finder = BlindSpotFinder(dataclasses.replace(layer, method="thesis", **braking))

    @property
    def blind_spots(self) -> list[BlindSpot]:
        return self._finder.spots

    def see_scan(self, scan: Scan, pose: Vector) -> None:
        if self.method.laser_layer:
            self._finder.update(scan, pose)

    def see_depth(self, frame: DepthFrame, pose: Vector) -> None:
        if self.method.depth_layer:
            self._finder.update_depth(frame, pose)

    def plan(self, situation: Situation) -> tuple[float, float]:
        parameters, position = self.parameters, situation.next_pose[:2]
        discs = obstacle_discs(situation, self.robot, predicted=False)
        candidates = self.roll_out(situation, discs, reverse=False)
        wavefront = Wavefront(position, discs.centres, discs.radii + self.robot.radius)
        path = situation.path[: max(int(np.append(wavefront.holds(situation.path), False).argmin()), 1)]
        goal = path[np.flatnonzero(wavefront.is_open(path)).max(initial=0)]
        ends = candidates.poses[-1, :2].T
        to_path, to_goal = (np.minimum(wavefront.distances(aim, ends), UNREACHABLE) for aim in (path, goal[None]))
        costs = (
            parameters.path_weight * to_path
            + parameters.goal_weight * to_goal
            + parameters.cost_weight * self._map_costs(candidates, situation.next_pose, discs)
            + TIE_BREAK * candidates.bearings_of(path[:LOOK_AHEAD][-1], step=len(candidates.poses) // EARLY)
        )
        if self.method.rewards_speed:
            costs += parameters.slowness_weight / np.maximum(candidates.commands[:, 0], MIN_SPEED)
        return self.choose(candidates, -costs)

    def _map_costs(self, candidates: Candidates, pose: Array, discs: Discs) -> Array:
        """The highest cost on each path, its start included, of the inflation and blind-spot layers: 0 to 253."""
        radius = self.robot.radius
        here = (np.hypot(*(discs.centres - pose[:2]).T) - discs.radii).min(initial=np.inf) - radius
        gaps = np.clip(np.minimum(candidates.clearance, here), 0, None)
        inflated = np.floor((HIGHEST_COST - 1) * np.exp(-INFLATION_DECAY * gaps))
        costs = np.where(gaps + radius < self.parameters.inflation_radius, inflated, 0.0)
        if not self.blind_spots:
            return costs
        layer = cost_grid(self.blind_spots, pose, self._finder.parameters)
        passed = np.maximum(layer.at(candidates.poses[:, :2].swapaxes(1, 2), 0).max(0), layer.at(pose[:2], 0))
        return np.maximum(costs, passed * (HIGHEST_COST / TOP_COST))
