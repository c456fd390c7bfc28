import math

import numpy as np
import pytest

from cps_positioning.errors import GeometryError
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.resection import Resection

PRISMS = np.array([(12.0, 1.0, 1.5), (-3.0, 9.0, 2.0), (2.0, -8.0, 1.0), (-10.0, -4.0, 2.5)])


def resect(told):
    """A level parent at the origin shoots the true prisms."""
    resection = Resection(told, Rig(), FusionParameters(inclinometer=False))
    for time, (x, y, z) in enumerate(PRISMS[: len(told)] - (0, 0, 0.9)):
        assert resection.step(time, np.zeros(4)) is None
        resection.measured(math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y)))
    return resection.step(9, np.zeros(4))[0], resection.warning


def test_sound_control_fixes_the_parent_without_a_warning():
    assert resect(PRISMS) == (pytest.approx(np.zeros(4), abs=1e-6), None)


def test_a_mistyped_point_is_named_and_left_out():
    pose, warning = resect(PRISMS + np.outer([0, 1, 0, 0], (0.1, 0, 0)))
    assert pose == pytest.approx(np.zeros(4), abs=1e-3)
    assert warning.startswith("control point 2 at (-2.900, 9.000, 2.000) disagrees")


def test_two_points_that_disagree_fix_nothing_and_are_both_named():
    with pytest.raises(GeometryError, match=r"check control point . at .* or control point . at"):
        resect(PRISMS[:2] + np.outer([0, 1], (-0.3, 0.15, 0)))
