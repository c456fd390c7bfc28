"""A simulated team's nodes on a bench, on a short mission."""

import json

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from support.ros import write_scenario

from cps_positioning.nodes.convert.team_state import from_team_state
from cps_positioning.nodes.runtime.base import NEWEST
from cps_positioning.nodes.sim.lineup import team_nodes
from cps_positioning.simulation.team_setup import TeamSettings

ROBOTS = ("parent", "child1", "child2")
QUICK = {"instrument.turn_rate": 10, "instrument.measure_time": 0.1, "leapfrog.sets": 1, "simulator.laser.beams": 240}


class Team:
    """`changes` are parameters by node, or None for a node that the test starts itself."""

    def __init__(self, ros, goals=([3.0, 0.0],), changes=None):
        self.ros, self.folder = ros, ros.folder / "run"
        self.lineup = team_nodes(TeamSettings().updated(QUICK), self.folder, ros.folder / "ports")
        scenario = write_scenario(ros.folder, "leapfrog", [0.0, 0.0, 0.0], list(goals), parameters=QUICK)
        self.lineup["simulator"].update(scenario=scenario, real_time_factor=0.0, run_directory="", wait_for_nodes=300.0)
        self.nodes, changes = {}, changes or {}
        for path in self.lineup:
            if changes.get(path, {}) is not None:
                self.lineup[path].update(changes.get(path, {}))
                self.start(path)
        self.truth, self.operator = ros.simulator.simulator, ros.simulator.operator
        self.commands = {
            name: ros.heard(Twist, f"{name}/cmd_vel", keep=lambda twist: (twist.linear.x, twist.angular.z))
            for name in ROBOTS
        }
        self._state = []
        ros.probe.listen(DiagnosticArray, "team_state", lambda new: self._state.__setitem__(slice(None), [new]), NEWEST)

    @property
    def states(self):
        return from_team_state(self._state[0])[0] if self._state else {}

    def start(self, path):
        self.nodes[path] = self.ros.add(path, **self.lineup[path])

    def kill(self, path):
        node = self.nodes.pop(path)
        if node.NAME in ("total_station", "fusion"):  # these say nothing on closing, but free their files
            node.close()
        self.ros.host.nodes.remove(node)
        node.executor.remove_node(node)
        node.destroy_node()

    def driven(self, name):
        return bool(self.commands[name]) and any(self.commands[name][-1])

    def cruising(self, name):
        return self.truth.robots[name].velocity[0] > 0.2

    def shots(self):
        log = self.folder / "shots.csv"
        return log.read_text().splitlines()[1:] if log.exists() else []

    def goals_left(self):
        return json.loads((self.folder / "goals.json").read_text())["goals"]

    def finish(self, goal=(3.0, 0.0), tolerance=0.02):
        """Run to the end, which must be the goal, truly and by the estimate."""
        self.ros.run(200, until=lambda: self.operator.ended)
        assert self.operator.failure is None
        assert not self.truth.contacts
        place = self.truth.true_pose("parent")[:2]
        assert np.linalg.norm(place - goal) < 0.15
        assert np.linalg.norm(place - self.states["parent"].pose[:2]) < tolerance
