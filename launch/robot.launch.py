"""What runs on every robot: its drivers, its description, the planner and the watchdog."""

import xacro

from cps_positioning.nodes.launching import Arguments, describe, include, node
from cps_positioning.resources import share_directory

CAMERAS = ("left_camera", "right_camera")


def drivers(arguments):
    prefix = arguments.prefix
    base = {
        "device_port": arguments["base_port"],
        "odom_frame": f"{prefix}odom",
        "base_frame": f"{prefix}base_link",
        "publish_tf": True,
        "use_imu_heading": True,
    }
    laser = {"serial_port": arguments["laser_port"], "laser_frame_id": f"{prefix}laser"}
    return [
        node("kobuki_ros_node", arguments, base, "kobuki_node", remappings=[("commands/velocity", "cmd_vel")]),
        node("urg_node_driver", arguments, laser, "urg_node"),
    ]


def description(arguments):
    model = share_directory() / "urdf" / f"{arguments['model']}.urdf.xacro"
    urdf = xacro.process_file(str(model), mappings={"optical_frames": str(not arguments.flag("drivers"))}).toxml()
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
    names = ("namespace", "model", "planner", "nav2", "cameras", "drivers", "base_port", "laser_port")
    return describe(set_up, *names, "params_file", "use_sim_time")
