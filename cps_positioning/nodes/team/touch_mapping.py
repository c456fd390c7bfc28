"""Leads a team that maps walls by touch, drives the touch robot, and keeps its map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from cps_positioning.errors import CpsError
from cps_positioning.formats.output import prepare_output
from cps_positioning.formats.worlds.nav2_map import write_map
from cps_positioning.formats.worlds.walls import write_walls
from cps_positioning.missions.touch_mapping import SPEC
from cps_positioning.missions.touch_mapping.mission import TOUCH
from cps_positioning.missions.touch_mapping.touch_map import TouchMap
from cps_positioning.missions.touch_mapping.touch_robot import TouchRobot
from cps_positioning.nodes.convert.messages import MAP, to_header, to_occupancy_grid
from cps_positioning.nodes.runtime.base import LATCHED
from cps_positioning.nodes.team.coordinator import CoordinatorNode
from cps_positioning.nodes.team.coordinator_settings import settings_for


class TouchMappingNode(CoordinatorNode):
    NAME = MISSION = "touch_mapping"
    SETTINGS = settings_for(SPEC)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._touch_map: TouchMap | None = None
        self._files: tuple[object, Path] | None = None  # a mission, and the folder of its map
        self._maps = self.create_publisher(OccupancyGrid, f"{TOUCH}/map", LATCHED)
        settings = self.settings
        TouchRobot(settings.touch, settings.navigation, settings.rig, np.zeros(3), np.eye(3)).navigator.warm_up()

    def after_step(self) -> None:
        self._save(self.mission.touch_map)

    def _save(self, touch_map: TouchMap) -> None:
        """Publish a map that is new, and write it into a folder of the run's."""
        if touch_map is self._touch_map or not len(touch_map.points):
            return
        self._touch_map = touch_map
        self._maps.publish(to_occupancy_grid(to_header(self.now(), MAP), touch_map.grid))
        if self.folder:
            try:
                if not self._files or self._files[0] is not self.mission:
                    self._files = (
                        self.mission,
                        prepare_output(self.folder / "map", ("map.yaml", "map.pgm", "walls.csv")),
                    )
                write_map(self._files[1] / "map.yaml", touch_map.grid)
                write_walls(self._files[1] / "walls.csv", touch_map.segments, touch_map.glass, touch_map.segment_sigmas)
                self.report("files", None)
            except (CpsError, OSError) as error:
                self.report("files", f"the map cannot be written: {error}")

    def close(self) -> None:
        super().close()
        if self.mission:
            self._save(TouchMap(self.mission.touch_robot, self.settings.touch))
