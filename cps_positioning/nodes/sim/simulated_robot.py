"""One robot of a simulator, behind the topics and frames that its drivers would have."""

from __future__ import annotations

import array
import dataclasses
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, LaserScan
from std_msgs.msg import Header, String

from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.nodes.convert.messages import MAP, to_header, to_pose, to_stamp, to_transform
from cps_positioning.nodes.convert.urdf import describe
from cps_positioning.nodes.convert.velocity import twist_of, type_mismatch, velocity_type
from cps_positioning.nodes.runtime.base import LATCHED, NEWEST, Node
from cps_positioning.nodes.runtime.frames import frame_of
from cps_positioning.nodes.team.roster import INSTRUMENT
from cps_positioning.simulation.robots.vehicle import INSTRUMENT_HEIGHT, PRISM_HEIGHT
from cps_positioning.simulation.sensors.optical import DepthCamera
from cps_positioning.simulation.simulator import Simulator

_CAMERA_Y, _CAMERA_PAN = 0.06, 0.7  # metres and radians to either side, at which the two views just overlap
_CAMERA_PERIOD = 0.2


class SimulatedRobot:
    """Like a real base, it keeps to its last command. Messages are reused, as rclpy is slow to build them."""

    def __init__(
        self, node: Node[Any], simulator: Simulator, name: str, namespace: str, stamped: bool, cameras: bool
    ) -> None:
        self._node, self._simulator, self.name, self._stamped = node, simulator, name, stamped
        self._prefix = prefix = f"{namespace}/".lstrip("/")
        self.odom, self.base = frame_of(namespace, "odom"), frame_of(namespace, "base_link")
        vehicle = simulator.robots[name]
        mounts = {"laser": simulator.parameters.laser.mount}
        if vehicle.kind == "parent":
            mounts[INSTRUMENT] = RigidTransform.at(z=INSTRUMENT_HEIGHT)
        if vehicle.build.prism:
            mounts["prism"] = RigidTransform.at(z=PRISM_HEIGHT)
        self._cameras = []
        for side, sign in (("left", 1), ("right", -1)) if cameras else ():
            camera = dataclasses.replace(DepthCamera(), y=sign * _CAMERA_Y, yaw=sign * _CAMERA_PAN)
            frame = f"{side}_camera_depth_optical_frame"
            mounts[frame] = camera.mount
            images = node.create_publisher(Image, f"{prefix}{side}_camera/depth/image_raw", 1)
            infos = node.create_publisher(CameraInfo, f"{prefix}{side}_camera/depth/camera_info", 1)
            self._cameras.append((camera, prefix + frame, images, infos))
        self.mounts = [to_transform(to_header(0, self.base), prefix + frame, at) for frame, at in mounts.items()]
        description = describe(self.base, {prefix + frame: at for frame, at in mounts.items()})
        node.create_publisher(String, f"{prefix}robot_description", LATCHED).publish(String(data=description))

        self._odometry = Odometry(header=Header(frame_id=self.odom), child_frame_id=self.base)
        self._scan = LaserScan(header=Header(frame_id=f"{prefix}laser"), scan_time=0.1)
        self._odometries = node.create_publisher(Odometry, f"{prefix}odom", 10)
        self._scans = node.create_publisher(LaserScan, f"{prefix}scan", 5)
        self._truths = node.create_publisher(PoseStamped, f"{prefix}true_pose", 10)
        node.listen(velocity_type(stamped), f"{prefix}cmd_vel", self._on_command, NEWEST)

    def publish(self) -> None:
        simulator, stamp = self._simulator, to_stamp(self._simulator.time)
        pose, (speed, turn_rate) = simulator.odometry(self.name)
        odometry, twist = self._odometry, self._odometry.twist.twist
        odometry.header.stamp, odometry.pose.pose = stamp, to_pose(pose)
        twist.linear.x, twist.angular.z = float(speed), float(turn_rate)
        self._odometries.publish(odometry)

        scan, message = simulator.scan(self.name), self._scan
        message.header.stamp = to_stamp(scan.time)
        message.ranges = array.array("f", scan.ranges.astype(np.float32).tobytes())
        message.time_increment = simulator.parameters.laser.sweep_time / (len(scan.ranges) - 1)
        message.angle_min, message.angle_increment = float(scan.angle_min), float(scan.angle_increment)
        message.angle_max = message.angle_min + message.angle_increment * (len(scan.ranges) - 1)
        message.range_min, message.range_max = float(scan.range_min), float(scan.range_max)
        self._scans.publish(message)
        if self._cameras and abs(simulator.time / _CAMERA_PERIOD % 1 - 0.5) > 0.4:
            self._publish_depth()
        if self._truths.get_subscription_count():
            truth = to_pose((*simulator.robots[self.name].base.position, simulator.true_pose(self.name)[2]))
            self._truths.publish(PoseStamped(header=Header(stamp=stamp, frame_id=MAP), pose=truth))

    def transform(self) -> TransformStamped:
        """`odom -> base_link`, as last published."""
        return to_transform(self._odometry.header, self.base, self._simulator.odometry(self.name)[0])

    def inspect(self) -> None:
        topic = f"{self._prefix}cmd_vel"
        self._node.report(f"type of {topic}", type_mismatch(self._node, topic, self._stamped))

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = twist_of(message)
        self._simulator.command(self.name, twist.linear.x, twist.angular.z, twist.linear.y)

    def _publish_depth(self) -> None:
        for camera, frame, images, infos in self._cameras:
            seen, header = self._simulator.depth(self.name, camera), to_header(self._simulator.time, frame)
            size = {"header": header, "width": camera.width, "height": camera.height}
            infos.publish(CameraInfo(**size, k=np.array([seen.fx, 0, seen.cx, 0, seen.fy, seen.cy, 0, 0, 1.0])))
            pixels = array.array("B", seen.depth.astype("<f4").tobytes())
            images.publish(Image(**size, encoding="32FC1", step=4 * camera.width, data=pixels))
