"""A mission as another package would write it, on the public names alone."""

import math
from dataclasses import dataclass

import numpy as np

from cps_positioning import Mission, MissionSpec, OdometryFilter, Parameters, WorkerSpec, parameter


@dataclass(frozen=True)
class ScoutParameters(Parameters):
    reach: float = parameter(1.0, "m", "How far the scout backs away", above=0)


class Scout:
    def __init__(self, pose, covariance):
        self.filter, self.reach = OdometryFilter(pose, covariance), 0.0

    pose = property(lambda self: self.filter.pose)
    covariance = property(lambda self: self.filter.covariance)

    def step(self, readings):
        self.filter.advance(readings.odometry)
        if self.filter.displacement > self.reach:
            self.stop()
        return (-0.2 if self.reach and readings.scan() else 0.0), 0.0, 0.0

    def stop(self):
        self.reach = 0.0


class Scouting(Mission):
    """The team tracks a scout that backs away, and then traverses to the goals."""

    def __init__(self, team, setup):
        super().__init__(team, setup)
        self.worker, self.misses = Scout(*setup.start), []

    def run(self, goals):
        team, scout = self.team, self.worker
        yield from team.muster()
        scout.reach = self.setup.parameters.reach
        yield from team.track(
            "scout",
            lambda: scout.pose[:2],
            lambda time, timing, parent, cube: self.misses.append(math.dist(cube, scout.pose[:2])),
            lambda: not scout.reach,
        )
        yield from team.traverse(self.setup.floor, goals)

    def figures(self):
        return {"sightings": len(self.misses), "miss_m": np.median(self.misses or [math.inf])}


SPEC = MissionSpec(Scouting, "scouting", ScoutParameters, WorkerSpec("scout", tracked=True))
