"""What the launch files would start, and with which parameters. launch evaluates them, but no process runs."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

pytest.importorskip("launch_ros")

from launch.actions import ExecuteLocal

from cps_positioning.nodes.convert.urdf import read_mounts
from cps_positioning.nodes.launch.descriptions import include
from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.nodes.runtime.parameter_files import sections_of
from cps_positioning.resources import share_directory
from launch import LaunchDescription, LaunchService

CAMERAS = {"cameras": "true", "camera_serials": "012,345"}


@pytest.fixture
def launched(monkeypatch, tmp_path):
    """Launches a file, and returns each node's parameters by its full name, as text."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "cps_positioning").touch()
    (tmp_path / "share/cps_positioning").symlink_to(share_directory())
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setattr("launch_ros.substitutions.ExecutableInPackage.perform", lambda *_: "executable")
    monkeypatch.setattr("cps_positioning.planning.navigator.Navigator.warm_up", lambda *_, **__: None)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    nodes = {}

    def record(process, context):
        process.prepare(context)
        command = process.process_details["cmd"]
        rules = dict(word.split(":=", 1) for word in command if word.startswith("__"))
        namespace, name, sections = rules.get("__ns", "").rstrip("/"), rules.get("__node"), sections_of(command)
        inner = {"controller_server": "local_costmap", "planner_server": "global_costmap"}.get(name)
        for each in (f"{namespace}/{name}", *([f"{namespace}/{inner}/{inner}"] if inner else [])):
            nodes[each] = {key: value for one in sections if one.reaches(each) for key, value in one.values.items()}

    monkeypatch.setattr(ExecuteLocal, "execute", record)

    def launch(name, file=None, **arguments):
        if file:
            (tmp_path / "mine.yaml").write_text(file, encoding="utf-8")
            arguments["params_file"] = tmp_path / "mine.yaml"
        nodes.clear()
        service = LaunchService()
        service.include_launch_description(LaunchDescription([include(name, **arguments)]))
        return dict(nodes) if service.run() == 0 else None

    return launch


@pytest.mark.ros
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("parent", {"children": 3, "nav2": "true"}),
        ("child", {}),
        ("turtlebot2", {**CAMERAS, "nav2": "true", "record": "true", "planner": "dwa"}),
        *(
            ("team", {"mission": mission, "children": 2, "map": "floor.yaml"})
            for mission in ("leapfrog", "touch_mapping", "floor_cleaning", "landmark_tour")
        ),
        *(
            ("simulator", {"scenario": scenario})
            for scenario in ("office_loop", "corner_a", "touch_mapping", "floor_cleaning", "landmark_tour")
        ),
    ],
)
def test_our_nodes_know_every_parameter_and_one_switch_stamps_them_all(launched, name, arguments):
    ours = {
        path: given for path, given in launched(name, stamped="true", **arguments).items() if Path(path).name in NODES
    }
    assert ours
    for path, given in ours.items():
        known = {name for name, _, _ in node_class(Path(path).name).SETTINGS().described()}
        assert given.keys() <= {*known, "use_sim_time"}, path
        assert given.get("stamped") == ("true" if "stamped" in known else None), path


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ({}, None),
        ({"stamped": "true"}, "true"),
        ({"file": "/**: {ros__parameters: {stamped: true}}"}, "true"),
        ({"file": "/tb/dwv_planner: {ros__parameters: {stamped: true}}"}, "true"),
        ({"file": "/other/watchdog: {ros__parameters: {stamped: true}}"}, None),
        ({"file": "/**: {ros__parameters: {stamped: true}}", "stamped": "false"}, "false"),
    ],
)
def test_nav2_is_stamped_whenever_our_nodes_are(launched, how, expected):
    nodes = launched("turtlebot2", namespace="tb", nav2="true", drivers="false", **how)
    assert {nodes[f"/tb/{name}"].get("stamped") for name in ("dwv_planner", "watchdog")} == {expected}
    assert {nodes[f"/tb/{name}_server"].get("enable_stamped_cmd_vel") for name in ("controller", "behavior")} == {
        expected
    }


