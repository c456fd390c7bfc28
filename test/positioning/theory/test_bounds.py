import itertools

import numpy as np
import pytest

from cps_positioning.errors import InputError
from cps_positioning.positioning.theory.bounds import Region, exact_extents, random_deviations, straight_drive


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("most", [4, 500])
def test_the_region_holds_every_extreme_error(size, most):
    rng = np.random.default_rng(size)
    lower, upper = np.array([-0.1, 0.0]), np.array([0.3, 0.2])
    region = Region.box(-np.full(size, 0.05), np.full(size, 0.1))
    errors = np.array(list(itertools.product((-0.05, 0.1), repeat=size)))
    inputs = np.array(list(itertools.product(*zip(lower, upper, strict=True))))
    for _ in range(5):
        a, b = np.eye(size) + rng.normal(0, 0.2, (size, size)), rng.normal(0, 1, (size, 2))
        region = region.advanced(a, b, lower, upper, most)
        errors = (errors @ a.T + (inputs @ b.T)[:, None]).reshape(-1, size)
    assert (np.abs((errors - region.centre) @ region.normals.T) <= region.reach * (1 + 1e-9)).all()
    assert len(region.reach) <= max(most, 10)
    for axis, width in zip(np.eye(size), np.ptp(errors, axis=0), strict=True):
        # With every face kept the method is exact in the plane. Otherwise it is an outer bound.
        slack = 1 + 1e-6 if (size, most) == (2, 500) else 2
        assert width * (1 - 1e-6) <= np.ptp(region.extent(axis)) <= width * slack


def test_on_a_straight_drive_the_polytope_reaches_the_exact_bound():
    (a, b), start, limits = straight_drive(0.5, 1), np.full(3, 1e-6), np.array([0.005, 0.001])
    region = Region.box(-start, start)
    for _ in range(40):
        region = region.advanced(a, b, -limits, limits, most=12)
    exact = exact_extents(a, b, start, limits, 40)[-1]
    assert [region.extent(axis)[1] for axis in np.eye(3)] == pytest.approx(exact, rel=1e-6)
    assert exact == pytest.approx((0.5 * 0.001 * 40**2 / 2, 0.005 * 40, 0.001 * 40), rel=1e-3)


def test_random_error_grows_with_the_root_of_the_count():
    along = random_deviations(*straight_drive(0.5, 2), np.zeros(3), (0.005, 0.001), 100)[:, 1]
    assert along == pytest.approx(0.005 * 2 * np.sqrt(np.arange(101)))


@pytest.mark.parametrize("upper", [(1, 0), (1, -1), (1, np.nan)])
def test_bad_limits_are_refused(upper):
    with pytest.raises(InputError):
        Region.box((0, 0), upper)
