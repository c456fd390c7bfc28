"""Small floors, and a simulated team to run on them."""

import math

import numpy as np
import shapely

from cps_positioning.formats.worlds.nav2_map import write_map
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.grid import Grid
from cps_positioning.simulation.team import SimulatedTeam
from cps_positioning.simulation.team_setup import TeamSettings, set_up_team

HALL = [(-4, -2.5, 16, 2.5)]


def team_on(folder, rooms, goal, seed=0, journal=None, **parameters):
    """A team at the origin of the union of the boxes `rooms`, already sent to `goal`."""
    floor = shapely.union_all([shapely.box(*room) for room in rooms])
    left, bottom, right, top = floor.buffer(0.5).bounds
    ys, xs = np.mgrid[bottom + 0.025 : top : 0.05, left + 0.025 : right : 0.05]
    values = np.where(shapely.contains_xy(floor, xs, ys), 0, 100).astype(np.int8)
    write_map(folder / "floor.yaml", Grid(values, 0.05, (left, bottom, 0.0)))
    scenario = Scenario("test", "leapfrog", folder / "floor.yaml", np.zeros(3), (np.array(goal, float),))
    settings = TeamSettings().updated({"leapfrog.leg_length": 5, "navigator.blind_spots": False, **parameters})
    team = SimulatedTeam(set_up_team(scenario, seed, settings), settings, journal)
    team.coordinator.go(np.array([goal], float))
    return team


def run(team, until=None, each=None):
    """Step to the mission's end, or until the coordinator's message is `until`."""
    while team.coordinator.status == "running" and team.coordinator.message != until:
        assert team.simulator.time < 900, team.coordinator.message
        team.step()
        if each:
            each()
    return team


def error(team):
    return math.dist(team.fusion.station()[0][:3], team.simulator.true_instrument("parent"))


def sigma(team):
    return math.sqrt(np.trace(team.fusion.station()[1][:3, :3]))
