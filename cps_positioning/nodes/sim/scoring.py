"""Sets what the nodes publish beside a simulator's truth, for the report."""

from __future__ import annotations

import itertools
import math
from functools import partial
from pathlib import Path as Folder
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path

from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.messages import POSITION, covariance_of, from_path, from_point, from_pose, seconds
from cps_positioning.nodes.runtime.base import LATCHED, NEWEST, RELIABLE, Node
from cps_positioning.simulation.record import Recorder, RunRecord
from cps_positioning.simulation.runs.worker import SCORE_PERIOD
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.team.protocol import PARENT

_SAME_TIME = 0.015  # seconds within which a published pose is compared with the present truth
_OWN_FILES = ("report.html", "metrics.json")


class Scorer:
    """`main` is the working robot. One that is not the parent is scored by its pose on `topic`, once a second."""

    def __init__(self, node: Node[Any], simulator: Simulator, main: str, topic: str = "") -> None:
        self.recorder, self._simulator, self._main = Recorder(simulator, main), simulator, main
        self._estimates: dict[str, Array] = {}
        self._scored = -math.inf
        if topic:
            node.listen(PoseWithCovarianceStamped, topic, self._on_worker, NEWEST)
        if PARENT not in simulator.robots:
            return
        for name in simulator.robots:
            node.listen(PoseWithCovarianceStamped, f"{name}/pose", partial(self._on_pose, name), NEWEST)
            if name != PARENT:
                node.listen(PoseWithCovarianceStamped, f"{name}/prism", partial(self._on_shot, name), RELIABLE)
        node.listen(PoseWithCovarianceStamped, f"{PARENT}/station", self._on_station, LATCHED)
        node.listen(Path, "route", lambda route: self.recorder.draw("route", from_path(route.poses)[0]), LATCHED)

    def sample(self) -> None:
        """Call after each step."""
        self.recorder.sample(self._estimates)

    def finish(self, scenario: Scenario, seed: int, failure: str | None) -> RunRecord:
        return self.recorder.finish(scenario, seed, failure)

    def _on_pose(self, name: str, message: PoseWithCovarianceStamped) -> None:
        self._estimates[name] = from_pose(message.pose.pose)
        if name == self._main == PARENT and abs(seconds(message.header.stamp) - self._simulator.time) < _SAME_TIME:
            self.recorder.published(from_point(message.pose.pose.position), covariance_of(message, POSITION))

    def _on_worker(self, message: PoseWithCovarianceStamped) -> None:
        self._estimates[self._main] = pose = from_pose(message.pose.pose)
        simulator = self._simulator
        if simulator.time >= self._scored + SCORE_PERIOD:
            self._scored, sigma = simulator.time, math.sqrt(covariance_of(message, POSITION)[:2, :2].trace())
            self.recorder.fix(math.dist(pose[:2], simulator.true_pose(self._main)[:2]), sigma)

    def _on_shot(self, name: str, message: PoseWithCovarianceStamped) -> None:
        self.recorder.sight_line(self._simulator.true_pose(PARENT), self._simulator.true_pose(name))

    def _on_station(self, message: PoseWithCovarianceStamped) -> None:
        if self._main == PARENT and not any(self._simulator.robots[PARENT].velocity):
            self.recorder.station(from_point(message.pose.pose.position), covariance_of(message, POSITION))


def write_report(record: RunRecord, folder: Folder) -> Folder:
    """The report and metrics, beside the fusion's shot log. Earlier ones are moved aside; the log stays."""
    from cps_positioning.report.run import write_run

    if any((folder / name).exists() for name in _OWN_FILES):
        aside = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
        aside.mkdir()
        for file in filter(Folder.exists, (folder / name for name in _OWN_FILES)):
            file.rename(aside / file.name)
    return write_run(record, folder, shots=False)
