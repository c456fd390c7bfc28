"""The roll-out and the critics, run uncompiled on one batch."""

import math

import numpy as np
import pytest

from cps_positioning.planning.dwv import critics, rollout
from cps_positioning.planning.dwv.batch import BATCH, LANES
from cps_positioning.planning.dwv.scene import MOVER, Limits, movers_near

LIMITS = Limits(0.2, -0.3, 0.5, 2.0, 1.0, 4.0, standoff=0.8, reaction_time=0.2, creep_speed=0.1)
WEIGHTS = critics.Weights(smoothness=0.12, standing=0.0, courtesy=2.5, margin=0.03, comfort=0.25)


def batch_of(**fields):
    """Live candidates that face along x in the open. Each field's values are repeated over the lanes."""
    batch = np.zeros(1, BATCH).view(np.recarray)[0]
    for name, values in ({"live": 1, "cos": 1, "gap": 1, "safe_speed": 0.5} | fields).items():
        batch[name][:] = np.resize(values, LANES)
    return batch


def movers(*rows):
    return np.array(list(rows), MOVER).view(np.recarray)


def test_a_step_stays_in_the_dynamic_window_and_costs_nothing():
    batch = batch_of(until=9, phase_speed=0.5, phase_sin=1, gain=4, speed=0.2, guide_x=1)
    rollout.drive(batch, 0.0, 0.1, 5.0, 0.0, LIMITS)
    assert (batch.speed[0], batch.turn_rate[0]) == pytest.approx((0.3, 0.4))
    assert (batch.x[0], batch.y[0]) == pytest.approx((0.03 * math.cos(0.02), 0.03 * math.sin(0.02)))
    assert not batch.cost.any()


def test_a_plain_step_costs_its_duration_and_each_velocity_term_adds_to_it():
    batch = batch_of(speed=(0.4, -0.2, 0.4, 0.4), safe_speed=(0.5, 0.5, 0.2, 0.5), turn_change=(0, 0, 0, 0.5))
    critics.velocity_critic(batch, 0.1, 0.5, WEIGHTS)
    plain, reversing, too_fast, swerving = batch.cost[:4]
    assert plain == pytest.approx(0.1)
    assert plain < reversing < too_fast
    assert swerving == pytest.approx(plain + 0.5 * WEIGHTS.smoothness)


def test_a_mover_costs_more_ahead_of_it_than_behind_and_most_when_driven_into():
    batch = batch_of(x=(3, -0.6, 0.6, -0.3, -0.3), speed=(0, 0, 0, 0, 0.4))
    critics.mover_critic(batch, 0.0, 0.1, movers((0, 0, 0.5, 0, 0.2, 0.4, 0)), LIMITS.radius, WEIGHTS)
    far, behind, ahead, touched, pushing = batch.cost[:5]
    assert 0 == far < behind < ahead < touched < pushing


def test_the_critics_only_add_costs_and_spare_candidates_that_have_ended():
    batch = batch_of(live=(1, 0), speed=0.3, gap=0.1, extra_cost=1)
    before = {name: batch[name].copy() for name in BATCH.names}
    critics.velocity_critic(batch, 0.1, 0.5, WEIGHTS)
    critics.mover_critic(batch, 0.0, 0.1, movers((0.5, 0, 0, 0, 0.2, 0.4, 0)), LIMITS.radius, WEIGHTS)
    critics.obstacle_critic(batch, 0.1, 0.5, WEIGHTS)
    assert [name for name in BATCH.names if (batch[name] != before[name]).any()] == ["cost"]
    assert batch.cost[0] > batch.cost[1] == 0


def test_only_movers_predicted_near_a_batch_are_kept():
    both = movers((0.5, 0, 2, 0, 0.2, 0.1, 0.1), (4.5, 0, -2, 0, 0.2, 0.1, 0.1))
    [near] = movers_near(batch_of(), 2.0, both, LIMITS.radius, both.copy())
    assert (near.x, near.vx, near.margin) == pytest.approx((0.5, -2, 0.3))
