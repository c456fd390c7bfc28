"""Records a run as a rosbag2 in MCAP, with or without rosbag2 installed."""

from __future__ import annotations

import importlib.util
import itertools
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from cps_positioning.errors import InputError
from cps_positioning.nodes.runtime.base import Node
from cps_positioning.nodes.runtime.run_directory import open_run_directory
from cps_positioning.parameters import Parameters, parameter

_DEPTH = 100
_UNSET = QosTime(0, 0)


@dataclass(frozen=True)
class RecorderSettings(Parameters):
    run_directory: str = parameter("", "", "Folder that gets the bag `recording`. Empty: a new one")
    exclude: str = parameter(
        "image|points|markers|costmap|clock|parameter_events|simulator/",
        "",
        "Topics that match this expression are left out",
    )


class RecorderNode(Node[RecorderSettings]):
    """Takes up each topic of a standard type within a second of its appearing. A restart begins a further bag."""

    NAME, SETTINGS = "recorder", RecorderSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        try:
            self._excluded = re.compile(self.settings.exclude or "$^")
        except re.error as error:
            raise InputError(f"parameter 'exclude' is not a regular expression: {error}") from None
        folder = open_run_directory(self.settings.run_directory)
        names = itertools.chain(["recording"], (f"recording-{number}" for number in itertools.count(2)))
        path = next(folder / name for name in names if not (folder / name).exists())
        self._types, self._taken = get_typestore(Stores.ROS2_JAZZY), set[str]()
        self._writer = Writer(path, version=9, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self.get_logger().info(f"recording to {path}")

    def inspect(self) -> None:
        if not self.now():  # a bag's times would begin at zero, or in another clock
            return
        for topic, (kind, *_) in self.get_topic_names_and_types():
            wanted = topic not in self._taken and kind in self._types.types and not self._excluded.search(topic)
            if not wanted or not importlib.util.find_spec(kind.partition("/")[0]):
                continue
            if offers := [one.qos_profile for one in self.get_publishers_info_by_topic(topic)]:
                self._take(topic, kind, offers)
        self.figures["topics"] = len(self._taken)

    def _take(self, topic: str, kind: str, offers: list[QoSProfile]) -> None:
        """Subscribe as strictly as every publisher allows, and note that for the player."""
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        reliability, durability = (
            "RELIABLE" if reliable else "BEST_EFFORT",
            "TRANSIENT_LOCAL" if latched else "VOLATILE",
        )
        policies = QosHistory.KEEP_LAST, _DEPTH, QosReliability[reliability], QosDurability[durability]
        noted = Qos(*policies, _UNSET, _UNSET, QosLiveliness.AUTOMATIC, _UNSET, False)
        connection = self._writer.add_connection(topic, kind, typestore=self._types, offered_qos_profiles=[noted])
        qos = QoSProfile(
            depth=_DEPTH, reliability=ReliabilityPolicy[reliability], durability=DurabilityPolicy[durability]
        )
        package, _, name = kind.split("/")
        message = getattr(importlib.import_module(f"{package}.msg"), name)
        self.create_subscription(message, topic, partial(self._write, connection), qos, raw=True)
        self._taken.add(topic)

    def _write(self, connection: Connection, data: bytes) -> None:
        self._writer.write(connection, self.get_clock().now().nanoseconds, data)

    def close(self) -> None:
        self._writer.close()
