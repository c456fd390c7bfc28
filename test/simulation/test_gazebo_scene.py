import math
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from support.worlds import WALL, write_world

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import World, load_world
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.simulation.gazebo.mirror import Mirror
from cps_positioning.simulation.gazebo.scene import write_scene
from cps_positioning.simulation.simulator import Simulator


def test_a_users_world_gains_systems_robots_and_steerable_people(tmp_path):
    own = '<plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/><!-- gz sim --verbose -->'
    walker = '<model name="w"><cps:walk><cps:point>4 1</cps:point></cps:walk></model>'
    source = write_world(tmp_path, own, WALL, '<actor name="a"/>', walker, '<gui gz:type="kept"/>')
    simulator = Simulator(load_world(source))
    simulator.add_robot("parent", (1, 2, 0.5), kind="parent")
    simulator.add_robot("child1", (1, 4, 0), kind="child")
    file, bridge = write_scene(simulator, source, tmp_path / "a & b")
    world = ElementTree.parse(file).find("world")
    systems = sorted(plugin.get("name").rpartition(":")[2] for plugin in world.iterfind("plugin"))
    assert systems == ["Physics", "SceneBroadcaster", "Sensors", "UserCommands"]
    assert [model.get("name") for model in world.iterfind("model")] == ["wall", "person1", "person2"]
    assert world.find("actor") is None and 'gz:type="kept"' in file.read_text()
    parent = world.find("include[name='parent']")
    assert np.array(parent.findtext("pose").split(), float) == pytest.approx([1, 2, 0, 0, 0, 0.5], abs=0.01)
    assert ElementTree.parse(parent.findtext("uri")).findtext(".//sensor/topic") == "/parent/scan"
    topics = [entry["topic_name"] for entry in yaml.safe_load(bridge.read_text())]
    assert {"/tf", "/child1/cmd_vel", "/person2/ground_truth"} <= set(topics) and len(topics) == len(set(topics))


def test_a_map_is_refused(tmp_path):
    simulator = Simulator(World(occupancy=Grid(np.zeros((2, 2), np.int8), 1.0)))
    with pytest.raises(InputError, match="needs an SDF world"):
        write_scene(simulator, tmp_path / "map.yaml", tmp_path)


def test_the_mirror_steers_a_late_body_and_judges_by_where_it_is():
    simulator = Simulator(World())
    simulator.add_robot("robot", (3, -1, 0))
    simulator.add_person(Person("p", np.array([[0.0, 0.0], [3.0, 0.0], [3.0, 2.0]])))
    mirror, body, yaw = Mirror(simulator), np.zeros(3), 0.0
    commands = [(np.zeros(3), 0.0)] * 3
    for tick in range(1, 161):
        velocity, turn = commands.pop(0)
        body, yaw = body + RigidTransform.at(yaw=yaw).rotation @ velocity / 20, yaw + turn / 20
        robot = RigidTransform.at(3, -1 + 0.02 * max(tick - 20, 0), yaw=math.pi / 2)
        commands += mirror.step(tick / 20, {"robot": robot}, [RigidTransform.at(*body, yaw=yaw)])
    assert body == pytest.approx([3, 2, 0], abs=0.02) and yaw == pytest.approx(math.pi / 2, abs=0.02)
    assert simulator.distance("robot") == pytest.approx(2.8)
    assert simulator.robots["robot"].velocity == pytest.approx((0.4, 0, 0))
    assert simulator.contacts[0].other == "p"


def test_people_do_not_rush_when_the_mirror_starts_late():
    simulator = Simulator(World())
    simulator.add_robot("robot", (0, 5, 0))
    simulator.add_person(Person("p", np.array([[0.0, 0.0], [30.0, 0.0]])))
    ((velocity, _),) = Mirror(simulator).step(20.0, {"robot": RigidTransform.at(0, 5)}, [RigidTransform()])
    assert 1 <= velocity[0] < 2
