"""Floor cleaning in the simulator."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.missions.floor_cleaning.mission import FloorCleaning
from cps_positioning.planning.omni_base import OmniBase
from cps_positioning.planning.paths.coverage import reachable
from cps_positioning.simulation.record import RunRecord
from cps_positioning.simulation.robots.cleaner import SimulatedCleaner
from cps_positioning.simulation.robots.vehicle import BODY_HEIGHT
from cps_positioning.simulation.runs.worker import WorkerScene
from cps_positioning.simulation.team import SimulatedTeam


@dataclass(frozen=True)
class Swept:
    """The floor that the brushes could have reached, and the part of it that they `missed`."""

    floor: shapely.Geometry
    missed: shapely.Geometry


def swept(world: World, area: shapely.Geometry, track: Array, base: OmniBase) -> Swept:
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


class CleaningScene(WorkerScene):
    START_SIGMAS = np.array([0.02, 0.02, 1 * DEGREE])

    @property
    def radius(self) -> float:
        return float(self.settings.cleaning.base.radius)

    def add_worker(self, pose: Array) -> None:
        self._body = SimulatedCleaner(self.simulator, self.main, pose, self.settings.cleaning)
        self._period = self.settings.navigator.robot.period
        self._track, self._errors = [pose[:2]], list[float]()

    def command(self, velocity: Vector) -> None:
        self._body.drive(velocity, self._period)

    def tracker(self, aim: float) -> list[float]:
        return [] if (bearing := self._body.track(aim, self._period)) is None else [bearing]

    def watch(self, mission: FloorCleaning) -> bool:
        if mission.cleaner.sweep:
            self._track.append(self.simulator.true_pose(self.main)[:2])
            self._errors.append(self.error(mission))
        return mission.cleaner.sweep is not None

    def finish(self, team: SimulatedTeam, mission: FloorCleaning) -> RunRecord:
        record = super().finish(team, mission)
        record.details = result = swept(
            self.simulator.world, mission.area, np.array(self._track), self.settings.cleaning.base
        )
        record.metrics |= {
            "coverage": 1 - result.missed.area / result.floor.area if result.floor.area else 0.0,
            "floor_m2": result.floor.area,
            "mean_error_m": np.mean(self._errors) if self._errors else math.nan,
        }
        return record
