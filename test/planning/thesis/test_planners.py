import dataclasses
import math

import numpy as np
import pytest

from cps_positioning.errors import InputError
from cps_positioning.geometry.polylines import resample
from cps_positioning.geometry.poses import advance, invert, transform
from cps_positioning.perception.blind_spots.finder import BlindSpotParameters
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.tracking import Track
from cps_positioning.planning.local_planner import Situation
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.planning.paths.wavefront import Wavefront
from cps_positioning.planning.robot import Robot
from cps_positioning.planning.thesis.candidates import Discs, local_goal, obstacle_discs
from cps_positioning.planning.thesis.costmap_dwa import CostmapDwa
from cps_positioning.planning.thesis.lattice import SHARPEST_START, spirals
from cps_positioning.planning.thesis.parameters import ThesisParameters
from cps_positioning.planning.thesis.planners import THESIS_PLANNERS
from cps_positioning.planning.virtual_manipulator import Arms, reflex

ROBOT = Robot(delay=0)
NO_POINTS = np.empty((0, 2))


def situation(discs=(), pose=(0, 0, 0), velocity=(0.0, 0.0), goal=(5, 0), points=NO_POINTS, max_speed=0.55):
    pose, path = np.array(pose, float), resample(np.array([pose[:2], goal], float), 0.05)
    tracks = [Track(0, disc[:2], disc[3:], disc[2]) for disc in np.array(discs, float)]
    return Situation(0.0, pose, velocity, pose, velocity, path, 0.3, max_speed, points, points, tracks, [], None)


def planner(name, **changes):
    if isinstance(name, int):
        return CostmapDwa(ROBOT, ThesisParameters(**changes), BlindSpotParameters(), name)
    return THESIS_PLANNERS[name](ROBOT, ThesisParameters(**changes))


def drive(chosen, discs=(), goal=(5, 0), points=NO_POINTS):
    """Whether the goal is reached in 40 s, and the least gap on the way."""
    pose, velocity, discs, gap = np.zeros(3), (0.0, 0.0), np.array(discs, float).reshape(-1, 5), math.inf
    for _ in range(400):
        velocity = chosen.plan(situation(discs, pose, velocity, goal, points))
        pose = advance(pose, *velocity, 0.1)
        discs[:, :2] += 0.1 * discs[:, 3:]
        gap = min([gap, *(np.hypot(*(discs[:, :2] - pose[:2]).T) - discs[:, 2] - ROBOT.radius)])
        if math.dist(pose[:2], goal) < 0.3:
            return True, gap
    return False, gap


def algorithm_2(speed, turn_rate, window, discs):
    """One candidate, step by step as the thesis prints it."""
    pose, path = np.zeros(3), []
    for step in range(1, 41):
        centres = transform(invert(pose), discs[:, :2] + 0.1 * step * discs[:, 3:])
        for side in (1.0, -1.0):
            root = np.array([0, 0.1 * side])
            distances = np.hypot(*(centres - root).T)
            gaps = np.where(side * centres[:, 1] >= 0, distances - discs[:, 2], np.inf)
            if 0 < gaps[k := gaps.argmin()] < 0.5:
                turn_rate += reflex(*(root + (centres[k] - root) * gaps[k] / distances[k]), side, Arms())
        turn_rate = np.clip(np.clip(turn_rate, *window), -ROBOT.max_turn_rate, ROBOT.max_turn_rate)
        window, yaw = (turn_rate - 0.5, turn_rate + 0.5), pose[2] + 0.1 * turn_rate
        pose = np.array([*(pose[:2] + 0.1 * speed * np.array([math.cos(yaw), math.sin(yaw)])), yaw])
        path.append(pose)
    return np.array(path)


