"""What Gazebo lacks: the total station and inclinometer on their ports, walking people, the map and the report."""

from __future__ import annotations

import contextlib
from functools import partial

from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion
from cps_positioning.nodes.convert.messages import from_point, from_pose, seconds
from cps_positioning.nodes.runtime.base import NEWEST, RELIABLE
from cps_positioning.nodes.sim.simulator import SimulatorNode
from cps_positioning.simulation.gazebo.mirror import Mirror
from cps_positioning.simulation.gazebo.scene import person_names, robot_prefixes
from cps_positioning.simulation.simulator import Simulator


class GazeboNode(SimulatorNode):
    """The embedded simulator, moved by Gazebo's poses. Each pose of the working robot is a tick of /clock."""

    NAME = "gazebo"

    def set_up(self, scenario: Scenario) -> Simulator:
        return super().set_up(scenario.changed(parameters={"simulator.unevenness": 0}))

    def connect(self) -> None:
        simulator, prefixes = self.simulator, robot_prefixes(self.simulator)
        self._mirror, self._main = Mirror(simulator), next(iter(prefixes))
        self._clock_publisher = self.create_publisher(Clock, "/clock", RELIABLE)
        self._walks = {name: self.create_publisher(Twist, f"{name}/cmd_vel", 1) for name in person_names(simulator)}
        owners = {**{name: f"{name}/" for name in self._walks}, **prefixes}
        self._awaited, self._bodies = set(owners), dict[str, RigidTransform]()
        for name, prefix in reversed(owners.items()):
            self.listen(Odometry, f"{prefix}ground_truth", partial(self._on_truth, name), NEWEST)
        self.listen(Odometry, f"{prefixes[self._main]}odom", self._on_odometry, NEWEST)

    def _on_odometry(self, message: Odometry) -> None:
        self.simulator.robots[self._main].odometer.pose = from_pose(message.pose.pose)

    def _on_truth(self, name: str, message: Odometry) -> None:
        pose, turn = message.pose.pose, message.pose.pose.orientation
        self._bodies[name] = RigidTransform(
            from_point(pose.position), from_quaternion((turn.x, turn.y, turn.z, turn.w))
        )
        self._awaited.discard(name)
        if name == self._main and not self._awaited and seconds(message.header.stamp) > self.simulator.time:
            self._clock_publisher.publish(Clock(clock=message.header.stamp))
            self._follow(seconds(message.header.stamp))

    def _follow(self, time: float) -> None:
        robots = {name: self._bodies[name] for name in self.simulator.robots}
        with self.emulators.lock if self.emulators else contextlib.nullcontext():
            commands = self._mirror.step(time, robots, [self._bodies[name] for name in self._walks])
            self.scorer.sample()
            self.show()
        for publisher, (velocity, turn) in zip(self._walks.values(), commands, strict=True):
            x, y, z = velocity.tolist()
            publisher.publish(Twist(linear=Vector3(x=x, y=y, z=z), angular=Vector3(z=turn)))

    def inspect(self) -> None:
        super().inspect()
        missing = ", ".join(sorted(self._awaited))
        self.report("gazebo", f"waiting for Gazebo's poses of {missing}" if missing else None)
