"""Connects the referees. Options are NavigatorParameters by dotted name, such as planner=dwa or blind_spots=0."""

import runpy
from functools import cache
from pathlib import Path

from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.tracking import Track
from cps_positioning.planning.navigator import Navigator, NavigatorParameters
from cps_positioning.planning.robot import Robot


def locate(shots, rig, options):
    return _traverse_driver()["locate"](shots, rig, options)


def make_driver(robot, path, options):
    limits = {name: robot[name] for name, _, _ in Robot().described()}
    parameters = NavigatorParameters(robot=Robot(**limits)).updated(options)
    _warm_up(parameters)
    navigator = Navigator(parameters)
    navigator.follow(path, tolerance=robot["goal_tolerance"])
    laser = [robot[name] for name in ("angle_min", "angle_increment", "range_min", "range_max")]
    mount = RigidTransform.at(robot.get("laser_x", 0.0))

    def drive(seen):
        scan = tracks = None
        if seen["ranges"] is not None:
            scan = Scan(seen.get("scan_time", seen["time"]), seen["ranges"], *laser, mount)
        if "obstacles" in seen:
            scan, tracks = None, [Track(i, row[:2], row[3:], row[2]) for i, row in enumerate(seen["obstacles"])]
        command = navigator.step(seen["time"], seen["pose"], seen["velocity"], scan, tracks)
        if command.status == "blocked":  # try again, as Nav2's behaviour tree would
            navigator.follow(path, tolerance=robot["goal_tolerance"])
        return command.speed, command.turn_rate

    drive.navigator = navigator
    return drive


@cache
def _warm_up(parameters):
    Navigator(parameters).warm_up()


@cache
def _traverse_driver():
    return runpy.run_path(str(Path(__file__).with_name("traverse_driver.py")))
