import json
import math

import numpy as np
import pytest
from support.traverses import nees

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.poses import advance, compose, relative
from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise

FIX = np.eye(2) * 0.003**2


def started(yaw=0.0, sigma_yaw=2 * DEGREE):
    robot = OdometryFilter((0, 0, yaw), np.diag([1.0, 1.0, sigma_yaw**2]), odometry=(5, -2, 1))
    robot.fix_position((0, 0), FIX)
    return robot


def drive(robot, truth, length, bend=0.0, rng=None, steps=8):
    """Drive an arc, with the odometry erring as the filter assumes if there is an `rng`. Returns the true pose."""
    step, noise = advance((0, 0, 0), length / steps, bend / steps, 1.0), OdometryNoise()
    turn = math.sqrt((noise.drift**2 * length + noise.turn**2 * abs(bend)) / steps)
    for _ in range(steps):
        errors = rng.normal(0, [noise.slip * math.sqrt(length / steps)] * 2 + [turn]) if rng else 0.0
        robot.advance(compose(robot.odometry, step + errors))
        truth = compose(truth, step)
    return truth


@pytest.mark.parametrize("yaw", [0.3, 2.0, math.pi, -1.6])
def test_an_unknown_heading_follows_from_two_fixes(yaw):
    robot = started(0.0, math.sqrt(3))
    truth = drive(robot, (0, 0, yaw), 3.0, bend=0.8)
    assert robot.fix_position(truth[:2], FIX)
    assert abs(wrap(robot.pose[2] - truth[2])) < 0.1 * DEGREE
    assert math.sqrt(robot.covariance[2, 2]) < 1.2 * DEGREE


def test_covariance_matches_monte_carlo():
    rng, between, headings = np.random.default_rng(1), [], []
    for _ in range(120):
        robot, truth = started(), np.array([0, 0, rng.normal(0, 2 * DEGREE)])
        for _ in range(2):
            truth = drive(robot, truth, 4.0, 0.6, rng)
            between.append(nees(robot.pose - truth, robot.covariance))
            robot.fix_position(truth[:2] + rng.normal(0, 0.003, 2), FIX)
            headings.append((robot.pose[2] - truth[2]) ** 2 / robot.covariance[2, 2])
    assert np.mean(between) == pytest.approx(3, rel=0.2)
    assert np.mean(headings) == pytest.approx(1, rel=0.25)


def test_the_teams_drift_neither_averages_out_nor_hides_the_heading():
    robot, drifted = started(0.1, 0.2), np.eye(2) * 0.5**2
    robot.fix_position((0, 0), drifted)
    truth = drive(robot, (0, 0, 0), 3.0)
    for _ in range(20):
        robot.fix_position(truth[:2], drifted)
    assert robot.pose == pytest.approx(truth, abs=0.002)
    assert robot.covariance[:2, :2] == pytest.approx(drifted)


def test_a_push_is_reported_and_the_heading_doubted():
    robot = started()
    assert not robot.fix_position((0.2, 0.0), FIX)
    assert robot.pose == pytest.approx((0.2, 0, 0), abs=1e-6)
    assert robot.covariance[2, 2] > (10 * DEGREE) ** 2


def test_a_confidently_wrong_heading_is_put_right():
    robot = started(1.0)
    truth = drive(robot, (0, 0, 0), 3.0)
    assert not robot.fix_position(truth[:2], FIX)
    assert abs(robot.pose[2]) < 0.1 * DEGREE


def test_a_sighting_fixes_two_of_three_coordinates_and_a_wrong_one_is_refused():
    robot, target = started(), np.array([9.0, 2.0, 0.0])
    truth = drive(robot, (0, 0, 2 * DEGREE), 5.0)
    seen = relative(truth, target)
    distance, azimuth = math.hypot(*seen[:2]), math.atan2(seen[1], seen[0])
    before = robot.state()
    assert not robot.fix_sighting(target[:2], FIX, distance + 1, azimuth)
    assert robot.state() == before
    assert robot.fix_sighting(target[:2], FIX, distance, azimuth)
    assert relative(robot.pose, target)[:2] == pytest.approx(seen[:2], abs=0.002)
    assert math.dist(robot.pose[:2], truth[:2]) < 0.02 < math.sqrt(np.trace(robot.covariance[:2, :2]))


def test_copies_and_restored_filters_go_their_own_equal_ways():
    robot = started()
    robot.fix_pose((1, 2, 3), np.diag([0.01, 0.02, 1e-4]))
    drive(robot, robot.pose, 2.0, 0.5)
    before = robot.state()
    twins = [robot.copy(), OdometryFilter.restored(json.loads(json.dumps(before)))]
    for twin in twins:
        twin.fix_position(drive(twin, twin.pose, 1.0)[:2] + 0.01, FIX)
    assert twins[0].state() == twins[1].state() != robot.state() == before


def test_bad_input_changes_nothing():
    robot = started()
    before = robot.state()
    with pytest.raises(InputError, match="odometry"):
        robot.advance((0, math.nan, 0))
    with pytest.raises(InputError, match="covariance"):
        robot.fix_pose((0, 0, 0), np.eye(4))
    with pytest.raises(InputError, match="state"):
        OdometryFilter.restored(before[:3])
    assert robot.state() == before
