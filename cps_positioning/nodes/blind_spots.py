"""Laser scans and depth to the cost grid that the Nav2 layer reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes import host
from cps_positioning.nodes.base import Node
from cps_positioning.nodes.inputs import Inputs, SensorSettings
from cps_positioning.nodes.markers import Canvas, blind_spot_markers
from cps_positioning.nodes.messages import to_header, to_occupancy_grid, to_point
from cps_positioning.parameters import parameter
from cps_positioning.perception.blind_spots import BlindSpotFinder, BlindSpotParameters, cost_grid, safe_speed
from cps_positioning.perception.depth import Cloud, DepthFrame
from cps_positioning.perception.scan import Scan


@dataclass(frozen=True)
class BlindSpotsSettings(BlindSpotParameters, SensorSettings):
    laser: bool = parameter(True, "", "Read `scan`; turn off for depth cameras alone")


class BlindSpotsNode(Node[BlindSpotsSettings]):
    """While any input is stale no grid goes out, which the layer passes on to Nav2."""

    NAME, SETTINGS = "blind_spots", BlindSpotsSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        cameras = any(self.settings.depth_images + self.settings.depth_clouds)
        if not (cameras or self.settings.laser):
            raise InputError("blind_spots has no sensor: set 'laser', 'depth_images' or 'depth_clouds'")
        self._finder = BlindSpotFinder(self.settings)
        self._finder.warm_up(depth=cameras)
        self._grids = self.create_publisher(OccupancyGrid, "blind_spots/grid", 1)
        self._slowing = self.create_publisher(PointStamped, "blind_spots/slowing", 1)
        self._canvas = Canvas(self, "blind_spots/markers")
        self._inputs = Inputs(self, self.settings, self._on_frame if self.settings.laser else None, self._on_frame)

    def _on_frame(self, frame: Scan | DepthFrame | Cloud, pose: Array) -> None:
        spots = self._finder.update(frame, pose) if isinstance(frame, Scan) else self._finder.update_depth(frame, pose)
        if self._inputs.problem(self.now()):
            return
        header = to_header(frame.time, self._inputs.odom)
        self._grids.publish(to_occupancy_grid(header, cost_grid(spots, pose, self.settings)))
        speed, slowing = safe_speed(spots, pose, self.settings)
        self.figures.update({"blind spots": len(spots), "safe speed (m/s)": round(speed, 2)})
        if slowing:
            self._slowing.publish(PointStamped(header=header, point=to_point(slowing.position)))
        if self._canvas.watched:
            self._canvas.draw(header, blind_spot_markers(spots, slowing))

    def inspect(self) -> None:
        self.report("inputs", self._inputs.problem(self.now()) if self.settled_in() else None)


def main() -> None:
    host.main(BlindSpotsNode.NAME)
