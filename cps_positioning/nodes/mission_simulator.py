"""The simulator node for the landmark tour, floor cleaning and touch mapping, with their robots' own sensors."""

from __future__ import annotations

import array
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, Twist, TwistStamped, Vector3, Vector3Stamped
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import Empty, Float64, Header

from cps_positioning.formats.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.floor_cleaning.mission import CLEANER
from cps_positioning.missions.touch_mapping.mission import TOUCH
from cps_positioning.nodes import host
from cps_positioning.nodes.base import BEAT, NEWEST, Node
from cps_positioning.nodes.briefing import Briefing
from cps_positioning.nodes.emulators import Emulators
from cps_positioning.nodes.frames import frame_of
from cps_positioning.nodes.landmark_tour import receiver_topic
from cps_positioning.nodes.messages import PLANAR, covariance_of, finite, from_pose, to_header, to_point
from cps_positioning.nodes.scoring import Scorer
from cps_positioning.nodes.simulator import SimulatorNode
from cps_positioning.nodes.velocity import twist_of, velocity_type
from cps_positioning.parameters import unknown_name
from cps_positioning.simulation.bumper import Bumper
from cps_positioning.simulation.runs import floor_cleaning, landmark_tour, touch_mapping
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.simulation.sonar import Sonar
from cps_positioning.simulation.team_scene import TeamScene, TeamSettings
from cps_positioning.team.protocol import PARENT


class _Operator(Briefing):
    """Also tells the working robot where it is, under the name `worker`, and starts a mission that has no goals."""

    def __init__(self, node: SimulatorNode, first: Array, others: dict[str, Array], worker: str, topic: str) -> None:
        goals = node.scenario.goals if node.settings.send_goals else ()
        super().__init__(node, first, others, goals)
        self._unstarted, self._signal = node.settings.send_goals and not goals, node.create_publisher(Empty, "start", 1)
        node.listen(PoseWithCovarianceStamped, topic, lambda _: self._starts.pop(worker, None), NEWEST)

    def _repeat(self) -> None:
        super()._repeat()
        if self._unstarted and not self._starts:
            self._signal.publish(Empty())

    def _on_mission(self, message: DiagnosticStatus) -> None:
        super()._on_mission(message)
        self._unstarted &= message.name == "idle"


class _WorkScorer(Scorer):
    """Scores the working robot's pose, once a second, in place of the parent's stations."""

    def __init__(self, node: Node[Any], simulator: Simulator, worker: str, topic: str) -> None:
        super().__init__(node, simulator, worker)
        self._worker, self._scored = worker, -math.inf
        node.listen(PoseWithCovarianceStamped, topic, self._on_worker, NEWEST)

    def _on_station(self, message: PoseWithCovarianceStamped) -> None:
        pass

    def _on_worker(self, message: PoseWithCovarianceStamped) -> None:
        self._estimates[self._worker] = pose = from_pose(message.pose.pose)
        simulator = self._simulator
        if simulator.time >= self._scored + 1:
            self._scored, sigma = simulator.time, math.sqrt(covariance_of(message, PLANAR)[:2, :2].trace())
            self.recorder.fix(math.dist(pose[:2], simulator.true_pose(self._worker)[:2]), sigma)


