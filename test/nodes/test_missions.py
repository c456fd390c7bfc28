"""The nodes of the landmark tour, floor cleaning and touch mapping, each with its simulated robot."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Path
from support.ros import write_scenario

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.nav2_map import read_map
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.nodes.convert.messages import from_pose, to_header, to_pose
from cps_positioning.nodes.sim.lineup import nodes_for
from cps_positioning.simulation.runs import stage


def start(ros, name, goals=(), **changes):
    """Every node that the launch file would start. Returns the mission's own."""
    scenario = read_scenario(name).changed(goals=goals, parameters=changes)
    lineup = nodes_for(stage(scenario, 0), ros.folder, ros.folder / "ports")
    lineup["mission_simulator"].update(scenario=name, real_time_factor=0.0, run_directory="", wait_for_nodes=300.0)
    if goals:
        lineup["mission_simulator"]["goal"] = [str(value) for goal in goals for value in goal]
    return {path: ros.add(path, **parameters) for path, parameters in lineup.items()}[name]


def error(ros, poses, robot):
    return math.dist(from_pose(poses[-1].pose.pose)[:2], ros.simulator.simulator.true_pose(robot)[:2])


def cancel_and_expect_a_stand(ros, name):
    commands = ros.heard(Twist, f"{name}/cmd_vel")
    ros.run(0.2)
    ros.send("goals", Path(header=to_header(ros.now, "map")))
    ros.run(0.6)
    assert commands[-1] == Twist()
    ros.run(0.8)  # its wheels lag
    assert not any(ros.simulator.simulator.robots[name].velocity)


def test_the_tour_fixes_itself_on_ranges_and_refuses_a_goal_off_its_map(ros):
    node = start(ros, "landmark_tour", [(12.0, 1.3)])
    poses, operator = ros.heard(PoseWithCovarianceStamped, "pose"), ros.simulator.operator
    ros.run(40, until=lambda: operator.ended)
    assert operator.failure is None
    assert node.figures["fixes"] == 1
    assert error(ros, poses, "tricycle") < 0.05

    ros.send("goal_pose", PoseStamped(header=to_header(ros.now, "map"), pose=to_pose((14.0, 1.3, 0.0))))
    ros.run(2, until=lambda: operator.failure)
    assert "is not at a waypoint" in operator.failure


def test_the_tour_stands_while_its_proximity_ring_is_silent(ros):
    node = start(ros, "landmark_tour")
    commands = ros.heard(Twist, "cmd_vel", keep=lambda twist: twist.linear.x)
    ros.run(5, until=lambda: commands and commands[-1] > 0.2)
    ring = ros.simulator.sensors.pop()
    ros.run(0.5)
    assert commands[-1] == 0
    assert node.figures["code"] == "robot_held" and "/proximity" in node.figures["doing"]
    ros.simulator.sensors.append(ring)
    ros.run(1, until=lambda: commands[-1] > 0.2)


def test_the_tour_needs_a_map(ros):
    with pytest.raises(InputError, match="map_file"):
        ros.add("landmark_tour")


def test_the_cleaner_sweeps_by_bearings_on_the_children_and_stops_when_cancelled(ros):
    node = start(ros, "floor_cleaning", [(2, 0), (3, 0), (3, 2.4), (2, 2.4)], **{"cleaning.looks": 2})
    poses, truth = ros.heard(PoseWithCovarianceStamped, "cleaner/pose"), ros.simulator.simulator
    ros.run(150, until=lambda: truth.distance("cleaner") > 1.5)
    assert node.mission.cleaner.bearings >= 5
    assert error(ros, poses, "cleaner") < 0.2
    cancel_and_expect_a_stand(ros, "cleaner")
    assert not truth.contacts


def test_the_touch_robot_is_tracked_along_a_wall_and_its_map_is_saved_on_cancelling(ros):
    node = start(ros, "touch_mapping")
    truth = ros.simulator.simulator
    ros.run(80, until=lambda: node.figures.get("touches", 0) > 90)
    assert node.mission.touch_robot.hidden < 1
    cancel_and_expect_a_stand(ros, "touch")
    assert not truth.contacts
    walls = np.loadtxt(ros.folder / "map/walls.csv", delimiter=",", skiprows=1, ndmin=2)[:, :4].reshape(-1, 2, 2)
    assert np.linalg.norm(walls[:, 1] - walls[:, 0], axis=1).sum() > 1.3
    assert np.abs(walls).min(axis=2).max() < 0.025  # the walls there are x = 0 and y = 0
    assert read_map(ros.folder / "map/map.yaml").at(np.array([1.0, 1.0])) == 0


def test_another_packages_mission_runs_in_the_coordinator(ros):
    parameters = {"scouting.reach": 0.8, "leapfrog.sets": 1, "simulator.laser.beams": 240}
    file = write_scenario(ros.folder, "support.outside_mission:SPEC", [1.5, 0, 0], [[4.5, 0]], parameters=parameters)
    lineup = nodes_for(stage(read_scenario(file), 0), ros.folder, ros.folder / "ports")
    lineup["mission_simulator"].update(scenario=file, real_time_factor=0.0, run_directory="", wait_for_nodes=300.0)
    node = {path: ros.add(path, **values) for path, values in lineup.items()}["coordinator"]
    ros.run(60, until=lambda: node.figures.get("doing", "").startswith("the children move"))
    assert 0.8 < ros.simulator.simulator.distance("scout") < 1.2
    assert node.figures["sightings"] >= 1 and node.figures["miss_m"] < 0.6


def test_the_coordinator_takes_an_installed_mission_and_its_parameters(ros, outside_package):
    assert ros.add("coordinator", mission="round_trip", **{"trip.stay": 2.0}).settings.trip.stay == 2
