"""The parameters of a node that coordinates a mission."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace

from cps_positioning.errors import InputError
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.nodes.robot.working_robot import WorkingRobotSettings
from cps_positioning.nodes.team.roster import Roster
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.planning.navigator import NavigatorParameters
from cps_positioning.planning.robot import Robot
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.parameters import LeapfrogParameters


@dataclass(frozen=True)
class CoordinatorSettings(LeapfrogParameters, Roster):
    run_directory: str = parameter("", "", "Folder where the goals are kept for a restart; empty: they are not")
    map_file: str = parameter("", "", "Nav2 map or SDF world, which is then published on `map`; empty to read `map`")
    goals: tuple[str, ...] = parameter((), "m", "x, y of each goal to set out for at once")
    mission: str = parameter("", "", "A team's mission by name, or `package.module:Name`; empty for the node's own")
    robot: Robot = field(default_factory=Robot)
    rig: Rig = field(default_factory=Rig)

    @property
    def leapfrog(self) -> LeapfrogParameters:
        return LeapfrogParameters(**{each.name: getattr(self, each.name) for each in fields(LeapfrogParameters)})

    @property
    def navigation(self) -> NavigatorParameters:
        return NavigatorParameters(robot=self.robot)


@dataclass(frozen=True)
class WorkerMissionSettings(CoordinatorSettings, WorkingRobotSettings):
    shot_latency: float = parameter(0.2, "s", "Age of a shot at a worker's moving prism when it arrives", at_least=0)
    shot_jitter: float = parameter(0.1, "s", "Standard deviation of that age", at_least=0)
    navigator: NavigatorParameters = field(default_factory=NavigatorParameters)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.navigator.robot not in (Robot(), self.robot):
            raise InputError("the worker's navigator takes its size and limits from 'robot.*', not 'navigator.robot.*'")

    @property
    def navigation(self) -> NavigatorParameters:
        return replace(self.navigator, robot=self.robot)


def settings_for(spec: MissionSpec) -> type[Parameters]:
    return spec.settings(WorkerMissionSettings if spec.worker else CoordinatorSettings)
