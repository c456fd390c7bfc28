import itertools
import math

import numpy as np
import pytest
import shapely
from support.worlds import box, world_of, write_world

from cps_positioning.formats.worlds.nav2_map import read_map
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.missions.touch_mapping.wall_follower import WallFollower
from cps_positioning.perception.outline import wall_segments
from cps_positioning.positioning.filters.smoother import GyroOdometry, Smoother
from cps_positioning.report.run import write_run
from cps_positioning.simulation.runs import run
from cps_positioning.simulation.sensors.bumper import Bumper, BumperErrors
from cps_positioning.simulation.simulator import Simulator

SCENARIO, PARAMETERS = read_scenario("touch_mapping"), TouchParameters()


def block(left, bottom, right, top, **options):
    size, pose = f"{right - left} {top - bottom} 2", f"{(left + right) / 2} {(bottom + top) / 2} 1 0 0 0"
    return box(f"at {left} {bottom} {right}", size, pose, **options)


def room(width, depth):
    sides = (-0.1, -0.1, width + 0.1, 0), (-0.1, depth, width + 0.1, depth + 0.1), (-0.1, 0, 0, depth)
    return [block(*side) for side in (*sides, (width, 0, width + 0.1, depth))]


def test_the_follower_rounds_corners_and_a_thin_end_and_leaves_a_dead_end(tmp_path):
    world = world_of(tmp_path, *room(2.5, 2), block(1.86, 0, 1.9, 1.1))
    simulator = Simulator(world)
    simulator.add_robot("touch", (0.8, 1.0, -math.pi / 2), kind="touch")
    bumper, follower, touched = Bumper(simulator, "touch", 0.25, BumperErrors()), WallFollower(PARAMETERS, 0.1), []
    while follower.turned < math.tau + 1.6 and simulator.time < 120:
        if (touch := bumper.felt()) is not None:
            x, y, yaw = simulator.true_pose("touch")
            touched.append(complex(x, y) + complex(*touch) * np.exp(1j * yaw))
        odometry, velocity = simulator.odometry("touch")
        simulator.command("touch", *follower.step(odometry, touch, velocity))
        simulator.step(0.1)
    assert simulator.time < 120
    assert not simulator.contacts
    for place in (1.86 + 0.5j, 1.88 + 1.1j, 1.9 + 0.5j, 2.25, 2.5 + 1j, 1 + 2j, 1j):
        assert abs(np.array(touched) - place).min() < 0.05, place


def test_a_wrong_prism_constant_is_learnt_and_taken_out_of_the_whole_track():
    track, truth = Smoother((-4, 1.5, 0), np.diag([0.02, 0.02, 0.03]) ** 2, GyroOdometry(slip=0.001), [0.03]), []
    for time, x in enumerate(np.arange(-4, 4, 0.2)):
        odometry, place = np.array([x + 4, 0, 0]), np.array([x, 1.5])
        sight = place / np.hypot(*place)
        track.advance(time, odometry)
        assert track.fix(place + 0.034 * sight, 0.003**2 * np.eye(2), odometry, sight[:, None])
        truth.append(place)
    (constant,), (sigma,) = track.fixed_errors
    assert abs(constant - 0.034) < sigma < 0.008
    assert track.smoothed()[0][:, :2] == pytest.approx(np.array(truth), abs=0.003)


def test_segments_reach_into_corners_that_were_not_touched():
    corners = np.array([(0, 0), (4, 0), (4, 3), (1, 2), (0, 0)], float)
    rng = np.random.default_rng(0)
    sides = [np.linspace(start, end, 150)[10:-10] for start, end in itertools.pairwise(corners)]
    points = rng.normal(np.vstack([sides[2], sides[0], sides[3], sides[1]]), 0.002)
    segments = wall_segments(points, np.arange(len(points)) % 130 == 0, 0.55)
    assert len(segments) <= 6
    assert shapely.hausdorff_distance(shapely.MultiLineString(list(segments)), shapely.LineString(corners)) < 0.01


def test_glass_is_mapped_the_team_moves_for_what_it_missed_and_the_planner_avoids_the_glass(tmp_path):
    world = write_world(tmp_path, *room(7, 3.6), block(4.48, 0, 4.52, 1.3, parts=("collision",)))
    scenario = SCENARIO.changed(
        world, (2.3, 1.5, 0), [(3.9, 0.5), (5.2, 0.5)], {"touch.speed": 0.22, "touch.tolerance": 0.008}
    )
    record = run(scenario, 0, lambda *_: None)
    metrics = record.metrics
    assert (record.failure, metrics["contacts"]) == (None, 0)
    assert metrics["map_error_mean_m"] < 0.015
    assert metrics["map_error_max_m"] < 0.08
    assert metrics["coverage"] > 0.98
    assert metrics["glass_m"] == pytest.approx(2.64, abs=0.2)
    assert metrics["relocations"] >= 1
    assert math.dist(record.robots["touch"].true[-1, :2], (5.2, 0.5)) < 0.6
    write_run(record, tmp_path)
    grid = read_map(tmp_path / "map.yaml")
    assert grid.at(np.linspace((4.3, 0.7), (4.7, 0.7), 20)).max() == 100
    assert grid.at(np.array([(1.0, 1.0), (5.5, 2.0), (-0.5, 1.0)])).tolist() == [0, 0, -1]


def test_with_no_wall_in_reach_it_says_so_and_stops(tmp_path):
    scenario = SCENARIO.changed(write_world(tmp_path, block(-60, 40, -59, 41)), (0, 0, math.pi / 2), [(1, 1)])
    assert "has found no wall" in run(scenario, 0, lambda *_: None).failure
