import math
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from cps_positioning.errors import MissionError
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.formats.worlds.world import World, load_world
from cps_positioning.missions.floor_cleaning.beacons import postings
from cps_positioning.missions.floor_cleaning.cleaner import Beacon, Cleaner
from cps_positioning.missions.floor_cleaning.mission import area_to_clean
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.missions.floor_cleaning.sweep import Sweep
from cps_positioning.missions.floor_cleaning.ways import way_among
from cps_positioning.planning.paths.coverage import Stroke, free_outline, reachable
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.report.run import write_run
from cps_positioning.simulation.robots.cleaner import SimulatedCleaner
from cps_positioning.simulation.runs import run
from cps_positioning.simulation.sensors.sonar import Sonar, SonarErrors
from cps_positioning.simulation.simulator import Simulator

SCENARIO, PARAMETERS = read_scenario("floor_cleaning"), CleaningParameters()
CORRIDOR = load_world(SCENARIO.world)
FLOOR = FreeSpace(CORRIDOR.grid())


def test_an_outline_is_swept_up_to_its_walls_without_a_contact(tmp_path):
    outline = [(1.5, -1), (3.5, -1), (3.5, 3), (1.5, 3)]
    record = run(SCENARIO.changed(goals=outline, parameters={"cleaning.looks": 10}), 0, lambda *_: None)
    metrics = record.metrics
    assert (record.failure, metrics["contacts"]) == (None, 0)
    assert metrics["floor_m2"] == pytest.approx(2 * 2.4, abs=0.01)
    assert metrics["coverage"] > 0.98
    assert metrics["final_error_m"] < 0.1
    assert "Swept floor" in write_run(record, tmp_path).read_text()


def clean_round(person, **parameters):
    """Clean a patch along the wall, in the middle of which someone stands."""
    quick = {"cleaning.looks": 3, "cleaning.patience": 3, "navigator.blind_spots": False, **parameters}
    scenario = SCENARIO.changed(goals=[(0.8, -1), (3.2, -1), (3.2, 0.5), (0.8, 0.5)], parameters=quick)
    messages = set()
    return run(replace(scenario, people=(person,)), 0, lambda _, message: messages.add(message)), messages


def test_a_cleaner_that_was_held_up_for_too_long_is_fixed_anew_and_finishes():
    person = Person("someone", np.array([(2.0, 0.4), (2.0, -3.0)]), radius=0.4, delay=12.0, trigger=(2.0, 0.4, 0.78))
    record, messages = clean_round(person)
    assert (record.failure, record.metrics["contacts"]) == (None, 0)
    assert record.metrics["recoveries"] >= 1
    assert any("its way is blocked by" in message for message in messages)


def test_a_cleaner_that_cannot_get_by_names_the_place_of_what_is_in_its_way():
    record, _ = clean_round(Person("someone", np.array([(2.0, 0.4)]), radius=0.4), **{"cleaning.bearings": False})
    x, y = re.search(r"blocked by something that is not on the map at \((.*), (.*?)\)", record.failure).groups()
    assert math.dist((float(x), float(y)), (2, 0.4)) == pytest.approx(0.4, abs=0.3)
    assert record.metrics["contacts"] == 0


def test_no_way_leads_through_a_gap_that_the_ring_would_refuse():
    room, ends = reachable(free_outline(FLOOR.grid), 0.34, np.array([1.0, 1.0])), np.array([(1, 0.35), (4, 0.35)])
    for y in np.arange(0.5, 1.2, 0.07):
        way = way_among(FLOOR, room, ends, 0.3, np.array([(2.5, y)]), 0.177)
        assert shapely.LineString(way.points).distance(shapely.Point(2.5, y)) > 0.3 + 0.177 + 0.06
        assert CORRIDOR.clearance(way.points).min() > 0.3
    assert way_among(FLOOR, room, ends, 0.3, np.array([(2.5, 0.8), (2.5, 1.6)]), 0.177) is None


