"""A lone TurtleBot2 with DWV and blind spots, by itself or under Nav2."""

from cps_positioning.errors import InputError
from cps_positioning.nodes.launch.arguments import OF_A_ROBOT
from cps_positioning.nodes.launch.descriptions import Arguments, describe, include, node


def cameras(arguments):
    serials = arguments.items_of("camera_serials")
    if len(serials) != 2:
        raise InputError("cameras:=true needs camera_serials:=LEFT,RIGHT; rs-enumerate-devices lists them")
    arguments = Arguments(arguments, params_file=arguments.over("drivers/realsense.yaml"))
    return [
        node(
            name,
            arguments,
            {"camera_name": arguments.prefix + name, "serial_no": f"_{serial}"},
            "realsense2_camera",
            executable="realsense2_camera_node",
            remappings=[("~/depth/image_rect_raw", "~/depth/image_raw")],
        )
        for name, serial in zip(("left_camera", "right_camera"), serials, strict=True)
    ]


def set_up(arguments):
    return [
        *(cameras(arguments) if arguments.flag("cameras") and arguments.flag("drivers") else []),
        include("robot", model="turtlebot2", params_file=arguments.over("turtlebot2.yaml")),
        include("watch", children=""),
    ]


def generate_launch_description():
    names = ("namespace", "map", "cameras", "camera_serials", "rviz", "record", "run_directory")
    return describe(set_up, *names, *OF_A_ROBOT)
