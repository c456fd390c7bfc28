"""Nav2's servers on config/nav2, for a robot whose `map -> odom` comes from CPS, a simulator, AMCL or SLAM."""

from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.nodes.launch.descriptions import Arguments, describe, node, scratch_yaml
from cps_positioning.resources import share_directory

SERVERS = {
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}


def for_robot(value, prefix, key=""):
    """The parameters with the robot's prefix before its frames, and before the topic that the costmaps read."""
    if isinstance(value, dict):
        return {name: for_robot(item, prefix, name) for name, item in value.items()}
    if key.endswith("_frame") and value != "map":
        return prefix + value
    return f"/{prefix}{value[1:]}" if key == "topic" else value


def set_up(arguments):
    shipped = for_robot(read_yaml(share_directory() / "config/nav2/nav2.yaml"), arguments.prefix)
    # The costmaps are nodes of their own, which get only what is in a file.
    for costmap in ("/**/local_costmap", "/**/global_costmap"):
        shipped[costmap]["ros__parameters"]["use_sim_time"] = arguments.flag("use_sim_time")
    arguments = Arguments(arguments, params_file=arguments.over(scratch_yaml(shipped)))
    servers = {**({"map_server": "nav2_map_server"} if arguments["map"] else {}), **SERVERS}
    remappings = [("cmd_vel", "cmd_vel_planned"), ("map", "/map"), (f"/{arguments.prefix}map", "/map")]
    values = {"map_server": {"yaml_filename": arguments["map"]}}
    return [
        *(node(name, arguments, values.get(name), package, remappings=remappings) for name, package in servers.items()),
        node("lifecycle_manager", arguments, {"node_names": list(servers)}, "nav2_lifecycle_manager"),
    ]


def generate_launch_description():
    return describe(set_up, "namespace", "map", "stamped", "params_file", "use_sim_time")
