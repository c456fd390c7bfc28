"""How a BATCH of candidates moves: each follows its plan within the dynamic window. Nothing here has a cost."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import INSIDE, interpolated, to_cells
from cps_positioning.planning.dwv.batch import ARRIVED, COLLIDED, DRIVING, LANES, OUTSIDE, Batch, kernel
from cps_positioning.planning.dwv.guidance import Guidance
from cps_positioning.planning.dwv.sampling import PHASES
from cps_positioning.planning.dwv.scene import ARM_CELL, ARM_NODES, Limits, Scene

ARRIVAL_SHARE = 0.9  # of the goal tolerance
_LOOK_AHEAD = 0.3  # s
_ARM_REACH = 0.6  # m from the robot's centre
_HOMING = 0.35  # m from the goal within which a candidate heads straight for it
_TIGHT_SPEED, _SPEED_PER_GAP = 0.2, 5  # m/s at no gap to an obstacle, and 1/s
_APPROACH_GAIN, _APPROACH_BRAKING = 2, 0.4  # 1/s, and the share of the acceleration used to stop at the goal


@kernel
def start(batch: Batch, plans: Array, scene: Scene, gap: float) -> None:
    """Puts each of LANES plans at the scene's start."""
    x, y, yaw, speed, turn_rate = scene.start
    for k, plan in enumerate(plans):
        for i in range(PHASES):
            batch.phase_speed[i, k], batch.until[i, k] = plan.speed[i], plan.until[i]
            batch.phase_cos[i, k], batch.phase_sin[i, k] = math.cos(plan.heading[i]), math.sin(plan.heading[i])
        batch.cruise[k], batch.gain[k], batch.bend[k] = plan.cruise, plan.gain, plan.bend
        batch.x[k], batch.y[k], batch.cos[k], batch.sin[k] = x, y, math.cos(yaw), math.sin(yaw)
        batch.speed[k], batch.turn_rate[k], batch.gap[k] = speed, turn_rate, gap


