"""The launch files, from an install space, on the embedded simulator and the serial emulators."""

import json

import pytest
from support.launching import PATIENCE, ROOT, interrupt, is_alive, probing

pytestmark = pytest.mark.workspace
SHORT_TRIP = {"start": "3,1.3,0", "goal": "7,1.3"}


def test_every_executable_is_installed_and_runs(programs):
    from cps_positioning.nodes.runtime.catalogue import NODES

    assert programs.start("ros2", "pkg", "executables", "cps_positioning").wait(PATIENCE) == 0
    assert {*NODES, "cps"} <= set(programs.log.split())
    assert programs.start("ros2", "run", "cps_positioning", "cps", "run", "--list").wait(PATIENCE) == 0
    assert "office_loop" in programs.log


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("simulator", {"goal": "12,0"}, "the goal (12, 0) is in a wall"),
        ("simulator", {"scenaro": "corner_a"}, "did you mean 'scenario'"),
        ("team", {"children": "1"}, "'children' must be a number from 2"),
        ("child", {"params_file": "gone.yaml", "drivers": "false"}, "gone.yaml: no such file"),
        ("turtlebot2", {"cameras": "true"}, "needs camera_serials"),
    ],
)
def test_a_fault_is_named_before_anything_starts(programs, name, arguments, message):
    assert programs.launch(name, **arguments).wait(PATIENCE) == 1
    assert message in programs.log and "process started" not in programs.log


def test_a_team_of_four_drives_and_its_recording_replays(programs):
    from rosbags.rosbag2 import Reader

    metrics = programs.simulate("simulator", children=3, record="true", real_time_factor=0, **SHORT_TRIP)
    assert metrics["completed"] and metrics["contacts"] == 0 and metrics["final_error_m"] < 0.03
    recording = programs.folder / "run/recording"
    with Reader(recording) as bag:
        assert all(bag.topics[name].msgcount for name in ("/map", "/tf", "/tf_static", "/child3/prism", "/parent/scan"))
    assert [file.read_bytes()[:5] for file in recording.glob("*.mcap")] == [b"\x89MCAP"]
    replay = ("cps", "replay", str(recording), "--topic", "/parent/scan", "--out", "replay")
    assert programs.start("ros2", "run", "cps_positioning", *replay).wait(PATIENCE) == 0, programs.log
    assert len((programs.folder / "replay/blind_spots.csv").read_text().splitlines()) > 1


@pytest.mark.parametrize("nav2", ["false", pytest.param("true", marks=pytest.mark.nav2)])
def test_hardware_launch_files_against_the_serial_emulators(programs, nav2):
    """Each file is launched by itself, as on its own robot, with its shipped parameters."""
    import tf2_ros
    from diagnostic_msgs.msg import DiagnosticStatus
    from rclpy.time import Time

    from cps_positioning.nodes.runtime.base import LATCHED

    ports, run = programs.folder / "ports", programs.folder / "run"
    settings = [f"port_directory:={ports}", f"run_directory:={run}", "goal:=[7.0,1.3]", "use_sim_time:=true"]
    options = [word for setting in settings for word in ("-p", setting)]
    executable = ("ros2", "run", "cps_positioning", "simulator")
    simulator = programs.start(*executable, "--ros-args", *options, "-r", "/tf_static:=/unused")
    shared = {"drivers": "false", "use_sim_time": "true"}
    devices = {"total_station_port": ports / "total_station", "inclinometer_port": ports / "inclinometer"}
    launches = [
        programs.launch("parent", **devices, **shared),
        programs.launch("child", namespace="child1", **shared),
        programs.launch("child", namespace="child2", nav2=nav2, **shared),
        programs.launch("team", use_sim_time="true", run_directory=run),
    ]
    with probing(programs) as probe:
        probe.watch(DiagnosticStatus, "mission", LATCHED)
        probe.wait(lambda: "mission" in probe.latest and probe.latest["mission"].name in ("arrived", "failed"))
        assert probe.latest["mission"].name == "arrived", programs.log
        frames = tf2_ros.Buffer()
        tf2_ros.TransformListener(frames, probe.node)
        probe.wait(lambda: frames.can_transform("parent/total_station", "child2/prism", Time()))
        place = frames.lookup_transform("map", "parent/total_station", Time()).transform.translation
        assert (place.x, place.y) == pytest.approx((7, 1.3), abs=0.3)
        if nav2 == "true":
            send_with_nav2(probe, "child2", (1.3, 4.0))
    for process in (simulator, *launches):
        interrupt(process)
        process.wait(PATIENCE)
    assert not any(map(is_alive, launches))
    assert json.loads((run / "metrics.json").read_text())["final_error_m"] < 0.03


