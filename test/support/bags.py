"""Small bags of every storage format, written with rosbags."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.blind import junction, scan_of

STORAGES = ("bag", "db3", "mcap")


class Messages:
    """Builds ROS 2 messages, or those of ROS 1."""

    def __init__(self, ros1=False):
        self.ros1, self.store = ros1, get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
        if "tf2_msgs/msg/TFMessage" not in self.store.types:
            self.store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/TFMessage"))

    def new(self, name, *values):
        return self.store.types[name.replace("/", "/msg/")](*values)

    def header(self, time, frame):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
        return self.new("std_msgs/Header", *[0] * self.ros1, stamp, frame)

    def turn(self, yaw):
        return self.new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def tf(self, time, parent, child, x=0.0, y=0.0, z=0.0, yaw=0.0):
        placed = self.new("geometry_msgs/Transform", self.new("geometry_msgs/Vector3", x, y, z), self.turn(yaw))
        stamped = self.new("geometry_msgs/TransformStamped", self.header(time, parent), child, placed)
        return self.new("tf2_msgs/TFMessage", [stamped])

    def odometry(self, time, x, y=0.0, yaw=0.0):
        pose = self.new("geometry_msgs/Pose", self.new("geometry_msgs/Point", x, y, 0.0), self.turn(yaw))
        still = self.new("geometry_msgs/Twist", *[self.new("geometry_msgs/Vector3", 0.0, 0.0, 0.0)] * 2)
        pose = self.new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
        twist = self.new("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        return self.new("nav_msgs/Odometry", self.header(time, "odom"), "base_link", pose, twist)

    def scan(self, scan, frame="laser"):
        angles = scan.angle_min, scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1), scan.angle_increment
        readings = scan.range_min, scan.range_max, scan.ranges.astype("f4"), np.zeros(0, "f4")
        return self.new("sensor_msgs/LaserScan", self.header(scan.time, frame), *angles, 0.0, 0.1, *readings)

    def image(self, pixels, encoding, time=1.0, padding=0):
        rows = np.pad(np.ascontiguousarray(pixels).reshape(len(pixels), -1).view("u1"), ((0, 0), (0, padding)))
        layout = int(pixels.dtype.byteorder == ">"), rows.shape[1], rows.ravel()
        return self.new("sensor_msgs/Image", self.header(time, "camera"), *pixels.shape[:2], encoding, *layout)

    def info(self, frame, scale=1):
        """The calibration of `frame`, for an image `scale` times as large."""
        cx, cy = (frame.cx + 0.5) * scale - 0.5, (frame.cy + 0.5) * scale - 0.5
        matrix = np.array([frame.fx * scale, 0, cx, 0, frame.fy * scale, cy, 0, 0, 1])
        size, whole = np.multiply(frame.depth.shape, scale), self.new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        model = "plumb_bob", np.zeros(5), matrix, np.eye(3).ravel(), np.zeros(12)
        return self.new("sensor_msgs/CameraInfo", self.header(frame.time, "camera"), *size, *model, 0, 0, whole)

    def cloud(self, points, kind="<f4", time=1.0, names="xyz"):
        """Each point is followed by a fourth value, as colour would be."""
        data = np.pad(points, ((0, 0), (0, 1))).astype(kind)
        size, code = data.itemsize, 7 if data.itemsize == 4 else 8
        fields = [self.new("sensor_msgs/PointField", name, size * at, code, 1) for at, name in enumerate(names)]
        layout = kind[0] == ">", 4 * size, data.nbytes, data.ravel().view("u1"), False
        return self.new("sensor_msgs/PointCloud2", self.header(time, "camera"), 1, len(data), fields, *layout)

    def drive(self, steps=10, start=100.0, prefix="", mount=None):
        """Topics and messages of a robot that nears `junction()` at 0.5 m/s. Scans fall between the transforms."""
        x, y, z = (0.0, 0.0, 0.3) if mount is None else mount.position
        yaw = 0.0 if mount is None else math.atan2(mount.rotation[1, 0], mount.rotation[0, 0])
        yield "/tf_static", self.tf(0, f"{prefix}base_link", f"{prefix}laser", x, y, z, yaw)
        for step in range(steps + 1):
            yield "/tf", self.tf(start + 0.1 * step, f"{prefix}odom", f"{prefix}base_link", 0.05 * step)
            if step < steps:
                scan = scan_of(junction(), (0.05 * step + 0.025, 0, 0), start + 0.1 * step + 0.05, mount)
                yield f"/{prefix}scan", self.scan(scan, f"{prefix}laser")

    def write(self, path, entries, storage="db3", compression=None, empty=()):
        """Write (topic, message) pairs, logged in that order. The scan topics in `empty` get no message."""
        if self.ros1:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
            writer, serialize = rosbag2.Writer(path, version=8, storage_plugin=plugin), self.store.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for topic in empty:
                writer.add_connection(topic, "sensor_msgs/msg/LaserScan", typestore=self.store)
            for index, (topic, message) in enumerate(entries, 1):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=self.store)
                writer.write(connections[topic], index * 10**7, serialize(message, message.__msgtype__))
        return path


ROS1, ROS2 = Messages(ros1=True), Messages()


def drive_bag(folder, storage, **drive):
    messages = ROS1 if storage == "bag" else ROS2
    return messages.write(folder / ("a drive.bag" if storage == "bag" else "a drive"), messages.drive(**drive), storage)
