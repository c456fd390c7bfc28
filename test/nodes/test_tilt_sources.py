"""Which IMUs may say how the parent leans."""

import sys

import pytest
from geometry_msgs.msg import Vector3
from sensor_msgs.msg import Imu

from cps_positioning.errors import InputError
from cps_positioning.geometry.rotations import rotation
from cps_positioning.nodes.convert.messages import rotation_to_orientation
from cps_positioning.nodes.convert.sightings import TiltReader

HUGE = sys.float_info.max


def imu(angles=(0, 0, 0), variances=(0, 0, 0), acceleration=(0, 0, 0)):
    message = Imu(orientation=rotation_to_orientation(rotation(*angles)))
    message.orientation_covariance[::4] = variances
    message.linear_acceleration = Vector3(**dict(zip("xyz", map(float, acceleration), strict=True)))
    return message


@pytest.mark.parametrize(
    "message",
    [
        pytest.param(imu((0, 0, 0.7), (HUGE, HUGE, 0.05)), id="a Kobuki's imu_data"),
        pytest.param(imu(), id="a Kobuki's imu_data_raw"),
        pytest.param(imu((0, 0, 0.7)), id="yaw with no covariance"),
        pytest.param(imu((0, 0, -2.1), (1e-4, 1e-4, 1e-4)), id="yaw with one variance for all"),
        pytest.param(imu((0.01, 0, 0.7), (1e6, 1e6, 0.05)), id="roll declared unmeasured"),
        pytest.param(imu((0, 0, 0.7), acceleration=(0, 0, 9.81)), id="gravity filled in"),
        pytest.param(imu((0, 0, 0.7), acceleration=(0.02, 0.01, 0.03)), id="gravity taken out"),
        pytest.param(imu(variances=(-1, 0, 0)), id="nothing"),
    ],
)
def test_an_imu_without_roll_and_pitch_is_refused(message):
    with pytest.raises(InputError, match="measures no roll and pitch"):
        TiltReader(None).read(message, "base_link")


@pytest.mark.parametrize("variances", [(0, 0, 0), (HUGE, HUGE, 0.05)])
def test_gravity_gives_the_tilt_that_a_yaw_only_orientation_lacks(variances):
    message = imu((0, 0, 0.7), variances, 9.8 * rotation(0.02, -0.03, 0.7)[2])
    assert TiltReader(None).read(message, "base_link") == pytest.approx((0.02, -0.03))


def test_exactly_level_is_believed_of_an_inclinometer_and_of_an_imu_that_has_leant():
    reader = TiltReader(None)
    assert reader.read(imu(variances=(1e-8, 1e-8, 1e6)), "base_link") == (0, 0)
    assert reader.read(imu((0.01, 0, 0)), "base_link") == pytest.approx((0.01, 0))
    assert reader.read(imu(), "base_link") == (0, 0)
