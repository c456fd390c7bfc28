import dataclasses

import numpy as np
import pytest
from support.traverses import FIELD, PLAIN, nees, noisy, run_live, sight, traverse

from cps_positioning.positioning.batch import adjust, solve, tied_to
from cps_positioning.positioning.survey import ControlPoint, Survey

NAMES = ("c0.0", "c1.1", "c2.2")
PRISMS = {"a": (14.0, 3.0, 1.2), "b": (4.0, -9.0, 0.3), "c": (-8.0, 6.0, 1.5), "d": (1.0, 12.0, 2.0)}
POSES = {"p0": np.array([0.0, 0.0, 0.0, 0.3]), "p1": np.array([5.0, 1.0, 0.1, -1.0])}


def control(places, names, wrong=None, typo=(0.0, 0.0, 0.0), sigma=0.0):
    return [ControlPoint(n, tuple(np.add(places[n], np.multiply(typo, n == wrong))), (sigma,) * 3) for n in names]


def network(seed=0, stations=POSES):
    rng = np.random.default_rng(seed)
    return [noisy(sight(s, name, POSES[s], point), PLAIN, rng) for s in stations for name, point in PRISMS.items()]


@pytest.mark.parametrize("sigma", [0.0, 0.003])
@pytest.mark.parametrize("typo", [(0.1, 0, 0), (0, -0.1, 0), (0, 0, 0.1), (9, 0, 0), (0, 1000, 0)])
@pytest.mark.parametrize("wrong", "abc")
def test_a_typo_in_one_of_three_is_named_and_moves_nothing(wrong, typo, sigma):
    solution = solve(network(), PLAIN, control=control(PRISMS, "abc", wrong, typo, sigma))
    assert not solution.blunders
    suspect = {suspect.name: suspect for suspect in solution.suspect_control}[wrong]
    assert suspect.size == pytest.approx(np.linalg.norm(typo), rel=0.3)
    assert suspect.rejected != bool(suspect.alternatives)
    position, covariance = solution.point("d")
    assert nees(position - PRISMS["d"], covariance) < 16
    assert suspect.alternatives or np.linalg.norm(position - PRISMS["d"]) < 0.015


@pytest.mark.parametrize("seed", range(6))
def test_a_traverse_with_rings_tells_wrong_control_from_sound(seed):
    run, wrong = traverse(seed, cycles=3), NAMES[seed % 3]
    assert not adjust(tied_to(Survey(run.shots), control(run.targets, NAMES))).suspect_control
    solution = adjust(tied_to(Survey(run.shots), control(run.targets, NAMES, wrong, (0.1, 0.1, 0))))
    assert wrong in [suspect.name for suspect in solution.suspect_control]
    assert not solution.blunders
    assert nees(solution.point("p3")[0] - run.stations[3, :3], solution.point("p3")[1]) < 16


def test_two_points_cannot_be_told_apart():
    solution = solve(network(), PLAIN, control=control(PRISMS, "ac", "a", (0.1, 0, 0)))
    found = [(suspect.name, suspect.rejected, suspect.alternatives) for suspect in solution.suspect_control]
    assert (found, solution.blunders) == ([("a", False, ("c",)), ("c", False, ("a",))], [])
    assert nees(solution.point("d")[0] - PRISMS["d"], solution.point("d")[1]) < 8


def test_a_bad_shot_at_sound_control_takes_the_blame_itself():
    for bad in range(8):
        shots = network()
        shots[bad] = dataclasses.replace(shots[bad], range=shots[bad].range + 0.2)
        solution = solve(shots, PLAIN, control=control(PRISMS, PRISMS))
        assert ([blunder.shot for blunder in solution.blunders], solution.suspect_control) == ([bad], [])


def test_kept_control_is_named_and_held():
    given = control(PRISMS, PRISMS, "a", (0.1, 0, 0))
    solution = solve(network(), PLAIN, control=given, reject_blunders=False)
    assert [(suspect.name, suspect.rejected) for suspect in solution.suspect_control] == [("a", False)]
    assert solution.point("a")[0] == pytest.approx(given[0].position)


def test_the_live_estimator_tests_its_control():
    shots = network(stations=["p0"])
    estimator = run_live(shots, FIELD, control=control(PRISMS, PRISMS, "b", (0, 0.1, 0)))
    assert [(s.name, s.rejected, s.seen_once) for s in estimator.suspect_control] == [("b", True, True)]
    assert estimator.is_fixed("p0")
    assert estimator.station("p0")[0] == pytest.approx(POSES["p0"], abs=0.01)
    assert not run_live(shots, PLAIN, control=control(PRISMS, "ac", "a", (0.1, 0, 0))).is_fixed("p0")
