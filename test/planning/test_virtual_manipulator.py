import math

import numpy as np
import pytest

from cps_positioning.geometry.poses import advance, compose
from cps_positioning.planning.virtual_manipulator import Arms, jacobian, joint_angles, reflex, resolved_rates


def tip(pose, shoulder, elbow, root, link):
    return compose(compose(compose(pose, (*root, shoulder)), (link, 0, elbow)), (link, 0, 0))


def test_jacobian_matches_finite_differences():
    rng, step = np.random.default_rng(1), 1e-6
    for _ in range(50):
        yaw, shoulder, elbow = rng.uniform(-3, 3, 3)
        root, link = rng.uniform(-0.3, 0.3, 2), rng.uniform(0.1, 0.6)
        for rates, column in zip(np.eye(4), np.transpose(jacobian(yaw, shoulder, elbow, *root, link)), strict=True):
            after, before = (
                tip(advance((1, 2, yaw), *rates[:2], h), shoulder + h * rates[2], elbow + h * rates[3], root, link)
                for h in (step, -step)
            )
            assert (after - before) / (2 * step) == pytest.approx(column, abs=1e-7)


def test_resolved_rates_are_eq_4_24():
    rng = np.random.default_rng(2)
    for _ in range(50):
        rows = jacobian(rng.uniform(-3, 3), rng.uniform(-1.3, 1.3), rng.uniform(-3, 3), 0.0, 0.1, 0.3)
        velocity, preferred = rng.normal(size=3), rng.normal(size=4)
        inverse = np.linalg.pinv(rows)
        expected = inverse @ velocity + (np.eye(4) - inverse @ rows) @ preferred
        assert resolved_rates(rows, tuple(velocity), tuple(preferred)) == pytest.approx(expected, abs=1e-6)


def test_reference_values(reference_values):
    cases = reference_values
    values = {case["id"]: case["reproduced"] for key in cases if key.startswith("002") for case in cases[key]}
    rows = jacobian(0.3, 0.8, -1.2, 0.0, 0.1, 0.3)
    preferred = (0.0, 0.0, 0.075 * (math.pi / 2 - 0.8), 0.075 * (-math.pi + 1.2))
    assert np.array(rows) == pytest.approx(np.array(values["vm_jacobian"]), abs=1e-9)
    assert resolved_rates(rows, (0.0, 0.0, 0.0), preferred) == pytest.approx(values["vm_null_space_rates"], abs=1e-9)


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_tip_lands_on_the_point(side):
    for point in np.random.default_rng(3).uniform(-0.4, 0.4, (50, 2)):
        assert tip((0, 0, 0), *joint_angles(*point, side, 0.3), (0, 0), 0.3)[:2] == pytest.approx(point)


def test_each_arm_turns_away_from_everything_ahead_on_its_side():
    for bearing in np.linspace(0, math.pi / 2, 15):
        for distance in np.linspace(0.05, 0.49, 10):
            x, y = distance * math.cos(bearing), 0.1 + distance * math.sin(bearing)
            assert reflex(x, y, 1.0, Arms()) < 0
            assert reflex(x, -y, -1.0, Arms()) == pytest.approx(-reflex(x, y, 1.0, Arms()))


def test_nothing_beyond_reach_and_nothing_wild_at_singular_poses():
    assert reflex(0.51, 0.1, 1.0, Arms()) == 0
    sideways = tip((0, 0, 0), math.pi / 2, 2.0, (0, 0.1), 0.3)
    for x, y in ((0.0, 0.1), sideways[:2]):
        assert abs(reflex(x, y, 1.0, Arms())) < 0.2
