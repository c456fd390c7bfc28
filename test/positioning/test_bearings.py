import math

import numpy as np
import pytest

from cps_positioning.positioning.filters.bearings import BearingFilter, BearingNoise

NOISE, SPACING, CUBE = BearingNoise(), 0.5, np.array([9.0, 6.0])


def test_a_step_and_a_bearing_equal_the_least_squares_of_the_thesis():
    pose, covariance, bearing, tau = np.array([1.0, 2.0, 0.3]), np.diag([0.02, 0.03, 0.05]) ** 2, 0.2, NOISE.period
    v0, v1, v2, v3 = 0.3, 0.1, -0.2, 0.0
    forward, sideways, turn = tau * np.array([(v0 - v2) / 2, (v1 - v3) / 2, (v0 + v1 + v2 + v3) / (2 * SPACING)])
    belief = BearingFilter(pose, covariance, NOISE, SPACING)
    belief.advance(np.array([forward, sideways, turn]), tau)
    assert belief.correct(CUBE, 0.0, bearing)

    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    dx, dy = forward * cos - sideways * sin, forward * sin + sideways * cos
    guess = pose + np.array([dx, dy, turn])
    x, y = CUBE - guess[:2]
    a = np.vstack([np.eye(3), [-y / (x * x + y * y), x / (x * x + y * y), 1]])
    k_p = np.array([[1, 0, -dy], [0, 1, dx], [0, 0, 1], [0, 0, 0]])
    k_a = tau / 2 * np.array([[cos, -sin, -cos, sin, 0], [sin, cos, -sin, -cos, 0], [*[1 / SPACING] * 4, 0], [0] * 5])
    k_a[3, 4] = -1
    weight = np.linalg.inv(k_p @ covariance @ k_p.T + k_a @ np.diag([NOISE.slip] * 4 + [NOISE.bearing]) ** 2 @ k_a.T)
    posterior = np.linalg.inv(a.T @ weight @ a)
    misfit = np.array([0, 0, 0, math.atan2(y, x) - bearing - guess[2]])
    assert belief.pose == pytest.approx(guess + posterior @ a.T @ weight @ misfit, abs=1e-7)
    assert belief.covariance == pytest.approx(posterior, abs=1e-9)


def test_standing_adds_no_doubt_and_a_wild_bearing_changes_nothing():
    belief = BearingFilter((0, 0, 0), 1e-4 * np.eye(3), NOISE, SPACING)
    belief.advance(np.zeros(3), 100.0)
    assert not belief.correct(CUBE, 0.0, belief.expected(CUBE) + 0.6)
    assert belief.covariance == pytest.approx(1e-4 * np.eye(3))
    assert not belief.pose.any()
