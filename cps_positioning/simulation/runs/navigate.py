"""One robot drives to its goals among people, with any local planner, and knows its place by odometry alone."""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.scenario import Scenario
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths, resample
from cps_positioning.geometry.poses import compose
from cps_positioning.missions.registry import MissionSpec
from cps_positioning.parameters import parameter
from cps_positioning.planning.navigator import Command, Navigator, NavigatorParameters
from cps_positioning.planning.paths.routes import PATH_STEP, FreeSpace
from cps_positioning.planning.thesis.costmap_dwa import CostmapDwa
from cps_positioning.planning.thesis.planners import THESIS_PLANNERS
from cps_positioning.simulation.record import Progress, Recorder, RunRecord
from cps_positioning.simulation.runs import Scene
from cps_positioning.simulation.sensors.optical import DepthCamera
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters
from cps_positioning.simulation.world.crowds import Crowd, gather
from cps_positioning.simulation.world.stage import set_stage

ROBOT = "robot"
CAMERA_PERIOD = 0.2  # s
CAMERA_OVERLAP = 0.1  # rad that both cameras see
DRAWING_PERIOD = 0.3  # s


@dataclass(frozen=True)
class NavigateSettings(NavigatorParameters):
    """A navigator's parameters, and those of the trial."""

    method: int = parameter(0, "", "1 to 4: that method of the thesis, in place of `planner`", at_least=0, at_most=4)
    depth: bool = parameter(False, "", "Look for blind spots with two depth cameras too, as methods 3 and 4 always do")
    route: str = parameter("mapped", "", "Plan the path on the map, or go straight", choices=("mapped", "straight"))
    timeout: float = parameter(60.0, "s", "Time allowed beyond what the route takes at top speed", above=0, at_most=1e4)
    crowd: Crowd = field(default_factory=Crowd)
    camera: DepthCamera = field(default_factory=DepthCamera)
    simulator: SimulatorParameters = field(default_factory=SimulatorParameters)


class NavigateScene(Scene):
    SETTINGS = NavigateSettings

    def __init__(self, scenario: Scenario, seed: int, spec: MissionSpec) -> None:
        super().__init__(scenario, seed, spec)
        self.simulator = set_stage(scenario, seed, self.settings.simulator)
        if scenario.own_world:
            gather(self.simulator, self.settings.crowd, _places(scenario))
        self.simulator.add_robot(ROBOT, scenario.start, self.settings.robot)

    def run(self, progress: Progress) -> RunRecord:
        """The first contact ends the run, and a goal without a heading counts as soon as the robot is near enough."""
        settings, scenario, seed, simulator = self.settings, self.scenario, self.seed, self.simulator
        if not scenario.goals:
            raise InputError(f"the scenario {scenario.name} has no goal; give one with --goal X Y")
        if settings.method and settings.planner != NavigatorParameters.planner:
            raise InputError(f"method {settings.method} is a planner of its own; set either 'method' or 'planner'")
        routes = _routes(simulator, scenario, settings)
        trial = _Trial(simulator, scenario.start, settings)
        length = max(sum(float(arc_lengths(route)[-1]) for route in routes), PATH_STEP)
        deadline, failure = length / settings.robot.max_speed + settings.timeout, None
        for route, goal in zip(routes, scenario.goals, strict=True):
            trial.head_for(route, float(goal[2]) if len(goal) == 3 else None)
            where = f"({goal[0]:g}, {goal[1]:g})"
            while failure is None and not trial.arrived:
                trial.step()
                progress(min(simulator.distance(ROBOT) / length, 0.99), f"driving to {where}")
                if simulator.contacts:
                    failure = f"the robot touched {simulator.contacts[0].other} after {simulator.time:.1f} s"
                elif simulator.time > deadline and not trial.arrived:
                    failure = f"the robot did not reach {where} in {deadline:.0f} s"
            if failure:
                break
        return trial.recorder.finish(scenario, seed, failure, trial.metrics())


