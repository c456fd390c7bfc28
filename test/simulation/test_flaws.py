import math

import numpy as np
import pytest
from support.worlds import WALL, box, world_of

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.planning.robot import Robot
from cps_positioning.positioning.filters.standstill import SteadyOdometry
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

NIMBLE = Robot(max_acceleration=99, max_turn_acceleration=99)
LONG_WALL = box("wall", "0.2 40 2", "3.1 0 1 0 0 0")


def alone(world=None, seed=0, robot=NIMBLE, **parameters):
    simulator = Simulator(world or World(), seed, SimulatorParameters(unevenness=0).updated(parameters))
    simulator.add_robot("robot", (0, 0, 0), robot)
    return simulator


def with_only(world, **flaws):
    """A robot whose laser has no noise, and no flaws but these."""
    exact = dict.fromkeys(("noise", "noise_share", "dropout", "veiling", "sweep_time", "latency"), 0)
    return alone(world, laser=exact | flaws, wheels={"lag": 0})


def scans(simulator, count):
    return np.array([simulator.scan("robot").ranges for _ in range(count)])


def test_standing_odometry_drifts_and_jitters_while_its_speeds_read_zero():
    drifts = []
    for seed in range(40):
        simulator = alone(seed=seed)
        simulator.step(6)
        drifts.append(10 * simulator.odometry("robot")[0][2])
    assert np.sqrt(np.mean(np.square(drifts))) == pytest.approx(2 * DEGREE, rel=0.3)
    places = []
    for _ in range(400):
        simulator.step()
        pose, velocity = simulator.odometry("robot")
        assert velocity == (0, 0) and (simulator.odometry("robot")[0] == pose).all()
        places.append(pose[:2])
    assert np.sqrt(np.mean(np.square(places))) == pytest.approx(0.0003, rel=0.1)
    assert not simulator.true_pose("robot").any()


def test_steady_odometry_holds_at_rest_and_follows_the_next_drive():
    simulator, steady = alone(odometry={"rest_drift": 6 * DEGREE / 60, "gyro_bias": 0}), SteadyOdometry()

    def poses(seconds):
        for _ in range(10 * seconds):
            simulator.step()
            yield steady.update(simulator.time, simulator.odometry("robot")[0])

    assert not np.ptp(list(poses(120)), axis=0).any()
    assert abs(simulator.odometry("robot")[0][2]) > 2 * DEGREE
    simulator.command("robot", 0.5, 0)
    *_, pose = poses(4)
    assert pose == pytest.approx(simulator.true_pose("robot"), abs=0.03)
    assert steady.converted(simulator.odometry("robot")[0]) == pytest.approx(simulator.true_pose("robot"), abs=0.03)


@pytest.mark.parametrize("step", [0.1, 0.02])
def test_wheels_lag_by_their_time_constant_and_come_to_an_exact_stand(step):
    simulator = alone()

    def drive(speed, turn_rate, seconds):
        simulator.command("robot", speed, turn_rate)
        for _ in range(round(seconds / step)):
            simulator.step(step)

    drive(0.5, 0, 3)
    assert simulator.distance("robot") == pytest.approx(0.5 * (3 - 0.1 - 0.15))
    drive(0, 0, 1)
    assert simulator.odometry("robot")[1] == (0, 0)
    assert simulator.distance("robot") == pytest.approx(1.5, abs=0.003)
    drive(0, 3, 1)
    drive(0, 0, 1)
    assert simulator.odometry("robot")[1] == (0, 0)


@pytest.mark.parametrize(("command", "moves"), [((0.009, 0.049), False), ((0.011, 0), True), ((0, -0.051), True)])
def test_commands_in_the_dead_band_move_nothing(command, moves):
    simulator = alone()
    simulator.command("robot", *command)
    simulator.step(2)
    assert simulator.true_pose("robot").any() == moves


