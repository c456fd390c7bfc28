"""What a team needs once, on any computer: the fusion, and the node that leads the mission."""

from cps_positioning.nodes.launch.descriptions import Arguments, describe, include, node
from cps_positioning.nodes.runtime.run_directory import open_run_directory


def set_up(arguments):
    folder = str(open_run_directory(arguments["run_directory"]).absolute())
    if arguments["mission"] == "landmark_tour":  # a lone robot, which keeps its own estimate
        tour = node("landmark_tour", arguments, {"map_file": arguments["map"]})
        return [tour, node("watchdog", arguments), include("watch", children="", run_directory=folder)]
    arguments = Arguments(arguments, params_file=arguments.over("team.yaml"))
    shared = {"children": arguments.children, "run_directory": folder}
    leader = "coordinator" if arguments["mission"] == "leapfrog" else arguments["mission"]
    return [
        node("fusion", arguments, shared),
        node(leader, arguments, {**shared, "map_file": arguments["map"]}),
        include("watch", children=arguments["children"] or 2, run_directory=folder),
    ]


def generate_launch_description():
    names = ("mission", "children", "map", "stamped", "params_file", "use_sim_time")
    return describe(set_up, *names, "rviz", "record", "run_directory")
