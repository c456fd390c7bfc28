import dataclasses
import math

import numpy as np
import pytest
from support.traverses import FIELD, PLAIN, UNTURNED, nees, noisy, sight, traverse

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.positioning.batch import adjust, solve, tied_to
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.prediction import predicted_covariance
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.solver import problem
from cps_positioning.positioning.survey import ControlPoint, Survey

ORIGIN, NEXT = np.zeros(4), np.array([6.0, 0.5, 0.1, 0.4])
CORNERS = {"a": (4.0, 3.0, 0.2), "b": (4.0, -3.0, -0.3), "c": (11.0, 1.0, 1.5)}


def leg(points, seen_again=None):
    return [sight("p0", name, ORIGIN, point) for name, point in points.items()] + [
        sight("p1", name, NEXT, points[name]) for name in seen_again or points
    ]


def test_exact_shots_give_the_exact_pose():
    solution = solve(leg(CORNERS), PLAIN)
    assert solution.station("p1")[0] == pytest.approx(NEXT, abs=1e-9)
    assert (solution.degrees_of_freedom, solution.blunders) == (5, [])


@pytest.mark.parametrize(("rig", "children"), [(PLAIN, 2), (FIELD, 2), (FIELD, 3)])
def test_covariance_matches_monte_carlo(rig, children):
    poses, calibrations, alarms = [], [], 0
    for seed in range(100):
        run = traverse(seed, cycles=3, children=children, rig=rig)
        solution = solve(run.shots, rig)
        pose, covariance = solution.station(run.last)
        poses.append(nees(pose - run.stations[-1], covariance))
        alarms += len(solution.blunders)
        if rig is FIELD:
            error = solution.calibration.values[:3] - (*run.bias, run.prism_constant)
            calibrations.append(nees(error, solution.calibration.covariance[:3, :3]))
    assert np.mean(poses) == pytest.approx(4, rel=0.25)
    assert rig is PLAIN or np.mean(calibrations) == pytest.approx(3, rel=0.25)
    assert alarms == 0


def test_a_calibration_is_learnt_and_helps_the_next_run():
    run = traverse(5, cycles=12, turn=1.2)
    learnt = solve(run.shots, FIELD).calibration
    assert (learnt.sigmas[:3] < (0.02 * DEGREE, 0.02 * DEGREE, 0.002)).all()
    assert learnt.values[:2] == pytest.approx(run.bias, abs=0.05 * DEGREE)
    straight = traverse(5, cycles=6, children=2, turn=0.0)
    learnt = Calibration(np.array([*straight.bias, straight.prism_constant, 0, 0]), learnt.covariance)
    fresh, reused = (solve(straight.shots, FIELD, calibration=c).point("p6")[1][2, 2] for c in (None, learnt))
    assert math.sqrt(reused) < math.sqrt(fresh) / 2


def test_knowing_the_cubes_beats_ignoring_them():
    errors = np.zeros(2)
    for seed in range(15):
        run = traverse(seed, cycles=4, rig=UNTURNED)
        vague = [dataclasses.replace(shot, sigma_target_yaw=3.0) for shot in run.shots]
        errors += [math.dist(solve(s, UNTURNED).point("p4")[0][:2], run.stations[-1, :2]) for s in (run.shots, vague)]
    assert errors[0] < errors[1] / 2


def test_two_faces_reveal_collimation_and_index():
    collimation, index = 40 * ARCSECOND, -25 * ARCSECOND
    shots = [
        dataclasses.replace(
            shot,
            face=face,
            azimuth=shot.azimuth + sign * collimation / math.cos(shot.elevation),
            elevation=shot.elevation + sign * index,
        )
        for shot in leg(CORNERS)
        for face, sign in ((1, 1), (2, -1))
    ]
    solution = solve(shots, PLAIN)
    assert solution.calibration.values[3:] == pytest.approx((collimation, index), abs=0.2 * ARCSECOND)
    assert solution.station("p1")[0] == pytest.approx(NEXT, abs=1e-6)


def test_an_azimuth_across_the_seam_leaves_a_small_residual():
    shots = [Shot("s", "t", 10.0, azimuth * DEGREE, 0.0) for azimuth in (359.999, 0.003)]
    assert solve(shots, PLAIN).residuals[:, 1] / DEGREE == pytest.approx((-0.002, 0.002))


def test_a_prism_left_behind_closes_the_loop():
    run, rng, prism = traverse(2, cycles=12, turn=math.tau / 12), np.random.default_rng(0), (1.0, -4.0, 0.5)
    first, last = (
        noisy(sight(s.station, "prism", run.stations[k], prism, (s.roll, s.pitch) - run.bias), FIELD, rng)
        for k, s in ((0, run.shots[0]), (12, run.shots[-1]))
    )
    loose = solve(run.shots, FIELD).point("p12")[1]
    position, closed = solve([first, *run.shots, last], FIELD.updated({"sigma_angle": 2e-4})).point("p12")
    assert np.trace(closed) < np.trace(loose) / 4
    assert nees(position - run.stations[-1, :3], closed) < 16


def test_resection_on_surveyed_prisms_carries_their_uncertainty():
    shots = [sight("p1", name, NEXT, point) for name, point in CORNERS.items()]
    sigmas = []
    for sigma in (0.0, 0.02):
        control = [ControlPoint(name, point, (sigma,) * 3) for name, point in CORNERS.items()]
        pose, covariance = solve(shots, PLAIN, control=control).station("p1")
        assert pose == pytest.approx(NEXT, abs=1e-8)
        sigmas.append(math.sqrt(covariance[3, 3]))
    assert sigmas[0] < 0.01 * DEGREE < 0.1 * DEGREE < sigmas[1]