@kernel
def read_guidance(batch: Batch, guidance: Guidance) -> None:
    """Reads the guidance a little ahead, which damps the steering."""
    layers, last = guidance.layers, guidance.layers.shape[0] - INSIDE
    for k in range(LANES):
        batch.live[k] = batch.status[k] == DRIVING
        if batch.live[k]:
            lead = _LOOK_AHEAD * batch.speed[k]
            row, column = to_cells(guidance.to_go, batch.x[k] + lead * batch.cos[k], batch.y[k] + lead * batch.sin[k])
            row, column = min(max(row, 0.0), last), min(max(column, 0.0), last)
            i, j, one = np.uint32(row), np.uint32(column), np.uint32(1)
            up, right = row - i, column - j
            a, b, c, d = (1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right
            for layer, into in enumerate((batch.guide_x, batch.guide_y, batch.extra_cost)):
                low = a * layers[i, j, layer] + b * layers[i, j + one, layer]
                into[k] = low + c * layers[i + one, j, layer] + d * layers[i + one, j + one, layer]


@kernel
def limit_speed(batch: Batch, hiding_places: Array, limits: Limits) -> None:
    """Sets the `safe_speed`: closing on a hidden person, the robot must be able to stop short of them."""
    braking, lag = limits.acceleration, limits.acceleration * limits.reaction_time
    for k in range(LANES):
        batch.safe_speed[k] = limits.max_speed
    for i in range(len(hiding_places)):
        x, y = hiding_places[i, 0], hiding_places[i, 1]
        for k in range(LANES):
            dx, dy = x - batch.x[k], y - batch.y[k]
            distance, ahead = math.sqrt(dx * dx + dy * dy), dx * batch.cos[k] + dy * batch.sin[k]
            closing = math.sqrt(lag * lag + 2 * braking * max(distance - limits.standoff, 0.0)) - lag
            safe = (max(closing, limits.creep_speed) * distance + 1e-6) / max(ahead, 1e-9)
            batch.safe_speed[k] = min(batch.safe_speed[k], safe)


@kernel
def bend(batch: Batch, movers: Array, reflexes: Array) -> None:
    """Sets the `reflex` of the manipulator that holds the nearest point of the nearest mover."""
    for k in range(LANES):
        batch.mover_gap[k], batch.reflex[k] = _ARM_REACH, 0.0
    for i, mover in enumerate(movers):
        x, y, radius = mover.x, mover.y, mover.radius
        for k in range(LANES):
            dx, dy = x - batch.x[k], y - batch.y[k]
            distance = math.sqrt(dx * dx + dy * dy) + 1e-6
            nearer = distance - radius < batch.mover_gap[k]
            batch.nearest[k] = i if nearer else batch.nearest[k]
            batch.closeness[k] = 1 / distance if nearer else batch.closeness[k]
            batch.mover_gap[k] = min(batch.mover_gap[k], distance - radius)
    for k in range(LANES):
        if batch.bend[k] > 0 and batch.mover_gap[k] < _ARM_REACH:
            mover = movers[int(batch.nearest[k])]
            share = 1 - mover.radius * batch.closeness[k]
            x, y = share * (mover.x - batch.x[k]), share * (mover.y - batch.y[k])
            ahead, left = batch.cos[k] * x + batch.sin[k] * y, batch.cos[k] * y - batch.sin[k] * x
            turn = interpolated(reflexes, abs(left) / ARM_CELL, ahead / ARM_CELL + ARM_NODES // 2)
            batch.reflex[k] = batch.bend[k] * (turn if left > 0 else -turn)


@kernel
def drive(batch: Batch, time: float, step: float, goal_x: float, goal_y: float, limits: Limits) -> None:
    """Takes one step towards the speed and heading of the present phase, or of the guidance after the last."""
    faster, sharper, braking = limits.acceleration * step, limits.turn_acceleration * step, limits.acceleration
    for k in range(LANES):
        cos, sin, speed, turn_rate, live = batch.cos[k], batch.sin[k], batch.speed[k], batch.turn_rate[k], batch.live[k]
        to_x, to_y = goal_x - batch.x[k], goal_y - batch.y[k]
        distance = math.sqrt(to_x * to_x + to_y * to_y) + 1e-9
        go_x, go_y = (to_x, to_y) if distance < _HOMING else (batch.guide_x[k], batch.guide_y[k])
        scale = 1 / math.sqrt(go_x * go_x + go_y * go_y + 1e-12)
        go_x, go_y = go_x * scale, go_y * scale
        facing = max(cos * go_x + sin * go_y, 0.0)
        wanted = min(batch.cruise[k], batch.safe_speed[k], _TIGHT_SPEED + _SPEED_PER_GAP * max(batch.gap[k], 0.0))
        wanted = wanted * facing * facing
        for i in range(PHASES - 1, -1, -1):
            share = min(max((batch.until[i, k] - time) / step, 0.0), 1.0)
            wanted += share * (batch.phase_speed[i, k] - wanted)
            go_x += share * (batch.phase_cos[i, k] - go_x)
            go_y += share * (batch.phase_sin[i, k] - go_y)
        stoppable = math.sqrt(2 * _APPROACH_BRAKING * braking * distance)
        wanted = min(wanted, limits.max_speed, _APPROACH_GAIN * distance, stoppable)
        across = cos * go_y - sin * go_x
        error = across if cos * go_x + sin * go_y >= 0 else math.copysign(2.0, across) - across
        turn = min(batch.gain[k] * abs(error), math.sqrt(limits.turn_acceleration * abs(error)))
        turn = min(max(math.copysign(turn, error) + batch.reflex[k], -limits.max_turn_rate), limits.max_turn_rate)
        batch.speed_change[k] = speed_change = min(max(max(wanted, limits.min_speed) - speed, -faster), faster)
        batch.turn_change[k] = turn_change = min(max(turn - turn_rate, -sharper), sharper)
        speed, turn_rate = speed + speed_change, turn_rate + turn_change
        half = turn_rate * step * live / 2
        half_cos, half_sin = 1 - half * half * (1 / 2 - half * half / 24), half * (1 - half * half / 6)  # Taylor series
        cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        batch.x[k] += speed * step * live * cos
        batch.y[k] += speed * step * live * sin
        batch.cos[k], batch.sin[k] = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        batch.speed[k], batch.turn_rate[k], batch.turned[k] = speed, turn_rate, batch.turned[k] + 2 * half


@kernel
def update_status(batch: Batch, min_gap: float, scene: Scene, guidance: Guidance, radius: float) -> int:
    """Ends the candidates that collide, arrive or leave the raster, and counts the others."""
    distances, near, driving = scene.distances.values, ARRIVAL_SHARE * guidance.tolerance, 0
    for k in range(LANES):
        if batch.live[k]:
            row, column = to_cells(scene.distances, batch.x[k], batch.y[k])
            batch.gap[k] = interpolated(distances, row, column) - radius
            if batch.gap[k] < min_gap:
                batch.status[k] = COLLIDED
            elif (batch.x[k] - guidance.goal_x) ** 2 + (batch.y[k] - guidance.goal_y) ** 2 < near * near:
                batch.status[k] = ARRIVED
            elif min(column, row) < 0 or max(column, row) > len(distances) - 1:
                batch.status[k] = OUTSIDE
            else:
                driving += 1
    return driving
