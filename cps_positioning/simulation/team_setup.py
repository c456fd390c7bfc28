"""A CPS team set down in a scenario's world, with its instruments."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.values import rows_of
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.inclinometer import SimulatedInclinometer
from cps_positioning.simulation.instruments.total_station import InstrumentLimits, SimulatedTotalStation
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters
from cps_positioning.simulation.world.stage import set_stage
from cps_positioning.team.parameters import FusionParameters, LeapfrogParameters
from cps_positioning.team.protocol import PARENT, child_names
from cps_positioning.team.traverse.moves import starting_poses

KOBUKI_LAG = 0.15  # seconds; an estimate, which config/team.yaml gives to real robots too
_NO_LOCK = nullcontext()
SETTING_DOWN = (0.05, 0.05, 0.03)  # standard deviations of a child's stated starting pose


@dataclass(frozen=True)
class TeamSettings(Parameters):
    children: int = parameter(2, "", "Number of child robots", at_least=0, at_most=30)
    rig: Rig = field(default_factory=Rig)
    leapfrog: LeapfrogParameters = field(default_factory=LeapfrogParameters)
    fusion: FusionParameters = field(default_factory=FusionParameters)
    navigator: NavigatorParameters = field(default_factory=lambda: NavigatorParameters(lag=KOBUKI_LAG))
    instrument: InstrumentLimits = field(default_factory=InstrumentLimits)
    simulator: SimulatorParameters = field(default_factory=SimulatorParameters)
    start_sigma: float = parameter(0.0, "m", "Error of the first place that the team is told; 0: exact", at_least=0)
    start_sigma_yaw: float = parameter(0.0, "rad", "Error of the first heading that it is told", at_least=0)
    control_points: tuple[str, ...] = parameter((), "m", "x, y, z of each surveyed prism, on which the parent resects")


@dataclass(frozen=True, eq=False)
class TeamSetup:
    """The team is told the map `floor`, its `first_station` (x, y, z, yaw), and roughly where its `children` are.

    Unless `first_covariance` (4, 4) says otherwise, the first station is exact: it defines the frame.
    """

    simulator: Simulator
    floor: FreeSpace
    instrument: SimulatedTotalStation
    inclinometer: SimulatedInclinometer
    first_station: Array
    children: dict[str, Array]
    first_covariance: Array
    control: Array


def set_up_team(scenario: Scenario, seed: int, settings: TeamSettings) -> TeamSetup:
    if settings.children < 2:
        raise InputError(f"two children or more are needed to fix the parent's pose, not {settings.children}")
    if not scenario.goals:
        raise InputError(f"the scenario '{scenario.name}' has no goals")
    simulator, robot, rig = set_stage(scenario, seed, settings.simulator), settings.navigator.robot, settings.rig
    floor = FreeSpace(simulator.world.grid())
    poses = starting_poses(floor, scenario.start[:2], scenario.goals[0][:2], settings.children, robot.radius)
    simulator.add_robot(PARENT, scenario.start, robot, "parent")
    children, control = {}, rows_of(settings.control_points, "control_points", "x, y, z")
    for name, pose in zip(child_names(settings.children), poses, strict=True):
        simulator.add_robot(name, pose, robot, "child")
        children[name] = simulator.random("setting down").normal(pose, SETTING_DOWN)
    instrument, inclinometer = parents_instruments(simulator, rig, settings.instrument, control)
    first_station = np.append(simulator.robots[PARENT].base.position, scenario.start[2])
    sigmas = np.array([settings.start_sigma, settings.start_sigma, 0.0, settings.start_sigma_yaw])
    told = simulator.random("first pose").normal(first_station, sigmas)
    return TeamSetup(simulator, floor, instrument, inclinometer, told, children, np.diag(sigmas**2), control)


def parents_instruments(
    simulator: Simulator,
    rig: Rig,
    limits: InstrumentLimits,
    control: Array,
    lock: AbstractContextManager[Any] = _NO_LOCK,
) -> tuple[SimulatedTotalStation, SimulatedInclinometer]:
    """They hold `lock` while they look at the simulator. `control` (n, 3) are prisms that are fixed in the world."""

    def locked(look: Callable[..., Any], *arguments: Any) -> Any:
        with lock:
            return look(*arguments)

    prisms, tilt = partial(locked, _prisms_in_sight, simulator, rig, control), partial(locked, simulator.tilt, PARENT)
    flaws = None if simulator.parameters.flawless else simulator.random("total station's flaws")
    noise, pose = simulator.random("total station"), partial(locked, simulator.true_pose, PARENT)
    return (
        SimulatedTotalStation(prisms, lambda: simulator.time, rig, noise, limits, tilt, flaws),
        SimulatedInclinometer(tilt, rig, simulator.random("inclinometer"), pose),
    )


def _prisms_in_sight(simulator: Simulator, rig: Rig, control: Array) -> dict[str, Array]:
    """The robots' prisms and those at `control` (n, 3) that the parent sees, in its instrument's tilted frame."""
    found, eye = simulator.visible_prisms(PARENT, rig), simulator.true_instrument(PARENT)
    for number, line in enumerate(control - eye):
        if simulator.world.cast(eye, line[None], 1.0)[0] > 0.99:  # a prism may be fixed on a wall
            found[f"control {number}"] = line @ simulator.robots[PARENT].base.rotation
    return found
