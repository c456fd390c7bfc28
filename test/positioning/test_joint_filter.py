import math

import numpy as np
import pytest
from support import mrclam
from support.traverses import nees

from cps_positioning.errors import InputError
from cps_positioning.geometry.poses import advance, relative
from cps_positioning.positioning.filters.joint_filter import JointFilter

START = {"a": (0.0, 0.0, 0.0), "b": (1.0, 4.0, -1.0), "c": (5.0, 1.0, 2.0)}
SIGMAS = np.array([0.05, 0.05, 0.02])


def wander(seed, landmarks=(), ranges=True, steps=20):
    """Three robots circle and sight one another; `a` also sees the landmarks. Returns the filter and the truth."""
    rng, team = np.random.default_rng(seed), JointFilter()
    truth = {name: pose + rng.normal(0, SIGMAS) for name, pose in START.items()}
    scales = {name: 1 + rng.normal(0, 0.05, 3) for name in START}
    offsets = {name: rng.normal(0, (0.02, math.radians(1), 0.05)) for name in START}
    for name, pose in START.items():
        team.add(name, pose, np.diag(SIGMAS**2))
    for _ in range(steps):
        for name in START:
            turn = 0.15 * scales[name][1] + 0.2 * offsets[name][0] + rng.normal(0, 0.0063)
            truth[name] = advance(truth[name], 0.2 * scales[name][0], turn, 1.0) + rng.normal(0, (0.0067, 0.0067, 0))
            team.advance(name, 0.2, 0.15)
        for name, target in [*zip("abc", "bca", strict=True), *(("a", landmark) for landmark in landmarks)]:
            x, y, _ = relative(truth[name], truth[target] if isinstance(target, str) else (*target, 0))
            distance = math.hypot(x, y) * scales[name][2] + offsets[name][2]
            bearing = math.atan2(y, x) + offsets[name][1] + rng.normal(0, math.radians(0.5))
            team.sight(name, target, bearing, abs(rng.normal(distance, 0.02 + 0.01 * distance)) if ranges else None)
    return team, truth


@pytest.mark.parametrize("ranges", [True, False])
def test_covariance_matches_monte_carlo(ranges):
    runs = (wander(seed, [(6.0, 6.0), (-3.0, 2.0)], ranges, steps=10) for seed in range(40))
    scores = [nees(team.pose(n) - truth[n], team.covariance(n)) for team, truth in runs for n in START]
    assert np.mean(scores) == pytest.approx(3, rel=0.3)


def test_seeing_one_another_does_not_tell_where_the_team_is():
    team, _ = wander(1, steps=150)
    own, other, between = team.covariance("a"), team.covariance("b"), team.covariance("a", "b")
    # No sighting can improve on all that the starting poses say about a turn of the whole team.
    arms = np.array(list(START.values()))[:, :2]
    assert own[2, 2] > 1 / (3 / SIGMAS[2] ** 2 + np.sum((arms - arms.mean(axis=0)) ** 2) / SIGMAS[0] ** 2)
    assert between[0, 0] > 0.3 * math.sqrt(own[0, 0] * other[0, 0])


def test_one_robots_landmark_corrects_the_others():
    team, truth = wander(2)
    before = np.trace(team.covariance("c"))
    for landmark in [(6.0, 6.0), (-3.0, 2.0), (2.0, -4.0)] * 5:
        x, y, _ = relative(truth["a"], (*landmark, 0))
        team.sight("a", landmark, math.atan2(y, x), math.hypot(x, y))
    assert np.trace(team.covariance("c")) < 0.8 * before


def test_a_wrong_sighting_is_refused_and_a_robot_may_leave():
    team, _ = wander(3)
    pose, covariance = team.pose("c"), team.covariance("c", "b")
    assert not team.sight("c", "b", 0.0, 50.0)
    assert not team.sight("c", "c", 0.0)
    team.remove("a")
    assert (team.pose("c") == pose).all()
    assert (team.covariance("c", "b") == covariance).all()
    for bad in (lambda: team.pose("a"), lambda: team.advance("b", math.nan, 0), lambda: team.sight("b", "c", 0, 0.0)):
        with pytest.raises(InputError):
            bad()


@pytest.mark.parametrize(("may_use_landmarks", "plain_filter"), [(mrclam.ROBOTS, 0.11), ([1], 0.19)])
def test_five_real_robots(shared, may_use_landmarks, plain_filter):
    errors, _ = mrclam.replay(mrclam.read(shared / "data/mrclam/MRCLAM_Dataset6"), may_use_landmarks)
    assert mrclam.rmse(errors) < 0.85 * plain_filter
