"""Every derivative against central differences."""

import dataclasses

import numpy as np
import pytest
from support.traverses import FIELD, run_live, traverse

from cps_positioning.geometry.poses import compose, relative
from cps_positioning.positioning.filters.joint_filter import JointFilter, SightingNoise
from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise
from cps_positioning.positioning.shot_model import predict
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.survey import Survey

STILL = OdometryNoise(1e-12, 1e-12, 1e-12)


def differences(function, point, step=1e-6):
    """The last axis runs over the entries of `point`."""
    return np.stack([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))], -1)


@pytest.mark.parametrize("seed", range(3))
def test_shot_model(seed):
    rng = np.random.default_rng(seed)
    shots = [
        dataclasses.replace(shot, face=1 + k % 2, horizontal=k % 5 == 4, instrument_height=0.3, target_height=0.1 * k)
        for k, shot in enumerate(traverse(seed, cycles=2).shots)
    ]
    problem = Problem(Survey(shots, FIELD))
    table, cubes, state = problem.table, problem.rings.cubes, problem.state + rng.normal(0, 0.2, problem.table.size)
    numeric = differences(lambda x: predict(table, x, cubes.reflectors)[0], state)
    analytic = np.zeros_like(numeric)
    np.put_along_axis(analytic, table.columns[:, None, :], predict(table, state, cubes.reflectors)[1](), axis=2)
    assert analytic == pytest.approx(numeric, abs=1e-7)


def test_memory():
    memory = run_live(traverse(1, cycles=4).shots)._memory
    columns = np.arange(len(memory.values))
    state = memory.values + np.random.default_rng(0).normal(0, 0.1, len(columns))
    numeric = differences(lambda x: -memory.rows(columns, x).misfit[0], state)
    assert memory.rows(columns, state).jacobian[0] == pytest.approx(numeric, abs=1e-7 * np.abs(numeric).max())


def test_odometry_filter_carries_its_covariance():
    pose, before, after = np.array([1.0, 2.0, 0.7]), (3, -1, 2.0), (2.2, 0.5, 2.4)
    covariance = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, -0.2], [0.5, -0.2, 1.0]])
    robot = OdometryFilter(pose, covariance, STILL, before)
    robot.advance(after)
    numeric = differences(lambda start: compose(start, relative(before, after)), pose)
    assert robot.covariance == pytest.approx(numeric @ covariance @ numeric.T, abs=1e-7)


def team_at(state):
    team = JointFilter(STILL, SightingNoise())
    for name in "ab":
        team.add(name, (0, 0, 0), np.eye(3))
    team._state, team._covariance = state.copy(), np.eye(len(state))
    return team


STATE = np.random.default_rng(2).normal(0, ([2, 2, 0.5] + [0.05] * 7) * 2)


def test_joint_filter_motion():
    def moved(state):
        team = team_at(state)
        team.advance("b", 0.2, 0.1)
        return team

    numeric = differences(lambda state: moved(state)._state, STATE)
    assert moved(STATE)._covariance == pytest.approx(numeric @ numeric.T, abs=1e-5)


@pytest.mark.parametrize("target", ["a", (4.0, 1.0)])
def test_joint_filter_sightings(target):
    numeric = differences(lambda state: np.array(team_at(state)._predict("b", target, 0.4)[0]), STATE)
    assert team_at(STATE)._predict("b", target, 0.4)[1] == pytest.approx(numeric, abs=1e-7)
