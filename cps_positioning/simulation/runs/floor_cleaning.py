"""Floor cleaning in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import shapely

from cps_positioning.formats.scenario import Scenario
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.missions.floor_cleaning.mission import CLEANER, FloorCleaning
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.planning.coverage import reachable
from cps_positioning.planning.crawlers import CrawlerBase
from cps_positioning.simulation.cleaner import SimulatedCleaner
from cps_positioning.simulation.escort import EscortingTeam, set_up_escort
from cps_positioning.simulation.record import Progress, RunRecord
from cps_positioning.simulation.sonar import Sonar, SonarErrors
from cps_positioning.simulation.team import TeamScene, TeamSettings
from cps_positioning.simulation.vehicle import BODY_HEIGHT
from cps_positioning.simulation.world import World

START_SIGMAS = np.array([0.02, 0.02, 1 * DEGREE])  # how well the cleaner is set down


@dataclass(frozen=True)
class CleaningSettings(TeamSettings):
    cleaning: CleaningParameters = field(default_factory=CleaningParameters)
    sonar: SonarErrors = field(default_factory=SonarErrors)


@dataclass(frozen=True)
class Swept:
    """The floor that the brushes could have reached, and the part of it that they `missed`."""

    floor: shapely.Geometry
    missed: shapely.Geometry


def swept(world: World, area: shapely.Geometry, track: Array, base: CrawlerBase) -> Swept:
    """Scores the true `track` (n, 2) against a cleaner that may touch the walls."""
    free = shapely.box(*world.bounds) - shapely.union_all(world.footprints(BODY_HEIGHT), grid_size=1e-5)
    near = reachable(free, base.radius, track[0])
    floor = near.buffer(base.brush_radius) & free & area
    # What the brush would reach through a thin wall does not count.
    floor = shapely.union_all([part for part in shapely.get_parts(floor) if part.dwithin(near, base.radius / 2)])
    line = shapely.LineString([track[0], *track]).simplify(0.002, preserve_topology=False)
    corners = shapely.get_coordinates(line)
    strips = shapely.buffer(
        shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)), base.brush_radius, quad_segs=6
    )
    return Swept(floor, floor - shapely.union_all(strips))


def set_up(scenario: Scenario, seed: int, settings: CleaningSettings) -> tuple[TeamScene, Array, SimulatedCleaner]:
    """The team, the pose at which the cleaner is told it stands, and the cleaner."""
    scene, start = set_up_escort(scenario, seed, settings, settings.cleaning.base.radius)
    placed = scene.simulator.random("start").normal(start, START_SIGMAS)
    return scene, start, SimulatedCleaner(scene.simulator, CLEANER, placed, settings.cleaning)


def run(scenario: Scenario, seed: int, progress: Progress) -> RunRecord:
    settings = CleaningSettings().updated(scenario.parameters)
    cleaning, period = settings.cleaning, settings.navigator.robot.period
    scene, start, body = set_up(scenario, seed, settings)
    simulator = scene.simulator
    sonar = Sonar(simulator, CLEANER, settings.sonar)
    mission = FloorCleaning(
        scene.floor,
        cleaning,
        start,
        np.diag(START_SIGMAS**2),
        settings.leapfrog,
        settings.rig,
        settings.navigator.robot,
    )
    team, cleaner = EscortingTeam(scene, settings, mission, CLEANER), mission.cleaner
    track, errors, scored = [simulator.true_pose(CLEANER)[:2]], [], -math.inf

    def error() -> float:
        return math.dist(cleaner.belief.pose[:2], simulator.true_pose(CLEANER)[:2])

    mission.go(np.array([goal[:2] for goal in scenario.goals]))
    while mission.status == "running" or team.moving:
        obstacles = sonar.proximity().sweep().hits() if cleaner.sweep else np.empty((0, 2))
        body.drive(cleaner.step(simulator.time, simulator.odometry(CLEANER)[0], obstacles), period)
        if cleaner.busy and (bearing := body.track(cleaner.aim, period)) is not None:
            cleaner.sighted(bearing)
        team.recorder.sample({CLEANER: cleaner.belief.pose})
        if cleaner.sweep:
            track.append(simulator.true_pose(CLEANER)[:2])
            errors.append(error())
            if simulator.time >= scored + 1:
                scored = simulator.time
                team.recorder.fix(error(), cleaner.belief.sigma)
        team.step()
        progress(mission.done, mission.summary)
    team.recorder.fix(error(), cleaner.belief.sigma)
    result = swept(simulator.world, mission.area, np.array(track), cleaning.base)
    metrics = {
        "coverage": 1 - result.missed.area / result.floor.area if result.floor.area else 0.0,
        "floor_m2": result.floor.area,
        "mean_error_m": np.mean(errors) if errors else math.nan,
        "parent_error_m": team.parent_error,
        "relocations": mission.relocations,
        "recoveries": mission.recoveries,
        "bearings": cleaner.bearings,
    }
    record = team.finish(scenario, seed, None if mission.status == "arrived" else mission.message, metrics)
    record.details = result
    return record
