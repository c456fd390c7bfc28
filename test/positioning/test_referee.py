"""The traverse referee's scenes, with GTSAM as the oracle."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
import traverse as referee
from acceptance.traverse_driver import locate

from cps_positioning.positioning.shots import CORRECTED


@pytest.mark.parametrize(("route", "children", "limit"), [("indoor", 3, 0.017), ("outdoor", 3, 0.058)])
def test_mean_end_error_under_field_noise(route, children, limit):
    scene = SimpleNamespace(route=route, children=children, cycles=22, blunders=0.0)
    runs = (referee.simulate(seed, scene, referee.FIELD) for seed in range(40))
    assert np.mean([np.linalg.norm(locate(shots, referee.FIELD, {})[0][-1] - true[-1]) for shots, true in runs]) < limit


@pytest.mark.parametrize("route", ["indoor", "outdoor"])
def test_it_agrees_with_gtsam_under_nominal_noise(route):
    pytest.importorskip("gtsam")
    rig = {**referee.NOMINAL, "range_ppm": 0.0}  # The peer has no such term, nor any fixed error.
    shots, _ = referee.simulate(0, SimpleNamespace(route=route, children=3, cycles=22, blunders=0.0), rig)
    positions, covariance = locate(shots, rig, {"sigma_prism_constant": "0", **CORRECTED})
    expected, expected_covariance = importlib.import_module("gtsam_driver").locate(shots, rig, {})
    assert positions == pytest.approx(np.array(expected), abs=1e-4)
    assert np.diag(covariance) == pytest.approx(np.diag(expected_covariance), rel=0.02)
