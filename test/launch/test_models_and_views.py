"""What can be checked of urdf/, the RViz views and package.xml with no ROS installed."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xacro
import yaml

from cps_positioning.nodes.convert.urdf import read_mounts
from cps_positioning.nodes.launch.arguments import ARGUMENTS, CHOICES
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.robots.vehicle import INSTRUMENT_HEIGHT, PRISM_HEIGHT
from cps_positioning.simulation.sensors.optical import DepthCamera, Laser

ROOT = Path(__file__).resolve().parents[2]


def urdf(model, **arguments):
    return xacro.process_file(str(ROOT / f"urdf/{model}.urdf.xacro"), mappings=arguments).toxml()


@pytest.mark.parametrize("model", CHOICES["model"])
def test_inertias_are_those_of_real_bodies_and_the_robot_stands(model):
    text = urdf(model, gazebo="true")
    mounts, masses = read_mounts(text), {}
    for link in ElementTree.fromstring(text).iterfind("link[inertial]"):
        least, middle, most = sorted(float(link.find("inertial/inertia").get(axis)) for axis in ("ixx", "iyy", "izz"))
        assert least > 0 and least + middle >= most
        masses[link.get("name")] = float(link.find("inertial/mass").get("value"))
    x, y, z = np.average([mounts[name].position for name in masses], axis=0, weights=list(masses.values()))
    assert abs(y) < 0.005
    if model != "cleaner":  # between the axle and the rear caster, even when speeding up at 2 m/s^2
        assert -0.15 + z * 2 / 9.81 < x < -0.02


def test_mounts_are_the_embedded_simulators():
    parent, child, turtlebot = (read_mounts(urdf(model)) for model in ("parent", "child", "turtlebot2"))
    assert parent["total_station"].position == pytest.approx([0, 0, INSTRUMENT_HEIGHT])
    assert parent["laser"].position == pytest.approx(Laser().mount.position)
    assert child["prism"].position == pytest.approx([0, 0, PRISM_HEIGHT])
    cubes = np.array([child[f"cube_{number}"].position[:2] @ (1, 1j) for number in range(Rig().ring_cubes)])
    assert cubes == pytest.approx(Rig().ring_radius * np.exp(1j * np.radians(np.arange(0, 360, 60))))
    optical, simulated = turtlebot["left_camera_depth_optical_frame"], DepthCamera(y=0.06, yaw=0.7).mount
    assert optical.position == pytest.approx(simulated.position)
    assert optical.rotation == pytest.approx(simulated.rotation)


@pytest.mark.parametrize("model", CHOICES["model"])
def test_gazebos_topics_and_frames_carry_the_prefix(model):
    assert "<gazebo" not in urdf(model)
    robot = ElementTree.fromstring(urdf(model, gazebo="true", prefix="a/"))
    names = {one.text for one in robot.iter() if re.search(r"(topic|frame|frame_id)$", one.tag)}
    assert {"/a/scan", "/a/odom", "/a/cmd_vel", "/a/ground_truth", "a/odom", "a/base_link", "a/laser"} <= names
    assert {name for name in names if not name.lstrip("/").startswith("a/")} == {"/tf", "map"}


@pytest.mark.parametrize("model", CHOICES["model"])
def test_base_footprint_lies_on_base_link_and_below_it(model):
    footprint = read_mounts(urdf(model))["base_footprint"]
    assert not footprint.position.any() and footprint.rotation == pytest.approx(np.eye(3))
    assert ElementTree.fromstring(urdf(model)).find("joint/child[@link='base_link']") is None
    assert "base_footprint" not in read_mounts(urdf(model, base_footprint="false"))


@pytest.mark.parametrize("view", ["team", "turtlebot2"])
def test_rviz_shows_topics_that_the_nodes_have(view):
    text = (ROOT / f"config/rviz/{view}.rviz").read_text()
    tools = {tool["Class"]: tool.get("Topic") for tool in yaml.safe_load(text)["Visualization Manager"]["Tools"]}
    assert tools["rviz_default_plugins/SetGoal"] == {"Value": "goal_pose"}
    source = "".join(file.read_text() for file in (ROOT / "cps_positioning/nodes").rglob("*.py"))
    topics = {re.sub(r"^(parent|child\d)?/", "", topic) for topic in re.findall(r"Value: ([\w/]+)", text)}
    assert {topic for topic in topics if f'{topic}"' not in source} <= {"plan", "local_costmap/costmap"}


def test_package_xml_names_everything_that_is_imported():
    keys = {one.text for one in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    spelt = {"PIL": "pil", "rosbags": "rosbags-pip", "tf2_ros": "tf2_ros_py", "markupsafe": "jinja2"}
    spelt |= {"backports": "rosbags-pip", "compression": "rosbags-pip"}  # zstd comes with rosbags, or with Python 3.14
    imported = set()
    for file in [*(ROOT / "cps_positioning").rglob("*.py"), *(ROOT / "launch").glob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).partition(".")[0])
    outside = {spelt.get(name, name) for name in imported - sys.stdlib_module_names - {"cps_positioning", "geocompy"}}
    assert not {name for name in outside if name not in keys and f"python3-{name}" not in keys}


def test_every_launch_argument_is_documented():
    manual = (ROOT / "docs/launch.md").read_text(encoding="utf-8")
    assert not [name for name in ARGUMENTS if f"`{name}`" not in manual]
