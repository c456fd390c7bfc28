"""What each step of a roll-out costs, in seconds. `s` is the state of a batch, as dwv_scene lays it out."""

from __future__ import annotations

import math

from cps_positioning.geometry.arrays import Array
from cps_positioning.planning.clearance import interpolated
from cps_positioning.planning.dwv.glances import SECTOR
from cps_positioning.planning.dwv.guidance import CELL, Guidance, crowding
from cps_positioning.planning.dwv.scene import (
    COS,
    COST,
    FARE,
    FINE_CELL,
    GAP,
    GO_X,
    GO_Y,
    LANES,
    LIVE,
    NEAR,
    NEAR_X,
    NEAR_Y,
    SEEN_LEFT,
    SEEN_RIGHT,
    SIN,
    TURNED,
    Scene,
    Setting,
    V,
    X,
    Y,
    kernel,
)  # fmt: skip

_NEARNESS, _CONTACT = 30.0, 100.0  # s for a second at a mover's side; and times that, for each metre of overlap
_LEAN = 0.3  # share by which a margin is wider ahead of a mover, and narrower behind
_LANE = 0.9  # m ahead of a mover in which the robot is in its way


@kernel
def meet_movers(s: Array, time: float, step: float, movers: Array, setting: Setting) -> None:
    """Prices nearness to each predicted mover, steeply once inside its margin, and notes the nearest.

    The price falls with time, since a later cycle can still do better. Driving towards the mover raises it, so when no
    candidate is free the robot takes the shallowest contact and does not drive into it.
    """
    left = right = s[X]
    bottom = top = s[Y]
    for k in range(LANES):
        left, right = min(left, s[X + k]), max(right, s[X + k])
        bottom, top = min(bottom, s[Y + k]), max(top, s[Y + k])
        s[NEAR + k] = 1e9
    weight, contact = step * _NEARNESS * math.exp(-time / 4), _CONTACT * math.exp(-time / 2)
    for i in range(len(movers)):
        x, y = movers[i, 0] + time * movers[i, 2], movers[i, 1] + time * movers[i, 3]
        body, margin = movers[i, 4], movers[i, 5] + time * movers[i, 6]
        touch = body + setting.radius
        if max(left - x, x - right, bottom - y, y - top) > max(touch + margin * (1 + _LEAN), _LANE):
            continue
        # A vague prediction is spread thin, and a quick pass is worse than a slow one.
        pace = math.sqrt(movers[i, 2] ** 2 + movers[i, 3] ** 2) + 1e-9
        price = weight * (0.5 + pace + pace * pace) / (1 + margin / 0.3)
        core = touch + 0.02 + 0.3 * min(max(margin - 0.15, 0.0), 0.4)
        way_x, way_y, lean = movers[i, 2] / pace, movers[i, 3] / pace, _LEAN * pace / (pace + 0.3)
        rudeness = step * setting.courtesy * min(pace / 0.1, 1.0)
        for k in range(LANES):
            dx, dy = x - s[X + k], y - s[Y + k]
            distance = math.sqrt(dx * dx + dy * dy) + 1e-6
            inverse, ahead, aside = 1 / distance, -dx * way_x - dy * way_y, abs(dx * way_y - dy * way_x)
            depth = min(max(1 - (distance - touch) / (margin * (1 + lean * ahead * inverse)), 0.0), 1.0)
            towards = max(s[V + k] * (s[COS + k] * dx + s[SIN + k] * dy) * inverse, 0.0)
            overlap = min(max(core - distance, 0.0), 0.3) * (1 + min(10 * towards, 1.0))
            in_way = max(1 - aside * (1 / touch), 0.0) * min(max(4 * min(ahead, _LANE - ahead), 0.0), 1.0)
            harm = (depth**3 + contact * overlap) * (1 + 2 * towards)
            s[COST + k] += s[LIVE + k] * (price * harm + rudeness * in_way)
            nearer, share = distance - body < s[NEAR + k], 1 - body * inverse
            s[NEAR_X + k] = dx * share if nearer else s[NEAR_X + k]
            s[NEAR_Y + k] = dy * share if nearer else s[NEAR_Y + k]
            s[NEAR + k] = min(s[NEAR + k], distance - body)


@kernel
def glance(s: Array, time: float, glances: Array) -> None:
    """Rewards turning further to either side than before, the sooner the more."""
    discount, last = math.exp(-time / 4), glances.shape[1] - 1.001
    for k in range(LANES):
        side, turned = int(s[TURNED + k] < 0), min(abs(s[TURNED + k]) / SECTOR, last)
        i, seen = int(turned), (SEEN_RIGHT if side else SEEN_LEFT) + k
        worth = glances[side, i] + (turned - i) * (glances[side, i + 1] - glances[side, i])
        if worth > s[seen]:
            s[COST + k] -= discount * (worth - s[seen])
            s[seen] = worth


@kernel
def time_to_go(s: Array, k: int, guidance: Guidance, setting: Setting) -> float:
    """From where candidate k ends, the turn onto the guidance included."""
    to_go = interpolated(guidance.to_go, (s[X + k] - guidance.left) / CELL, (s[Y + k] - guidance.bottom) / CELL)
    facing = (s[COS + k] * s[GO_X + k] + s[SIN + k] * s[GO_Y + k]) / math.hypot(s[GO_X + k], s[GO_Y + k] + 1e-6)
    return max(to_go - guidance.tolerance, 0.0) / setting.max_speed + 0.6 * (1 - facing)


@kernel
def meet_walls(
    s: Array, time: float, step: float, touching: float, scene: Scene, guidance: Guidance, setting: Setting
) -> int:
    """Prices the floor just crossed. Ends the candidates that hit, arrive or leave the raster; counts the others."""
    distances, driving = scene.distances, 0
    edge, near = distances.shape[0] - 1, 0.9 * guidance.tolerance
    fare, crowd = 0.6 * step / setting.max_speed, 0.7 * step / setting.max_speed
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
            s[COST + k] += crash + time_to_go(s, k, guidance, setting)
        elif away < near * near:
            s[COST + k] -= min((near - math.sqrt(away)) / (speed + 1e-3), step)
        elif min(column, row) < 0 or max(column, row) > edge:
            s[COST + k] += time_to_go(s, k, guidance, setting)
        else:
            driving += 1
            continue
        s[LIVE + k] = 0.0
    return driving
