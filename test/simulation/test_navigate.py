import math

import numpy as np
import pytest

from cps_positioning.errors import InputError, MissionError
from cps_positioning.formats.worlds.scenario import read_scenario, shipped_scenarios
from cps_positioning.simulation import runs
from cps_positioning.simulation.runs import run
from cps_positioning.simulation.runs.navigate import ROBOT

NAMES = [name for name in shipped_scenarios() if name.startswith(("corner_", "crowd_"))]
COARSE = {"camera.width": 80, "camera.height": 60}
AS_PUBLISHED = {"simulator.flawless": True}  # the timing with which the scene repeats the thesis's outcome


def drive(name, seed=0, goals=(), **parameters):
    return run(read_scenario(name).changed(goals=goals, parameters=parameters), seed, lambda share, doing: None)


def stage(name, seed, **parameters):
    scenario = read_scenario(name).changed(parameters=parameters)
    return runs.stage(scenario, seed).simulator


def places(simulator):
    return np.array([walker.position for walker in simulator.people])


def blind_spots(record):
    return np.vstack([np.empty((0, 3)), *(one.points for one in record.drawings if one.label == "blind spot")])


@pytest.mark.parametrize("name", NAMES)
def test_nobody_starts_near_the_robot_or_walks_through_a_wall(name):
    simulator = stage(name, 0)
    assert not simulator.world.left_out
    for walker in simulator.people:
        assert math.hypot(*walker.position) > 0.99
        route = np.linspace(walker.person.route[:-1], walker.person.route[1:], 20).reshape(-1, 2)
        assert simulator.world.clearance(route).min(initial=1) > walker.person.radius - 0.01


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("corner_")])
def test_the_person_is_out_of_sight_when_they_set_off(name):
    simulator = stage(name, 0)
    person, eye = simulator.people[0].person, np.array([3.2, 0.0, 1.0])
    assert math.dist(eye[:2], person.trigger[:2]) == pytest.approx(person.trigger[2])
    assert simulator.world.cast(eye, np.append(person.route[0] - eye[:2], 0)[None], 1.0)[0] < 1


def test_random_discs_follow_the_seed_keep_their_speed_and_stay_in_their_box():
    simulator = stage("crowd_s4", 3)
    assert len(simulator.people) == 30
    assert places(simulator) == pytest.approx(places(stage("crowd_s4", 3)))
    assert not np.allclose(places(simulator), places(stage("crowd_s4", 4)))
    speeds = []
    for _ in range(300):
        simulator.step(0.1)
        speeds.append([math.hypot(*walker.velocity) for walker in simulator.people])
        assert (np.abs(places(simulator) - (2.5, 0)) <= (4 + 1e-9, 2.5 + 1e-9)).all()
    assert np.median(speeds, axis=0) == pytest.approx(np.max(speeds, axis=0))
    assert 0.5 < np.max(speeds) <= 0.6


def test_a_seed_shifts_the_walkers_within_the_stated_bounds():
    people = [stage("crowd_e1", seed).people[0].person for seed in range(5)]
    assert len({person.delay for person in people}) == 5
    assert all(0 <= person.delay <= 1 and 0.54 <= person.speed <= 0.66 for person in people)
    assert not stage("crowd_e1", 0, crowd={"people": False}).people


@pytest.mark.parametrize("name", ["corner_a", "crowd_s2", "crowd_e1"])
def test_the_default_planner_arrives(name):
    record = drive(name)
    assert record.failure is None
    assert record.metrics["contacts"] == 0
    assert math.dist(record.robots[ROBOT].true[-1, :2], record.scenario.goals[0]) < 0.5
    assert 0 < record.metrics["final_error_m"] < 0.2


def test_a_seed_repeats_exactly():
    first, second = (drive("crowd_s3", 2, [(2, 0)], planner="dwv_classic").metrics for _ in range(2))
    assert first == second


def test_the_laser_layer_avoids_the_person_whom_method_1_touches():
    blind, wary = (drive("corner_d", method=method, timeout=0.1, **AS_PUBLISHED) for method in (1, 2))
    assert "touched hidden" in blind.failure
    assert blind.metrics["touched"]
    assert blind.metrics["duration_s"] == blind.contacts[0].time
    assert wary.metrics["clearance_m"] > 0.05


def test_low_boxes_are_blind_spots_to_the_laser_but_not_to_the_cameras():
    laser, depth = (drive("corner_c", goals=[(3, -0.3)], method=method, **COARSE) for method in (2, 3))
    at_boxes = [(np.hypot(*(blind_spots(record)[:, :2] - (2.6, 0.55)).T) < 0.5).any() for record in (laser, depth)]
    assert at_boxes == [True, False]
    assert len(blind_spots(depth))
    assert depth.metrics["duration_s"] < laser.metrics["duration_s"]


def test_cameras_reach_the_default_planner():
    short = {"goals": [(2, -0.3)], "simulator.laser.range_max": 1.0, **COARSE}
    without, seeing = (blind_spots(drive("corner_a", depth=depth, **short)) for depth in (False, True))
    assert not (without[:, 0] > 4).any()
    assert (np.hypot(*(seeing[:, :2] - (4.5, -1.25)).T) < 0.8).any()


def test_a_tour_ends_at_the_last_goal_with_its_heading():
    record = drive("crowd_s3", goals=[(1, 0), (1, 1, 3.0)], **{"crowd.count": 0, "goal_tolerance": 0.1})
    path = record.robots[ROBOT].true
    assert np.hypot(*(path[:, :2] - (1, 0)).T).min() < 0.15
    assert path[-1] == pytest.approx((1, 1, 3.0), abs=0.15)


def test_running_out_of_time_is_a_failure_that_says_so():
    record = drive("crowd_s1", goals=[(0.7, 0)], planner="dwa", timeout=0.1)
    assert "did not reach (0.7, 0)" in record.failure
    assert not record.metrics["completed"]
    assert not record.metrics["touched"]


def test_in_another_world_the_route_respects_walls_and_the_discs_stay_behind():
    scenario = read_scenario("crowd_s3").changed("junction_cross", (3.9, -0.5), [(5.2, -2)])
    record = run(scenario, 0, lambda share, doing: None)
    [route] = [one.points for one in record.drawings if one.label == "route"]
    assert record.world.clearance(route).min() > 0.177
    assert len(record.people_radii) < 5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": 5}, "at most 4"),
        ({"method": 2, "planner": "dwa"}, "either 'method' or 'planner'"),
        ({"crowd.cont": 3}, "count"),
        ({"goals": [(2, 1.3)]}, "in a wall"),
        ({"goals": [(2, 4)]}, "no route"),
    ],
)
def test_what_cannot_be_run_is_refused(changes, message):
    with pytest.raises((InputError, MissionError), match=message):
        drive("corner_a", **changes)