class _Trial:
    """The robot's sensors and navigator, wired to the simulator. Poses are in the world's frame, as odometry has it."""

    def __init__(self, simulator: Simulator, start: Array, settings: NavigateSettings) -> None:
        self._simulator, self._start, self._settings = simulator, start, settings
        self._method = None
        if settings.method:
            self._method = CostmapDwa(settings.robot, settings.thesis, settings.blind, settings.method)
        wary = settings.blind_spots and settings.planner not in THESIS_PLANNERS and not self._method
        self._navigator = Navigator(dataclasses.replace(settings, blind_spots=wary), self._method)
        camera, self._cameras = settings.camera, []
        if self._method.method.depth_layer if self._method else settings.depth and wary:
            pan = (camera.field_of_view - CAMERA_OVERLAP) / 2
            self._cameras = [dataclasses.replace(camera, yaw=camera.yaw + side * pan) for side in (1, -1)]
        self.recorder = Recorder(simulator, ROBOT)
        self.arrived = False
        self._pose = start
        self._cycles = itertools.count()
        self._turned = self._turn_changes = self._turn_rate = 0.0

    def head_for(self, route: Array, final_yaw: float | None) -> None:
        self._route, self._final_yaw, self.arrived = route, final_yaw, False
        self._navigator.follow(route, final_yaw)
        self.recorder.draw("route", route)

    def step(self) -> None:
        simulator, period, cycle = self._simulator, self._settings.robot.period, next(self._cycles)
        command = self._command(with_cameras=cycle % max(round(CAMERA_PERIOD / period), 1) == 0)
        if command.status == "blocked":  # try again, as Nav2's behaviour tree would
            self._navigator.follow(self._route, self._final_yaw)
        if cycle % (every := max(round(DRAWING_PERIOD / period), 1)) == 0:
            self._draw(every * period)
        simulator.command(ROBOT, command.speed, command.turn_rate)
        simulator.step(period)

        self._pose = compose(self._start, simulator.odometry(ROBOT)[0])
        near = math.dist(self._pose[:2], self._route[-1]) < self._settings.goal_tolerance
        self.arrived = command.status == "arrived" or (near and self._final_yaw is None)
        self.recorder.sample({ROBOT: self._pose})
        turn_rate = simulator.robots[ROBOT].velocity[2]
        self._turned += abs(turn_rate) * period
        self._turn_changes += abs(turn_rate - self._turn_rate)
        self._turn_rate = turn_rate

    def metrics(self) -> dict[str, bool | float]:
        simulator = self._simulator
        return {
            "touched": bool(simulator.contacts),
            "at_fault": any(contact.at_fault for contact in simulator.contacts),
            "clearance_m": simulator.clearance(ROBOT),
            "turning_rad": self._turned,
            "turn_acceleration": self._turn_changes / simulator.time,
            "final_error_m": math.dist(self._pose[:2], simulator.true_pose(ROBOT)[:2]),
        }

    def _command(self, with_cameras: bool) -> Command:
        simulator, scan = self._simulator, self._simulator.scan(ROBOT)
        if self._method:
            self._method.see_scan(scan, self._pose)
        for camera in self._cameras if with_cameras else ():
            (self._method or self._navigator).see_depth(simulator.depth(ROBOT, camera), self._pose)
        return self._navigator.step(simulator.time, self._pose, simulator.odometry(ROBOT)[1], scan)

    def _draw(self, lasting: float) -> None:
        spots = (self._method or self._navigator).blind_spots
        self.recorder.draw(
            "blind spot", np.array([(*spot.position, spot.radius) for spot in spots]), "circles", lasting
        )
        for plan in self._navigator.candidates[:1]:
            self.recorder.draw("plan", plan[::3], lasting=lasting)


def _places(scenario: Scenario) -> Array:
    return np.array([scenario.start[:2], *(goal[:2] for goal in scenario.goals)])


def _routes(simulator: Simulator, scenario: Scenario, settings: NavigateSettings) -> list[Array]:
    """A path to each goal from the one before. In a world other than the scenario's own, walls are never ignored."""
    legs = list(itertools.pairwise(_places(scenario)))
    if settings.route == "straight" and scenario.own_world:
        return [resample(np.array(leg), PATH_STEP) for leg in legs]
    floor, radius = FreeSpace(simulator.world.grid()), settings.robot.radius
    return [floor.route(start, goal, radius) for start, goal in legs]
