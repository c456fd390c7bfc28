import math

import numpy as np
import pytest
from scipy import stats

from cps_positioning.simulation.statistics import mean, share, summarise


@pytest.mark.parametrize(("successes", "runs"), [(0, 1), (0, 20), (7, 20), (85, 100), (300, 300)])
def test_a_share_has_wilsons_interval(successes, runs):
    estimate = share([True] * successes + [False] * (runs - successes))
    expected = stats.binomtest(successes, runs).proportion_ci(method="wilson")
    assert (estimate.value, estimate.low, estimate.high) == pytest.approx((successes / runs, *expected))


def test_a_mean_has_students_interval():
    values = np.random.default_rng(0).normal(3, 2, 7)
    estimate = mean(values.tolist())
    assert (estimate.low, estimate.high) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))
    assert (estimate.least, estimate.median, estimate.greatest) == tuple(np.sort(values)[[0, 3, 6]])
    assert mean([2.0]).low is None


def test_a_failed_run_counts_for_shares_and_contacts_but_not_for_time():
    estimates = summarise(
        [
            {"completed": True, "contacts": 0, "duration_s": 10.0, "gap": math.inf},
            {"completed": True, "contacts": 0, "duration_s": 12.0, "gap": math.nan},
            {"completed": False, "contacts": 3, "duration_s": 1.0, "gap": 0.0},
            {"completed": False},
        ]
    )
    assert estimates["completed"].value == 0.5
    assert estimates["contacts"].value == 1
    assert (estimates["duration_s"].value, estimates["duration_s"].runs) == (11, 2)
    assert estimates["gap"] is None
