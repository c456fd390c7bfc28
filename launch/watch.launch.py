"""RViz and the recording: of a team if `children` is given, else of a lone robot."""

import yaml
from launch_ros.actions import Node

from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.nodes.launch.descriptions import describe, node, scratch_yaml
from cps_positioning.resources import share_directory


def view(arguments):
    """The shipped view, with displays for every further child or with the lone robot's prefix."""
    content = read_yaml(share_directory() / "config/rviz" / ("team.rviz" if arguments.children else "turtlebot2.rviz"))
    displays = content["Visualization Manager"]["Displays"]
    if arguments.children:
        child = yaml.safe_dump(next(display for display in displays if display["Name"] == "child2"))
        displays += [yaml.safe_load(child.replace("child2", name)) for name in arguments.children[2:]]
    else:
        next(display for display in displays if "TF Prefix" in display)["TF Prefix"] = arguments.namespace
    return scratch_yaml(content, ".rviz")


def set_up(arguments):
    actions = []
    if arguments.flag("rviz"):
        clock, options = {"use_sim_time": arguments.flag("use_sim_time")}, ["-d", str(view(arguments))]
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=arguments.namespace,
                parameters=[clock],
                arguments=options,
            )
        )
    if arguments.flag("record"):
        actions.append(node("recorder", arguments, {"run_directory": arguments["run_directory"]}))
    return actions


def generate_launch_description():
    return describe(
        set_up, "children", "namespace", "record", "run_directory", "params_file", "use_sim_time", rviz="true"
    )
