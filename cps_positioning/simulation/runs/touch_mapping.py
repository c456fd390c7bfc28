"""Touch mapping in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cps_positioning.formats.worlds.nav2_map import write_map
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.formats.worlds.walls import write_walls
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.missions.touch_mapping.chart import Chart
from cps_positioning.missions.touch_mapping.mission import TouchMapping
from cps_positioning.planning.paths.coverage import reachable
from cps_positioning.simulation.record import RunRecord
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.runs.worker import WorkerScene
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.world.world import World

FOUND_WITHIN = 0.05  # metres of the map within which a wall counts as mapped


@dataclass(frozen=True)
class Mapped:
    """The `chart`, and the distance (n,) from `samples` (n, 2) along its segments to the true walls."""

    chart: Chart
    samples: Array
    errors: Array
    coverage: float


def mapped(world: World, chart: Chart, start: Array, radius: float) -> Mapped:
    """Scores a chart. Its coverage is of the walls that a ring of `radius` can touch, coming from `start`."""
    solid = shapely.union_all(world.footprints(BODY_HEIGHT), grid_size=1e-5)
    if solid.is_empty or not len(chart.segments):
        return Mapped(chart, np.empty((0, 2)), np.empty(0), 0.0)
    lines = shapely.multilinestrings(shapely.linestrings(chart.segments))
    samples = shapely.line_interpolate_point(lines, np.arange(0, lines.length, 0.02))
    faces = shapely.STRtree(shapely.get_parts(solid.boundary))
    errors = faces.query_nearest(samples, return_distance=True, all_matches=False)[1]
    touchable = solid.boundary & reachable(shapely.box(*world.bounds) - solid, radius, start).buffer(radius + 0.01)
    found = (touchable & lines.buffer(FOUND_WITHIN)).length / touchable.length if touchable.length else 0.0
    return Mapped(chart, shapely.get_coordinates(samples), errors, found)


class TouchScene(WorkerScene):
    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        # A person who is touched would be mapped.
        super().__init__(scenario if scenario.own_world else replace(scenario, strollers=0), seed, spec)

    @property
    def radius(self) -> float:
        return float(self.settings.touch.bumper_radius)

    def watch(self, mission: TouchMapping) -> bool:
        return mission.toucher.busy

    def finish(self, team: SimulatedTeam, mission: TouchMapping) -> RunRecord:
        assert self.start
        chart = mission.chart
        for ends, glass in zip(chart.segments, chart.glass, strict=True):
            team.recorder.draw("mapped glass" if glass else "mapped wall", ends)
        record = super().finish(team, mission)
        record.details = result = mapped(self.simulator.world, chart, self.start[0], self.radius)
        lengths = np.linalg.norm(chart.segments[:, 1] - chart.segments[:, 0], axis=1)
        record.metrics |= {
            "map_error_mean_m": result.errors.mean() if len(result.errors) else math.nan,
            "map_error_max_m": result.errors.max() if len(result.errors) else math.nan,
            "coverage": result.coverage,
            "wall_m": lengths.sum(),
            "glass_m": lengths[chart.glass].sum(),
            "rough_m": lengths[chart.segment_sigmas > chart.rough_from].sum(),
        }
        files = record.files
        files["walls.csv"] = lambda path: write_walls(path, chart.segments, chart.glass, chart.segment_sigmas)
        files["map.yaml"] = files["map.pgm"] = lambda path: write_map(path.with_suffix(".yaml"), chart.grid)
        return record
