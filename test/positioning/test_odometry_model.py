import numpy as np
import pytest

from cps_positioning.positioning.filters.bearings import BearingNoise
from cps_positioning.positioning.filters.joint_filter import JointFilter, SightingNoise
from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
from cps_positioning.positioning.filters.odometry_model import OdometryNoise
from cps_positioning.positioning.filters.smoother import GyroOdometry


@pytest.mark.parametrize(
    ("process", "position", "heading"),
    [
        (OdometryNoise(slip=0.1, drift=0.2, turn=0.3).process(), 0.01 * 2, 0.04 * 2 + 0.09 * 3),
        (GyroOdometry(slip=0.1, gyro_noise=0.2).process(), 0.01 * 2, 0.04 * 5),
        (BearingNoise(slip=0.1, period=0.6).process(spacing=0.5), 0.003 * 5, 0.024 * 5),
    ],
)
def test_noise_parameters_mean_what_their_units_say(process, position, heading):
    assert process.variances(distance=-2, turn=-3, duration=5) == pytest.approx([position, position, heading])


def test_a_robot_gains_the_same_covariance_alone_and_in_a_joint_filter():
    pose, covariance = (1.0, 2.0, 0.7), np.diag([0.01, 0.02, 0.003])
    alone = OdometryFilter(pose, covariance, odometry=(0, 0, 0))
    team = JointFilter(sightings=SightingNoise(sigma_scale=0, sigma_veer=0))
    team.add("one", pose, covariance)
    alone.advance((2, 0, 0))
    team.advance("one", 2, 0)
    assert team.covariance("one") == pytest.approx(alone.covariance)
