"""The cost terms of `dwv`, in seconds of travel. Each `*_critic` adds one step's cost to a BATCH."""

from __future__ import annotations

import math
from typing import NamedTuple

from numba import njit

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.raster import INSIDE, interpolated, to_cells
from cps_positioning.planning.dwv.batch import ARRIVED, COLLIDED, LANES, OUTSIDE, Batch, kernel
from cps_positioning.planning.dwv.glances import SECTOR
from cps_positioning.planning.dwv.guidance import Guidance, inflation_cost
from cps_positioning.planning.dwv.rollout import ARRIVAL_SHARE
from cps_positioning.planning.dwv.scene import MARGIN_SKEW, WAY_LENGTH, Limits

SPEED_MARGIN = 0.04  # s of travel taken off the gap to an obstacle
_REVERSE_WEIGHT, _OVERSPEED_WEIGHT = 0.5, 3.0  # extra metres per metre backwards, and beyond the safe speed
_GUIDANCE_WEIGHT, _INFLATION_WEIGHT = 0.6, 0.7  # shares of the guidance's extra costs
_SPEED_CHANGE_WEIGHT = 0.1  # s per m/s
_HEADING_WEIGHT = 0.6  # s for ending square to the guidance
_COLLISION_WEIGHT, _IMMINENT_WEIGHT, _IMMINENT_DECAY = 10, 1000, 2  # s, s more for colliding at once, and 1/s
_IMPACT_WEIGHT = 2  # share added per m/s towards what is met
_PROXIMITY_WEIGHT, _CONTACT_WEIGHT = 30.0, 100.0  # s per second at a mover's side, and times that per metre of overlap
_DISCOUNT_TIME, _CONTACT_TIME = 4, 2  # s in which those weights fall by e, since a later cycle can do better
_RESTING_RISK, _VAGUE_MARGIN = 0.5, 0.3  # share of the weight for a mover at rest, and m of margin that halve it
_PADDING, _PADDING_SHARE = 0.02, 0.3  # m round a mover that count as contact, with this share of its margin
_PADDED_FROM, _PADDED_SPAN, _MAX_OVERLAP = 0.15, 0.4, 0.3  # m
_PUSHING_SPEED, _SKEW_SPEED, _MOVING_SPEED = 0.1, 0.3, 0.1  # m/s that double overlap, give half the skew, claim a way
_WAY_EDGE = 0.25  # m over which being in the way sets in

_term = njit(inline="always")


class Weights(NamedTuple):
    """The weights that depend on parameters or on the crowd."""

    smoothness: float  # s per rad/s of change
    standing: float  # s per second at rest, when anyone can catch up from behind
    courtesy: float  # s per second in a mover's way
    margin: float  # m, as in DwvParameters
    comfort: float


@_term
def _reversing(speed: float) -> float:
    return _REVERSE_WEIGHT * max(-speed, 0.0)


@_term
def _overspeed(speed: float, safe_speed: float) -> float:
    return _OVERSPEED_WEIGHT * max(speed - safe_speed, 0.0)


@_term
def _standing(speed: float, max_speed: float, weights: Weights) -> float:
    return weights.standing * (max_speed - speed) ** 2 / max_speed


@_term
def _effort(speed_change: float, turn_change: float, weights: Weights) -> float:
    return weights.smoothness * abs(turn_change) + _SPEED_CHANGE_WEIGHT * abs(speed_change)


@kernel
def velocity_critic(batch: Batch, step: float, max_speed: float, weights: Weights) -> None:
    """Charges for the time itself, for unwanted speeds, and for changes of velocity."""
    for k in range(LANES):
        safe_speed, speed = batch.safe_speed[k], batch.speed[k]
        extra = _reversing(speed) + _overspeed(speed, safe_speed) + _standing(speed, max_speed, weights)
        effort = _effort(batch.speed_change[k], batch.turn_change[k], weights)
        batch.cost[k] += batch.live[k] * (step * (1 + extra / max_speed) + effort)


@kernel
def view_critic(batch: Batch, time: float, gains: Array) -> None:
    """Rewards turning further to either side than before, the sooner the more."""
    discount, last = math.exp(-time / _DISCOUNT_TIME), gains.shape[1] - INSIDE
    for k in range(LANES):
        side, turned = int(batch.turned[k] < 0), min(abs(batch.turned[k]) / SECTOR, last)
        i = int(turned)
        gain = gains[side, i] + (turned - i) * (gains[side, i + 1] - gains[side, i])
        if gain > batch.view_gain[side, k]:
            batch.cost[k] -= discount * (gain - batch.view_gain[side, k])
            batch.view_gain[side, k] = gain


@_term
def _proximity(gap: float, margin: float) -> float:
    return min(max(1 - gap / margin, 0.0), 1.0) ** 3


