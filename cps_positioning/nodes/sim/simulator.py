"""The embedded simulator in Gazebo's place: /clock, the map, each robot's topics, and the instruments' ports."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

from nav_msgs.msg import OccupancyGrid

from cps_positioning.errors import InputError
from cps_positioning.formats.values import rows_of
from cps_positioning.formats.worlds.scenario import Scenario, read_scenario
from cps_positioning.nodes.convert.markers import Canvas, world_markers
from cps_positioning.nodes.convert.messages import MAP, to_header, to_occupancy_grid
from cps_positioning.nodes.runtime import tf2
from cps_positioning.nodes.runtime.base import BEAT, LATCHED, Node
from cps_positioning.nodes.runtime.frames import MapToOdom
from cps_positioning.nodes.runtime.pacing import ClockSource
from cps_positioning.nodes.runtime.run_directory import open_run_directory
from cps_positioning.nodes.sim.emulators import Emulators, EmulatorSettings
from cps_positioning.nodes.sim.operator import GoalSender, SimulatedOperator
from cps_positioning.nodes.sim.scoring import Scorer, write_report
from cps_positioning.nodes.sim.simulated_robot import SimulatedRobot
from cps_positioning.parameters import key_values, parameter
from cps_positioning.simulation.runs import Scene, stage
from cps_positioning.simulation.runs.landmark_tour import TourScene
from cps_positioning.simulation.runs.navigate import ROBOT, NavigateScene
from cps_positioning.simulation.runs.team import TeamScene
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.team.protocol import PARENT, child_names


@dataclass(frozen=True)
class SimulatorSettings(EmulatorSettings):
    scenario: str = parameter("office_loop", "", "A shipped scenario, or the path of a YAML file")
    world: str = parameter("", "", "Another SDF world or Nav2 map; needs `start` and `goal`")
    start: tuple[str, ...] = parameter((), "m, rad", "x, y and perhaps yaw, in place of the scenario's start")
    goal: tuple[str, ...] = parameter((), "m", "x, y of each goal, in place of the scenario's")
    children: tuple[str, ...] = parameter((), "", "child1, child2 and so on, in place of the scenario's number")
    set: tuple[str, ...] = parameter((), "", "KEY=VALUE changes to the scenario's parameters, as for `cps run`")
    seed: int = parameter(0, "", "Seed of all noise and people", at_least=0)
    send_goals: bool = parameter(True, "", "Send the scenario's goals; turn off to give your own")
    exit_when_done: bool = parameter(False, "", "End the process when the mission has ended")
    real_time_factor: float = parameter(1.0, "", "Most simulated seconds per second; 0 for no limit", at_least=0)
    wait_for_nodes: float = parameter(5.0, "s", "Longest wall time for which a step waits for a node", at_least=0)
    stamped: bool = parameter(False, "", "Read `TwistStamped` instead of `Twist`")
    cameras: bool = parameter(False, "", "Give each robot two depth cameras")
    run_directory: str = parameter("", "", "Folder that gets report.html and metrics.json at exit; empty for none")

    def chosen_scenario(self) -> Scenario:
        changes = key_values(self.set, "parameter 'set'")
        if self.children:
            if list(self.children) != child_names(len(self.children)):
                raise InputError(f"simulated children are called {', '.join(child_names(len(self.children)))}")
            changes["children"] = len(self.children)
        goals = rows_of(self.goal, "goal", "x, y").tolist()
        return read_scenario(self.scenario).changed(self.world or None, list(self.start) or None, goals, changes)  # type: ignore[arg-type]


class SimulatorNode(Node[SimulatorSettings]):
    """A subclass that `HAS_WORKERS` extends `sense` to publish their sensors, and `step` to drive them."""

    NAME, SETTINGS = "simulator", SimulatorSettings
    HAS_WORKERS = False

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings
        self.scenario = settings.chosen_scenario()
        self.scene: Scene
        self.emulators: Emulators | None = None
        self.operator: SimulatedOperator | GoalSender
        self._folder = open_run_directory(settings.run_directory) if settings.run_directory else None
        self.simulator = simulator = self.set_up(self.scenario)
        for sentence in simulator.world.left_out:
            self.get_logger().warning(f"left out of the world: {sentence}")
        self._robots: list[SimulatedRobot] = []
        self._map_to_odom = MapToOdom(self) if isinstance(self.scene, NavigateScene) else None
        grid = to_occupancy_grid(to_header(0, MAP), simulator.world.grid())
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)
        self._canvas = Canvas(self, "simulator/markers")
        self.scorer = self.make_scorer()
        self.connect()

    def make_scorer(self) -> Scorer:
        return Scorer(self, self.simulator, next(iter(self.simulator.robots)))

    def connect(self) -> None:
        """Give the robots their topics and frames, and start the clock."""
        settings, alone = self.settings, len(self.simulator.robots) == 1
        self._robots = [
            SimulatedRobot(self, self.simulator, name, "" if alone else name, settings.stamped, settings.cameras)
            for name in self.simulator.robots
        ]
        self._tf, self._static = tf2.Broadcaster(self), tf2.Broadcaster(self, static=True)
        self._static.send([mount for robot in self._robots for mount in robot.mounts])
        self.clock_source = ClockSource(self, self.step, settings.real_time_factor, settings.wait_for_nodes)

    def set_up(self, scenario: Scenario) -> Simulator:
        """The world with its robots, the working one first. Sets `operator`, and for a team `emulators`."""
        self.scene = scene = stage(scenario, self.settings.seed)
        goals, spec = scenario.goals if self.settings.send_goals else (), scene.spec
        if isinstance(scene, NavigateScene):
            self.operator = GoalSender(self, scene.simulator, ROBOT, goals)
        elif isinstance(scene, TourScene) and self.HAS_WORKERS:
            self.operator = SimulatedOperator(
                self, {PARENT: scene.start}, goals, self.settings.send_goals, worker=(PARENT, "pose")
            )
        elif isinstance(scene, TeamScene) and (self.HAS_WORKERS or not spec.worker):
            setup, team = scene.setup, scene.settings
            starts = {PARENT: setup.first_station, **setup.children} | (
                {scene.main: scene.start[0]} if scene.start else {}
            )
            worker = (scene.main, f"{scene.main}/pose") if spec.worker else None
            self.operator = SimulatedOperator(
                self, starts, goals, self.settings.send_goals, setup.first_covariance, worker
            )
            settings = replace(self.settings, control_points=self.settings.control_points or team.control_points)
            self.emulators = Emulators(scene.simulator, settings, team.rig, team.instrument)
            self.figures["ports"] = ", ".join(self.emulators.ports)
        else:
            raise InputError(f"the node '{self.NAME}' cannot simulate the mission '{scenario.mission}'")
        return scene.simulator

    def sense(self) -> None:
        """Publish what the robots sense at the simulator's present time."""
        for robot in self._robots:
            robot.publish()
        if self._tf.active:
            self._tf.send([robot.transform() for robot in self._robots])
        self.show()

    def show(self) -> None:
        """Publish the truth for RViz, and a lone robot's `map -> odom`."""
        time = self.simulator.time
        self.finished = self.settings.exit_when_done and self.operator.ended
        if self._map_to_odom:
            self._map_to_odom.send(time, "odom", self.scenario.start)
        if self._canvas.watched:
            self._canvas.draw(to_header(time, MAP), world_markers(self.simulator))

    def now(self) -> float:
        return self.simulator.time if hasattr(self, "simulator") else 0.0

    def step(self) -> float:
        with self.emulators.lock if self.emulators else contextlib.nullcontext():
            self.simulator.step(BEAT)
            self.scorer.sample()
            self.sense()
        return self.simulator.time

    def inspect(self) -> None:
        self.figures.update({"time (s)": self.simulator.time, "contacts": len(self.simulator.contacts)})
        for robot in self._robots:
            robot.inspect()

    def close(self) -> None:
        if self.emulators:
            self.emulators.close()
        if self._folder and self.simulator.time:
            record = self.scorer.finish(self.scenario, self.settings.seed, self.operator.failure)
            print(f"Wrote {write_report(record, self._folder)}", flush=True)
