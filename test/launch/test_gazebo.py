"""Worlds, models and missions in Gazebo. CPS_GZ_ARGS holds options for its server, such as another render engine."""

import math
import os
import shlex

import numpy as np
import pytest
from support.launching import PATIENCE, ROOT, probing
from support.worlds import box, link, write_world

from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import load_world
from cps_positioning.nodes.launch.arguments import CHOICES
from cps_positioning.planning.robot import Robot
from cps_positioning.simulation.gazebo.scene import write_scene
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

pytestmark = pytest.mark.gazebo
OPTIONS = os.environ.get("CPS_GZ_ARGS", "--headless-rendering")
SERVER = ("gz", "sim", "-s", "-r", *shlex.split(OPTIONS))
GROUND = f'<model name="ground">{link("<plane><normal>0 0 1</normal><size>99 99</size></plane>")}</model>'


@pytest.mark.parametrize("world", sorted(file.name for file in (ROOT / "worlds").glob("*.sdf")))
def test_every_world_loads(programs, world):
    assert programs.start(*SERVER, "--iterations", "10", str(ROOT / "worlds" / world)).wait(PATIENCE) == 0
    assert "Err" not in programs.log, programs.log


def test_every_model_stands_senses_drives_straight_and_turns(programs):
    from geometry_msgs.msg import Twist, Vector3
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import CameraInfo, Image, LaserScan

    from cps_positioning.nodes.convert.messages import from_pose, seconds

    parts = (GROUND, box("wall", "0.2 40 2", "3.1 0 1 0 0 0"), box("post", "0.1 0.1 2", "0.5 6.6 1 0 0 0"))
    source = write_world(programs.folder, *(part.replace("<link", "<static>true</static><link") for part in parts))
    simulator, models = (
        Simulator(load_world(source), 0, SimulatorParameters(unevenness=0, flawless=True)),
        CHOICES["model"],
    )
    for lane, model in enumerate(models):
        simulator.add_robot(model, (0, 1.5 * lane, 0), Robot(radius=0.3) if model == "cleaner" else Robot(), model)
    simulator.add_person(Person("someone", np.array([[1.0, -1.5]])))
    world, bridge = write_scene(simulator, source, programs.folder)
    programs.start(*SERVER, str(world))
    programs.start("ros2", "run", "ros_gz_bridge", "parameter_bridge", "--ros-args", "-p", f"config_file:={bridge}")

    with probing(programs) as probe:
        topics = {f"{model}/{name}": Odometry for model in models for name in ("odom", "ground_truth")}
        topics.update({f"{model}/scan": LaserScan for model in models})
        camera = "turtlebot2/left_camera/depth/"
        topics.update({f"{camera}image_raw": Image, f"{camera}camera_info": CameraInfo})
        for topic, kind in topics.items():
            probe.watch(kind, topic)
        commands = [probe.node.create_publisher(Twist, f"{model}/cmd_vel", 1) for model in models]
        probe.wait(lambda: probe.latest.keys() == topics.keys() and all(c.get_subscription_count() for c in commands))

        def poses(topic):
            return np.array([from_pose(probe.latest[f"{model}/{topic}"].pose.pose) for model in models])

        def stand():
            """Until every robot has reported standing for a second."""
            since = {}

            def stood(topic):
                message = probe.latest[topic]
                now, twist = seconds(message.header.stamp), message.twist.twist
                if topic not in since or abs(twist.linear.x) + abs(twist.angular.z) > 1e-3:
                    since[topic] = now
                return now > since[topic] + 1

            probe.wait(lambda: min(stood(topic) for topic, kind in topics.items() if kind is Odometry))

        def drive(speed, turn_rate, axis):
            """How far each robot has truly moved, once all have covered a metre or a radian along `axis`."""
            for publisher in commands:
                publisher.publish(Twist(linear=Vector3(x=speed), angular=Vector3(z=turn_rate)))
            probe.wait(lambda: (poses("ground_truth") - starts)[:, axis].min() > 1)
            for publisher in commands:
                publisher.publish(Twist())
            stand()
            return poses("ground_truth") - starts

        stand()
        starts, zeros = np.array([simulator.true_pose(model) for model in models]), poses("odom")
        assert poses("ground_truth") == pytest.approx(starts, abs=0.001)
        for model in models:
            pose = probe.latest[f"{model}/ground_truth"].pose.pose
            assert (pose.position.z, pose.orientation.x, pose.orientation.y) == pytest.approx((0, 0, 0), abs=0.001)
        check_lasers(simulator, {model: probe.latest[f"{model}/scan"] for model in models})
        check_camera(simulator, probe.latest[f"{camera}image_raw"], probe.latest[f"{camera}camera_info"])

        assert abs(drive(0.4, 0.0, axis=0)[:, 1:]).max() < 0.01
        moved = drive(0.0, 0.7, axis=2)
        assert poses("odom") - zeros == pytest.approx(moved, abs=0.03)


def check_lasers(simulator, scans):
    """Gazebo's ranges are those of the same scene, ray-cast: walls, a post, legs and other robots."""
    for model, scan in scans.items():
        assert scan.header.frame_id == f"{model}/laser"
        seen, expected = np.array(scan.ranges), simulator.scan(model).ranges
        if model == "cleaner":
            bearings = (scan.angle_min + scan.angle_increment * np.arange(len(seen)))[np.isfinite(seen)]
            assert np.median(bearings) == pytest.approx(math.atan2(0.6, 0.5), abs=0.05)
        else:
            assert np.isclose(seen, expected, atol=0.06).mean() > 0.97, model


def check_camera(simulator, image, info):
    from cps_positioning.formats.recordings.messages import depth_from
    from cps_positioning.simulation.sensors.optical import DepthCamera

    expected = simulator.depth("turtlebot2", DepthCamera(y=0.06, yaw=0.7, noise=0))
    seen = depth_from(image, info, expected.mount)
    assert image.header.frame_id == "turtlebot2/left_camera_depth_optical_frame"
    assert (seen.fx, seen.cx) == pytest.approx((expected.fx, expected.cx), abs=0.6)
    known = np.isfinite(expected.depth)
    assert np.isclose(seen.depth[known], expected.depth[known], rtol=0.05).mean() > 0.9


@pytest.mark.parametrize("nav2", ["false", pytest.param("true", marks=pytest.mark.nav2)])
def test_a_turtlebot2_passes_a_junction_where_someone_steps_out(programs, nav2):
    metrics = programs.simulate("gazebo", scenario="corner_a", nav2=nav2, headless="true", gz_args=OPTIONS)
    assert metrics["completed"] and metrics["contacts"] == 0


def test_the_team_completes_the_office_mission(programs):
    metrics = programs.simulate("gazebo", scenario="office_loop", headless="true", gz_args=OPTIONS)
    assert metrics["completed"] and metrics["contacts"] == 0 and metrics["distance_m"] > 40
    assert metrics["final_error_m"] < 0.002 * metrics["distance_m"]
