import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.grid import UNKNOWN, Grid
from cps_positioning.geometry.polylines import arc_lengths, resample
from cps_positioning.geometry.poses import advance, compose, invert, relative, transform
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion, roll_pitch_yaw, rotation, to_quaternion

seeded = settings(derandomize=True, max_examples=40, deadline=None)
lengths, angles, tilts = st.floats(-100, 100), st.floats(-20, 20), st.floats(-1.5, 1.5)
poses = st.tuples(lengths, lengths, angles)


def assert_same_pose(first, second):
    assert [*(np.subtract(first, second)[:2]), wrap(first[2] - second[2])] == pytest.approx([0, 0, 0], abs=1e-8)


@seeded
@given(angles)
def test_wrap_keeps_the_direction(angle):
    assert -math.pi <= wrap(angle) <= math.pi
    assert np.exp(1j * wrap(angle)) == pytest.approx(np.exp(1j * angle))


@seeded
@given(poses, poses, poses)
def test_poses_form_a_group(a, b, c):
    assert_same_pose(compose(compose(a, b), c), compose(a, compose(b, c)))
    assert_same_pose(compose(a, invert(a)), (0, 0, 0))
    assert_same_pose(compose(a, relative(a, b)), b)
    assert transform(a, np.array(b[:2])) == pytest.approx(compose(a, b)[:2], abs=1e-9)


@seeded
@given(poses, tilts, tilts)
def test_an_arc_is_the_sum_of_its_halves(pose, speed, turn):
    assert_same_pose(advance(advance(pose, speed, turn, 1), speed, turn, 1), advance(pose, speed, turn, 2))


def test_a_quarter_circle():
    assert_same_pose(advance((0, 0, 0), math.pi / 2, math.pi / 2, 1), (1, 1, math.pi / 2))


@seeded
@given(tilts, tilts, tilts, poses)
def test_rotations_and_mounts_round_trip(roll, pitch, yaw, point):
    matrix = rotation(roll, pitch, yaw)
    assert matrix == pytest.approx(rotation(0, 0, yaw) @ rotation(0, pitch, 0) @ rotation(roll, 0, 0))
    assert roll_pitch_yaw(from_quaternion(to_quaternion(matrix))) == pytest.approx((roll, pitch, yaw), abs=1e-9)
    mount = RigidTransform.at(1, 2, 3, roll, pitch, yaw)
    assert mount.inverse().then(mount).apply(np.array(point)) == pytest.approx(point, abs=1e-9)


@seeded
@given(poses)
def test_grid_cells_follow_the_origin(origin):
    grid = Grid(np.arange(12, dtype=np.int8).reshape(3, 4), 0.5, origin)
    assert (grid.at(grid.centres(*np.indices((3, 4)))) == grid.values).all()
    assert grid.at(transform(origin, np.array([[1.75, 0.25], [-0.1, 0.1]]))).tolist() == [3, UNKNOWN]


def test_resampling_keeps_the_ends_and_the_step():
    path = resample(np.array([[0, 0], [1, 0], [1, 1.0]]), 0.1)
    assert path[[0, -1]].tolist() == [[0, 0], [1, 1]]
    assert np.diff(arc_lengths(path)) == pytest.approx(0.1)
