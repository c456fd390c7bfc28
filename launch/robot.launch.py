"""What runs on every robot: its drivers, its description, the planner and the watchdog."""

import os

import xacro
from launch.logging import get_logger

from cps_positioning.instruments.ports import HOKUYO, KOBUKI
from cps_positioning.nodes.launch.arguments import OF_A_ROBOT
from cps_positioning.nodes.launch.descriptions import Arguments, describe, include, node
from cps_positioning.nodes.runtime.parameter_files import value_for
from cps_positioning.resources import share_directory

CAMERAS = ("left_camera", "right_camera")


def port(arguments, argument, driver, parameter, device):
    """As the argument or the parameter files say, or else where the device is."""
    if arguments[argument] or value_for(f"/{arguments.prefix}{driver}", parameter, arguments.files):
        return {parameter: arguments[argument]}
    if not os.path.exists(found := device.port()):
        get_logger("launch.user").warning(
            f"{found} is missing, and USB does not show exactly one {device.name}: plug it in and launch again, or "
            f"give {argument}"
        )
    return {parameter: found}


def drivers(arguments):
    prefix = arguments.prefix
    base = {
        **port(arguments, "base_port", "kobuki_ros_node", "device_port", KOBUKI),
        "odom_frame": f"{prefix}odom",
        "base_frame": f"{prefix}base_link",
        "publish_tf": True,
        "use_imu_heading": True,
    }
    laser = {
        **port(arguments, "laser_port", "urg_node_driver", "serial_port", HOKUYO),
        "laser_frame_id": f"{prefix}laser",
    }
    return [
        node("kobuki_ros_node", arguments, base, "kobuki_node", remappings=[("commands/velocity", "cmd_vel")]),
        node("urg_node_driver", arguments, laser, "urg_node"),
    ]


def description(arguments):
    model = share_directory() / "urdf" / f"{arguments['model']}.urdf.xacro"
    # Another base's own bring-up may have base_footprint above base_link, and a frame can have only one parent.
    footprint = arguments["base_footprint"] or arguments["drivers"]
    mappings = {"optical_frames": str(not arguments.flag("drivers")), "base_footprint": footprint}
    urdf = xacro.process_file(str(model), mappings=mappings).toxml()
    values = {"robot_description": urdf, "frame_prefix": arguments.prefix}
    return node("robot_state_publisher", arguments, values, "robot_state_publisher")


def set_up(arguments):
    images = [f"{camera}/depth/image_raw" for camera in CAMERAS if arguments.flag("cameras")]
    planner, remappings, actions = {"planner": arguments["planner"], "depth_images": images}, [], []
    if arguments.flag("nav2"):
        # Nav2 takes the goals, and hands the planner a path and its local costmap.
        remappings = [("goal_pose", "dwv/goal_pose"), ("costmap", "local_costmap/costmap")]
        actions = [include("nav2"), node("blind_spots", arguments, {"depth_images": images})]
        arguments = Arguments(arguments, params_file=arguments.over("nav2/nav2.yaml"))
    return [
        *(drivers(arguments) if arguments.flag("drivers") else []),
        description(arguments),
        node("dwv_planner", arguments, planner, remappings=remappings),
        node("watchdog", arguments),
        *actions,
    ]


def generate_launch_description():
    return describe(set_up, "namespace", "model", "cameras", *OF_A_ROBOT)
