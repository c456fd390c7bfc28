"""Touch mapping in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from cps_positioning.formats.nav2_map import write_map
from cps_positioning.formats.scenario import Scenario
from cps_positioning.formats.walls import write_walls
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.touch_mapping.chart import Chart
from cps_positioning.missions.touch_mapping.mission import TOUCH, TouchMapping
from cps_positioning.missions.touch_mapping.parameters import TouchParameters
from cps_positioning.planning.coverage import reachable
from cps_positioning.simulation.bumper import Bumper, BumperErrors
from cps_positioning.simulation.escort import EscortingTeam, set_up_escort
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.team import TeamScene, TeamSettings
from cps_positioning.simulation.vehicle import BODY_HEIGHT
from cps_positioning.simulation.world import World
from cps_positioning.team.protocol import PARENT

START_SIGMAS = np.array([0.02, 0.02, 2 * DEGREE])  # how well the touch robot is set down
SIGMA_TIMING = 0.02  # seconds between a tracking shot's stamp and the moment that it shows
FOUND_WITHIN = 0.05  # metres of the map within which a wall counts as mapped


@dataclass(frozen=True)
class TouchSettings(TeamSettings):
    touch: TouchParameters = field(default_factory=TouchParameters)
    bumper: BumperErrors = field(default_factory=BumperErrors)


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


def set_up(scenario: Scenario, seed: int, settings: TouchSettings) -> tuple[TeamScene, Array]:
    """The team with the touch robot, and the pose at which that is told it stands."""
    if not scenario.own_world:
        scenario = replace(scenario, strollers=0)  # A person who is touched would be mapped.
    scene, start = set_up_escort(scenario, seed, settings, settings.touch.bumper_radius)
    placed = scene.simulator.random("start").normal(start, START_SIGMAS)
    scene.simulator.add_robot(TOUCH, placed, settings.navigator.robot, "touch")
    return scene, start


class _TrackingTeam(EscortingTeam):
    """Hands the shots at the touch robot to the mission, where a team would fuse them."""

    director: TouchMapping

    def _work_instrument(self) -> None:
        request, reading, due = self._shot or (None, None, math.inf)
        if request and request.child == TOUCH and reading and self.simulator.time >= due:
            self._shot = None
            late = self.simulator.random("tracking").normal(0, SIGMA_TIMING)
            if self.director.sighted(request.stamp + late, SIGMA_TIMING, reading.point):
                self.recorder.sight_line(self.simulator.true_pose(PARENT), self.simulator.true_pose(TOUCH))
        else:
            super()._work_instrument()


def run(scenario: Scenario, seed: int, progress: Progress) -> RunRecord:
    settings = TouchSettings().updated(scenario.parameters)
    scene, start = set_up(scenario, seed, settings)
    simulator, radius = scene.simulator, settings.touch.bumper_radius
    bumper = Bumper(simulator, TOUCH, radius, settings.bumper)
    covariance = np.diag(START_SIGMAS**2)
    mission = TouchMapping(settings.touch, start, covariance, settings.leapfrog, settings.rig, settings.navigator)
    team, toucher, scored = _TrackingTeam(scene, settings, mission, TOUCH), mission.toucher, -math.inf

    def score() -> None:
        team.recorder.fix(math.dist(toucher.pose[:2], simulator.true_pose(TOUCH)[:2]), toucher.track.sigma)

    mission.go(np.array([goal[:2] for goal in scenario.goals]))
    while mission.status == "running" or team.moving:
        touch = bumper.felt() if toucher.busy else None
        scan = simulator.scan(TOUCH) if toucher.wants_scan else None
        simulator.command(TOUCH, *toucher.step(simulator.time, *simulator.odometry(TOUCH), touch, scan))
        team.recorder.sample({TOUCH: toucher.pose})
        if toucher.busy and simulator.time >= scored + 1:
            scored = simulator.time
            score()
        team.step()
        progress(mission.done, mission.summary)
    score()
    chart = mission.chart
    result = mapped(simulator.world, chart, start, radius)
    lengths = np.linalg.norm(chart.segments[:, 1] - chart.segments[:, 0], axis=1)
    metrics = {
        "map_error_mean_m": result.errors.mean() if len(result.errors) else math.nan,
        "map_error_max_m": result.errors.max() if len(result.errors) else math.nan,
        "coverage": result.coverage,
        "wall_m": lengths.sum(),
        "glass_m": lengths[chart.glass].sum(),
        "rough_m": lengths[chart.segment_sigmas > settings.touch.tolerance].sum(),
        "parent_error_m": team.parent_error,
        "relocations": mission.relocations,
    }
    for ends, glass in zip(chart.segments, chart.glass, strict=True):
        team.recorder.draw("mapped glass" if glass else "mapped wall", ends)
    record = team.finish(scenario, seed, None if mission.status == "arrived" else mission.message, metrics)
    record.details = result
    record.files["walls.csv"] = lambda path: write_walls(path, chart.segments, chart.glass, chart.segment_sigmas)
    record.files["map.yaml"] = record.files["map.pgm"] = lambda path: write_map(path.with_suffix(".yaml"), chart.grid)
    return record
