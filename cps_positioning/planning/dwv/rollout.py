"""Drives the candidates of `dwv` through the predicted scene. `s` is a batch's state, as dwv_scene lays it out."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.clearance import interpolated
from cps_positioning.planning.dwv import sampling as plan
from cps_positioning.planning.dwv.critics import glance, meet_movers, meet_walls, time_to_go
from cps_positioning.planning.dwv.guidance import CELL, EAST, NORTH, TOLL, Guidance
from cps_positioning.planning.dwv.scene import (
    ARM_CELL,
    ARM_NODES,
    BEND,
    COS,
    COSINES,
    COST,
    CRUISE,
    END,
    FARE,
    FINE_CELL,
    GAIN,
    GAP,
    GO_X,
    GO_Y,
    LANES,
    LIMIT,
    LIVE,
    NEAR,
    NEAR_X,
    NEAR_Y,
    PUSH,
    SEEN_LEFT,
    SEEN_RIGHT,
    SIN,
    SINES,
    SPEEDS,
    TURNED,
    UNTIL,
    Scene,
    Setting,
    V,
    W,
    X,
    Y,
    kernel,
)  # fmt: skip

_REVERSING, _HASTE = 0.5, 3.0  # extra cost of a metre driven backwards, and of one beyond what blind spots allow
_SURGING = 0.1  # s for each m/s of change in speed


@kernel
def _read_guidance(s: Array, guidance: Guidance) -> None:
    """Looks a little ahead, which damps the steering."""
    layers, last = guidance.layers, guidance.layers.shape[0] - 1.001
    for k in range(LANES):
        if s[LIVE + k] == 0:
            continue
        lead = 0.3 * s[V + k]
        column = min(max((s[X + k] + lead * s[COS + k] - guidance.left) * (1 / CELL), 0.0), last)
        row = min(max((s[Y + k] + lead * s[SIN + k] - guidance.bottom) * (1 / CELL), 0.0), last)
        i, j, one = np.uint32(row), np.uint32(column), np.uint32(1)
        up, right = row - i, column - j
        a, b, c, d = (1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right
        for layer, into in ((EAST, GO_X), (NORTH, GO_Y), (TOLL, FARE)):
            low = a * layers[i, j, layer] + b * layers[i, j + one, layer]
            s[into + k] = low + c * layers[i + one, j, layer] + d * layers[i + one, j + one, layer]


@kernel
def _heed_blind_spots(s: Array, places: Array, setting: Setting) -> None:
    """Sets the LIMIT to `safe_speed`: closing on a hidden person, the robot must be able to stop short of them."""
    braking, lag = setting.acceleration, setting.acceleration * setting.reaction_time
    for k in range(LANES):
        s[LIMIT + k] = setting.max_speed
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        for k in range(LANES):
            dx, dy = x - s[X + k], y - s[Y + k]
            distance, ahead = math.sqrt(dx * dx + dy * dy), dx * s[COS + k] + dy * s[SIN + k]
            closing = math.sqrt(lag * lag + 2 * braking * max(distance - setting.standoff, 0.0)) - lag
            s[LIMIT + k] = min(s[LIMIT + k], (max(closing, setting.creep_speed) * distance + 1e-6) / max(ahead, 1e-9))


@kernel
def _bend(s: Array, arms: Array) -> None:
    """The turn that the manipulator on its side asks for, holding the nearest point of the nearest mover."""
    for k in range(LANES):
        s[PUSH + k] = 0.0
        if s[BEND + k] > 0 and s[NEAR + k] < 0.6:
            x, y = s[NEAR_X + k], s[NEAR_Y + k]
            ahead, left = s[COS + k] * x + s[SIN + k] * y, s[COS + k] * y - s[SIN + k] * x
            turn = interpolated(arms, ahead / ARM_CELL + ARM_NODES // 2, abs(left) / ARM_CELL)
            s[PUSH + k] = s[BEND + k] * (turn if left > 0 else -turn)


@kernel
def _drive(s: Array, time: float, step: float, goal_x: float, goal_y: float, setting: Setting) -> None:
    """One step within the dynamic window, towards the speed and heading of the present phase."""
    faster, sharper, braking = setting.acceleration * step, setting.turn_acceleration * step, setting.acceleration
    settle = setting.turn_acceleration
    for k in range(LANES):
        cos, sin, speed, turn_rate, live = s[COS + k], s[SIN + k], s[V + k], s[W + k], s[LIVE + k]
        to_x, to_y = goal_x - s[X + k], goal_y - s[Y + k]
        distance = math.sqrt(to_x * to_x + to_y * to_y) + 1e-9
        go_x, go_y = (to_x, to_y) if distance < 0.35 else (s[GO_X + k], s[GO_Y + k])
        scale = 1 / math.sqrt(go_x * go_x + go_y * go_y + 1e-12)
        go_x, go_y = go_x * scale, go_y * scale
        facing = max(cos * go_x + sin * go_y, 0.0)
        wanted = min(s[CRUISE + k], s[LIMIT + k], 0.2 + 5 * max(s[GAP + k], 0.0)) * facing * facing
        for phase in range(plan.PHASES - 1, -1, -1):
            share = min(max((s[UNTIL + phase * LANES + k] - time) / step, 0.0), 1.0)
            wanted += share * (s[SPEEDS + phase * LANES + k] - wanted)
            go_x += share * (s[COSINES + phase * LANES + k] - go_x)
            go_y += share * (s[SINES + phase * LANES + k] - go_y)
        wanted = min(wanted, setting.max_speed, 2 * distance, math.sqrt(0.8 * braking * distance))
        across = cos * go_y - sin * go_x
        error = across if cos * go_x + sin * go_y >= 0 else math.copysign(2.0, across) - across
        turn = min(s[GAIN + k] * abs(error), math.sqrt(settle * abs(error)))
        turn = min(max(math.copysign(turn, error) + s[PUSH + k], -setting.max_turn_rate), setting.max_turn_rate)
        speeding = min(max(max(wanted, setting.min_speed) - speed, -faster), faster)
        turning = min(max(turn - turn_rate, -sharper), sharper)
        speed, turn_rate = speed + speeding, turn_rate + turning
        half = turn_rate * step * live / 2
        half_cos, half_sin = 1 - half * half * (1 / 2 - half * half / 24), half * (1 - half * half / 6)
        cos, sin = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        s[X + k] += speed * step * live * cos
        s[Y + k] += speed * step * live * sin
        s[COS + k], s[SIN + k] = cos * half_cos - sin * half_sin, sin * half_cos + cos * half_sin
        s[V + k], s[W + k], s[TURNED + k] = speed, turn_rate, s[TURNED + k] + 2 * half
        unwise = _REVERSING * max(-speed, 0.0) + _HASTE * max(speed - s[LIMIT + k], 0.0)
        unwise += setting.exposure * (setting.max_speed - speed) ** 2 / setting.max_speed
        effort = setting.smoothness * abs(turning) + _SURGING * abs(speeding)
        s[COST + k] += live * (step * (1 + unwise / setting.max_speed) + effort)


@kernel
def roll_out(
    plans: Array, scene: Scene, guidance: Guidance, setting: Setting, costs: Array, commands: Array, paths: Array
) -> None:
    """Fills in each plan's cost (n,), first command (n, 2) and path (n, steps, 2). n is a multiple of LANES."""
    s = np.zeros(END)
    x, y, yaw, speed, turn_rate = scene.start[0], scene.start[1], scene.start[2], scene.start[3], scene.start[4]
    gap = interpolated(scene.distances, (x - scene.left) / FINE_CELL, (y - scene.bottom) / FINE_CELL) - setting.radius
    touching = min(gap - 0.002, max(0.6 * setting.margin, 0.005))  # one already too near may still move away
    for first in range(0, len(plans), LANES):
        for k in range(LANES):
            for column in range(plan.COLUMNS):
                s[column * LANES + k] = plans[first + k, column]
            for row in range(k, plan.PHASES * LANES, LANES):
                s[COSINES + row], s[SINES + row] = math.cos(s[COSINES + row]), math.sin(s[COSINES + row])
            s[X + k], s[Y + k], s[COS + k], s[SIN + k] = x, y, math.cos(yaw), math.sin(yaw)
            s[V + k], s[W + k], s[COST + k], s[LIVE + k], s[GAP + k] = speed, turn_rate, 0.0, 1.0, gap
            s[TURNED + k] = s[SEEN_LEFT + k] = s[SEEN_RIGHT + k] = 0.0
        time, driving = 0.0, LANES
        meet_movers(s, time, 0.0, scene.movers, setting)
        for index, step in enumerate(scene.steps):
            if driving:
                _read_guidance(s, guidance)
                _heed_blind_spots(s, scene.hiding_places, setting)
                _bend(s, scene.arms)
                _drive(s, time, step, guidance.goal_x, guidance.goal_y, setting)
                time += step
                if scene.glances[0, -1] + scene.glances[1, -1] > 0:
                    glance(s, time, scene.glances)
                meet_movers(s, time, step, scene.movers, setting)
                driving = meet_walls(s, time, step, touching, scene, guidance, setting)
            for k in range(LANES):
                paths[first + k, index, 0], paths[first + k, index, 1] = s[X + k] - x, s[Y + k] - y
                if index == 0:
                    commands[first + k, 0], commands[first + k, 1] = s[V + k], s[W + k]
        for k in range(LANES):
            costs[first + k] = s[COST + k] + s[LIVE + k] * time_to_go(s, k, guidance, setting)
