import math

import numpy as np
import pytest
from support.worlds import WALL, box, world_of

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.world import World
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.robots.odometry import OdometryErrors
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

EXACT = SimulatorParameters(odometry=OdometryErrors(0, 0, 0, 0, 0), unevenness=0, flawless=True)


def alone(world=None, seed=0, parameters=EXACT, **options):
    simulator = Simulator(world or World(), seed, parameters)
    simulator.add_robot("robot", (0, 0, 0), **options)
    return simulator


def test_a_command_is_delayed_and_limited():
    simulator = alone(robot=Robot(delay=0.2, max_acceleration=1.0, max_speed=0.35))
    simulator.command("robot", 9, 0)
    speeds = []
    for _ in range(7):
        simulator.step()
        speeds.append(simulator.odometry("robot")[1][0])
    assert speeds == pytest.approx([0, 0, 0.1, 0.2, 0.3, 0.35, 0.35])


def test_a_steady_command_closes_a_circle():
    simulator = alone(robot=Robot(delay=0, max_acceleration=99, max_turn_acceleration=99))
    simulator.command("robot", 0.5, math.tau / 10)
    simulator.step(5)
    assert simulator.true_pose("robot")[:2] == pytest.approx([0, 5 / math.pi])
    simulator.step(5)
    assert simulator.true_pose("robot") == pytest.approx([0, 0, 0], abs=1e-9)
    assert simulator.odometry("robot")[0] == pytest.approx([0, 0, 0], abs=1e-9)
    assert simulator.distance("robot") == pytest.approx(5)


@pytest.mark.parametrize(("kind", "moves"), [("cleaner", True), ("child", False)])
def test_only_the_cleaner_moves_sideways(kind, moves):
    simulator = alone(kind=kind)
    simulator.command("robot", 0, 0, sideways=0.2)
    simulator.step(2)
    assert (simulator.true_pose("robot")[1] > 0.3) == moves


def test_flawless_odometry_drifts_only_while_moving_and_the_same_for_a_seed():
    def error(seed):
        simulator = alone(seed=seed, parameters=SimulatorParameters(flawless=True))
        simulator.step(5)
        assert not simulator.odometry("robot")[0].any()
        simulator.command("robot", 0.5, 0)
        simulator.step(40)
        return math.dist(simulator.odometry("robot")[0][:2], simulator.true_pose("robot")[:2])

    errors = [error(seed) for seed in range(6)]
    assert error(0) == errors[0] and len(set(errors)) == 6
    assert 0.05 < np.mean(errors) < 0.5


@pytest.mark.parametrize("obstacle", [WALL, box("glass", "0.2 20 2", "3.1 0 1 0 0 0", ["collision"])])
def test_a_wall_stops_a_robot_and_counts_once(tmp_path, obstacle):
    simulator = alone(world_of(tmp_path, obstacle))
    assert simulator.touch("robot") is None
    simulator.command("robot", 0.5, 0)
    simulator.step(8)
    assert simulator.true_pose("robot")[0] == pytest.approx(3 - Robot().radius, abs=1e-3)
    assert [(contact.other, contact.at_fault) for contact in simulator.contacts] == [("wall", True)]
    assert simulator.touch("robot") == pytest.approx([3, 0], abs=1e-6)
    simulator.command("robot", -0.2, 0)
    simulator.step(1)
    assert simulator.touch("robot") is None


def test_robots_stop_one_another():
    simulator = alone()
    simulator.add_robot("other", (1, 0, 0))
    simulator.command("robot", 0.5, 0)
    simulator.step(3)
    assert simulator.true_pose("robot")[0] == pytest.approx(1 - 2 * Robot().radius, abs=1e-3)
    assert [contact.other for contact in simulator.contacts] == ["other"]


@pytest.mark.parametrize(("kind", "passes"), [("turtlebot2", True), ("parent", False)])
def test_only_a_low_robot_passes_under_a_table(tmp_path, kind, passes):
    simulator = alone(world_of(tmp_path, box("top", "1 2 0.04", "2 0 0.72 0 0 0")), kind=kind)
    simulator.command("robot", 0.5, 0)
    simulator.step(7)
    assert (not simulator.contacts) == passes


def test_a_ramp_lifts_and_tilts_a_robot(tmp_path):
    simulator = alone(world_of(tmp_path, box("ramp", "20 10 0.2", "5 0 0.2 0 -0.1 0")))
    simulator.command("robot", 0.5, 0)
    simulator.step(16)
    x = simulator.true_pose("robot")[0]
    height = 0.2 + 0.1 / math.cos(0.1) + (x - 5) * math.tan(0.1)
    assert not simulator.contacts
    assert simulator.tilt("robot") == pytest.approx((0, -0.1), abs=1e-6)
    assert simulator.true_instrument("robot") == pytest.approx(
        [x - 0.9 * math.sin(0.1), 0, height + 0.9 * math.cos(0.1)]
    )
    assert simulator.odometry("robot")[0][0] > x + 0.01


def test_bad_requests_are_named():
    simulator = alone()
    with pytest.raises(InputError, match="finite"):
        simulator.command("robot", math.nan, 0)
    with pytest.raises(InputError, match="did you mean 'parent'"):
        simulator.add_robot("other", (1, 0, 0), kind="parnet")
    with pytest.raises(InputError, match="already"):
        simulator.add_robot("robot", (1, 0, 0))
