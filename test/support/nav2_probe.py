"""A node that plays the rest of the robot to Nav2's servers, and reads their costmaps back."""

import math
import time
from contextlib import contextmanager

import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.msg import Costmap
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.ndimage import distance_transform_edt
from tf2_msgs.msg import TFMessage

from cps_positioning.nodes.runtime.loopback import confined

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LETHAL = 254
PATIENCE = 60.0  # seconds; only a failing test waits this long


def occupancy_grid(values, frame, origin=(0.0, 0.0, 0.0), resolution=0.1):
    """`values` (rows, columns) with its corner at `origin` (x, y, yaw)."""
    values = np.asarray(values, np.int8)
    grid = OccupancyGrid(data=values.ravel().tolist())
    grid.header.frame_id, grid.info.resolution = frame, resolution
    grid.info.height, grid.info.width = values.shape
    corner = grid.info.origin
    corner.position.x, corner.position.y = map(float, origin[:2])
    corner.orientation.z, corner.orientation.w = math.sin(origin[2] / 2), math.cos(origin[2] / 2)
    return grid


class Costs:
    """A published costmap, with Nav2's own values from 0 to 255."""

    def __init__(self, message):
        info = message.metadata
        self.values = np.array(message.data, np.uint8).reshape(info.size_y, info.size_x)
        self.origin, self.resolution = np.array([info.origin.position.x, info.origin.position.y]), info.resolution

    def at(self, x, y):
        column, row = np.floor(((x, y) - self.origin) / self.resolution).astype(int)
        assert min(column, row) >= 0
        return int(self.values[row, column])

    def further_than(self, distance):
        """The costs of the cells that lie more than `distance` from every lethal cell and from the map's edge."""
        clear = np.pad(self.values != LETHAL, 1)
        return self.values[distance_transform_edt(clear)[1:-1, 1:-1] * self.resolution > distance]


class Probe:
    """Calls every function in `beats` ten times a second, for as long as a test waits for something."""

    def __init__(self, context, namespace):
        self.node = rclpy.create_node("probe", namespace=namespace or None, context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.frames = {("map", "odom"): (0.0, 0.0, 0.0), ("odom", "base_link"): (0.0, 0.0, 0.0)}
        self.beats, self.costmaps = [self._send_frames], {}
        self._tf = self.node.create_publisher(TFMessage, "/tf", 10)
        self.node.create_timer(0.1, lambda: [beat() for beat in self.beats])

    def now(self):
        return self.node.get_clock().now()

    def _send_frames(self):
        message, stamp = TFMessage(), self.now().to_msg()
        for (parent, child), (x, y, yaw) in self.frames.items():
            link = TransformStamped(child_frame_id=child)
            link.header.stamp, link.header.frame_id = stamp, parent
            link.transform.translation.x, link.transform.translation.y = float(x), float(y)
            link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            message.transforms.append(link)
        self._tf.publish(message)

    def wait(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (result := condition()):
            assert time.monotonic() < deadline, "Nav2 did not get there in time"
            self.executor.spin_once(0.1)
        return result

    def wait_for_publisher(self, topic):
        """A node publishes once its kernels are compiled, which at a first start takes minutes on a busy computer."""
        self.wait(lambda: self.node.count_publishers(topic), 10 * PATIENCE)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def outcome(self, future, patience=PATIENCE):
        self.wait(future.done, patience)
        return future.result()

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        self.pause(0.3)  # a server drops its answer if it has not yet discovered the client
        return self.outcome(client.call_async(request or kind.Request()))

    def send_goal(self, kind, action, goal, feedback=None):
        """Returns the accepted goal's handle."""
        client = ActionClient(self.node, kind, action)
        self.wait(client.server_is_ready)
        self.pause(0.3)
        handle = self.outcome(client.send_goal_async(goal, feedback))
        assert handle.accepted
        return handle

    def change_state(self, server, *transitions):
        for transition in transitions:
            request = ChangeState.Request()
            request.transition.id = transition
            assert self.call(ChangeState, f"{server}/change_state", request).success

    def set_parameter(self, node, name, value):
        """Returns whether `node` took the value."""
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0].successful

    def watch(self, costmap):
        def keep(message):
            self.costmaps[costmap] = Costs(message)

        self.node.create_subscription(Costmap, f"{costmap}/costmap_raw", keep, 1)

    def costs(self, condition=lambda costs: True, costmap="local_costmap"):
        """The first costmap from now on that meets `condition`."""
        self.costmaps.pop(costmap, None)
        self.wait(lambda: costmap in self.costmaps and condition(self.costmaps[costmap]))
        return self.costmaps[costmap]


@contextmanager
def probing(namespace=""):
    """A probe in a domain of its own, which processes started meanwhile share."""
    with confined():
        context = rclpy.Context()
        context.init(args=[])
        try:
            probe = Probe(context, namespace)
            yield probe
            probe.executor.shutdown()
            probe.node.destroy_node()
        finally:
            context.try_shutdown()
