import math

import numpy as np
import pytest

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.poses import advance
from cps_positioning.planning.paths.arc_line_arc import Tricycle, basic_design, design_course, driven

PAPERS = Tricycle(wheelbase=0.6, speed=0.5)
GOALS = np.random.default_rng(0).uniform((-8, -8, -math.pi), (8, 8, math.pi), (60, 3))
GOALS = GOALS[np.hypot(GOALS[:, 0], GOALS[:, 1]) > 4.5]


def test_the_basic_design_ends_at_the_goal_if_the_steering_has_no_lag():
    for goal in GOALS:
        first, line, second = basic_design((0, 0, 0), goal, 0.8)
        pose = np.zeros(3)
        for length, turn in ((0.8 * abs(first), first), (line, 0), (0.8 * abs(second), second)):
            pose = advance(pose, length, turn, 1)
        assert pose == pytest.approx(goal)


def test_a_goal_straight_ahead_takes_no_turn():
    assert basic_design((1, 1, 0.7), advance((1, 1, 0.7), 3, 0, 1), 0.8) == pytest.approx((0, 3, 0), abs=1e-6)


def test_lag_misses_by_more_at_higher_speed_but_keeps_the_heading():
    goal = (3.0, -1.0, -math.pi / 2)
    design = basic_design((0, 0, 0), goal, PAPERS.turning_radius)
    ends = [driven((0, 0, 0), design, Tricycle(0.6, speed=speed)).poses[-1] for speed in (0.1, 0.3, 0.6)]
    misses = [math.dist(end[:2], goal[:2]) for end in ends]
    assert 0.02 < misses[0] < misses[1] < misses[2]
    assert [end[2] for end in ends] == pytest.approx([goal[2]] * 3)


def test_the_front_wheel_arrives_by_the_papers_own_equations():
    for goal in GOALS:
        course = design_course((0, 0, 0), goal, PAPERS)
        assert course.iterations <= 5
        fronts = course.poses[:, :2] @ (1, 1j) + 0.6 * np.exp(1j * course.poses[:, 2])
        steps, steering = abs(np.diff(fronts)), (course.steering[1:] + course.steering[:-1]) / 2
        assert (abs(np.diff(course.steering)) <= 1.01 * PAPERS.steering_rate * steps / PAPERS.speed).all()
        turns = steps * np.sin(steering) / 0.6
        front = 0.6 + (steps * np.exp(1j * (steering + turns.cumsum() - turns / 2))).sum()
        assert abs(wrap(turns.sum() - goal[2])) < 0.002
        assert abs(front - complex(*goal[:2]) - 0.6 * np.exp(1j * goal[2])) < 0.01
