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
from cps_positioning.missions.touch_mapping.chart import Chart
from cps_positioning.missions.touch_mapping.mission import TOUCH
from cps_positioning.missions.touch_mapping.toucher import Toucher
from cps_positioning.nodes.convert.messages import MAP, to_header, to_occupancy_grid
from cps_positioning.nodes.runtime.base import LATCHED
from cps_positioning.nodes.team.coordinator import CoordinatorNode
from cps_positioning.nodes.team.coordinator_settings import settings_for


class TouchMappingNode(CoordinatorNode):
    NAME = MISSION = "touch_mapping"
    SETTINGS = settings_for(SPEC)

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._chart: Chart | None = None
        self._files: tuple[object, Path] | None = None  # a mission, and the folder of its map
        self._maps = self.create_publisher(OccupancyGrid, f"{TOUCH}/map", LATCHED)
        settings = self.settings
        Toucher(settings.touch, settings.navigation, settings.rig, np.zeros(3), np.eye(3)).navigator.warm_up()

    def after_step(self) -> None:
        self._save(self.mission.chart)

    def _save(self, chart: Chart) -> None:
        """Publish a chart that is new, and write it into a folder of the run's."""
        if chart is self._chart or not len(chart.points):
            return
        self._chart = chart
        self._maps.publish(to_occupancy_grid(to_header(self.now(), MAP), chart.grid))
        if self.folder:
            try:
                if not self._files or self._files[0] is not self.mission:
                    self._files = (
                        self.mission,
                        prepare_output(self.folder / "map", ("map.yaml", "map.pgm", "walls.csv")),
                    )
                write_map(self._files[1] / "map.yaml", chart.grid)
                write_walls(self._files[1] / "walls.csv", chart.segments, chart.glass, chart.segment_sigmas)
                self.report("files", None)
            except (CpsError, OSError) as error:
                self.report("files", f"the map cannot be written: {error}")

    def close(self) -> None:
        super().close()
        if self.mission:
            self._save(Chart(self.mission.toucher, self.settings.touch))
