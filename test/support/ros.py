"""Nodes on real DDS in simulated time, which passes only when a test says so, however busy the machine is."""

import contextlib
import math
import subprocess
import sys
import time

import numpy as np
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from support.worlds import box, write_world

from cps_positioning.geometry.poses import advance
from cps_positioning.nodes.convert.messages import to_header, to_pose, to_stamp
from cps_positioning.nodes.host import hosting
from cps_positioning.nodes.runtime.base import RELIABLE, Node
from cps_positioning.nodes.runtime.loopback import confined
from cps_positioning.parameters import Parameters

EVERYTHING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
PATIENCE = 300  # wall seconds; reached only by a test that fails


class Probe(Node):
    NAME, SETTINGS = "probe", Parameters


class Bench:
    """With a simulator among the nodes that one keeps the time; otherwise the bench does, from 100 s on."""

    def __init__(self, host, folder, stack):
        self.host, self.folder, self._stack = host, folder, stack
        self.probe = host.adopt(Probe())
        self.simulator = None
        self.feeds = []  # called at each step of the bench's own clock
        self._time, self._publishers = 100.0, {}

    @property
    def now(self):
        return self.simulator.now() if self.simulator else self._time

    def add(self, path, **parameters):
        node = self.host.add(path, {"use_sim_time": True, **parameters})
        if hasattr(node, "clock_source"):
            self.simulator = node
        return node

    def spawn(self, *paths, preamble="", **parameters):
        """Nodes in a process of their own, which first runs the Python code `preamble`."""
        file = self.folder / f"parameters_{time.monotonic_ns()}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"use_sim_time": True, **parameters}}}))
        program = f"{preamble}\nfrom cps_positioning.nodes.host import main\nmain()"
        command = [sys.executable, "-c", program, *paths, "--ros-args", "--params-file", str(file)]
        process = self._stack.enter_context(subprocess.Popen([*command, "--disable-external-lib-logs"]))
        self._stack.callback(process.kill)
        return process

    def heard(self, kind, topic, qos=EVERYTHING, keep=lambda message: message):
        """A list that grows by `keep(message)` for each message."""
        messages = []
        self.probe.listen(kind, topic, lambda message: messages.append(keep(message)), qos)
        return messages

    def send(self, topic, message, qos=RELIABLE):
        if topic not in self._publishers:
            self._publishers[topic] = self.probe.create_publisher(type(message), topic, qos)
        self._publishers[topic].publish(message)

    def set_clock(self, now):
        self._time = now
        self.send("/clock", Clock(clock=to_stamp(now)))
        self.host.settle()

    def run(self, seconds, until=None):
        """Let simulated time pass. With `until`, stop as soon as that is true, and fail if it never is."""
        end, deadline = self.now + seconds - 1e-6, time.monotonic() + PATIENCE

        def is_over():
            assert time.monotonic() < deadline, "simulated time is stuck"
            return self.now >= end or (until and until())

        if self.simulator:
            self.host.run(is_over)
        while not is_over():
            self.set_clock(round(self._time + 0.1, 6))
            for feed in self.feeds:
                feed()
            self.host.settle()
            for node in self.host.nodes:
                node.catch_up()
            self.host.settle()
        assert not until or until(), f"not within {seconds} s; {self.problems()}"

    def wait(self, until):
        """Serve the nodes, their services and actions too, without moving the bench's clock."""
        deadline = time.monotonic() + PATIENCE
        self.host.run(lambda: until() or time.monotonic() > deadline)
        assert until(), self.problems()

    def problems(self):
        return "; ".join(f"{node.get_name()}: {text}" for node in self.host.nodes for text in node.problems.values())


def write_scenario(folder, mission, start, goals, *obstacles, **more):
    """A scenario file in an empty hall of 16 x 8 m round (4, 0)."""
    walls = [box(f"side{y}", "16 0.2 2", f"4 {y} 1 0 0 0") for y in (-4, 4)]
    walls += [box(f"end{x}", "0.2 8 2", f"{x} 0 1 0 0 0") for x in (-4, 12)]
    world = write_world(folder, *walls, *obstacles)
    file = folder / "scenario.yaml"
    content = {"version": 1, "mission": mission, "world": str(world), "start": start, "goals": goals, **more}
    file.write_text(yaml.safe_dump(content))
    return str(file)


@contextlib.contextmanager
def bench(folder, arguments=()):
    ros_arguments = ["--ros-args", "--disable-external-lib-logs", "--log-level", "info", *arguments]
    with confined(), hosting(ros_arguments) as host, contextlib.ExitStack() as stack:
        yield Bench(host, folder, stack)


def odometry_message(time, pose, velocity=(0.0, 0.0), prefix=""):
    message = Odometry(header=to_header(time, f"{prefix}odom"), child_frame_id=f"{prefix}base_link")
    message.pose.pose = to_pose(pose)
    message.twist.twist.linear.x, message.twist.twist.angular.z = map(float, velocity)
    return message


def scan_message(time, ranges, first=-math.pi / 2, last=math.pi / 2, frame="base_link"):
    step = (last - first) / (len(ranges) - 1)
    limits = {"angle_min": first, "angle_max": last, "angle_increment": step, "range_min": 0.1, "range_max": 5.0}
    return LaserScan(header=to_header(time, frame), ranges=[float(value) for value in ranges], **limits)


class Base:
    """A perfect drive on open ground, which obeys `topic` and can be made to misreport."""

    def __init__(self, ros, topic="cmd_vel_planned", prefix=""):
        self.pose, self.velocity = np.zeros(3), (0.0, 0.0)
        self.commands = ros.heard(Twist, prefix + topic, keep=lambda twist: (twist.linear.x, twist.angular.z))
        self.scan = lambda: scan_message(ros.now, [math.inf] * 90, frame=f"{prefix}base_link")
        self._ros, self._prefix = ros, prefix
        ros.feeds.append(self._step)

    @property
    def driven(self):
        return bool(self.commands) and any(self.commands[-1])

    def _step(self):
        self.pose = advance(self.pose, *self.velocity, 0.1)
        self._ros.send(f"{self._prefix}odom", odometry_message(self._ros.now, self.pose, self.velocity, self._prefix))
        self.velocity = self.commands[-1] if self.commands else self.velocity
        if scan := self.scan():
            self._ros.send(f"{self._prefix}scan", scan, EVERYTHING)
