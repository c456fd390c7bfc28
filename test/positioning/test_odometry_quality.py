import numpy as np
import pytest

from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise
from cps_positioning.positioning.filters.odometry_quality import OdometryQuality


def reckoned(noise, metres):
    belief = OdometryFilter(np.zeros(3), np.zeros((3, 3)), noise, np.zeros(3))
    belief.advance((metres, 0, 0))
    return belief


@pytest.mark.parametrize("scale", [0.5, 1.0, 3.0])
def test_the_noise_comes_to_match_the_strays(scale):
    rng, stated, slips = np.random.default_rng(0), OdometryNoise(), []
    quality, true = OdometryQuality(stated), scale**2 * reckoned(stated, 8).covariance[:2, :2]
    for fix in rng.multivariate_normal((8, 0), true, 300):
        quality.learn(reckoned(quality.noise, 8), fix)
        slips.append(quality.noise.slip)
    assert np.mean(slips[20:]) == pytest.approx(scale * stated.slip, rel=0.2)


def test_a_short_move_teaches_nothing():
    quality = OdometryQuality(OdometryNoise())
    quality.learn(reckoned(quality.noise, 0.2), np.array([0.5, 0.0]))
    assert quality.noise == OdometryNoise()
