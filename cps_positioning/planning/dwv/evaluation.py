"""Rolls candidates out step by step, and has the critics score each step."""

from __future__ import annotations

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import interpolated, to_cells
from cps_positioning.planning.dwv import critics, rollout
from cps_positioning.planning.dwv.batch import BATCH, DRIVING, LANES
from cps_positioning.planning.dwv.guidance import Guidance
from cps_positioning.planning.dwv.scene import Limits, Scene, movers_near

_COLLISION_SHARE, _COLLISION_GAP = 0.6, 0.005  # a gap under this share of the margin, or these m, is a collision
_SLACK = 0.002  # m that a robot which is too near already may still close


@njit(cache=True, fastmath=True, error_model="numpy")
def evaluate(
    plans: Array, scene: Scene, guidance: Guidance, limits: Limits, weights: critics.Weights, costs: Array,
    commands: Array, paths: Array,
) -> None:  # fmt: skip
    """Fills in each plan's cost (n,), first command (n, 2) and path (n, steps, 2). n is a multiple of LANES."""
    (x, y), radius = scene.start[:2], limits.radius
    row, column = to_cells(scene.distances, x, y)
    gap = interpolated(scene.distances.values, row, column) - radius
    min_gap = min(gap - _SLACK, max(_COLLISION_SHARE * weights.margin, _COLLISION_GAP))
    batches: Array = np.zeros(len(plans) // LANES, BATCH)
    scratch = np.empty_like(scene.movers)
    for number, batch in enumerate(batches):
        first, time, driving = number * LANES, 0.0, LANES
        rollout.start(batch, plans[first : first + LANES], scene, gap)
        movers = movers_near(batch, time, scene.movers, radius, scratch)
        for index, step in enumerate(scene.steps):
            if driving:
                rollout.read_guidance(batch, guidance)
                rollout.limit_speed(batch, scene.hiding_places, limits)
                rollout.bend(batch, movers, scene.reflexes)
                rollout.drive(batch, time, step, guidance.goal_x, guidance.goal_y, limits)
                driving, time = rollout.update_status(batch, min_gap, scene, guidance, radius), time + step
                movers = movers_near(batch, time, scene.movers, radius, scratch)

                critics.velocity_critic(batch, step, limits.max_speed, weights)
                if scene.view_gains[0, -1] + scene.view_gains[1, -1] > 0:
                    critics.view_critic(batch, time, scene.view_gains)
                critics.mover_critic(batch, time, step, movers, radius, weights)
                critics.obstacle_critic(batch, step, limits.max_speed, weights)
                critics.terminal_critic(batch, time, step, guidance, limits)
            for k in range(LANES):
                paths[first + k, index, 0], paths[first + k, index, 1] = batch.x[k] - x, batch.y[k] - y
                if index == 0:
                    commands[first + k, 0], commands[first + k, 1] = batch.speed[k], batch.turn_rate[k]
        for k in range(LANES):
            to_go = critics.time_to_go(batch, k, guidance, limits)
            costs[first + k] = batch.cost[k] + (batch.status[k] == DRIVING) * to_go
