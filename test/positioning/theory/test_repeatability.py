import math

import numpy as np
import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.instrument_files import read_survey
from cps_positioning.geometry.angles import ARCSECOND, wrap
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.theory.repeatability import analyse, autocovariance, repeated_shots

RANGES = np.linspace(5, 60, 12)


def test_equation_4_1():
    assert autocovariance(np.array([1.0, 2, 3, 4]), 2) == pytest.approx((5 / 4, 1.25 / 4, -1.5 / 4))


def test_each_test_refutes_its_own_kind_of_noise():
    rng = np.random.default_rng(0)
    white = rng.normal(0, 0.003, (12, 50))
    cases = {
        "white": (white, (True, True, True)),
        "drifting": (white + np.roll(white, 1, axis=1), (False, True, True)),
        "heavy tails": (rng.standard_t(2, white.shape), (True, False, True)),
        "growing": (white * (30 + RANGES[:, None]), (True, None, False)),
    }
    for name, (series, expected) in cases.items():
        result = analyse(list(series + RANGES[:, None]), RANGES)
        for p, holds in zip((result.p_white, result.p_gaussian, result.p_same_at_all_ranges), expected, strict=True):
            assert holds is None or (p > 0.01) == holds, name
    assert analyse(list(white), RANGES).sigma == pytest.approx(0.003, rel=0.08)


def test_constant_and_short_series():
    result = analyse([np.full(8, 60.8039)], [60.8])
    assert (result.sigma, result.p_white) == (0, None)
    with pytest.raises(InputError, match="at least 5"):
        analyse([np.ones(4)], [1.0])


def test_series_keep_faces_apart_and_cross_the_seam():
    shots = [Shot("s", "t", 5.0, wrap(math.pi + 1e-5 * (n - 5)), 0.0, face=1 + n % 2) for n in range(12)]
    series = repeated_shots([*shots, Shot("s", "other", 5.0, 0.0, 0.0)])
    assert [len(values) for values in series] == [6, 6] and np.ptp(series[0][:, 1]) == pytest.approx(1e-4)


def test_a_real_instruments_repeatability(shared):
    series = repeated_shots(read_survey(shared / "data/raw_geoeasy/leica/network.GSI").shots)
    sigmas = [analyse([values[:, k] for values in series], np.zeros(len(series))).sigma for k in range(3)]
    assert np.array(sigmas) / (1e-3, ARCSECOND, ARCSECOND) == pytest.approx((0.16, 0.93, 0.70), abs=0.006)
