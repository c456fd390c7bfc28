"""Any scenario in the embedded simulator, with the software that runs on the real robots."""

from cps_positioning.nodes.launch.descriptions import describe
from cps_positioning.nodes.launch.simulation import SHARED_ARGUMENTS, SimulatedRun


def set_up(arguments):
    run = SimulatedRun(arguments)
    if run.simulator is None:
        return run.actions()
    # The robots' descriptions and mounts come from urdf/, in place of the simulator's bare ones.
    topics = ["/tf_static", "robot_description", *(f"{name}/robot_description" for name in run.simulator.robots)]
    return run.actions(remappings=[(topic, f"~/{topic.lstrip('/')}") for topic in topics])


def generate_launch_description():
    return describe(set_up, *SHARED_ARGUMENTS)
