"""A simulated CPS team that attends a working robot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cps_positioning.errors import MissionError
from cps_positioning.formats.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose, invert
from cps_positioning.missions.escort import Escort, apart, places
from cps_positioning.simulation.record import Recorder
from cps_positioning.simulation.team import SimulatedTeam, TeamScene, TeamSettings, set_up_team
from cps_positioning.team.protocol import PARENT, Order


def set_up_escort(scenario: Scenario, seed: int, settings: TeamSettings, radius: float) -> tuple[TeamScene, Array]:
    """The team about the scenario's start, and a pose in the parent's view at which to set the working robot down."""
    scene = set_up_team(replace(scenario, goals=(scenario.start[:2],)), seed, settings)
    team = np.array([vehicle.pose[:2] for vehicle in scene.simulator.robots.values()])
    spots = places(scene.floor, scenario.start, 4.0, 0.1, radius + 0.2)
    spots = spots[apart(spots, team, radius + 0.6) & scene.floor.sees(scenario.start[:2], spots, 0.15)]
    if not len(spots):
        raise MissionError("there is no room for the working robot near the start ({:g}, {:g})".format(*scenario.start))
    wish = compose(scenario.start, (-2.5, 0.0, 0.0))
    return scene, np.append(spots[np.linalg.norm(spots - wish[:2], axis=1).argmin()], scenario.start[2])


class EscortingTeam(SimulatedTeam):
    """Directed by `mission`. The record is about the `worker`, which the caller has added and drives."""

    def __init__(self, scene: TeamScene, settings: TeamSettings, mission: Escort, worker: str) -> None:
        super().__init__(scene, settings)
        self.director = self._mission = mission
        self.recorder = Recorder(scene.simulator, worker)

    @property
    def moving(self) -> bool:
        return any(any(vehicle.velocity) for vehicle in self.simulator.robots.values())

    @property
    def parent_error(self) -> float:
        return float(np.linalg.norm(self.fusion.station()[0][:3] - self.simulator.true_instrument(PARENT)))

    def _score(self) -> None:
        """The caller scores the worker in place of the parent."""

    def _score_pose(self) -> None:
        """The same."""

    def _obey(self, name: str, order: Order) -> None:
        super()._obey(name, order)
        if grid := self._mission.costmap:
            x, y, yaw = compose(invert(self.fusion.map_to_odom(name)), grid.origin)
            self._navigators[name].use_costmap(replace(grid, origin=(x, y, yaw)))