class MissionSimulatorNode(SimulatorNode):
    NAME = "mission_simulator"

    def __init__(self, **options: Any) -> None:
        self._sensors: list[Callable[[Header], None]] = []
        self._drive: Callable[[Array], None] | None = None
        self._command, self._worker, self._namespace = np.zeros(3), "", ""
        super().__init__(**options)
        self._map_to_odom = None  # The mission's node says where its robot is.
        self.scorer = _WorkScorer(self, self.simulator, self._worker, self._topic("pose"))
        self.listen(velocity_type(self.settings.stamped), self._topic("cmd_vel"), self._on_command, NEWEST)

    def set_up(self, scenario: Scenario) -> Simulator:
        stages = {"landmark_tour": self._tour, "floor_cleaning": self._cleaning, "touch_mapping": self._touching}
        if scenario.mission not in stages:
            raise unknown_name("mission for this node", scenario.mission, stages)
        return stages[scenario.mission](scenario)

    def sense(self) -> None:
        super().sense()
        header = to_header(self.simulator.time, frame_of(self._namespace, "base_link"))
        for sensor in self._sensors:
            sensor(header)

    def _step(self) -> float:
        # This command comes after the one that the plain base took from the same topic, and so replaces it.
        if self._drive:
            self._drive(self._command)
        return super()._step()

    def _topic(self, name: str) -> str:
        return frame_of(self._namespace, name)

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = twist_of(message)
        self._command = finite("velocity", twist.linear.x, twist.linear.y, twist.angular.z)

    def _tour(self, scenario: Scenario) -> Simulator:
        settings = landmark_tour.TourSettings().updated(scenario.parameters)
        scene = landmark_tour.set_up(scenario, self.settings.seed, settings)
        self._worker, ears = landmark_tour.ROBOT, settings.array
        self._drive = lambda command: scene.tricycle.drive(command[0], command[2], BEAT)
        self.operator = _Operator(self, scene.start, {}, PARENT, "pose")
        receivers = [self.create_publisher(Range, receiver_topic(index), 1) for index in range(2 * ears.pairs)]
        echo = Range(field_of_view=2 * ears.half_angle, min_range=ears.range_min, max_range=ears.range_max)

        def ping(header: Header) -> None:
            for receiver, path in zip(receivers, scene.sonar.ping(ears), strict=True):
                echo.header, echo.range = header, math.inf if math.isnan(path) else float(path / 2)
                receiver.publish(echo)

        self._sensors += [ping, self._proximity(scene.sonar)]
        return scene.simulator

    def _cleaning(self, scenario: Scenario) -> Simulator:
        settings = floor_cleaning.CleaningSettings().updated(scenario.parameters)
        scene, start, body = floor_cleaning.set_up(scenario, self.settings.seed, settings)
        self._with_team(scene, settings, CLEANER, start)
        self._drive, aim = lambda command: body.drive(command, BEAT), np.zeros(1)
        self.listen(
            Float64, f"{CLEANER}/tracker/aim", lambda message: np.copyto(aim, finite("aim", message.data)), NEWEST
        )
        cubes = self.create_publisher(Vector3Stamped, f"{CLEANER}/tracker/cube", 1)

        def track(header: Header) -> None:
            if (bearing := body.track(float(aim[0]), BEAT)) is not None:
                cubes.publish(Vector3Stamped(header=header, vector=Vector3(x=math.cos(bearing), y=math.sin(bearing))))

        self._sensors += [track, self._proximity(Sonar(scene.simulator, CLEANER, settings.sonar))]
        return scene.simulator

    def _touching(self, scenario: Scenario) -> Simulator:
        settings = touch_mapping.TouchSettings().updated(scenario.parameters)
        scene, start = touch_mapping.set_up(scenario, self.settings.seed, settings)
        self._with_team(scene, settings, TOUCH, start)
        bumper = Bumper(scene.simulator, TOUCH, settings.touch.bumper_radius, settings.bumper)
        contacts = self.create_publisher(PointStamped, f"{TOUCH}/contact", 1)

        def feel(header: Header) -> None:
            point = bumper.felt()
            contacts.publish(PointStamped(header=header, point=to_point((0.0, 0.0) if point is None else point)))

        self._sensors.append(feel)
        return scene.simulator

    def _with_team(self, scene: TeamScene, settings: TeamSettings, worker: str, start: Array) -> None:
        self._worker = self._namespace = worker
        self.operator = _Operator(
            self, scene.first_station, {**scene.children, worker: start}, worker, f"{worker}/pose"
        )
        self.emulators = Emulators(scene.simulator, self.settings, settings.rig, settings.instrument)

    def _proximity(self, sonar: Sonar) -> Callable[[Header], None]:
        publisher = self.create_publisher(LaserScan, self._topic("proximity"), 1)

        def publish(header: Header) -> None:
            scan = sonar.proximity()
            message = LaserScan(header=header, ranges=array.array("f", scan.ranges), scan_time=BEAT)
            message.angle_increment, message.angle_max = scan.angle_increment, math.tau - scan.angle_increment
            message.range_min, message.range_max = scan.range_min, scan.range_max
            publisher.publish(message)

        return publish


def main() -> None:
    host.main(MissionSimulatorNode.NAME)
