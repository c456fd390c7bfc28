"""A team's or a lone TurtleBot2's scenario in Gazebo Harmonic, with the software that runs on the real robots."""

import os
import shlex

from launch.actions import ExecuteProcess, Shutdown
from launch_ros.actions import Node

from cps_positioning.errors import InputError
from cps_positioning.nodes.launch.descriptions import describe
from cps_positioning.nodes.launch.simulation import SHARED_ARGUMENTS, SimulatedRun
from cps_positioning.simulation.gazebo.scene import write_scene


def set_up(arguments):
    run = SimulatedRun(arguments)
    if run.simulator is None:
        raise InputError(f"Gazebo lacks the sensors of {run.scenario.mission}; use simulator.launch.py")
    if arguments.stamped:
        raise InputError("the robots in Gazebo take Twist; leave 'stamped' off, or use simulator.launch.py")
    source = run.scenario.world.absolute()
    world, bridge = write_scene(run.simulator, source, run.folder / "gazebo", run.settings.real_time_factor)
    folders = (source.parent, source.parent / "models", source.parent.parent / "models")
    environment = {
        "GZ_SIM_RESOURCE_PATH": os.pathsep.join([*map(str, folders), os.environ.get("GZ_SIM_RESOURCE_PATH", "")])
    }
    # With no shell between, and with the server and the window apart, SIGINT reaches both.
    commands = [["gz", "sim", "-s", "-r", str(world), *shlex.split(arguments["gz_args"])]]
    if not arguments.flag("headless"):
        commands.append(["gz", "sim", "-g"])
    options = {"additional_env": environment, "output": "screen", "sigterm_timeout": "30"}
    return [
        *(ExecuteProcess(cmd=command, on_exit=Shutdown(), **options) for command in commands),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[{"config_file": str(bridge)}]),
        *run.actions("gazebo"),
    ]


def generate_launch_description():
    return describe(set_up, *SHARED_ARGUMENTS, "headless", "gz_args")