@_term
def _contact(overlap: float, closing: float) -> float:
    return min(max(overlap, 0.0), _MAX_OVERLAP) * (1 + min(1 / _PUSHING_SPEED * closing, 1.0))


@_term
def _in_way(ahead: float, aside: float, width: float) -> float:
    return max(1 - aside * (1 / width), 0.0) * min(max(1 / _WAY_EDGE * min(ahead, WAY_LENGTH - ahead), 0.0), 1.0)


@kernel
def mover_critic(batch: Batch, time: float, step: float, movers: Array, radius: float, weights: Weights) -> None:
    """Charges for nearness to each mover, for contact, and for being in its way.

    Closing on it costs more, so when no candidate is free the robot takes the shallowest contact and does not push.
    """
    weight = step * _PROXIMITY_WEIGHT * math.exp(-time / _DISCOUNT_TIME)
    contact = _CONTACT_WEIGHT * math.exp(-time / _CONTACT_TIME)
    for mover in movers:
        x, y, margin = mover.x, mover.y, mover.margin
        # A vague prediction is spread thin, and a quick pass is worse than a slow one.
        touch, speed = mover.radius + radius, math.sqrt(mover.vx**2 + mover.vy**2) + 1e-9
        risk = weight * (_RESTING_RISK + speed + speed * speed) / (1 + margin / _VAGUE_MARGIN)
        padded = touch + _PADDING + _PADDING_SHARE * min(max(margin - _PADDED_FROM, 0.0), _PADDED_SPAN)
        way_x, way_y, skew = mover.vx / speed, mover.vy / speed, MARGIN_SKEW * speed / (speed + _SKEW_SPEED)
        courtesy = step * weights.courtesy * min(speed / _MOVING_SPEED, 1.0)
        for k in range(LANES):
            dx, dy = x - batch.x[k], y - batch.y[k]
            distance = math.sqrt(dx * dx + dy * dy) + 1e-6
            inverse, ahead, aside = 1 / distance, -dx * way_x - dy * way_y, abs(dx * way_y - dy * way_x)
            proximity = _proximity(distance - touch, margin * (1 + skew * ahead * inverse))
            closing = max(batch.speed[k] * (batch.cos[k] * dx + batch.sin[k] * dy) * inverse, 0.0)
            harm = (proximity + contact * _contact(padded - distance, closing)) * (1 + _IMPACT_WEIGHT * closing)
            batch.cost[k] += batch.live[k] * (risk * harm + courtesy * _in_way(ahead, aside, touch))


@kernel
def obstacle_critic(batch: Batch, step: float, max_speed: float, weights: Weights) -> None:
    """Charges for the floor just crossed: its extra cost in the guidance, and its nearness to obstacles."""
    guided, inflated = _GUIDANCE_WEIGHT * step / max_speed, _INFLATION_WEIGHT * step / max_speed
    for k in range(LANES):
        speed = batch.live[k] * abs(batch.speed[k])
        inflation = inflation_cost(batch.gap[k] - SPEED_MARGIN * speed, weights.margin, weights.comfort)
        batch.cost[k] += speed * (guided * batch.extra_cost[k] + inflated * inflation)


@kernel
def time_to_go(batch: Batch, k: int, guidance: Guidance, limits: Limits) -> float:
    """The time from where candidate k ends to the goal, the turn onto the guidance included."""
    row, column = to_cells(guidance.to_go, batch.x[k], batch.y[k])
    to_go = interpolated(guidance.to_go.values, row, column)
    x, y = batch.guide_x[k], batch.guide_y[k]
    facing = (batch.cos[k] * x + batch.sin[k] * y) / math.hypot(x, y + 1e-6)
    return max(to_go - guidance.tolerance, 0.0) / limits.max_speed + _HEADING_WEIGHT * (1 - facing)


@_term
def _collision(speed: float, time: float) -> float:
    return (1 + _IMPACT_WEIGHT * speed) * (_COLLISION_WEIGHT + _IMMINENT_WEIGHT * math.exp(-_IMMINENT_DECAY * time))


@kernel
def terminal_critic(batch: Batch, time: float, step: float, guidance: Guidance, limits: Limits) -> None:
    """Charges the candidates that have just ended. One that arrives gets back the unused part of the step."""
    for k in range(LANES):
        status, speed = batch.live[k] * batch.status[k], abs(batch.speed[k])
        if status == COLLIDED:
            batch.cost[k] += _collision(speed, time) + time_to_go(batch, k, guidance, limits)
        elif status == ARRIVED:
            away = math.sqrt((batch.x[k] - guidance.goal_x) ** 2 + (batch.y[k] - guidance.goal_y) ** 2)
            batch.cost[k] -= min((ARRIVAL_SHARE * guidance.tolerance - away) / (speed + 1e-3), step)
        elif status == OUTSIDE:
            batch.cost[k] += time_to_go(batch, k, guidance, limits)