@pytest.mark.parametrize("askew", [-0.45, 0.45])
def test_a_standing_cleaner_searches_for_cubes_that_are_not_in_the_image(askew):
    simulator, posts = Simulator(World()), np.array([(2.0, -1.5), (2.0, 1.5)])
    body = SimulatedCleaner(simulator, "cleaner", (0, 0, askew), PARAMETERS)
    for index, post in enumerate(posts):
        simulator.add_robot(f"child{index}", (*post, 0), kind="child")
    cleaner = Cleaner(FLOOR, PARAMETERS, (0, 0, 0), np.diag([0.02, 0.02, 0.3]) ** 2)
    cleaner.use([Beacon(post, 0.005) for post in posts])

    def tracker(aim):
        return [] if (bearing := body.track(aim, 0.1)) is None else [bearing]

    def readings():
        return SimpleNamespace(time=simulator.time, odometry=simulator.odometry("cleaner")[0], tracker=tracker)

    cleaner.step(readings())
    cleaner.look()
    while cleaner.busy:
        simulator.step(0.1)
        body.drive(cleaner.step(readings()), 0.1)
    assert cleaner.belief.pose[2] == pytest.approx(simulator.true_pose("cleaner")[2], abs=0.06)
    assert cleaner.belief.sigma < 0.03  # jitter was not taken for driving


def test_an_outline_out_of_reach_moves_nobody():
    record = run(SCENARIO.changed(goals=[(1, 3), (4, 3), (4, 5)]), 0, lambda *_: None)
    assert "cannot reach any of the floor" in record.failure
    assert record.metrics["distance_m"] == 0


def test_goals_are_an_outline_or_a_way():
    start = np.array([1.0, 1.0])
    way = area_to_clean(FLOOR, start, np.array([(4.0, 1.0)]), 0.3)
    assert way.contains(shapely.box(1, 0, 4, 2))
    assert not way.contains(shapely.Point(7, 1))
    with pytest.raises(MissionError, match="crosses itself"):
        area_to_clean(FLOOR, start, np.array([(0, 0), (2, 2), (2, 0), (0, 2)]), 0.3)


@pytest.mark.parametrize("error", [-0.2, 0.2])
def test_the_ring_keeps_the_gap_to_a_wall_whatever_the_error_of_position(error):
    simulator = Simulator(CORRIDOR)
    body, ring = SimulatedCleaner(simulator, "c", (1, 0.5, 2), PARAMETERS), Sonar(simulator, "c", SonarErrors())
    sweep, gaps = Sweep([Stroke(np.array([(1, 0.34), (4, 0.34)]), -1)], PARAMETERS), []
    while not sweep.finished:
        pose = simulator.true_pose("c")
        velocity = sweep.velocity(pose + np.array([0, error, 0]), ring.proximity().sweep().hits() @ (1, 1j), 0.1)
        body.drive((velocity.real, velocity.imag, 0), 0.1)
        simulator.step(0.1)
        gaps.append(pose[1] - PARAMETERS.base.radius)
    assert 0.02 < min(gaps) < max(gaps[30:]) < 0.07


def test_a_sweep_that_is_held_back_stalls():
    sweep = Sweep([Stroke(np.array([(0.0, 0.0), (5.0, 0.0)]))], PARAMETERS)
    velocities = [sweep.velocity(np.zeros(3), np.array([0.33 + 0j]), 0.1) for _ in range(200)]
    assert max(map(abs, velocities)) < 0.002
    assert sweep.stalled > 10


def test_the_tracker_keeps_to_its_limits_and_has_the_stated_noise():
    simulator = Simulator(World())
    body = SimulatedCleaner(simulator, "cleaner", (0, 0, 0), PARAMETERS)
    simulator.add_robot("child", (0, 2, 0), kind="child")

    def bearings(aim, seconds):
        found = []
        for _ in range(round(10 * seconds)):
            simulator.step(0.1)
            found.append(body.track(aim, 0.1))
        return np.degrees([each for each in found if each is not None])

    assert not len(bearings(math.pi / 2, 0.9))  # still turning
    found = bearings(math.pi / 2, 140)
    assert (len(found), found.mean(), found.std()) == pytest.approx((200, 90, 5), abs=1)
    for place, aim in (((-0.6, 2, 0), 1.86), ((0, 0.5, 0), math.pi / 2)):  # beyond the pan, and too steep
        simulator.place("child", place)
        assert not len(bearings(aim, 5))


def test_children_are_posted_near_and_apart():
    spots = np.array([(x, y) for x in (0.5, 3.5, 9.0) for y in (0.4, 2.0)])
    path = np.array([(1.3, 0.5), (2.7, 0.5), (2.7, 1.9), (1.3, 1.9)])
    ranked = list(postings(FLOOR, path, 0.002 * np.eye(3), spots, 2, PARAMETERS))
    assert ranked[0][0][:, 0].max() < 4
    assert ranked[-1][0][:, 0].min() == 9
    assert len(next(postings(FLOOR, path, 0.002 * np.eye(3), spots, 3, PARAMETERS))[0]) == 3
