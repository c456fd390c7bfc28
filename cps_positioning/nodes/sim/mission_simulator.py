"""The simulator node for the landmark tour and for missions with a worker, with those robots' own sensors."""

from __future__ import annotations

import array
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, Twist, TwistStamped, Vector3, Vector3Stamped
from sensor_msgs.msg import LaserScan, Range
from std_msgs.msg import Float64, Header

from cps_positioning.errors import InputError
from cps_positioning.nodes.convert.messages import finite, to_header, to_point
from cps_positioning.nodes.convert.velocity import twist_of, velocity_type
from cps_positioning.nodes.robot.landmark_tour import receiver_topic
from cps_positioning.nodes.runtime.base import BEAT, NEWEST
from cps_positioning.nodes.runtime.frames import frame_of
from cps_positioning.nodes.sim.scoring import Scorer
from cps_positioning.nodes.sim.simulator import SimulatorNode
from cps_positioning.perception.scan import Scan
from cps_positioning.simulation.runs.landmark_tour import TourScene
from cps_positioning.simulation.runs.worker import WorkerScene


class MissionSimulatorNode(SimulatorNode):
    NAME, HAS_WORKERS = "mission_simulator", True

    def __init__(self, **options: Any) -> None:
        self.sensors: list[Callable[[Header], None]] = []
        self._command = np.zeros(3)
        super().__init__(**options)
        scene = self.scene
        if isinstance(scene, TourScene):
            self.sensors += [self._ultrasonic(scene), self._proximity(scene.sonar.proximity)]
        elif isinstance(scene, WorkerScene) and scene.spec.worker:
            for sensor in scene.spec.worker.sensors:  # Every simulated robot has a laser already.
                if sensor == "proximity":
                    self.sensors.append(self._proximity(scene.ring))
                elif sensor != "scan":
                    self.sensors.append(self._contact(scene) if sensor == "contact" else self._tracker(scene))
        else:
            raise InputError(f"the mission '{self.scenario.mission}' has no worker; its node is 'simulator'")
        self.listen(velocity_type(self.settings.stamped), self._topic("cmd_vel"), self._on_command, NEWEST)

    def make_scorer(self) -> Scorer:
        main = self.scene.main if isinstance(self.scene, WorkerScene) else next(iter(self.simulator.robots))
        return Scorer(self, self.simulator, main, self._topic("pose"))

    def sense(self) -> None:
        super().sense()
        header = to_header(self.simulator.time, self._topic("base_link"))
        for sensor in self.sensors:
            sensor(header)

    def step(self) -> float:
        # This command comes after the one that the plain base took from the same topic, and so replaces it.
        if isinstance(self.scene, TourScene):
            self.scene.tricycle.drive(self._command[0], self._command[2], BEAT)
        elif isinstance(self.scene, WorkerScene):
            self.scene.command(self._command)
        return super().step()

    def _topic(self, name: str) -> str:
        return frame_of(self.scene.main if isinstance(self.scene, WorkerScene) else "", name)

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = twist_of(message)
        self._command = finite("velocity", twist.linear.x, twist.linear.y, twist.angular.z)

    def _ultrasonic(self, scene: TourScene) -> Callable[[Header], None]:
        ears = scene.settings.array
        receivers = [self.create_publisher(Range, receiver_topic(index), 1) for index in range(2 * ears.pairs)]
        echo = Range(field_of_view=2 * ears.half_angle, min_range=ears.range_min, max_range=ears.range_max)

        def ping(header: Header) -> None:
            for receiver, path in zip(receivers, scene.sonar.ping(ears), strict=True):
                echo.header, echo.range = header, math.inf if math.isnan(path) else float(path / 2)
                receiver.publish(echo)

        return ping

    def _tracker(self, scene: WorkerScene) -> Callable[[Header], None]:
        cubes, aim = self.create_publisher(Vector3Stamped, self._topic("tracker/cube"), 1), np.zeros(1)
        self.listen(Float64, self._topic("tracker/aim"), lambda told: np.copyto(aim, finite("aim", told.data)), NEWEST)

        def track(header: Header) -> None:
            for bearing in scene.tracker(float(aim[0])):
                cubes.publish(Vector3Stamped(header=header, vector=Vector3(x=math.cos(bearing), y=math.sin(bearing))))

        return track

    def _contact(self, scene: WorkerScene) -> Callable[[Header], None]:
        contacts = self.create_publisher(PointStamped, self._topic("contact"), 1)

        def feel(header: Header) -> None:
            point = scene.contact()
            contacts.publish(PointStamped(header=header, point=to_point((0.0, 0.0) if point is None else point)))

        return feel

    def _proximity(self, read: Callable[[], Scan]) -> Callable[[Header], None]:
        publisher = self.create_publisher(LaserScan, self._topic("proximity"), 1)

        def publish(header: Header) -> None:
            scan = read()
            message = LaserScan(header=header, ranges=array.array("f", scan.ranges), scan_time=BEAT)
            message.angle_increment, message.angle_max = scan.angle_increment, math.tau - scan.angle_increment
            message.range_min, message.range_max = scan.range_min, scan.range_max
            publisher.publish(message)

        return publish
