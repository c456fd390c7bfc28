import numpy as np
import pytest

from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.scenario import find_world
from cps_positioning.formats.worlds.world import World, load_world
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.simulation.world.stage import strollers

ROUTE = np.array([[-3.0, 0.0], [3.0, 0.0]])


def walk(person, seconds, robot=None):
    simulator = Simulator(World())
    simulator.add_person(person)
    if robot:
        simulator.add_robot("robot", robot)
    simulator.step(seconds)
    return simulator


@pytest.mark.parametrize("yields", [False, True])
@pytest.mark.parametrize(
    ("manner", "seconds", "x"),
    [({"speed": 1.5}, 2, 0), ({"delay": 1}, 2, -2), ({}, 20, 3), ({"loop": True, "pause": 2}, 9, 2)],
)
def test_speed_delay_pause_and_loop(manner, seconds, x, yields):
    simulator = walk(Person("p", ROUTE, yields=yields, **manner), seconds)
    assert simulator.people[0].position == pytest.approx([x, 0], abs=0.11)


def test_a_trigger_holds_a_person_until_a_robot_is_near():
    simulator = walk(Person("p", ROUTE, trigger=(2, 5, 1)), 3, robot=(0, 5, 0))
    assert simulator.people[0].position[0] == -3
    simulator.command("robot", 0.5, 0)
    simulator.step(4)
    assert simulator.people[0].position[0] > -2


def test_someone_who_does_not_yield_touches_a_standing_robot_that_is_not_at_fault():
    simulator = walk(Person("p", ROUTE), 7, robot=(0, 0, 0))
    assert [(contact.other, contact.at_fault) for contact in simulator.contacts] == [("p", False)]


def test_someone_who_yields_steps_round_it():
    simulator = walk(Person("p", ROUTE, yields=True), 9, robot=(0, 0, 0))
    assert simulator.clearance("robot", people_only=True) > 0.1
    assert simulator.people[0].position == pytest.approx([3, 0], abs=0.11)


def test_people_of_the_office_and_strollers_keep_out_of_walls(tmp_path):
    world = load_world(find_world("office", tmp_path))
    simulator = Simulator(world)
    for person in strollers(world, np.array([[3, 1.3], [19, 9]]), 2, simulator.random("strollers")):
        simulator.add_person(person)
    simulator.add_robot("robot", (10, 1.0, 0))
    places = []
    for _ in range(150):
        simulator.step(0.4)
        places.append([walker.position for walker in simulator.people])
    assert len(simulator.people) == len(world.people) + 2 and not simulator.contacts
    assert world.clearance(places).min() > 0.15
    assert (np.ptp(places, axis=0).max(axis=1) > 2).all()
