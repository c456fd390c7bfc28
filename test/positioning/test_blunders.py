import dataclasses

import numpy as np
import pytest
from support.traverses import FIELD, PLAIN, nees, noisy, run_live, sight, traverse

from cps_positioning.positioning.batch import solve


def spoilt(run, faults):
    """`faults` maps (station, target) to what is added to that shot's range and azimuth."""
    return [
        dataclasses.replace(shot, range=shot.range + fault[0], azimuth=shot.azimuth + fault[1])
        if (fault := faults.get((shot.station, shot.target)))
        else shot
        for shot in run.shots
    ]


def named(shots, blunder):
    return {(shots[k].station, shots[k].target) for k in (blunder.shot, *blunder.alternatives)}


@pytest.mark.parametrize("fault", [(0.08, 0.0), (0.0, 0.05), (-0.5, -0.1), (30.0, 2.0)])
@pytest.mark.parametrize("station", ["p2", "p3"])
def test_a_blunder_among_four_children_is_named_and_rejected(station, fault):
    run = traverse(1, children=4)
    shots = spoilt(run, {(station, "c1.2"): fault})
    solution = solve(shots, FIELD)
    (blunder,) = solution.blunders
    assert blunder.rejected
    assert (station, "c1.2") in named(shots, blunder)
    position, covariance = solution.point(run.last)
    assert nees(position - run.stations[-1, :3], covariance) < 12
    assert np.trace(covariance) < 0.05**2


def test_with_two_children_a_blunder_cannot_be_pinned_and_the_covariance_says_so():
    run = traverse(2, children=2)
    shots = spoilt(run, {("p3", "c0.2"): (0.4, 0.0)})
    solution = solve(shots, FIELD)
    assert solution.blunders
    assert all(not b.rejected and ("p3", "c0.2") in named(shots, b) for b in solution.blunders)
    position, covariance = solution.point(run.last)
    assert nees(position - run.stations[-1, :3], covariance) < 12


def test_three_bad_children_of_four_never_give_a_confident_answer():
    run = traverse(3, children=4)
    faults = {("p3", "c0.2"): (0.5, 0.1), ("p2", "c1.2"): (-0.7, 0.05), ("p3", "c3.2"): (0.3, -0.08)}
    position, covariance = solve(spoilt(run, faults), FIELD).point(run.last)
    assert nees(position - run.stations[-1, :3], covariance) < 12


def spoilt_leg(seed, children, bad):
    """A traverse with `bad` children of its second leg each missed from one end of it."""
    rng, run = np.random.default_rng([seed, children, bad]), traverse(seed, cycles=3, children=children)
    faults = {
        (f"p{rng.integers(1, 3)}", f"c{child}.1"): (rng.choice([-1, 1]) * rng.uniform(0.1, 0.8), rng.normal(0, 0.07))
        for child in rng.permutation(children)[:bad]
    }
    return run, spoilt(run, faults)


@pytest.mark.parametrize(("children", "bad", "seeds"), [(3, 1, 8), (4, 1, 8), (4, 2, 10), (4, 3, 24), (4, 4, 8)])
def test_no_combination_of_blunders_gives_a_confident_wrong_answer(children, bad, seeds):
    errors = []
    for seed in range(seeds):
        run, shots = spoilt_leg(seed, children, bad)
        for estimate in (solve(shots, FIELD), run_live(shots)):
            pose, covariance = estimate.station(run.last)
            assert nees(pose[:3] - run.stations[-1, :3], covariance[:3, :3]) < 25, seed
            errors.append(np.linalg.norm(pose[:3] - run.stations[-1, :3]))
    assert children - bad < 2 or np.median(errors) < 0.04


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_choose_the_shots_to_blame(seed):
    shots = spoilt_leg(seed, 4, 3)[1]
    rounded = [dataclasses.replace(shot, range=shot.range * (1 + 1e-15)) for shot in shots]
    first, second = ([(b.shot, b.rejected) for b in solve(each, FIELD).blunders] for each in (shots, rounded))
    assert first == second != []


