"""Chapters 3 and 5 and appendix A against the published tables and an independent reproduction of them."""

import math

import numpy as np
import pytest

from cps_positioning.positioning.theory.chains import Chain, sweep_chains
from cps_positioning.positioning.theory.closed_forms import angle_floor, in_line_covariance, symmetric_covariance
from cps_positioning.positioning.theory.formations import (
    PUBLISHED,
    March,
    end_covariance,
    end_variance,
    from_polar,
    shape,
)
from cps_positioning.positioning.theory.optimum import Search, optimise
from cps_positioning.positioning.theory.propagation import Noise


def symmetric(aside, ahead):
    return np.array([[aside, ahead], [-aside, ahead]], float)


def in_line(ahead, behind):
    return np.array([[0, ahead], [0, -behind]], float)


def formations_of(inputs):
    if "d_m" in inputs:
        return [symmetric(inputs["d_m"], inputs["h_m"])]
    if "ahead_m" in inputs:
        return [in_line(inputs["ahead_m"], inputs["behind_m"])]
    rows = inputs.get("alternating_r1_r2_phi1_phi2") or [[inputs[k] for k in ("r1_m", "r2_m", "phi1_deg", "phi2_deg")]]
    return [from_polar(row[:2], np.radians(row[2:])) for row in rows]


def test_every_reference_value_of_chapters_3_and_5(reference_values):
    values = reference_values
    (thesis,) = (chapters for chapters in values.values() if isinstance(chapters, dict) and "chapter_5" in chapters)
    chains = [1e6 * Chain(*chain).track(Noise()).end_variance for chain in (("A", 24), ("B", 13))]
    results = list(zip(thesis["chapter_3"], chains, strict=True))
    for case in thesis["chapter_5"]["cases"]:
        variances = end_covariance(formations_of(case["inputs"]), March()).diagonal()[:2]
        results.append((case, variances if isinstance(case["reproduced"], list) else variances.sum()))
    assert len(results) == 14
    for case, result in results:
        assert result == pytest.approx(case["reproduced"], abs=case["abs_tolerance"]), case["id"]
        if "abs_tolerance_vs_published" in case:
            assert result == pytest.approx(case["published"], abs=case["abs_tolerance_vs_published"]), case["id"]


@pytest.mark.parametrize(("pattern", "steps", "degrees", "mm2"), [("A", 24, 45.2, 0.947), ("B", 13, 37.6, 0.994)])
def test_the_best_chains_are_those_of_table_3_1(pattern, steps, degrees, mm2):
    chain, variance = next(iter(sweep_chains(pattern, Noise()).items()))
    assert (chain.steps, round(math.degrees(chain.angle), 1), round(1e6 * variance, 3)) == (steps, degrees, mm2)


@pytest.mark.parametrize(("name", "variance"), [("A", 0.020379), ("B", 0.021577), ("C", 0.020665)])
def test_table_5_1(name, variance):
    assert end_variance([PUBLISHED[name]], March()) == pytest.approx(variance, abs=1e-6)
    assert shape(PUBLISHED[name]) == name


def test_the_search_finds_the_optima_of_table_5_3():
    best, second = optimise(March(), Search(max_range=1000, starts=12), np.random.default_rng(0))[:2]
    assert best.variance == pytest.approx(0.0203777, abs=1e-7)
    assert np.abs(best.formations[0]) == pytest.approx(np.array([[78.75, 4.42]] * 2), abs=0.05)
    assert np.abs(second.formations[0]) == pytest.approx(np.array([[311.8, 420.0]] * 2), abs=0.5)


def test_with_short_sights_the_team_stands_in_line():
    best = optimise(March(), Search(max_range=20), np.random.default_rng(0))[0]
    assert best.variance == pytest.approx(0.0226775, abs=1e-7)
    assert sorted(best.formations[0, :, 1]) == pytest.approx([-20, 10], abs=1e-3)


def test_appendix_a_equals_the_recursion():
    rng = np.random.default_rng(0)
    for _ in range(50):
        march = March(rng.uniform(1e-3, 1e-2), rng.uniform(1e-5, 1e-4), rng.uniform(0, 20), int(rng.integers(1, 200)))
        one, other, ahead = rng.uniform((1, 1, -100), 100)
        for closed, formation in (
            (symmetric_covariance(one, ahead, march), symmetric(one, ahead)),
            (in_line_covariance(one, other, march), in_line(one, other)),
        ):
            assert closed == pytest.approx(end_covariance([formation], march), rel=1e-7, abs=1e-12)


def test_marching_on_the_spot_gives_equations_5_1_to_5_8():
    march, d = March(step=0, cycles=1), 30.0
    r2, a2 = march.sigma_range**2, march.sigma_angle**2
    for formation, variances in (
        (symmetric(d, 0), (r2, d**2 * a2)),
        (symmetric(d, d), (2 * r2, 4 * d**2 * r2 * a2 / (r2 + 2 * d**2 * a2))),
        (in_line(d, 2 * d), (4 * d**2 * (2 * d) ** 2 / (3 * d) ** 2 * a2, r2)),
    ):
        assert end_covariance([formation], march).diagonal()[:2] == pytest.approx(variances, rel=1e-9)


def test_angle_noise_alone_sets_a_floor():
    march = March(sigma_range=1e-6)
    assert angle_floor(march) == pytest.approx(0.01959, abs=1e-5)
    assert symmetric_covariance(50, 20, march)[0, 0] == pytest.approx(angle_floor(march), rel=1e-6)