def send_with_nav2(probe, robot, place):
    """CPS stands in for AMCL: the robot truly gets to a place on the map."""
    from geometry_msgs.msg import PoseStamped
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionClient

    from cps_positioning.nodes.convert.messages import from_pose, to_header, to_pose

    probe.watch(PoseStamped, f"{robot}/true_pose")
    client = ActionClient(probe.node, NavigateToPose, f"{robot}/navigate_to_pose")
    probe.wait(client.server_is_ready)
    goal = NavigateToPose.Goal(pose=PoseStamped(header=to_header(0, "map"), pose=to_pose((*place, 1.57))))
    probe.wait((accepted := client.send_goal_async(goal)).done)
    probe.wait((ended := accepted.result().get_result_async()).done)
    assert from_pose(probe.latest[f"{robot}/true_pose"].pose)[:2] == pytest.approx(place, abs=0.3), ended.result()
    client.destroy()


def test_drivers_are_given_their_ports_frames_and_topics(programs):
    """Each driver is stood in for by a script that prints its command line and its parameters."""
    prefix = programs.folder / "drivers"
    drivers = {
        "kobuki_node": "kobuki_ros_node",
        "urg_node": "urg_node_driver",
        "realsense2_camera": "realsense2_camera_node",
    }
    for package, name in drivers.items():
        script = '#!/bin/sh\necho "$@"\nfor word; do test -f "$word" && cat "$word"; done\necho told\n'
        for file in (prefix / "lib" / package / name, prefix / "share/ament_index/resource_index/packages" / package):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(script)
            file.chmod(0o755)
    programs.environment["AMENT_PREFIX_PATH"] = f"{prefix}:{programs.environment['AMENT_PREFIX_PATH']}"
    ports = {"base_port": prefix / "base", "laser_port": prefix / "laser"}
    programs.launch("turtlebot2", namespace="tb", cameras="true", camera_serials="012,345", **ports)
    with probing(programs) as probe:
        probe.wait(lambda: programs.log.count("] told") == 4)
    told = (f"device_port: {prefix}/base", "base_frame: tb/base_link", "commands/velocity:=cmd_vel", "serial_no: _012")
    assert all(text in programs.log for text in (*told, "laser_frame_id: tb/laser", "camera_name: tb/right_camera"))


def test_a_turtlebot2_passes_a_junction_with_its_cameras(programs):
    metrics = programs.simulate("simulator", scenario="corner_a", cameras="true", real_time_factor=0)
    assert metrics["completed"] and metrics["contacts"] == 0


@pytest.mark.nav2
def test_a_turtlebot2_passes_a_junction_under_nav2(programs):
    metrics = programs.simulate("simulator", scenario="corner_a", nav2="true")
    assert metrics["completed"] and metrics["contacts"] == 0
    assert "blind_spot_layer" in programs.log and "Begin navigating" in programs.log


def test_every_launch_file_lists_its_arguments(programs):
    for file in (ROOT / "launch").glob("*.launch.py"):
        assert programs.start("ros2", "launch", "-s", "cps_positioning", file.name).wait(PATIENCE) == 0
    assert "'headless'" in programs.log and "no description given" not in programs.log


def test_a_working_mission_is_launched_by_its_scenario(programs):
    metrics = programs.simulate("simulator", scenario="landmark_tour", real_time_factor=0)
    assert metrics["completed"] and metrics["distance_m"] > 40
