"""Rings that are turned, ranges that are out of scale, and errors that repeats share."""

import dataclasses

import numpy as np
import pytest
from support.traverses import FIELD, PLAIN, nees, run_live, sight, traverse

from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.positioning.batch import solve
from cps_positioning.positioning.survey import ControlPoint
from cps_positioning.simulation.instruments.total_station import InstrumentLimits, SimulatedTotalStation
from cps_positioning.simulation.robots.prism_rings import RingErrors

TURNS = np.array([15, -15, 8]) * DEGREE


@pytest.mark.parametrize("estimate", [lambda shots: solve(shots, FIELD), run_live])
def test_each_rings_turn_is_learnt(estimate):
    learnt = estimate(traverse(0, cycles=25, ring_turns=TURNS).shots).calibration.ring_turns
    values, sigmas = np.array([learnt[f"c{child}"] for child in range(3)]).T
    assert (sigmas < 4 * DEGREE).all()
    assert (np.abs(values - TURNS) < 3.5 * sigmas).all()


def test_rings_turned_by_15_degrees_leave_the_covariance_honest():
    runs = [traverse(seed, cycles=5, ring_turns=TURNS) for seed in range(30)]

    def inside(rig):
        ends = [(solve(run.shots, rig).point(run.last), run.stations[-1, :3]) for run in runs]
        return np.mean([nees(position - truth, covariance) < 7.815 for (position, covariance), truth in ends])

    assert inside(FIELD.updated({"sigma_ring_turn": 0})) < 0.7 < 0.8 <= inside(FIELD)


def test_a_known_turn_is_used_and_handed_on():
    run = traverse(0, cycles=25, ring_turns=TURNS)
    known = solve(run.shots, FIELD).calibration
    later = run_live(traverse(1, cycles=3, children=2, ring_turns=TURNS).shots, calibration=known).calibration
    assert later.ring_turns["c2"] == known.ring_turns["c2"]
    assert later.ring_turns["c0"] == pytest.approx(known.ring_turns["c0"], abs=3 * DEGREE)


def test_the_scale_is_allowed_for_and_control_reveals_it():
    rig, points = PLAIN.updated({"sigma_range_scale": 100}), {"a": (300, 0, 0), "b": (0, 400, 0)}
    shots = [sight("p0", name, np.zeros(4), np.multiply(point, 1 - 150e-6)) for name, point in points.items()]
    assert solve(shots, rig).point("a")[1][0, 0] == pytest.approx(0.03**2 + 0.0036**2, rel=1e-3)
    tied = solve(shots, rig, control=[ControlPoint(name, point) for name, point in points.items()])
    assert tied.calibration.range_scale[0] == pytest.approx(150e-6, abs=tied.calibration.range_scale[1])
    assert not tied.suspect_control


def test_repeats_do_not_average_out_the_error_that_they_share():
    rig, rng = PLAIN.updated({"repeat_correlation": 0.5, "range_ppm": 0}), np.random.default_rng(0)
    exact = sight("p0", "a", np.zeros(4), (5, 0, 0))
    errors = rng.normal(0, np.sqrt(0.5) * np.array([rig.sigma_range, rig.sigma_angle, rig.sigma_angle]), (100, 3))
    shots = [dataclasses.replace(exact, range=5 + r, azimuth=a, elevation=e) for r, a, e in errors.tolist()]
    solution = solve(shots, rig)
    assert solution.point("a")[1][0, 0] == pytest.approx(0.003**2 * (0.5 + 0.5 / 100))
    assert solution.sum_of_squares / solution.degrees_of_freedom == pytest.approx(1, abs=0.25)


def shot_twice(seed, **limits):
    prisms, rng = {"near": (10.0, 0.0, 0.0), "far": (300.0, 0.0, 0.0)}, np.random.default_rng(seed)
    instrument = SimulatedTotalStation(lambda: prisms, float, FIELD, rng, InstrumentLimits(**limits), flaws=rng)
    readings = [(instrument.read(name), prisms[name][0]) for name in ("near", "near", "far")]
    return [(reading.range - true, reading.azimuth, reading.elevation) for reading, true in readings]


def test_the_simulated_instrument_draws_its_flaws_for_each_seed():
    near, _, far = np.array([shot_twice(seed) for seed in range(200)]).transpose(1, 0, 2)
    assert near.std(axis=0) == pytest.approx((0.03, 20.6 * ARCSECOND, 20.6 * ARCSECOND), rel=0.2)
    assert (far - near)[:, 0].std() == pytest.approx(290 * 100e-6, rel=0.2)
    exact = {"sigma_range_offset": 0, "sigma_range_scale": 0, "sigma_axes": 0}
    first, second, _ = np.array([shot_twice(seed, **exact) for seed in range(200)])[:, :, 0].T
    assert (first.std(), np.corrcoef(first, second)[0, 1]) == pytest.approx((0.003, 0.5), rel=0.25)


def test_simulated_rings_sit_off_their_mounts():
    rings = [RingErrors().drawn(np.random.default_rng(seed)) for seed in range(200)]
    assert np.sqrt(np.mean([abs(ring.offset) ** 2 for ring in rings])) == pytest.approx(0.01, rel=0.15)
    assert 14 * DEGREE < max(abs(ring.turn) for ring in rings) <= 15 * DEGREE
    assert RingErrors(0, 0).drawn(np.random.default_rng(0)).cube_facing((5, 1), FIELD) == (FIELD.ring_radius, 0)
