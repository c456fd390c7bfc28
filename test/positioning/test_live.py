import dataclasses
import math

import numpy as np
import pytest
from support.traverses import FIELD, PLAIN, UNTURNED, by_station, nees, run_live, sight, traverse

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.positioning import live
from cps_positioning.positioning.batch import solve
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.survey import ControlPoint

START = {"first_station": (0, 0, 0, 0), "covariance": np.diag([0.01, 0.01, 0.0, 0.002**2])}


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("rig", [PLAIN, FIELD])
def test_it_agrees_with_the_batch(rig, interleaved):
    run = traverse(1, cycles=10, rig=rig)
    shots = sorted(run.shots, key=lambda shot: (int(shot.station[1:]), shot.target)) if interleaved else run.shots
    pose, covariance = run_live(shots, rig, **START).station(run.last)
    whole, whole_covariance = solve(shots, rig, **START).station(run.last)
    assert nees(pose - whole, covariance) < (1e-3 if rig is PLAIN else 0.3)
    assert np.diag(covariance) == pytest.approx(np.diag(whole_covariance), rel=0.01 if rig is PLAIN else 0.1)


def test_covariance_matches_monte_carlo():
    scores = []
    for seed in range(60):
        run = traverse(seed, cycles=4, children=2)
        pose, covariance = run_live(run.shots).station(run.last)
        scores.append(nees(pose - run.stations[-1], covariance))
    assert np.mean(scores) == pytest.approx(4, rel=0.3)


def test_its_size_is_bounded_and_its_first_heading_stays_uncertain():
    run, estimator, sizes = traverse(2, cycles=60), LiveEstimator(FIELD, (0, 0, 0, 0), np.diag([0, 0, 0, 0.05**2])), []
    for group in by_station(run.shots):
        estimator.add(group)
        sizes.append(len(estimator._solve()[0].order))
    assert max(sizes[20:]) == max(sizes[:20])
    assert 0.05 < math.sqrt(estimator.station(run.last)[1][3, 3]) < 0.051


def test_repeated_shots_are_all_counted_in_bounded_space():
    shots = [sight("p0", name, np.zeros(4), point) for name, point in (("a", (5, 0, 0)), ("b", (0, 5, 0)))] * 225
    estimator = run_live(shots, PLAIN)
    assert len(estimator._shots) <= live.MAX_SHOTS
    assert math.sqrt(estimator.target("a")[1][0, 0]) == pytest.approx(0.00301 / 15, rel=0.01)


def test_a_station_is_fixed_by_its_second_child():
    first, second = by_station(traverse(3, children=2).shots)[:2]
    estimator = run_live([*first, second[0]])
    assert not estimator.is_fixed("p1")
    with pytest.raises(GeometryError, match="only one fixed point"):
        estimator.station("p1")
    estimator.add([second[1]])
    assert estimator.is_fixed("p1")


def test_a_stop_that_saw_one_child_is_passed_over():
    run = traverse(3, children=2, rig=PLAIN)
    detour = sight("detour", "c0.2", np.array([9.0, 9.0, 0.0, 1.0]), run.targets["c0.2"])
    position = run.shots.index(by_station(run.shots)[3][0])
    pose = run_live([*run.shots[:position], detour, *run.shots[position:]], PLAIN).station(run.last)[0]
    assert pose == pytest.approx(run_live(run.shots, PLAIN).station(run.last)[0], abs=1e-4)


def test_a_blunder_is_reported_once_and_measuring_again_resolves_it():
    run = traverse(4, children=2, rig=UNTURNED)
    groups = by_station(run.shots)
    estimator = run_live([shot for group in groups[:3] for shot in group], UNTURNED)
    bad = dataclasses.replace(groups[3][0], range=groups[3][0].range + 0.4)
    assert bad in estimator.add([bad, groups[3][1]])
    assert not estimator.is_fixed("p3")
    assert estimator.add(groups[3][:2]) == []
    assert estimator.is_fixed("p3")
    assert estimator.add([*groups[3][2:], *(shot for group in groups[4:] for shot in group)]) == []
    assert estimator.station(run.last)[0] == pytest.approx(run.stations[-1], abs=0.1)


def test_a_prism_that_is_not_retired_closes_the_loop():
    run, prism = traverse(5, cycles=12, rig=PLAIN, turn=math.tau / 12), (1.0, -4.0, 0.5)
    whole = solve(run.shots, PLAIN)
    estimator = run_live(
        [
            sight(
                "p0",
                "prism",
                run.stations[0],
                prism,
                whole.tilt("p0")[0],
                roll=run.shots[0].roll,
                pitch=run.shots[0].pitch,
            )
        ],
        PLAIN,
    )
    for group in by_station(run.shots):
        estimator.add(group)
        for shot in group[:3] if group[0].station != "p0" else ():
            estimator.retire(shot.target)
    before = np.trace(estimator.station("p12")[1])
    estimator.add([sight("p12", "prism", run.stations[12], prism, whole.tilt("p12")[0])])
    assert np.trace(estimator.station("p12")[1]) < before / 4
    assert not estimator.knows("c0.3")


def test_surveyed_prisms_find_the_first_station():
    prisms, pose = {"north": (20.0, 31.0, 2.0), "east": (29.0, 20.0, 2.2)}, np.array([21.0, 22.0, 0.6, -2.0])
    estimator = LiveEstimator(FIELD, control=[ControlPoint(n, p, (0.002,) * 3) for n, p in prisms.items()])
    for name, point in prisms.items():
        assert not estimator.is_fixed("p0")
        estimator.add([sight("p0", name, pose, point, roll=0.0, pitch=0.0)])
    assert estimator.station("p0")[0] == pytest.approx(pose, abs=1e-6)


def test_an_anchor_starts_a_new_chain_that_keeps_the_calibration():
    run = traverse(6, cycles=8)
    groups, covariance = by_station(run.shots), np.diag([0.04, 0.04, 0.01, 1e-4])
    estimator = run_live([shot for group in groups[:5] for shot in group] + groups[5][:1])
    learnt = estimator.calibration.sigmas
    estimator.anchor("p5", run.stations[5], covariance)
    assert estimator.station("p5")[1] == pytest.approx(covariance)
    assert estimator.calibration.sigmas == pytest.approx(learnt)
    assert (estimator.knows("c0.4"), estimator.knows("c1.4")) == (True, False)
    estimator.add(shot for group in [groups[5][3:], *groups[6:]] for shot in group)
    assert estimator.station("p8")[0][:3] == pytest.approx(run.stations[8, :3], abs=0.05)


def test_bad_input_changes_nothing():
    run = traverse(7, cycles=2)
    estimator = run_live(run.shots)
    before = estimator.station("p2")[0]
    with pytest.raises(InputError, match="range"):
        estimator.add([run.shots[-1], dataclasses.replace(run.shots[-1], range=0.0)])
    with pytest.raises(InputError, match="positive definite"):
        estimator.anchor("p2", (0, 0, 0, 0), -np.eye(4))
    assert (estimator.station("p2")[0] == before).all()
