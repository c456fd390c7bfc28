"""The landmark tour's solvers in the experiments of Komoriya, Tachi and Tanie, simulated over 20 seeds.

python benchmarks/landmark_solvers.py
"""

import math

import numpy as np

from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.missions.landmark_tour.landmarks import LandmarkMap, Waypoint
from cps_positioning.missions.landmark_tour.tour import LandmarkTour, TourParameters
from cps_positioning.perception.ultrasonic import UltrasonicArray, drive_by, plane_echo, point_echo
from cps_positioning.planning.paths.arc_line_arc import Tricycle, design_course
from cps_positioning.simulation.robots.tricycle import SimulatedTricycle
from cps_positioning.simulation.sensors.sonar import SonarErrors, echo_paths
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

ARRAY, ERRORS = UltrasonicArray(), SonarErrors()
RIM = np.exp(1j * np.linspace(0, math.tau, 129))
GOAL = np.array([3.0, -1.0, -math.pi / 2])  # ahead, and facing right
SPEEDS = (0.2, 0.4, 0.6)


def _paths(centre, radius, scale, rng):
    rim = centre + radius * RIM
    return ERRORS.measured(echo_paths(np.column_stack([rim[:-1], rim[1:]]), ARRAY) * scale, rng)


def echo_error(solver, seed):
    """The worst error on a cylinder of 16 cm, moved over the part of 1 m x 2.5 m that the beam covers."""
    rng, errors = np.random.default_rng(seed), []
    scale = rng.normal(1, ERRORS.speed_of_sound)
    for x, y in np.mgrid[-0.5:0.51:0.25, 0.5:2.51:0.5].reshape(2, -1).T:
        if abs(math.atan2(x, y)) < ARRAY.half_angle - DEGREE:
            nearest = complex(x, y) * (1 - 0.08 / math.hypot(x, y))
            errors.append(abs(complex(*solver(_paths(complex(x, y), 0.08, scale, rng), ARRAY)) - nearest))
    return max(errors)


def drive_by_error(seed):
    """Forty pings over 0.5 m, passing 1 m from a cylinder of radius 0.175 m."""
    rng = np.random.default_rng(seed)
    scale, centre = rng.normal(1, ERRORS.speed_of_sound), complex(rng.uniform(-0.1, 0.1), 1.175)
    places = 0.0125 * np.r_[-20:0, 1:21]
    ranges = [np.hypot(*point_echo(_paths(centre - x, 0.175, scale, rng), ARRAY)) for x in places]
    return abs(complex(*drive_by(np.array(ranges), 0.0125, 0.175)) - centre)


def iterations(seed):
    """The most that any speed needs to bring the end within 1 cm of a random goal."""
    goal = np.random.default_rng(seed).uniform((3, -3, -math.pi / 2), (6, 3, math.pi / 2))
    return max(design_course((0, 0, 0), goal, Tricycle(0.6, speed=speed), 0.01).iterations for speed in SPEEDS)


def end_heading(seed, flawless=True):
    """The true error in degrees after driving to GOAL by odometry."""
    parameters = TourParameters(tricycle=Tricycle(0.6, speed=SPEEDS[seed % len(SPEEDS)]))
    waypoints = [Waypoint("start", np.zeros(2), (0.0,), ("goal",)), Waypoint("goal", GOAL[:2], (GOAL[2],))]
    tour = LandmarkTour(LandmarkMap({each.name: each for each in waypoints}, {}), parameters)
    simulator = Simulator(World(), seed, SimulatorParameters(flawless=flawless))
    robot = SimulatedTricycle(simulator, "robot", (0, 0, 0), parameters.tricycle)
    tour.locate((0, 0, 0), np.zeros((3, 3)))
    tour.go(GOAL[None, :2])
    while tour.status == "running":
        robot.drive(*tour.step(simulator.time, simulator.odometry("robot")[0], np.empty((0, 2))), 0.05)
        simulator.step(0.05)
    return abs(wrap(simulator.true_pose("robot")[2] - GOAL[2])) / DEGREE


FIGURES = {
    "point solver, worst place (m)": (lambda seed: echo_error(point_echo, seed), 0.1),
    "plane solver, worst place (m)": (lambda seed: echo_error(plane_echo, seed), 0.1),
    "drive-by fix (m)": (drive_by_error, 0.02),
    "end heading (degrees)": (end_heading, 2),
    "the same, with late wheels": (lambda seed: end_heading(seed, flawless=False), math.inf),
    "iterations to 1 cm": (iterations, 5),
}

if __name__ == "__main__":
    print(f"{'':32}{'mean':>8}{'worst':>8}{'paper':>8}")
    for label, (measure, published) in FIGURES.items():
        values = [measure(seed) for seed in range(20)]
        print(f"{label:32}{np.mean(values):8.3f}{max(values):8.3f}{published:8g}")