def test_beams_drop_out_and_noise_grows_with_range(tmp_path):
    world = world_of(tmp_path, LONG_WALL)
    true, seen = with_only(world).scan("robot").ranges, scans(alone(world), 200)
    assert np.isinf(seen[:, true < 5.4]).mean() == pytest.approx(0.02, rel=0.15)
    for low, high in ((3, 3.2), (5, 5.3)):
        beams = (low < true) & (true < high)
        errors = (seen[:, beams] / true[beams] - 1).ravel()
        assert errors[np.isfinite(errors)].std() == pytest.approx(0.005, rel=0.1)


def test_half_the_beams_on_an_edge_end_between_the_surfaces(tmp_path):
    world = world_of(tmp_path, WALL, box("near", "0.02 0.4 1", "2.01 0 0.5 0 0 0"))
    true, seen = with_only(world).scan("robot").ranges, scans(with_only(world, veiling=0.5), 300)
    veiled = seen != true
    assert veiled.mean(axis=0)[veiled.any(axis=0)] == pytest.approx([0.5, 0.5], abs=0.1)
    assert 2 < seen[veiled].min() < 2.1 and 2.9 < seen[veiled].max() < 3.02


def test_each_beam_leaves_from_where_the_laser_was_at_its_own_time(tmp_path):
    simulator = with_only(world_of(tmp_path, LONG_WALL), sweep_time=0.08, latency=0.07, ahead=0.1)
    speed, turn_rate = 0.5, 1.0
    simulator.command("robot", speed, turn_rate)
    simulator.step(0.6)
    scan = simulator.scan("robot")
    assert scan.time == pytest.approx(0.45) and scan.mount.position[0] == 0.1
    yaws = turn_rate * (np.linspace(0.45, 0.53, len(scan.ranges)) - NIMBLE.delay)
    bearings = yaws + scan.angle_min + scan.angle_increment * np.arange(len(yaws))
    reached = (speed / turn_rate * np.sin(yaws) + 0.1 * np.cos(yaws) + scan.ranges * np.cos(bearings))[scan.ranges < 9]
    assert len(reached) > 200 and reached == pytest.approx(3, abs=0.001)


def test_a_late_scan_shows_people_and_robots_where_they_were():
    def distances(latency):
        simulator = with_only(World(), latency=latency)
        simulator.add_person(Person("someone", np.array([[2.0, 0.0], [9.0, 0.0]]), 1.0, legs=False))
        simulator.add_robot("other", (0, 2, math.pi / 2), NIMBLE)
        simulator.command("other", 0.5, 0)
        simulator.step(1)
        return simulator.scan("robot").ranges[[333, 583]]

    assert distances(0) - distances(0.2) == pytest.approx([0.2, 0.1], abs=0.002)


def test_the_robots_own_posts_are_an_option():
    assert np.isinf(alone().scan("robot").ranges).all()
    ranges = with_only(World(), post_radius=0.008).scan("robot").ranges
    assert np.diff(np.isfinite(ranges).astype(int)).clip(0).sum() == 2  # the rear pair is out of view
    assert ranges.min() == pytest.approx(math.hypot(0.07, 0.11) - 0.008, abs=1e-4)
    with pytest.raises(InputError, match="an x and a y for each post"):
        alone(laser={"posts": "0.1 0.1 0.2"})


def test_ripple_turns_each_sweep_as_a_whole(tmp_path):
    seen = scans(with_only(world_of(tmp_path, LONG_WALL), ripple=0.5), 200)
    left, right = (np.arccos(3 / seen[:, beam]) for beam in (433, 233))
    assert left.std() == pytest.approx(0.5 * 240 * DEGREE / 666, rel=0.2)
    assert np.ptp(left + right) < 1e-9


def test_one_switch_leaves_only_the_noise(tmp_path):
    simulator = alone(world_of(tmp_path, LONG_WALL), flawless=True, laser={"post_radius": 0.01})
    simulator.step(5)
    assert not simulator.odometry("robot")[0].any()
    simulator.command("robot", 0.005, 0)
    simulator.step(0.2)
    assert simulator.robots["robot"].velocity[0] == 0.005
    assert simulator.scan("robot").time == simulator.time
    assert (simulator.true_ring("robot").offset, simulator.true_ring("robot").turn) == (0, 0)
    assert scans(simulator, 200)[:, 200:466].std(axis=0).mean() == pytest.approx(0.01, rel=0.05)
