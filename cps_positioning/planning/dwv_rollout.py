"""Drives the candidates of `dwv` through the predicted scene and prices them, in seconds.

Candidates go in batches of LANES. Their state is one flat array with a row of LANES numbers for each quantity: with
such fixed offsets the compiler can prove that rows do not overlap, and turns each loop into vector instructions.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.planning import dwv_plans as plan
from cps_positioning.planning.clearance import interpolated
from cps_positioning.planning.dwv_guidance import CELL, EAST, NORTH, TOLL, Guidance, crowding
from cps_positioning.planning.dwv_lookout import SECTOR

LANES = 64
FINE_CELL = 0.05
ARM_CELL, ARM_NODES = 0.04, 41

# The rows. A plan's columns come first, its headings as cosines, with their sines in SINES.
SINES = plan.COLUMNS * LANES
_STATE = range(SINES + plan.PHASES * LANES, 100 * LANES, LANES)
X, Y, COS, SIN, V, W, TURNED, COST, LIVE = _STATE[:9]
GAP, GO_X, GO_Y, FARE, LIMIT, NEAR, NEAR_X, NEAR_Y, PUSH, SEEN_LEFT, SEEN_RIGHT, END = _STATE[9:21]
SPEEDS, COSINES, UNTIL = plan.SPEED * LANES, plan.HEADING * LANES, plan.UNTIL * LANES
CRUISE, GAIN, BEND = plan.CRUISE * LANES, plan.GAIN * LANES, plan.BEND * LANES
TUNE = np.array([30.0, 2.5, 0.5, 1.5, 3.0, 0.3, 2.0, 0.6, 0.7, 100.0, 0.1, 1.0, 1.0, 0.3, 0.0])

_kernel = njit(cache=True, fastmath=True, error_model="numpy")


class Setting(NamedTuple):
    """The robot's limits and the planner's weights."""

    radius: float
    min_speed: float
    max_speed: float
    max_turn_rate: float
    acceleration: float
    turn_acceleration: float
    margin: float
    comfort: float
    smoothness: float
    standoff: float
    reaction_time: float
    creep_speed: float
    exposure: float
    tune: Array


class Scene(NamedTuple):
    """`start` is x, y, yaw, speed and turn rate; `steps` are the durations of a roll-out's steps.

    `distances` is the raster of FINE_CELLs from (left, bottom). Rows of `movers` are x, y, vx, vy, radius, and the
    margin wanted now and its growth each second. `arms` is the left manipulator's reflex on ARM_NODES squared points.
    `hiding_places` (n, 2) are those of the blind spots, and `glances` is `Lookout.worth`.
    """

    start: Array
    steps: Array
    left: float
    bottom: float
    distances: Array
    movers: Array
    arms: Array
    hiding_places: Array
    glances: Array


@_kernel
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


@_kernel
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


@_kernel
def _glance(s: Array, time: float, glances: Array) -> None:
    """Rewards turning further to either side than before, the sooner the more."""
    discount, last = math.exp(-time / 4), glances.shape[1] - 1.001
    for k in range(LANES):
        side, turned = int(s[TURNED + k] < 0), min(abs(s[TURNED + k]) / SECTOR, last)
        i, seen = int(turned), (SEEN_RIGHT if side else SEEN_LEFT) + k
        worth = glances[side, i] + (turned - i) * (glances[side, i + 1] - glances[side, i])
        if worth > s[seen]:
            s[COST + k] -= discount * (worth - s[seen])
            s[seen] = worth


@_kernel
def _bend(s: Array, arms: Array) -> None:
    """The turn that the manipulator on its side asks for, holding the nearest point of the nearest mover."""
    for k in range(LANES):
        s[PUSH + k] = 0.0
        if s[BEND + k] > 0 and s[NEAR + k] < 0.6:
            x, y = s[NEAR_X + k], s[NEAR_Y + k]
            ahead, left = s[COS + k] * x + s[SIN + k] * y, s[COS + k] * y - s[SIN + k] * x
            turn = interpolated(arms, ahead / ARM_CELL + ARM_NODES // 2, abs(left) / ARM_CELL)
            s[PUSH + k] = s[BEND + k] * (turn if left > 0 else -turn)


@_kernel
def _drive(s: Array, time: float, step: float, goal_x: float, goal_y: float, setting: Setting) -> None:
    """One step within the dynamic window, towards the speed and heading of the present phase."""
    faster, sharper, braking = setting.acceleration * step, setting.turn_acceleration * step, setting.acceleration
    settle, reverse, surge, haste = setting.turn_acceleration, setting.tune[2], setting.tune[10], setting.tune[4]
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
        unwise = reverse * max(-speed, 0.0) + haste * max(speed - s[LIMIT + k], 0.0)
        unwise += setting.exposure * (setting.max_speed - speed) ** 2 / setting.max_speed
        effort = setting.smoothness * abs(turning) + surge * abs(speeding)
        s[COST + k] += live * (step * (1 + unwise / setting.max_speed) + effort)


@_kernel
def _meet_movers(s: Array, time: float, step: float, movers: Array, setting: Setting) -> None:
    """Prices nearness to each predicted mover, steeply once inside its margin, and notes the nearest."""
    left = right = s[X]
    bottom = top = s[Y]
    for k in range(LANES):
        left, right = min(left, s[X + k]), max(right, s[X + k])
        bottom, top = min(bottom, s[Y + k]), max(top, s[Y + k])
        s[NEAR + k] = 1e9
    weight, fault = step * setting.tune[0] * math.exp(-time / setting.tune[1]), setting.tune[6]
    contact = setting.tune[9] * math.exp(-time / setting.tune[3])
    for i in range(len(movers)):
        x, y = movers[i, 0] + time * movers[i, 2], movers[i, 1] + time * movers[i, 3]
        body, margin = movers[i, 4], movers[i, 5] + time * movers[i, 6]
        touch = body + setting.radius
        core = touch + 0.02 + setting.tune[14] * min(max(margin - 0.15, 0.0), 0.4)
        reach = touch + margin * (1 + setting.tune[13])
        if max(left - x, x - right, bottom - y, y - top) > reach + 0.1:
            continue
        # A vague prediction is spread thin, and a quick pass is as bad as a slow one.
        pace = math.sqrt(movers[i, 2] ** 2 + movers[i, 3] ** 2)
        price = weight * (0.5 + pace + setting.tune[12] * pace * pace) / (1 + (margin / setting.tune[5]))
        lean_x, lean_y = setting.tune[13] * movers[i, 2] / (pace + 0.3), setting.tune[13] * movers[i, 3] / (pace + 0.3)
        for k in range(LANES):
            dx, dy = x - s[X + k], y - s[Y + k]
            distance = math.sqrt(dx * dx + dy * dy) + 1e-6
            inverse = 1 / distance
            depth = max(1 - (distance - touch) / (margin * (1 - (dx * lean_x + dy * lean_y) * inverse)), 0.0)
            towards = max(s[V + k] * (s[COS + k] * dx + s[SIN + k] * dy) * inverse, 0.0)
            harm = min(depth, 1.0) ** 3 + contact * min(max(core - distance, 0.0), 0.3)
            s[COST + k] += s[LIVE + k] * price * harm * (1 + fault * towards)
            nearer, share = distance - body < s[NEAR + k], 1 - body * inverse
            s[NEAR_X + k] = dx * share if nearer else s[NEAR_X + k]
            s[NEAR_Y + k] = dy * share if nearer else s[NEAR_Y + k]
            s[NEAR + k] = min(s[NEAR + k], distance - body)


@_kernel
def _time_to_go(s: Array, k: int, guidance: Guidance, setting: Setting) -> float:
    to_go = interpolated(guidance.to_go, (s[X + k] - guidance.left) / CELL, (s[Y + k] - guidance.bottom) / CELL)
    facing = (s[COS + k] * s[GO_X + k] + s[SIN + k] * s[GO_Y + k]) / math.hypot(s[GO_X + k], s[GO_Y + k] + 1e-6)
    return max(to_go - guidance.tolerance, 0.0) / setting.max_speed + 0.6 * (1 - facing)


@_kernel
def _meet_walls(
    s: Array, time: float, step: float, touching: float, scene: Scene, guidance: Guidance, setting: Setting
) -> int:
    """Prices the floor just crossed. Ends the candidates that hit, arrive or leave the raster; counts the others."""
    distances, driving = scene.distances, 0
    edge, near = distances.shape[0] - 1, 0.9 * guidance.tolerance
    fare, crowd = setting.tune[7] * step / setting.max_speed, setting.tune[8] * step / setting.max_speed
    for k in range(LANES):
        if s[LIVE + k] == 0:
            continue
        column, row = (s[X + k] - scene.left) * (1 / FINE_CELL), (s[Y + k] - scene.bottom) * (1 / FINE_CELL)
        speed = abs(s[V + k])
        s[GAP + k] = gap = interpolated(distances, column, row) - setting.radius
        s[COST + k] += speed * (
            fare * s[FARE + k] + crowd * crowding(gap - 0.04 * speed, setting.margin, setting.comfort)
        )
        away = (s[X + k] - guidance.goal_x) ** 2 + (s[Y + k] - guidance.goal_y) ** 2
        if gap < touching:
            crash = (1 + 2 * speed) * (10 + 1000 * math.exp(-2 * time))
            s[COST + k] += crash + _time_to_go(s, k, guidance, setting)
        elif away < near * near:
            s[COST + k] -= min((near - math.sqrt(away)) / (speed + 1e-3), step)
        elif min(column, row) < 0 or max(column, row) > edge:
            s[COST + k] += _time_to_go(s, k, guidance, setting)
        else:
            driving += 1
            continue
        s[LIVE + k] = 0.0
    return driving


@_kernel
def roll_out(plans: Array, scene: Scene, guidance: Guidance, setting: Setting) -> tuple[Array, Array, Array]:
    """Each plan's cost (n,), first command (n, 2) and path (steps, 2, n). `len(plans)` is a multiple of LANES."""
    costs, commands = np.empty(len(plans)), np.empty((len(plans), 2))
    paths, s = np.empty((len(scene.steps), 2, len(plans)), np.float32), np.zeros(END)
    x, y, yaw, speed, turn_rate = scene.start[0], scene.start[1], scene.start[2], scene.start[3], scene.start[4]
    gap = interpolated(scene.distances, (x - scene.left) / FINE_CELL, (y - scene.bottom) / FINE_CELL) - setting.radius
    touching = min(gap - 0.002, 0.005)  # a robot that is already too near may still move away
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
        _meet_movers(s, time, 0.0, scene.movers, setting)
        for index, step in enumerate(scene.steps):
            if driving:
                _read_guidance(s, guidance)
                _heed_blind_spots(s, scene.hiding_places, setting)
                _bend(s, scene.arms)
                _drive(s, time, step, guidance.goal_x, guidance.goal_y, setting)
                time += step
                if scene.glances[0, -1] + scene.glances[1, -1] > 0:
                    _glance(s, time, scene.glances)
                _meet_movers(s, time, step, scene.movers, setting)
                driving = _meet_walls(s, time, step, touching, scene, guidance, setting)
            for k in range(LANES):
                paths[index, 0, first + k], paths[index, 1, first + k] = s[X + k] - x, s[Y + k] - y
                if index == 0:
                    commands[first + k, 0], commands[first + k, 1] = s[V + k], s[W + k]
        for k in range(LANES):
            costs[first + k] = s[COST + k] + s[LIVE + k] * _time_to_go(s, k, guidance, setting)
    return costs, commands, paths
