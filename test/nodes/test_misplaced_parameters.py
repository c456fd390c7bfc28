"""A name that a node does not know ends it, unless the name may be meant for another node."""

import json
import os
import subprocess
import sys

import pytest
from support.ros import bench

from cps_positioning.errors import InputError
from cps_positioning.nodes.launch.arguments import STAMPED
from cps_positioning.nodes.runtime.base import Node
from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.nodes.runtime.parameter_files import Section
from cps_positioning.resources import share_directory


def start(folder, path, file="", options=()):
    """The settings and the warnings of a node that has the parameters of ours, and does none of its work."""
    namespace, _, name = path.rpartition("/")
    warnings = []

    class Idle(Node):
        NAME, SETTINGS = name, node_class(name).SETTINGS

        def get_logger(self):
            logger = super().get_logger()
            logger.warning = warnings.append
            return logger

    (folder / "mine.yaml").write_text(file, encoding="utf-8")
    with bench(folder, [*(["--params-file", str(folder / "mine.yaml")] if file else []), *options]) as ros:
        return ros.host.adopt(Idle(namespace=namespace or None)).settings, warnings


@pytest.mark.parametrize(
    ("path", "heading"),
    [
        ("dwv_planner", "dwv_planner"),
        ("dwv_planner", "/dwv_planner"),
        ("dwv_planner", "/**/dwv_planner"),
        ("child1/dwv_planner", "/*/dwv_planner"),
        ("child1/dwv_planner", "child1:\n  dwv_planner"),
    ],
)
def test_max_speed_directly_under_the_planner_suggests_its_group(tmp_path, path, heading):
    with pytest.raises(InputError, match=r"unknown parameter 'max_speed'; did you mean 'robot\.max_speed'"):
        start(tmp_path, path, f"{heading}:\n    ros__parameters:\n      max_speed: 0.2")


@pytest.mark.parametrize("option", ["max_speed:=0.2", "dwv_planner:max_speed:=0.2"])
def test_so_does_the_command_line(tmp_path, option):
    with pytest.raises(InputError, match=r"robot\.max_speed"):
        start(tmp_path, "dwv_planner", options=["-p", option])


@pytest.mark.parametrize("name", NODES)
def test_every_node_refuses_a_name_that_is_like_none(tmp_path, name):
    with pytest.raises(InputError, match=f"/{name}: unknown parameter 'qqq'"):
        start(tmp_path, name, f"/**/{name}: {{ros__parameters: {{qqq: 1}}}}")


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("dwv_planner", "robot: {goal_tolerance: 0.1}", "did you mean 'goal_tolerance'"),
        ("dwv_planner", "robto.max_speed: 0.1", "did you mean 'robot.max_speed'"),
        ("total_station", "port: /dev/x", "did you mean 'instrument.port' or 'inclinometer.port'"),
        ("watchdog", "leg_length: 4.0", "not a parameter of this node, but of coordinator"),
    ],
)
def test_a_misplaced_name_is_told_where_it_belongs(tmp_path, name, values, words):
    with pytest.raises(InputError, match=words):
        start(tmp_path, name, f"{name}: {{ros__parameters: {{{values}}}}}")


def test_a_shared_section_may_hold_the_names_of_other_nodes_and_ros_has_its_own(tmp_path):
    file = """
/**: {ros__parameters: {leg_length: 4.0, enable_infra1: false, max_speed: 0.3, robot: {radius: 0.2}}}
/**/dwv_planner:
  ros__parameters:
    use_sim_time: true
    start_type_description_service: false
    qos_overrides: {/scan: {subscription: {depth: 5}}}
/child2/dwv_planner: {ros__parameters: {qqq: 1}}
"""
    settings, warnings = start(tmp_path, "child1/dwv_planner", file)
    assert settings.robot.radius == 0.2 and len(warnings) == 2
    assert "'enable_infra1'" in warnings[0] and "this node's is 'robot.max_speed'" in warnings[1]
    with pytest.raises(InputError, match=r"robot\.max_speed"):
        start(tmp_path, "child1/dwv_planner", file + "/child1/dwv_planner: {ros__parameters: {max_speed: 0.2}}")


@pytest.mark.parametrize("heading", ["dwv_planner", "/**/dwv_planer"])
def test_a_heading_that_just_misses_the_node_is_pointed_out(tmp_path, heading):
    _, warnings = start(tmp_path, "child1/dwv_planner", f"{heading}: {{ros__parameters: {{robot.max_speed: 0.2}}}}")
    assert len(warnings) == 1 and "use '/**/dwv_planner'" in warnings[0]


@pytest.mark.parametrize(
    "heading", ["/**", "/*", "/*/*", "/a/**", "/**/watchdog", "/*/*/watchdog", "a/watchdog", "/b/*"]
)
def test_a_heading_reaches_the_nodes_that_rcl_gives_it_to(tmp_path, heading):
    settings, _ = start(tmp_path, "a/watchdog", f"{heading}: {{ros__parameters: {{timeout: 1.0}}}}")
    assert Section(heading, {}).reaches("/a/watchdog") == (settings.timeout == 1.0)


def test_the_launch_argument_stamped_reaches_every_node_that_has_the_parameter():
    assert {name for name in NODES if hasattr(node_class(name).SETTINGS(), "stamped")} == STAMPED.keys() & {*NODES}


def test_a_robots_node_loads_no_simulator_for_an_sdf_map_or_for_another_nodes_parameter(tmp_path):
    shared = {"map_file": str(share_directory() / "worlds/corridor.sdf"), "scan_timeout": 1.0}
    (file := tmp_path / "shared.yaml").write_text(json.dumps({"/**": {"ros__parameters": shared}}))
    program = f"""
import pathlib, sys
from support.ros import bench
with bench(pathlib.Path({str(tmp_path)!r}), ["--ros-args", "--params-file", {str(file)!r}]) as ros:
    assert ros.add("coordinator").settings.map_file
assert not [name for name in sys.modules if name.startswith("cps_positioning.simulation")]
"""
    path = os.pathsep.join(filter(None, sys.path))
    subprocess.run([sys.executable, "-c", program], check=True, env={**os.environ, "PYTHONPATH": path})
