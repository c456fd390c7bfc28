"""Driver that puts a running ROS 2 controller in front of the referee, in real time.

Publishes scan, odom and tf (map -> odom -> base_link -> laser), reads cmd_vel (Twist), and keeps a
nav2_msgs/FollowPath goal alive. Options: action=NAME (default follow_path); replan=1 asks Nav2's
planner server for a new path once a second, as Nav2's default behaviour tree does; activate=a,b
brings those lifecycle nodes up first. Cycle times reported through this driver mean nothing.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import rclpy
from common import Array, Drive, Record
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.action import ComputePathToPose, FollowPath
from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import Odometry, Path
from rclpy.action import ActionClient
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from tf2_ros import StaticTransformBroadcaster, TransformBroadcaster


class Bridge(Node):
    def __init__(self, action: str) -> None:
        super().__init__("referee")
        self.command, self.heard, self.deadline, self.ended = (0.0, 0.0), 0.0, 0.0, True
        self.goal: Any = None
        self.scans, self.odometry = (
            self.create_publisher(LaserScan, "scan", 5),
            self.create_publisher(Odometry, "odom", 5),
        )
        self.create_subscription(Twist, "cmd_vel", self.on_command, 1)
        self.follower, self.planner = (
            ActionClient(self, FollowPath, action),
            ActionClient(self, ComputePathToPose, "compute_path_to_pose"),
        )
        self.clearers = [
            self.create_client(ClearEntireCostmap, f"{m}_costmap/clear_entirely_{m}_costmap")
            for m in ("local", "global")
        ]
        self.tf, self.static = TransformBroadcaster(self), StaticTransformBroadcaster(self)
        self.static.sendTransform([self.transform("map", "odom"), self.transform("base_link", "laser")])

    def on_command(self, message: Twist) -> None:
        self.command, self.heard = (message.linear.x, message.angular.z), time.monotonic()

    def transform(self, parent: str, child: str, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> TransformStamped:
        message = TransformStamped(child_frame_id=child)
        message.header.stamp, message.header.frame_id = self.get_clock().now().to_msg(), parent
        message.transform.translation.x, message.transform.translation.y = float(x), float(y)
        message.transform.rotation.z, message.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return message

    def tick(self, robot: Record, seen: Record) -> None:
        """Publish one observation and let one period pass."""
        pose = self.transform("odom", "base_link", *seen["pose"])
        self.tf.sendTransform(pose)
        odometry = Odometry(header=pose.header, child_frame_id="base_link")
        odometry.pose.pose.position.x, odometry.pose.pose.position.y = map(float, seen["pose"][:2])
        odometry.pose.pose.orientation = pose.transform.rotation
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = map(float, seen["velocity"])
        self.odometry.publish(odometry)
        scan = LaserScan(ranges=seen["ranges"].tolist(), scan_time=robot["period"])
        scan.header.stamp, scan.header.frame_id = pose.header.stamp, "laser"
        for name in ("angle_min", "angle_increment", "range_min", "range_max"):
            setattr(scan, name, float(robot[name]))
        scan.angle_max = scan.angle_min + scan.angle_increment * (robot["beams"] - 1)
        self.scans.publish(scan)
        self.deadline = max(self.deadline + robot["period"], time.monotonic() + robot["period"] / 2)
        while (left := self.deadline - time.monotonic()) > 0:
            rclpy.spin_once(self, timeout_sec=left)

    def follow(self, path: Path) -> None:
        def accepted(future: Any) -> None:
            self.goal = goal = future.result()
            goal.get_result_async().add_done_callback(lambda _: setattr(self, "ended", self.goal is goal))

        self.ended = False
        self.follower.send_goal_async(FollowPath.Goal(path=path)).add_done_callback(accepted)

    def replan(self, goal: PoseStamped, then: Callable[[Path], None]) -> None:
        def accepted(future: Any) -> None:
            future.result().get_result_async().add_done_callback(lambda done: then(done.result().result.path))

        self.planner.send_goal_async(ComputePathToPose.Goal(goal=goal)).add_done_callback(accepted)


@cache
def connect(action: str) -> Bridge:
    rclpy.init()
    return Bridge(action)


def as_path(points: Array) -> Path:
    path = Path()
    path.header.frame_id = "map"
    for index, (x, y) in enumerate(points):
        dx, dy = points[max(index, 1)] - points[max(index, 1) - 1]
        pose = PoseStamped(header=path.header)
        pose.pose.position.x, pose.pose.position.y = float(x), float(y)
        pose.pose.orientation.z, pose.pose.orientation.w = (
            math.sin(math.atan2(dy, dx) / 2),
            math.cos(math.atan2(dy, dx) / 2),
        )
        path.poses.append(pose)
    return path


def make_driver(robot: Record, points: Array, options: dict[str, str]) -> Drive:
    bridge, path, steps = connect(options.get("action", "follow_path")), as_path(points), 0

    def idle(seen: Record, until: Callable[[], bool]) -> None:
        for _ in range(600):
            if until():
                return
            bridge.tick(robot, seen)
        raise TimeoutError("the ROS 2 side did not answer within a minute")

    def begin(seen: Record) -> None:
        for name in filter(None, options.pop("activate", "").split(",")):
            client = bridge.create_client(ChangeState, f"{name}/change_state")
            idle(seen, client.service_is_ready)
            for transition in (1, 3):
                request = ChangeState.Request()
                request.transition.id = transition
                idle(seen, client.call_async(request).done)
        idle(seen, bridge.follower.server_is_ready)
        for step in range(15):
            if step in (0, 5) and bridge.goal:
                bridge.goal.cancel_goal_async()
            if step == 10:
                for client in filter(lambda client: client.service_is_ready(), bridge.clearers):
                    client.call_async(ClearEntireCostmap.Request())
            bridge.tick(robot, seen)
        bridge.ended, bridge.command = True, (0.0, 0.0)

    def take(planned: Path) -> None:
        nonlocal path
        if planned.poses:
            path = planned
            bridge.follow(path)

    def drive(seen: Record) -> tuple[float, float]:
        nonlocal steps
        if steps == 0:
            begin(seen)
        if options.get("replan") == "1" and steps % 10 == 0:
            bridge.replan(path.poses[-1], take)
        if bridge.ended:
            bridge.follow(path)
        steps += 1
        bridge.tick(robot, seen)
        return bridge.command if time.monotonic() - bridge.heard < 0.6 else (0.0, 0.0)

    return drive
