"""Checks a team's conduct against the simulator's truth."""

from collections import defaultdict
from functools import partial

import numpy as np
from action_msgs.msg import GoalStatusArray
from rosgraph_msgs.msg import Clock

from cps_positioning.formats.survey.shot_log import read_shot_log
from cps_positioning.nodes.convert import status
from cps_positioning.nodes.runtime.base import RELIABLE


class Audit:
    def __init__(self, node, simulator):
        self._simulator, self._faults = simulator, set()
        self._moving = defaultdict(list)  # by robot, the times at which it truly moved
        self._states = defaultdict(dict)  # by robot and stamp
        self._idle_since = dict.fromkeys(simulator.robots, 0.0)
        self._busy = set()
        node.listen(Clock, "/clock", self._on_step, RELIABLE)
        for name in simulator.robots:
            node.listen(GoalStatusArray, f"{name}/order_status", partial(self._on_status, name))

    @property
    def orders(self):
        return sum(map(len, self._states.values()))

    def faults(self, log):
        """Sentences; none if no order was carried out twice and no robot moved between two shots of one stop."""
        spans = defaultdict(list)
        for shot in read_shot_log(log).survey.shots:
            for stop in (shot.station, shot.target):
                spans[stop].append(shot.time)
        for stop, times in spans.items():
            moved = np.array(self._moving[stop.rpartition(".")[0]])
            if ((moved > min(times)) & (moved < max(times) + 0.5)).any():
                self._faults.add(f"{stop} moved while it served as a landmark")
        return sorted(self._faults)

    def _on_step(self, message):
        now = self._simulator.time
        moving = [name for name, robot in self._simulator.robots.items() if any(robot.velocity)]
        self._idle_since.update(dict.fromkeys(self._busy, now))
        for name in moving:
            self._moving[name].append(now)
            if now - self._idle_since[name] > 0.5:
                self._faults.add(f"{name} moved with no open order")
        if "parent" in moving and len(moving) > 1:
            self._faults.add("a child moved while the parent did")

    def _on_status(self, name, message):
        self._busy.discard(name)
        for stamp, state in status.from_statuses(message).items():
            if state == status.EXECUTING:
                self._busy.add(name)
                if self._states[name].get(stamp, state) != state:
                    self._faults.add(f"{name} took up an order again that it had finished")
            self._states[name][stamp] = state
