"""Put controllers in front of the referee, in process or through its ros_driver.py, and meter their CPU time."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass

from support.nav2 import ROOT, running, shipped_parameters

REFEREE = ROOT / "benchmarks/referee"
LAYER = "blind_spot_layer"
_LONGEST_CYCLE = 0.25  # seconds; a longer gap between commands is a pause between goals


@dataclass(frozen=True)
class Episodes:
    """Which episodes of which scene; `referee` is the folder that holds navigate.py."""

    referee: object
    scene: str
    count: int
    first_seed: int = 0

    def start(self, driver, *options):
        command = [sys.executable, self.referee / "navigate.py", driver, self.scene, *options]
        command += ["--episodes", str(self.count), "--first-seed", str(self.first_seed)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


class Meter:
    """The CPU time that a process spends, in all its threads, from each of its commands to the next."""

    def __init__(self, probe, topic, cpu_seconds):
        from geometry_msgs.msg import Twist

        self.cycles, self.seconds, self._cpu_seconds, self._last = 0, 0.0, cpu_seconds, None
        probe.node.create_subscription(Twist, topic, self._on_command, 10)

    def _on_command(self, command):
        now, spent = time.monotonic(), self._cpu_seconds()
        moving = command.linear.x or command.angular.z  # a stop is sent without planning
        if moving and self._last and now - self._last[0] < _LONGEST_CYCLE:
            self.cycles += 1
            self.seconds += spent - self._last[1]
        self._last = now, spent


def score_in_process(episodes):
    return _summary(episodes.start(ROOT / "test/acceptance/driver.py"))


def score_node(episodes, folder):
    """The referee's summary for dwv_planner behind its watchdog, and `cpu_ms` for each command."""
    from support.nav2_probe import probing

    planner = {"goal_tolerance": 0.3, "robot": {"max_turn_rate": 5.0}}  # as the referee gives them in process
    with probing() as probe, running(folder, {"dwv_planner": planner}, {}) as programs:
        programs.start("dwv_planner")
        programs.start("watchdog")
        probe.wait_for_publisher("cmd_vel_planned")
        meter = Meter(probe, "cmd_vel_planned", lambda: programs.cpu_seconds("dwv_planner"))
        return _score(episodes, probe, meter)


def score_mppi(episodes, folder, layer=None):
    """The same for MPPI as config/nav2 sets it up, with a new path from NavFn each second.

    `layer` is the environment in which Nav2 finds the blind-spot layer; without it the costmaps go without.
    """
    from support.nav2_probe import probing

    nodes = shipped_parameters()
    nodes["controller_server"]["goal_checker"]["xy_goal_tolerance"] = 0.1  # the referee decides who has arrived
    # The referee gives no map.
    nodes["global_costmap"] |= {"rolling_window": True, "width": 18, "height": 18, "track_unknown_space": False}
    nodes["global_costmap"]["plugins"].remove("static_layer")
    for costmap in ("local_costmap", "global_costmap"):
        nodes[costmap]["obstacle_layer"]["scan"]["topic"] = "/scan"  # no dwv_planner runs here to filter it
        if layer is None:
            nodes[costmap]["plugins"].remove(LAYER)
    with probing() as probe, running(folder, nodes, layer or {}) as programs:
        programs.start("controller_server")
        programs.start("planner_server")
        if layer is not None:
            programs.start("blind_spots")
            probe.wait_for_publisher("blind_spots/grid")
        meter = Meter(probe, "cmd_vel", lambda: programs.cpu_seconds("controller_server"))
        return _score(episodes, probe, meter, "replan=1", "activate=planner_server,controller_server")


def _score(episodes, probe, meter, *options):
    probe.beats.clear()  # the referee plays the robot
    referee = episodes.start(episodes.referee / "ros_driver.py", *options)
    try:
        probe.wait(lambda: referee.poll() is not None, patience=120 * (episodes.count + 1))
    finally:
        referee.kill()
    summary = {key: value for key, value in _summary(referee).items() if not key.startswith("cycle_ms")}
    return summary | {"commands": meter.cycles, "cpu_ms": round(1e3 * meter.seconds / meter.cycles, 2)}


def _summary(referee):
    output, _ = referee.communicate()
    assert referee.returncode == 0, "the referee failed"
    return json.loads(output)
