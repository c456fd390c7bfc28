"""The parent of a team: a robot with the total station and the inclinometer."""

from cps_positioning.nodes.launch.arguments import OF_A_ROBOT
from cps_positioning.nodes.launch.descriptions import Arguments, describe, include, node
from cps_positioning.nodes.team.roster import Roster


def set_up(arguments):
    arguments = Arguments(arguments, namespace="parent", params_file=arguments.over("team.yaml", "hardware.yaml"))
    targets = arguments.children
    if arguments["mission"] == "touch_mapping":
        targets = [*(targets or Roster().children), "touch"]
    values = {
        "children": targets,
        "instrument.port": arguments["total_station_port"],
        "inclinometer.port": arguments["inclinometer_port"],
    }
    return [include("robot", **arguments, model="parent"), node("total_station", arguments, values)]


def generate_launch_description():
    return describe(set_up, "mission", "children", "total_station_port", "inclinometer_port", *OF_A_ROBOT)
