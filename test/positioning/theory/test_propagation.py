import math

import numpy as np
import pytest

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.poses import invert, transform
from cps_positioning.positioning.theory import systems
from cps_positioning.positioning.theory.fixes import intersect, polar_fix, resect, triangulate
from cps_positioning.positioning.theory.formations import March, end_covariance, end_variance
from cps_positioning.positioning.theory.optimum import Search, optimise
from cps_positioning.positioning.theory.propagation import Noise, Team, carried

STOPS = np.array([(0, 0), (6, 2), (1, 7), (7, 10), (0, 14.0)])
THREE = np.array([(9, 3), (-12, 1), (2, 14.0)])


def polar(offsets):
    return np.linalg.norm(offsets, axis=-1), np.arctan2(offsets[..., 1], offsets[..., 0])


def derivative(function, at):
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))]).T


class OneError:
    """Stands in for a random generator: one measurement is off by its standard deviation, and the rest are exact."""

    def __init__(self, index):
        self.index, self.drawn = index, 0

    def normal(self, means, sigma):
        indices = self.drawn + np.arange(np.size(means)).reshape(np.shape(means))
        self.drawn += np.size(means)
        return means + sigma * (indices == self.index)


def test_the_three_fixes_recover_known_geometry():
    rng = np.random.default_rng(0)
    for _ in range(100):
        first, second, point = places = rng.uniform(-20, 20, (3, 3))
        levels, azimuths = polar((point - places[:2])[:, :2])
        elevations = np.arctan2(point[2] - places[:2, 2], levels)
        assert polar_fix(first, math.dist(first, point), azimuths[0], elevations[0]) == pytest.approx(point)
        assert triangulate(first, second, azimuths - polar((second - first)[:2])[1], elevations) == pytest.approx(point)
        pose = rng.uniform(-3, 3, 3)
        assert resect(places[:, :2], *polar(transform(invert(pose), places[:, :2]))) == pytest.approx(pose)


@pytest.mark.parametrize("angles", [(0.6, 2.1), (math.pi / 2, 2.5), (-0.4, -math.pi / 2)])
def test_jacobians_match_finite_differences(angles):
    at = np.array([1.0, 2.0, 4.0, -1.0, *angles])
    _, by_robots, by_angles = intersect(at[:2], at[2:4], at[4:])
    numeric = derivative(lambda v: intersect(v[:2], v[2:4], v[4:])[0], at)
    assert np.c_[by_robots, by_angles] == pytest.approx(numeric, abs=1e-7)
    pose, seen = np.array([1.0, 2.0, angles[0]]), np.array([3.0, -4.0])
    numeric = derivative(lambda v: transform(v, seen), pose)
    assert carried(transform(pose, seen) - pose[:2]) == pytest.approx(numeric, abs=1e-7)


@pytest.mark.parametrize(
    "run",
    [
        lambda rng: systems.range_and_angles(STOPS, Noise(sigma_angle=4e-4), rng),
        lambda rng: systems.angles_only(STOPS, Noise(), rng),
        lambda rng: systems.dropped_landmarks(STOPS[:3], STOPS + np.array([3, -2]), 11, Noise(), rng),
        lambda rng: systems.dropped_landmarks(STOPS[:2], THREE, 30, Noise(), rng, "mean"),
    ],
    ids=["type 1", "type 2", "type 3", "arithmetic mean"],
)
def test_predicted_covariance_matches_finite_differences_and_monte_carlo(run):
    rng, predicted, counter = np.random.default_rng(0), run(None), OneError(-1)
    run(counter)
    effects = np.array([run(OneError(n)).positions[-1] - predicted.positions[-1] for n in range(counter.drawn)])
    assert effects.T @ effects == pytest.approx(predicted.covariances[-1], rel=5e-3)
    errors = np.array([run(rng).positions[-1] for _ in range(400)]) - predicted.positions[-1]
    whitened = np.linalg.solve(np.linalg.cholesky(predicted.covariances[-1]), errors.T)
    assert whitened @ whitened.T / len(errors) == pytest.approx(np.eye(2), abs=4 * math.sqrt(2 / len(errors)))


@pytest.mark.parametrize("fusion", ["weighted", "mean"])
def test_the_formation_sum_equals_propagation_with_every_correlation(fusion):
    march, formations = March(cycles=7), [THREE, THREE[:, ::-1] * 2]
    team = Team(march)
    team.start("parent", (0, 0, 0))
    for cycle in range(march.cycles):
        formation = formations[cycle % 2]
        for child, offset in enumerate(formation + np.array([0, march.step])):
            team.sight(child, "parent", *polar(offset))
        team.forget("parent")
        team.resect("parent", range(3), *polar(formation), fusion)
        for child in range(3):
            team.forget(child)
    assert team.estimates["parent"] == pytest.approx((0, 70, 0), abs=1e-9)
    assert team.covariance("parent") == pytest.approx(end_covariance(formations, march, fusion), rel=1e-6)


def test_a_long_chains_variance_grows_with_the_cube_of_its_length():
    k = np.arange(802)
    covariances = systems.angles_only(np.c_[k % 2 * 10.0, k * 5.0], Noise()).covariances
    assert np.trace(covariances[801]) / np.trace(covariances[401]) == pytest.approx(8, rel=0.02)


def test_weighted_fusion_is_never_worse_than_the_mean_or_than_fewer_children():
    rng, march = np.random.default_rng(0), March()
    for _ in range(30):
        formation = rng.uniform(-30, 30, (4, 2))
        weighted = end_variance([formation], march)
        assert weighted < end_variance([formation], march, "mean")
        assert weighted < end_variance([formation[:2]], march)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: end_variance([THREE[:1]], March()), "two children"),
        (lambda: end_variance([THREE[[0, 0]]], March()), "different places"),
        (lambda: end_variance([np.array([(0, -10), (5, 5.0)])], March()), "where the parent does"),
        (lambda: systems.angles_only(np.array([(0, 0), (0, 1), (0, 2.0)]), Noise()), "one line"),
        (lambda: intersect((0, 0), (1, 0), (2.0, 1.0)), "do not meet"),
        (lambda: systems.dropped_landmarks(STOPS * 10, THREE, 20, Noise()), "breaks at stop 1"),
        (lambda: optimise(March(), Search(max_range=4, starts=2), np.random.default_rng(0)), "found no place"),
    ],
)
def test_geometry_that_fixes_nothing_is_named(attempt, message):
    with pytest.raises(GeometryError, match=message):
        attempt()


def test_optima_keep_within_the_limits():
    search = Search(children=3, min_range=4, max_range=25, spacing=3, starts=4)
    for optimum in optimise(March(), search, np.random.default_rng(0)):
        (formation,) = optimum.formations
        ranges = polar(np.r_[formation, formation + np.array([0, 10])])[0]
        assert ranges.min() > 3.999 and ranges.max() < 25.001
        assert polar(formation - np.roll(formation, 1, axis=0))[0].min() > 2.999
    with pytest.raises(InputError, match="longer than the shortest"):
        optimise(March(), Search(min_range=5, max_range=5), np.random.default_rng(0))
