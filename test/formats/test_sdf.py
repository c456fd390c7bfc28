import math

import numpy as np
import pytest
from support.worlds import WALL, box, link, write_world

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.sdf import read_sdf
from cps_positioning.formats.worlds.world import load_world
from cps_positioning.simulation.simulator import Simulator

CUBE = link("<box><size>1 1 1</size></box>", "1 0 0 0 0 0", ["collision"])


def centres(file):
    return np.array([shape.pose.position for shape in read_sdf(file).shapes]).round(6).tolist()


@pytest.mark.parametrize(
    "turned",
    [
        f"<pose>5 0 0 0 0 {math.pi / 2}</pose>",
        '<pose degrees="true">5 0 0 0 0 90</pose>',
        '<pose rotation_format="quat_xyzw">5 0 0 0 0 1 1</pose>',
        '<pose relative_to="mark"/>',
    ],
)
def test_nested_models_and_every_form_of_pose(tmp_path, turned):
    mark = '<frame name="mark"><pose degrees="1">5 0 0 0 0 90</pose></frame>'
    model = f'<model name="outer">{turned}<model name="inner"><pose>2 0 1 0 0 0</pose>{CUBE}</model></model>'
    assert centres(write_world(tmp_path, mark, model)) == [[5, 3, 1]]


def test_includes_are_found_beside_the_world_and_on_the_resource_path(tmp_path, monkeypatch):
    for folder in (tmp_path / "models/near", tmp_path / "else where/far"):
        folder.mkdir(parents=True)
        (folder / "model.config").write_text('<model><sdf version="1.9">cube.sdf</sdf></model>')
        (folder / "cube.sdf").write_text(f'<sdf><model name="cube"><pose>0 7 0 0 0 0</pose>{CUBE}</model></sdf>')
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(tmp_path / "else where"))
    near = "<include><uri>model://near</uri></include>"
    far = "<include><uri> model://far </uri><name>far</name><pose>0 2 0 0 0 0</pose></include>"
    assert centres(write_world(tmp_path, near, far)) == [[1, 7, 0], [1, 2, 0]]


def test_what_is_left_out_is_said(tmp_path):
    remote = "<include><uri>https://example.org/models/Shelf</uri></include>"
    mesh = f'<model name="statue">{link("<mesh><uri>statue.dae</uri></mesh>")}</model>'
    world = read_sdf(write_world(tmp_path, remote, "<include><uri>model://gone</uri></include>", mesh))
    assert not world.shapes
    assert all(name in sentence for name, sentence in zip(("Shelf", "gone", "statue"), world.left_out, strict=True))


def test_an_actor_keeps_to_its_script(tmp_path):
    points = "".join(f"<waypoint><time>{t}</time><pose>{x} 0 1 0 0 0</pose></waypoint>" for t, x in ((4, 8), (0, 0)))
    actor = f'<actor name="a"><pose>0 1 0 0 0 0</pose><script><trajectory>{points}</trajectory></script></actor>'
    simulator = Simulator(load_world(write_world(tmp_path, actor)))
    simulator.step(5)
    assert simulator.people[0].position == pytest.approx([2, 1])


def test_a_model_that_walks_is_a_person_and_no_obstacle(tmp_path):
    walk = "<cps:walk><cps:speed>2</cps:speed><cps:trigger>1 2 3</cps:trigger><cps:point>4 1</cps:point></cps:walk>"
    world = read_sdf(write_world(tmp_path, f'<model name="w"><pose>1 1 0 0 0 0</pose>{walk}{CUBE}</model>'))
    (person,) = world.people
    assert not world.shapes and (person.route.tolist(), person.speed, person.trigger) == (
        [[1, 1], [4, 1]],
        2,
        (1, 2, 3),
    )


@pytest.mark.parametrize("untidy", ["<!-- run: gz sim --verbose -->", '<gui gz:type="x"><gz:note>a</gz:note></gui>'])
def test_what_gazebo_forgives_is_forgiven(tmp_path, untidy):
    assert centres(write_world(tmp_path, untidy, WALL)) == [[3.1, 0, 1]] * 2


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_world_saved_on_windows(tmp_path, encoding):
    file = write_world(tmp_path, WALL)
    file.write_text(file.read_text(), encoding=encoding, newline="\r\n")
    assert centres(file) == [[3.1, 0, 1]] * 2


@pytest.mark.parametrize(
    ("element", "message"),
    [
        (box("b", "1,5 1 1", "0 0 0 0 0 0"), "<size> of <box> must be 3 numbers, not '1,5 1 1'"),
        (box("b", "1 -1 1", "0 0 0 0 0 0"), "negative size"),
        (f"<model>{link('<plane><normal>1 0 0</normal><size>-9 9</size></plane>')}</model>", "negative size"),
        (box("b", "1 1 1", "0 0 nan 0 0 0"), "<pose> of link 'link' must be 6 numbers"),
        (box("b", "1 1 1", "1e300 0 0 0 0 0"), "must lie within"),
        (box("b", "1 1 1", "0 0 0 0 0 0").replace("size", "szie"), "did you mean 'size'"),
        (box("b", "1 1 1", "0 0 0 0 0 0").replace("box", "bxo"), "did you mean 'box'"),
        (box("b", "1 1 1", "0 0 0 0 0 0").replace("pose", "Pose"), "did you mean 'pose'"),
        (box("b", "1 1 1", "0 0 0 0 0 0").replace("collision", "colision"), "did you mean 'collision'"),
        ('<model name="m"><pose relative_to="m"/></model>', "relative to itself"),
        ('<model name="m"><pose relative_to="x"/></model>', "'x', which does not exist"),
        ('<model name="m"><cps:walk><cps:sped>1</cps:sped></cps:walk></model>', "did you mean 'speed'"),
        ('<model name="m"><include><uri>loop.sdf</uri></include></model>', "nested more than 32 deep"),
        ("<model>", "not valid XML"),
    ],
)
def test_faults_are_named(tmp_path, element, message):
    (tmp_path / "loop.sdf").write_text('<sdf><model name="m"><include><uri>loop.sdf</uri></include></model></sdf>')
    with pytest.raises(InputError, match=message):
        read_sdf(write_world(tmp_path, element))


def test_includes_that_multiply_are_refused(tmp_path):
    for level in range(12):
        includes = f"<include><uri>{level + 1}.sdf</uri></include>" * 10
        (tmp_path / f"{level}.sdf").write_text(f'<sdf><model name="m">{includes}</model></sdf>')
    with pytest.raises(InputError, match="more than 10,000 includes"):
        read_sdf(tmp_path / "0.sdf")


def test_other_peoples_worlds(shared):
    worlds = {file.stem: load_world(file) for file in (shared / "data/worlds").glob("*.[sw]*")}
    assert len(worlds["tb4_maze"].footprints()) == 40 and not worlds["tb4_maze"].left_out
    assert len(worlds["barn_world_0"].footprints()) == 209
    assert len(worlds["gz_actor"].people) == 2
    assert len(worlds["turtlebot3_house"].footprints()) > 50 and "mesh" in worlds["turtlebot3_house"].left_out[0]
    assert not len(worlds["nav2_warehouse"].footprints()) and "remote" in worlds["nav2_warehouse"].left_out[0]
