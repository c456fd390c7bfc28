"""Whole missions, with a node killed or a file failing on the way."""

import math
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from support.ros_audit import Audit
from support.ros_team import ROBOTS, Team
from visualization_msgs.msg import MarkerArray

from cps_positioning.formats.survey.shot_log import LogError, ShotLogWriter, read_shot_log
from cps_positioning.nodes.convert.messages import from_pose, to_header, to_pose
from cps_positioning.nodes.runtime.base import LATCHED


def test_the_team_stops_within_half_a_second_of_any_death_and_goes_on_after_a_restart(ros):
    team = Team(ros, goals=[[6.0, 0.0]])
    team_nodes = ("coordinator", "parent/total_station", "fusion")
    for kind, victims in (
        (ROBOTS[1:], ("{}/child_pose", *team_nodes)),
        (ROBOTS[:1], ("{}/dwv_planner", "{}/watchdog", *team_nodes)),
    ):
        for victim in victims:
            ros.run(100, until=lambda kind=kind: any(map(team.cruising, kind)))
            robot = next(filter(team.cruising, kind))
            path = victim.format(robot)
            stopped = ROBOTS if victim in team_nodes else [robot]
            team.kill(path)
            ros.run(0.5)
            assert not any(map(team.driven, stopped)), path
            ros.run(1)
            assert not any(any(team.truth.robots[name].velocity) for name in stopped), path
            team.start(path)
    team.finish((6, 0))
    assert team.goals_left() == []


def test_a_child_whose_nodes_die_while_its_odometry_goes_on_is_named_within_five_seconds(ros):
    team = Team(ros)
    missions = ros.heard(DiagnosticStatus, "mission", LATCHED)
    ros.run(60, until=lambda: team.cruising("child1") or team.cruising("child2"))
    for node in ("child_pose", "dwv_planner", "watchdog"):
        team.kill(f"child2/{node}")
    ros.run(5, until=lambda: "child2: nothing is heard of its planner" in missions[-1].message)
    assert missions[-1].level == DiagnosticStatus.WARN
    assert {pair.key: pair.value for pair in missions[-1].values}["code"] == "robot_silent"
    assert "child2: nothing is heard of its planner" in ros.problems()
    team.kill("fusion")
    ros.run(5, until=lambda: missions[-1].message == "the team stands: the fusion is silent")


DIE_IN_THE_FIFTH_SHOT = """
import os, signal
from cps_positioning.formats.survey.shot_log import ShotLogWriter
write = ShotLogWriter._write
def write_half(log, content):
    if log.path.read_text().count(chr(10)) < 5:
        return write(log, content)
    write(log, content[:25])
    os.kill(os.getpid(), signal.SIGKILL)
ShotLogWriter._write = write_half
"""


def test_a_fusion_killed_while_it_writes_resumes_with_the_same_estimate(ros):
    team = Team(ros, goals=[[5.0, 0.0]], changes={"fusion": None, "coordinator": {"leg_length": 3.0}})
    stations = ros.heard(PoseWithCovarianceStamped, "parent/station", LATCHED)
    clock, log = ros.simulator.clock_source, team.folder / "shots.csv"
    clock.answers["/fusion"] = 0.0  # time waits for the process from the first step on
    fusion = ros.spawn("fusion", preamble=DIE_IN_THE_FIFTH_SHOT, **team.lineup["fusion"])
    ros.run(200, until=lambda: fusion.poll() is not None)
    del clock.answers["/fusion"]
    assert fusion.returncode == -signal.SIGKILL
    assert read_shot_log(log).torn
    acknowledged, before = team.shots()[:-1], stations[-1]
    assert team.truth.distance("parent") > 1
    ros.run(2)

    stations.clear()
    team.start("fusion")
    ros.run(0.5, until=lambda: stations)
    assert from_pose(stations[0].pose.pose) == pytest.approx(from_pose(before.pose.pose), abs=1e-9)
    assert stations[0].pose.covariance == pytest.approx(before.pose.covariance, abs=1e-12)
    team.finish((5, 0))
    assert team.shots()[:4] == acknowledged
    assert not read_shot_log(log).torn


