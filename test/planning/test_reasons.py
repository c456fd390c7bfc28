import math

import numpy as np
import pytest
from support.driving import NO_WALLS, corridor, drive, laser, navigator_for, wall

from cps_positioning import Reason
from cps_positioning.geometry.grid import Grid

AHEAD = [(0, 0), (5, 0)]


def reasons_on(navigator, *world, **options):
    """Each cycle's command and reason."""
    step, told = navigator.step, []

    def noting(*arguments):
        told.append((step(*arguments), navigator.reason))
        return told[-1][0]

    navigator.step = noting
    drive(navigator, *world, **options)
    return told


def codes(told):
    return {reason.code for _, reason in told if reason}


def test_on_open_floor_only_the_goal_slows_the_robot():
    told = reasons_on(navigator_for(AHEAD, 1.0))
    assert codes(told) == {"goal"}
    assert told[-1] == ((0, 0, "arrived"), None)


def test_a_path_that_leads_back_is_turned_onto():
    assert reasons_on(navigator_for([(0, 0), (-4, 0)], robot__min_speed=0), limit=1)[2][1].code == "turning"


def test_a_speed_limit_is_given():
    navigator = navigator_for(AHEAD)
    navigator.limit_speed(0.2)
    assert reasons_on(navigator, limit=2)[-1][1] == Reason("speed_limit", "the speed is limited to 0.20 m/s")


@pytest.mark.parametrize("planner", ["dwv", "dwv_classic"])
def test_every_slow_cycle_has_a_reason(planner):
    told = reasons_on(navigator_for(AHEAD, planner=planner), corridor(3), lambda t: [(2, 0.5 * t - 1.7, 0.25)], limit=8)
    assert all(reason for command, reason in told[5:] if command.speed < 0.25 and command.status == "driving")


def test_a_walker_is_named_with_its_track_and_place():
    told = reasons_on(navigator_for(AHEAD), NO_WALLS, lambda t: [(1.1, 0.4 * (t - 2), 0.25)], limit=4)
    reason = next(reason for _, reason in told if reason and reason.code == "person")
    assert "track" in reason.text
    assert reason.place[0] == pytest.approx(1.1, abs=0.1)


def test_a_blind_spot_is_placed():
    walls = np.vstack([wall((-3, 0.5), (2, 0.5), (2, 5)), wall((-3, -0.6), (9, -0.6))])
    places = [
        reason.place for _, reason in reasons_on(navigator_for(AHEAD), walls) if reason and reason.code == "blind_spot"
    ]
    assert math.dist(np.median(places, axis=0), (2.3, 0.8)) < 0.5


def test_a_keep_out_zone_is_told_from_an_obstacle():
    navigator = navigator_for(AHEAD, patience=3)
    navigator.use_costmap(Grid(np.full((40, 4), 100, np.int8), 0.05, (2.0, -1.0, 0.0)))
    command, reason = reasons_on(navigator, np.vstack([corridor(1.5), wall((-1, -1), (-1, 1))]))[-1]
    assert (command.status, reason.code) == ("blocked", "costmap")
    assert reason.place == pytest.approx((2, 0), abs=0.2)
    navigator.follow(AHEAD)
    assert navigator.stuck


def test_missing_and_unusable_inputs_are_named():
    navigator = navigator_for(AHEAD)
    navigator.step(0.0, (0, 0, 0), (0, 0), None)
    assert navigator.reason.code == "laser_silent"
    navigator.step(0.1, (math.nan, 0, 0), (0, 0), laser(0.1, np.zeros(3)))
    assert navigator.reason.code == "odometry_invalid"