def test_two_backsights_do_not_outvote_two_others():
    run = traverse(1, cycles=2, children=4)
    shots = spoilt(run, {("p2", "c0.1"): (0.5, 0.1), ("p2", "c3.1"): (-0.3, 0.05)})
    assert not run_live(shots).is_fixed("p2")
    fates = {shots[b.shot].target: b.rejected for b in solve(shots, FIELD).blunders}
    assert fates == {"c0.1": True, "c1.1": False, "c2.1": False, "c3.1": True}


def test_a_blunder_that_keeps_its_distance_to_one_child_is_not_taken_on_trust():
    points = {"a": (4.0, 3.0, 0.0), "b": (4.0, -3.0, 0.0), "c": (10.0, 0.0, 0.0)}
    swung = {**points, "b": (4 + 6 * np.sin(0.1), 3 - 6 * np.cos(0.1), 0.0)}
    pose = np.array([6.0, 0.5, 0.1, 0.4])
    shots = [sight("p0", name, np.zeros(4), point) for name, point in points.items()]
    solution = solve(shots + [sight("p1", name, pose, point) for name, point in swung.items()], PLAIN)
    assert [(blunder.shot, blunder.rejected) for blunder in solution.blunders] == [(4, False), (5, False)]
    assert nees(solution.station("p1")[0] - pose, solution.station("p1")[1]) < 12


def test_a_shot_that_nothing_could_replace_is_weakened_and_not_rejected():
    here, there = np.zeros(4), np.array([50.0, 0.0, 0.0, 1.0])
    shots = [sight("a", "b", here, there[:3]), sight("b", "a", there, (0, 0, 0.05)), sight("b", "c", there, (60, 9, 0))]
    solution = solve(shots, PLAIN)
    assert [(blunder.shot, blunder.rejected) for blunder in solution.blunders] == [(0, False), (1, False)]
    assert np.trace(solution.point("c")[1]) < 0.1**2


def test_a_kept_blunder_is_named_but_has_its_full_weight():
    shots = spoilt(traverse(1, children=4, rig=PLAIN), {("p3", "c1.2"): (0.1, 0.0)})
    solution = solve(shots, PLAIN, reject_blunders=False)
    assert ("p3", "c1.2") in {(shots[b.shot].station, shots[b.shot].target) for b in solution.blunders}
    assert solution.sum_of_squares > 10 * solution.degrees_of_freedom


@pytest.mark.parametrize(("before", "after"), [(1, 1), (2, 6), (6, 2)])
@pytest.mark.parametrize("children", [2, 3])
def test_repeats_do_not_hide_a_pushed_child(children, before, after):
    rng, pose = np.random.default_rng(0), np.array([6.0, 0.3, 0.0, 0.2])
    stops = dict([("a", (4, 2, -0.2)), ("b", (4.5, -2, -0.2)), ("c", (9, 0.5, -0.2))][:children])
    shots = [
        noisy(sight(station, name, place, point, roll=0.0, pitch=0.0), FIELD, rng)
        for station, place, points, count in (
            ("p0", np.zeros(4), stops, before),
            ("p1", pose, {**stops, "a": (3.9, 2.12, -0.2)}, after),
        )
        for name, point in points.items()
        for _ in range(count)
    ]
    assert run_live(shots).is_fixed("p1") == (children == 3)
    solution = solve(shots, FIELD)
    assert nees(solution.station("p1")[0] - pose, solution.station("p1")[1]) < 14
    assert [shots[b.shot].target for b in solution.blunders if b.rejected] == ["a"] * after * (children == 3)


def test_the_odd_one_among_repeats_is_rejected():
    good = sight("p0", "a", np.zeros(4), (5, 1, 0))
    solution = solve([dataclasses.replace(good, range=5.5), good, good], PLAIN)
    assert [(blunder.shot, blunder.rejected) for blunder in solution.blunders] == [(0, True)]


def test_a_leaning_ring_is_no_blunder_once_the_rig_allows_for_it():
    run, rng = traverse(1, children=4), np.random.default_rng(0)
    lifts = 0.1 * FIELD.ring_radius * np.sin(rng.uniform(0, 7, len(run.shots)))
    shots = [
        dataclasses.replace(s, elevation=s.elevation + up / s.range) for s, up in zip(run.shots, lifts, strict=True)
    ]
    assert solve(shots, FIELD.updated({"least_blunder": 0})).blunders
    assert not solve(shots, FIELD.updated({"least_blunder": 0, "sigma_ring_lean": 0.1})).blunders