def test_the_mission_survives_lost_messages_and_partitions(ros):
    """The short form of benchmarks/network.py: a fifth of what passes between the robots is dropped on arrival."""
    team, rng, cut = Team(ros), np.random.default_rng(0), set()
    audit = Audit(ros.probe, team.truth)
    for node in team.nodes.values():
        here = node.get_namespace()[1:] or "parent"
        for subscription in node.subscriptions if node is not ros.simulator else ():
            robot, _, topic = subscription.topic_name[1:].rpartition("/")
            there = (
                "parent"
                if topic in ("permit", "order", "fix")
                else robot
                if topic in ("odom", "order_status")
                else here
            )

            def deliver(message, callback=subscription.callback, link=frozenset((here, there))):
                if len(link) == 1 or (rng.random() > 0.2 and not link & cut):
                    callback(message)

            subscription.callback = deliver

    for robots in (ROBOTS[1:], ROBOTS[:1]):
        ros.run(100, until=lambda robots=robots: any(map(team.cruising, robots)))
        cut.add(robot := next(filter(team.cruising, robots)))
        ros.run(0.5)
        assert robot == "parent" or not team.driven(robot)
        ros.run(9.5)
        cut.clear()
    team.finish()
    assert audit.orders >= 5
    assert audit.faults(team.folder / "shots.csv") == []


def test_a_full_disk_holds_the_team_and_loses_no_shot(ros, monkeypatch):
    team = Team(ros)

    def refuse(log, content):
        raise LogError(f"cannot write {log.path}: no space left on device")

    ros.run(60, until=team.shots)
    with monkeypatch.context() as patch:
        patch.setattr(ShotLogWriter, "_write", refuse)
        ros.run(20, until=lambda: "the team stands: cannot write" in ros.problems())
        written, places = len(team.shots()), [team.truth.true_pose(name) for name in ROBOTS]
        ros.run(3)
        assert np.array_equal(places, [team.truth.true_pose(name) for name in ROBOTS])
    ros.run(0.2)
    assert len(team.shots()) == written + 1
    ros.run(30, until=lambda: team.driven("parent"))


def test_goals_from_rviz_are_refused_replaced_and_cancelled(ros):
    team = Team(ros, changes={"simulator": {"send_goals": False}})
    missions = ros.heard(DiagnosticStatus, "mission", LATCHED)
    names = ros.heard(MarkerArray, "fusion/markers", keep=lambda drawing: {marker.ns for marker in drawing.markers})

    def send(x, y, frame="map"):
        ros.send("goal_pose", PoseStamped(header=to_header(ros.now, frame), pose=to_pose((x, y, 0))))
        ros.run(0.2)

    ros.run(2)
    send(3, 0, "odom")
    assert "a goal must be in the frame 'map'" in ros.problems()
    send(3, 4)
    ros.run(5, until=lambda: missions[-1].name == "failed")
    assert "the goal (3, 4) is in a wall" in missions[-1].message
    send(9, 0)
    ros.run(10, until=lambda: team.cruising("child1") or team.cruising("child2"))
    assert team.goals_left() == [[9, 0]]
    ros.send("goals", Path())
    ros.run(0.3)
    assert not any(map(team.driven, ROBOTS))
    assert (missions[-1].name, team.goals_left()) == ("idle", [])
    send(2, 1)
    ros.run(10, until=lambda: any(map(team.driven, ROBOTS)))
    assert (missions[-1].name, team.goals_left()) == ("running", [[2, 1]])
    assert set.union(*names) >= {"covariance_x10", "names"}


def test_a_resection_on_surveyed_prisms_corrects_a_rough_start(ros):
    control = {"control_points": [-3.8, 3.0, 1.5, 8.0, 3.8, 2.0, 2.0, -3.8, 1.0, 20.0, 0.0, 1.0]}  # the last is hidden
    rough = {"start": [0.2, -0.15, 0.05], "start_sigma": 0.3, "child_offsets": "1.1 0 0  -1.1 0 0"}
    team = Team(ros, changes={"simulator": control, "fusion": {**control, **rough}})
    team.operator._starts.clear()
    stations = ros.heard(PoseWithCovarianceStamped, "parent/station", LATCHED)
    ros.run(60, until=lambda: stations)
    position, covariance = stations[0].pose.pose.position, stations[0].pose.covariance
    assert math.dist((position.x, position.y, position.z), team.truth.true_instrument("parent")) < 0.01
    assert abs(from_pose(stations[0].pose.pose)[2]) < 0.002
    assert 1e-4 < math.sqrt(covariance[0]) < 0.005
    ros.run(5, until=lambda: any(map(team.driven, ROBOTS)))