def test_costmaps_read_their_own_robots_filtered_scan_and_wait_for_its_pose(launched):
    nodes = launched("child", namespace="child2", nav2="true")
    for name in ("local_costmap", "global_costmap"):
        costmap = nodes[f"/child2/{name}/{name}"]
        assert costmap["obstacle_layer.scan.topic"] == "/child2/scan_filtered"
        assert re.fullmatch(r"\d{9,}\.0", costmap["initial_transform_timeout"])  # Nav2 takes no integer here


def test_a_port_comes_from_the_argument_or_a_file_or_the_devices_identity(launched, monkeypatch):
    def ports(**how):
        nodes = launched("parent", **how)
        return nodes["/parent/kobuki_ros_node"]["device_port"], nodes["/parent/urg_node_driver"]["serial_port"]

    monkeypatch.setattr(
        "os.path.exists", lambda path, exists=Path.exists: "/dev/" not in str(path) and exists(Path(path))
    )
    assert ports() == ("/dev/kobuki", "/dev/hokuyo")
    laser = SimpleNamespace(device="/dev/ttyACM1", vid=0x15D1, pid=0, serial_number=None)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [laser])
    assert ports(base_port="/dev/ttyUSB2") == ("/dev/ttyUSB2", "/dev/ttyACM1")
    file = "/**/urg_node_driver: {ros__parameters: {serial_port: /dev/mine}}"
    assert ports(file=file)[1] == "/dev/mine" and ports(file=file, laser_port="/dev/ttyACM0")[1] == "/dev/ttyACM0"


@pytest.mark.parametrize(
    ("name", "arguments", "published"),
    [
        ("turtlebot2", {}, True),
        ("turtlebot2", {"drivers": "false"}, False),
        ("turtlebot2", {"drivers": "false", "base_footprint": "true"}, True),
        ("simulator", {"scenario": "corner_a"}, True),
    ],
)
def test_base_footprint_is_published_unless_another_base_may_own_it(launched, name, arguments, published):
    description = launched(name, **arguments)["/robot_state_publisher"]["robot_description"]
    assert ("base_footprint" in read_mounts(description)) == published


def test_cameras_send_depth_only_and_a_file_may_change_their_profile(launched):
    file = "/**/left_camera: {ros__parameters: {depth_module.depth_profile: 424x240x6}}"
    nodes = launched("turtlebot2", file, **CAMERAS)
    left, right = nodes["/left_camera"], nodes["/right_camera"]
    assert [camera["depth_module.depth_profile"] for camera in (left, right)] == ["424x240x6", "480x270x15"]
    assert left["enable_infra1"] == right["enable_infra2"] == right["enable_color"] == "false"
    assert "enable_color" not in nodes["/dwv_planner"]


@pytest.mark.parametrize("folder", ["/data", "$(var mission)"])
def test_a_file_beyond_ascii_is_launched_in_an_ascii_locale(launched, monkeypatch, folder):
    monkeypatch.setattr("locale.getpreferredencoding", lambda *_: "ANSI_X3.4-1968")
    nodes = launched("team", f"# Büro\n/fusion: {{ros__parameters: {{calibration_file: {folder}/校正.yaml}}}}")
    assert nodes["/fusion"]["calibration_file"] == folder.replace("$(var mission)", "leapfrog") + "/校正.yaml"


def test_a_run_directory_may_have_any_name(launched, tmp_path):
    nodes = launched("simulator", run_directory=tmp_path / "Büro")
    assert nodes["/parent/total_station"]["instrument.port"] == str(tmp_path / "Büro/ports/total_station")


def test_gazebo_refuses_stamped_velocities(launched):
    assert launched("gazebo", scenario="corner_a")["/robot_state_publisher"]
    assert launched("gazebo", scenario="corner_a", stamped="true") is None
