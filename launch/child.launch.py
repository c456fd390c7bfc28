"""A child of a team: a robot with a ring of corner cubes."""

from cps_positioning.nodes.launch.arguments import OF_A_ROBOT
from cps_positioning.nodes.launch.descriptions import Arguments, describe, include, node


def set_up(arguments):
    arguments = Arguments(arguments, params_file=arguments.over("team.yaml"))
    return [include("robot", **arguments), node("child_pose", arguments)]


def generate_launch_description():
    return describe(set_up, *OF_A_ROBOT, namespace="child1", model="child")
