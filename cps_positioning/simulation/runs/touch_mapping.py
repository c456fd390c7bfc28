"""Touch mapping in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from cps_positioning.formats.worlds.nav2_map import write_map
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.formats.worlds.walls import write_walls
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.missions.touch_mapping.mission import TouchMapping
from cps_positioning.missions.touch_mapping.touch_map import TouchMap
from cps_positioning.planning.paths.coverage import reachable
from cps_positioning.simulation.record import RunRecord
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.runs.worker import WorkerScene
from cps_positioning.simulation.team import SimulatedTeam

FOUND_WITHIN = 0.05  # metres of the map within which a wall counts as mapped


@dataclass(frozen=True)
class Mapped:
    """The `touch_map`, and the distance (n,) from `samples` (n, 2) along its segments to the true walls."""

    touch_map: TouchMap
    samples: Array
    errors: Array
    coverage: float


def mapped(world: World, touch_map: TouchMap, start: Array, radius: float) -> Mapped:
    """Scores a map. Its coverage is of the walls that a ring of `radius` can touch, coming from `start`."""
    solid = shapely.union_all(world.footprints(BODY_HEIGHT), grid_size=1e-5)
    if solid.is_empty or not len(touch_map.segments):
        return Mapped(touch_map, np.empty((0, 2)), np.empty(0), 0.0)
    lines = shapely.multilinestrings(shapely.linestrings(touch_map.segments))
    samples = shapely.line_interpolate_point(lines, np.arange(0, lines.length, 0.02))
    faces = shapely.STRtree(shapely.get_parts(solid.boundary))
    errors = faces.query_nearest(samples, return_distance=True, all_matches=False)[1]
    touchable = solid.boundary & reachable(shapely.box(*world.bounds) - solid, radius, start).buffer(radius + 0.01)
    found = (touchable & lines.buffer(FOUND_WITHIN)).length / touchable.length if touchable.length else 0.0
    return Mapped(touch_map, shapely.get_coordinates(samples), errors, found)


class TouchScene(WorkerScene):
    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        # A person who is touched would be mapped.
        super().__init__(scenario if scenario.own_world else replace(scenario, strollers=0), seed, spec)

    @property
    def radius(self) -> float:
        return float(self.settings.touch.bumper_radius)

    def watch(self, mission: TouchMapping) -> bool:
        return mission.touch_robot.busy

    def finish(self, team: SimulatedTeam, mission: TouchMapping) -> RunRecord:
        assert self.start
        touch_map = mission.touch_map
        for ends, glass in zip(touch_map.segments, touch_map.glass, strict=True):
            team.recorder.draw("mapped glass" if glass else "mapped wall", ends)
        record = super().finish(team, mission)
        record.details = result = mapped(self.simulator.world, touch_map, self.start[0], self.radius)
        lengths = np.linalg.norm(touch_map.segments[:, 1] - touch_map.segments[:, 0], axis=1)
        record.metrics |= {
            "map_error_mean_m": result.errors.mean() if len(result.errors) else math.nan,
            "map_error_max_m": result.errors.max() if len(result.errors) else math.nan,
            "coverage": result.coverage,
            "wall_m": lengths.sum(),
            "glass_m": lengths[touch_map.glass].sum(),
            "rough_m": lengths[touch_map.segment_sigmas > touch_map.rough_from].sum(),
        }
        files = record.files
        files["walls.csv"] = lambda path: write_walls(
            path, touch_map.segments, touch_map.glass, touch_map.segment_sigmas
        )
        files["map.yaml"] = files["map.pgm"] = lambda path: write_map(path.with_suffix(".yaml"), touch_map.grid)
        return record
