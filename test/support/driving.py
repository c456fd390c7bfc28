"""A flat world of walls (rows of x1, y1, x2, y2) and discs (rows of x, y, radius), and a robot that drives in it."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from cps_positioning.geometry.poses import advance
from cps_positioning.perception.scan import Scan
from cps_positioning.planning.motion import reachable
from cps_positioning.planning.navigator import Navigator, NavigatorParameters

NO_WALLS = np.empty((0, 4))


def wall(*corners):
    corners = np.array(corners, float)
    return np.hstack([corners[:-1], corners[1:]])


def corridor(width):
    return np.vstack([wall((-5, side * width / 2), (15, side * width / 2)) for side in (1, -1)])


def legs(x, y, time, speed=1.0):
    """The shins of someone who walks along y: each stands still once a stride."""
    swing = speed / 6 * math.sin(6 * time)
    return [(x - 0.09, y + swing, 0.06), (x + 0.09, y - swing, 0.06)]


def laser(time, pose, walls=NO_WALLS, discs=(), span=4.19, beams=400, random=None):
    """A scan from the robot's centre, reaching 5.6 m, with 1 cm of noise if `random` is given."""
    angles = pose[2] + np.linspace(-span / 2, span / 2, beams, endpoint=False)[:, None]
    cos, sin = np.cos(angles), np.sin(angles)
    x, y, radius = (np.reshape(discs, (-1, 3)) - (pose[0], pose[1], 0)).T
    (left, low), (right, up) = (walls[:, :2] - pose[:2]).T, (walls[:, 2:] - walls[:, :2]).T
    with np.errstate(all="ignore"):
        along, across = cos * x + sin * y, cos * up - sin * right
        share = (sin * left - cos * low) / across
        to_walls = np.where((share >= 0) & (share <= 1), (left * up - low * right) / across, np.inf)
        reached = np.hstack([along - np.sqrt(radius**2 - x * x - y * y + along**2), to_walls])
    ranges = np.where(reached > 0, reached, np.inf).min(axis=1, initial=np.inf)
    noise = random.normal(0, 0.01, beams) if random else 0
    return Scan(time, ranges + noise, -span / 2, span / beams, 0.02, 5.6)


def distance_to(position, walls, discs):
    first, edge = walls[:, :2] - position, walls[:, 2:] - walls[:, :2]
    share = np.clip(-(first * edge).sum(1) / (edge**2).sum(1), 0, 1)
    to_discs = [math.dist(position, disc[:2]) - disc[2] for disc in discs]
    return min([math.inf, *np.hypot(*(first + share[:, None] * edge).T), *to_discs])


def navigator_for(path, final_yaw=None, **changes):
    """`changes` are parameters, with two underscores for each dot."""
    navigator = Navigator(NavigatorParameters().updated({k.replace("__", "."): v for k, v in changes.items()}))
    navigator.follow(np.array(path, float), final_yaw)
    return navigator


@dataclass
class Trip:
    status: str = "driving"
    time: float = 0.0
    clearance: float = math.inf
    poses: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    slowed_by: list = field(default_factory=list)


def drive(navigator, walls=NO_WALLS, discs=(), start=(0, 0, 0), limit=40.0, pose_noise=0.0, seed=0, span=4.19):
    """Until the navigator rests, the robot touches something or `limit` seconds pass. `discs` may take the time."""
    robot, random, trip = navigator.parameters.robot, np.random.default_rng(seed), Trip()
    pose, velocity = np.array(start, float), (0.0, 0.0)
    pending = deque([velocity] * round(robot.delay / robot.period))
    while trip.status == "driving" and trip.time < limit and trip.clearance > 0:
        now = discs(trip.time) if callable(discs) else discs
        scan = laser(trip.time, pose, walls, now, span, random=random)
        reported = pose + random.normal(0, pose_noise, 3) * (1, 1, 0.2)
        *command, trip.status = navigator.step(trip.time, reported, velocity, scan)
        trip.clearance = min(trip.clearance, distance_to(pose[:2], walls, now) - robot.radius)
        trip.poses.append(pose)
        trip.commands.append(command)
        trip.slowed_by.append(navigator.slowed_by)
        pending.append(command)
        velocity = reachable(robot, velocity, pending.popleft(), robot.period)
        pose, trip.time = advance(pose, *velocity, robot.period), trip.time + robot.period
    trip.poses, trip.commands = np.array(trip.poses), np.array(trip.commands)
    return trip