def test_angles_alone_resect_and_intersect():
    points = {**CORNERS, "far": (3.0, 20.0, 2.0)}
    shots = [dataclasses.replace(shot, range=math.nan) for shot in leg(points)]
    solution = solve(shots, PLAIN, control=[ControlPoint(name, point) for name, point in CORNERS.items()])
    assert solution.point("far")[0] == pytest.approx(points["far"], abs=1e-6)


def test_control_in_another_frame_moves_the_whole_run():
    run = traverse(4, rig=UNTURNED)
    own = solve(run.shots, UNTURNED)
    turn = np.array([[math.cos(0.5), math.sin(0.5), 0], [-math.sin(0.5), math.cos(0.5), 0], [0, 0, 1]])
    moved = dict(zip(own.names, own.positions @ turn + (5e5, 4e6, 30), strict=True))
    solution = adjust(
        tied_to(Survey(run.shots, UNTURNED), [ControlPoint(n, tuple(moved[n])) for n in ("c0.0", "c1.5")])
    )
    assert solution.positions == pytest.approx(np.array(list(moved.values())), abs=1e-3)
    with pytest.raises(InputError, match="no shot names"):
        tied_to(Survey(run.shots), [ControlPoint("elsewhere", (0, 0, 0))])


@pytest.mark.parametrize(
    ("shots", "reason"),
    [
        (leg(CORNERS, ["a"]), "sees only one fixed point, 'a'"),
        (leg(CORNERS, ["a", "a"]), "sees only one fixed point, 'a'"),
        (
            leg(CORNERS)[:3] + [sight("p1", name * 2, NEXT, p) for name, p in CORNERS.items()],
            "chain of shots is broken",
        ),
        (leg({"a": (4, 3, 0), "b": (4, 3, 1)}), "stacked"),
        (leg({"a": (4, 3, 0), "b": (4.01, 3, 0)}), "stacked"),
    ],
)
def test_geometry_that_fixes_nothing_is_named(shots, reason):
    with pytest.raises(GeometryError, match=f"station 'p1' .*{reason}"):
        solve(shots, FIELD)
    solution = adjust(Survey(shots), partial=True)
    assert solution.stations == ["p0"]
    with pytest.raises(GeometryError, match=reason):
        solution.point("p1")


def test_children_in_line_at_two_ranges_do_fix_the_parent():
    assert solve(leg({"a": (9, 0, 0), "b": (14, 0, 0)}), PLAIN).station("p1")[0] == pytest.approx(NEXT, abs=1e-8)


def test_one_control_point_cannot_hold_a_network():
    with pytest.raises(GeometryError):
        solve(leg(CORNERS), PLAIN, control=[ControlPoint("a", CORNERS["a"])])


@pytest.mark.parametrize(
    "fault",
    [{"range": 0.0}, {"azimuth": math.inf}, {"elevation": 2.0}, {"target": "p0"}, {"roll": 2.0}, {"sigmas": (0, 1, 1)}],
)
def test_an_impossible_shot_is_named(fault):
    with pytest.raises(InputError, match="the shot from 'p0'"):
        solve([dataclasses.replace(leg(CORNERS)[0], **fault)], FIELD)


def test_sparse_and_dense_solutions_agree(monkeypatch):
    shots = traverse(6, children=4).shots
    shots[21] = dataclasses.replace(shots[21], range=shots[21].range + 0.3)
    solutions = []
    for limit in (0, 10_000):
        monkeypatch.setattr(problem, "DENSE_BELOW", limit)
        solutions.append(solve(shots, FIELD))
    sparse, dense = solutions
    assert sparse.positions == pytest.approx(dense.positions, abs=1e-7)
    assert sparse.covariances == pytest.approx(dense.covariances, rel=1e-4, abs=1e-12)
    assert (
        [b.size for b in sparse.blunders]
        == pytest.approx([b.size for b in dense.blunders])
        == [sparse.blunders[0].size]
    )


@pytest.mark.parametrize(("rig", "cycles"), [(UNTURNED, 1000), (FIELD, 200)])
def test_a_long_traverse_stays_consistent(rig, cycles):
    run = traverse(7, cycles=cycles, children=2, rig=rig, turn=0.004)
    solution = solve(run.shots, rig)
    position, covariance = solution.point(run.last)
    assert nees(position - run.stations[-1, :3], covariance) < 12
    assert solution.sum_of_squares / solution.degrees_of_freedom == pytest.approx(1, abs=0.25)
    assert not solution.blunders


def test_the_prediction_is_the_covariance_that_the_shots_give():
    run = traverse(8, rig=PLAIN)
    targets = list(run.targets)
    sights = [(int(shot.station[1:]), targets.index(shot.target)) for shot in run.shots]
    predicted = predicted_covariance(run.stations, list(run.targets.values()), sights, PLAIN)
    assert np.diag(predicted[-1]) == pytest.approx(np.diag(solve(run.shots, PLAIN).station("p6")[1]), rel=0.05)
    with pytest.raises(GeometryError, match="only one"):
        predicted_covariance(run.stations[:2], list(run.targets.values()), sights[:4], PLAIN)