def test_candidates_follow_algorithm_2():
    rng = np.random.default_rng(4)
    discs = np.c_[rng.uniform(0.4, 2.5, 8), rng.uniform(-1, 1, 8), np.full(8, 0.15), rng.uniform(-0.3, 0.3, (8, 2))]
    obstacles = Discs(discs[:, :2].copy(), discs[:, 2].copy(), discs[:, 3:].copy())
    candidates = planner("dwv_classic").roll_out(situation(velocity=(0.3, 0.1)), obstacles, Arms())
    assert candidates.poses.shape == (40, 3, 120)
    assert 0 < candidates.free.sum() < 120
    for index in range(0, 120, 7):
        speed, turn_rate = np.linspace(0.1, 0.5, 6)[index // 20], np.linspace(-0.4, 0.6, 20)[index % 20]
        path = algorithm_2(speed, turn_rate, (-0.4, 0.6), discs)
        predicted = discs[:, :2] + 0.1 * np.arange(1, 41)[:, None, None] * discs[:, 3:]
        gap = np.linalg.norm(predicted - path[:, None, :2], axis=2).min() - 0.15 - ROBOT.radius
        assert candidates.poses[:, :, index] == pytest.approx(path, abs=1e-6)
        assert candidates.commands[index] == pytest.approx((speed, path[0, 2] / 0.1))
        assert candidates.free[index] == (gap >= 0.03)


@pytest.mark.parametrize("name", [*THESIS_PLANNERS, 1, 4])
@pytest.mark.parametrize("goal", [(5, 0), (-1, 2)])
def test_reaches_a_goal_past_a_post(name, goal):
    beside = 0.1 if name in THESIS_PLANNERS else 0.6  # chapter 3 counts on a path that goes round what is in the way
    arrived, gap = drive(planner(name), [(2.5, beside, 0.15, 0, 0)], goal)
    assert arrived
    assert gap > 0


def test_only_dwv_foresees_a_crossing_obstacle():
    crossing = [(2.0, -2.3, 0.25, 0, 0.6)]
    assert drive(planner("dwv_classic"), crossing)[1] > 0
    assert drive(planner("lattice"), crossing)[1] < 0


@pytest.mark.parametrize("name", [*THESIS_PLANNERS, 1])
def test_commands_stay_in_the_dynamic_window(name):
    rng, chosen = np.random.default_rng(5), planner(name)
    for _ in range(60):
        discs = np.c_[rng.uniform(-2, 2, (6, 2)), np.full(6, 0.2), rng.uniform(-1, 1, (6, 2))]
        velocity = rng.uniform(0, 0.4), rng.uniform(-3, 3)
        speed, turn_rate = chosen.plan(situation(discs, velocity=velocity, goal=rng.normal(0, 2, 2), max_speed=0.4))
        assert max(-0.3, velocity[0] - 0.2) - 1e-9 <= speed <= min(0.4, velocity[0] + 0.2) + 1e-9
        assert abs(turn_rate - velocity[1]) <= 0.5 + 1e-9
        assert abs(turn_rate) <= ROBOT.max_turn_rate


@pytest.mark.parametrize("name", [*THESIS_PLANNERS, 1])
def test_stops_short_of_a_wall_of_laser_points(name):
    wall, chosen = resample(np.array([[1.5, -30], [1.5, 30]]), 0.04), planner(name)
    pose, velocity = np.zeros(3), (0.55, 0.0)
    for _ in range(80):
        velocity = chosen.plan(situation(pose=pose, velocity=velocity, points=wall))
        pose = advance(pose, *velocity, 0.1)
        assert pose[0] < 1.5 - ROBOT.radius


def test_when_every_candidate_collides():
    charging = situation([(1.5, 0, 1.0, -1.0, 0)])
    assert planner("dwv_classic").plan(charging)[0] < 0
    assert planner("dwv_classic", fallback="stop").plan(charging) == (0, 0)


@pytest.mark.parametrize("start", [-SHARPEST_START, 0.0, 1.0, SHARPEST_START])
def test_lattice_paths_reach_their_end_states(start):
    bearings = np.repeat(np.linspace(-math.pi / 3, math.pi / 3, 40), 3)
    headings = bearings + np.tile([-math.pi / 6, 0, math.pi / 6], 40)
    poses = spirals(start, bearings, headings)
    assert poses[-1] == pytest.approx(np.array([np.cos(bearings), np.sin(bearings), headings]), abs=1e-6)
    assert np.hypot(*np.diff(poses[:, :2], axis=0).swapaxes(0, 1)).sum(0).max() < 2.5


def test_the_local_goal_stops_soon_after_a_bend():
    assert local_goal(resample(np.array([[0, 0], [9.0, 0]]), 0.05)) == pytest.approx((9, 0))
    x, y = local_goal(resample(np.array([[0, 0], [2.0, 0], [2, 5]]), 0.05))
    assert x == 2
    assert 0 < y < 0.3


def test_only_the_laser_layer_steers_clear_of_a_range_jump():
    edge = Scan(0.0, np.repeat([1.8, 5.0], [60, 140]), -1.0, 0.01, 0.02, 5.6)
    passing = {}
    for method in (1, 2, 3):
        chosen = planner(method)
        chosen.see_scan(edge, np.zeros(3))
        chosen.plan(situation(velocity=(0.5, 0.0)))
        passing[method] = chosen.candidates()[0], chosen.blind_spots
    [spot] = passing[2][1]
    assert not passing[1][1]
    assert not passing[3][1]
    assert np.hypot(*(passing[2][0] - spot.position).T).min() > spot.radius - 0.05
    assert np.hypot(*(passing[1][0] - spot.position).T).min() < spot.radius - 0.05


def test_eq_3_9_prefers_speed():
    near = situation(velocity=(0.2, 0.0), goal=(0.35, 0))
    assert planner(4).plan(near)[0] > planner(3).plan(near)[0] > 0


def test_delay_moves_predicted_obstacles_on():
    late = THESIS_PLANNERS["dwv_classic"](dataclasses.replace(ROBOT, delay=0.5), ThesisParameters())
    assert late.plan(situation([(1, -1, 0.2, 0, 0.5)])) == planner("dwv_classic").plan(
        situation([(1, -0.75, 0.2, 0, 0.5)])
    )


def test_a_misspelt_planner_is_named():
    with pytest.raises(InputError, match="lattice"):
        NavigatorParameters(planner="latice")


def test_the_baselines_ignore_a_track_that_is_only_predicted():
    hidden = dataclasses.replace(situation(), tracks=[Track(0, np.array([1.0, 0]), np.ones(2), 0.2, unseen=1.0)])
    assert len(obstacle_discs(hidden, ROBOT, predicted=True).radii) == 1
    assert len(obstacle_discs(hidden, ROBOT, predicted=False).radii) == 0


def test_a_lattice_robot_with_no_free_path_turns_away_and_goes_on():
    arrived, gap = drive(planner("lattice"), [(0.35, 0.15, 0.15, 0, 0)])
    assert arrived
    assert gap > 0


def test_wavefront_distances_go_round_a_wall_and_not_into_a_closed_ring():
    wall = resample(np.array([[1.0, -3], [1.0, 1]]), 0.02)
    ring = (-1.5, 0) + 0.6 * np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0, math.tau, 60)])
    points = np.vstack([wall, ring])
    wavefront = Wavefront(np.zeros(2), points, np.full(len(points), 0.2))
    beside, behind, inside = wavefront.distances(np.zeros((1, 2)), np.array([(0.5, -1.0), (2.0, 0.0), (-1.5, 0.0)]))
    assert beside == pytest.approx(1.5, abs=0.06)
    assert behind == pytest.approx(2 + 2 * 1.2, abs=0.11)
    assert inside == math.inf
