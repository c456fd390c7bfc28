"""Laser scans and depth to the cost grid that the Nav2 layer reads."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import OccupancyGrid

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.nodes.convert.markers import Canvas, blind_spot_markers
from cps_positioning.nodes.convert.messages import to_header, to_occupancy_grid, to_point
from cps_positioning.nodes.robot.inputs import Inputs, SensorSettings
from cps_positioning.nodes.runtime.base import Node
from cps_positioning.parameters import parameter
from cps_positioning.perception.blind_spots.finder import (
    BlindSpot,
    BlindSpotFinder,
    BlindSpotParameters,
    cost_grid,
    safe_speed,
)
from cps_positioning.perception.depth.frames import Cloud, DepthFrame
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter, ScanFilterParameters
from cps_positioning.perception.scans.health import HealthParameters, SensorHealth, warm_up_checks
from cps_positioning.planning.motion import PoseHistory
from cps_positioning.planning.robot import Robot

_LATE = 1.0  # seconds by which a scan's stamp may lag, besides the silence that is allowed


@dataclass(frozen=True)
class BlindSpotsSettings(BlindSpotParameters, SensorSettings):
    laser: bool = parameter(True, "", "Read `scan`; turn off for depth cameras alone")
    publish_scan: bool = parameter(False, "", "Write `scan_filtered`; turn on where `dwv_planner` does not run")
    robot_radius: float = parameter(0.177, "m", "Radius of the circle that holds the robot's own parts", above=0)
    filter: ScanFilterParameters = field(default_factory=ScanFilterParameters)
    health: HealthParameters = field(default_factory=lambda: HealthParameters(trust_infinity=True))


class BlindSpotsNode(Node[BlindSpotsSettings]):
    """While any input is stale, or a laser blind or frozen, no grid goes out, which the layer passes on to Nav2."""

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
        settings = self.settings
        scans = ScanFilter(settings.robot_radius, settings.filter)
        self._health = SensorHealth(scans, settings.health, settings.sensor_timeout + _LATE, settings.deceleration)
        if settings.laser:
            warm_up_checks()
        on_scan = self._on_scan if settings.laser else None
        self._inputs = Inputs(self, settings, on_scan, self._on_depth, settings.publish_scan)
        self._motion = PoseHistory(Robot())

    def _on_scan(self, scan: Scan, pose: Array) -> Scan:
        time, latest, (speed, turn_rate) = self._inputs.history[-1]
        continuous = self._motion.observe(time, latest, (speed, turn_rate))
        self._health.move(time, latest, (speed, turn_rate), not continuous)
        filtered, usable = self._health.see(scan, pose)
        if usable:
            self._publish(scan.time, self._finder.update(filtered, pose), pose)
        return filtered

    def _on_depth(self, frame: DepthFrame | Cloud, pose: Array) -> None:
        self._publish(frame.time, self._finder.update_depth(frame, pose), pose)

    def _problem(self) -> str | None:
        fault = self._inputs.reason(self.now()) or self._health.laser_fault(self.now())
        return fault.text if fault else None

    def _publish(self, time: float, spots: list[BlindSpot], pose: Array) -> None:
        if self._problem():
            return
        header = to_header(time, self._inputs.odom)
        self._grids.publish(to_occupancy_grid(header, cost_grid(spots, pose, self.settings)))
        speed, slowing = safe_speed(spots, pose, self.settings)
        self.figures.update({"blind spots": len(spots), "safe speed (m/s)": round(speed, 2)})
        if slowing:
            self._slowing.publish(PointStamped(header=header, point=to_point(slowing.position)))
        if self._canvas.watched:
            self._canvas.draw(header, blind_spot_markers(spots, slowing))

    def inspect(self) -> None:
        self.report("inputs", self._problem() if self.settled_in() else None)
