import json
import math
from collections import defaultdict

import numpy as np
import pytest
from click.testing import CliRunner
from support.team import HALL, error, run, sigma, team_on

from cps_positioning.cli.main import main
from cps_positioning.errors import GeometryError, InputError
from cps_positioning.formats.survey.team_journal import TeamJournal
from cps_positioning.formats.worlds.people import Person
from cps_positioning.missions.leapfrog import LeapfrogMission
from cps_positioning.positioning.batch import adjust
from cps_positioning.positioning.calibration import TERMS
from cps_positioning.team.coordinator import Coordinator
from cps_positioning.team.fusion.team_fusion import TeamFusion
from cps_positioning.team.team import Team

GOAL = (9, 0)


def arrived(team):
    assert team.coordinator.status == "arrived", team.coordinator.message
    assert not team.simulator.contacts
    return team


def bump(team, name, shift):
    team.simulator.place(name, team.simulator.true_pose(name) + shift)


def set_clock_back(team, seconds):
    """The robots' bases keep no clock, so the commands that they have been sent stay as near to taking effect."""
    team.simulator.time -= seconds
    for robot in team.simulator.robots.values():
        robot._pending = type(robot._pending)((time - seconds, *rest) for time, *rest in robot._pending)
    team.step()


def test_a_corner_and_a_door_are_passed_with_two_standing_children_for_every_move(tmp_path):
    rooms = [(-3, -1.2, 7.2, 1.2), (4.8, -1.2, 7.2, 6), (5.5, 6, 6.5, 6.2), (3, 6.2, 9, 12)]
    team = team_on(tmp_path, rooms, (6, 10))

    def turns_are_taken():
        moving = {name for name, robot in team.simulator.robots.items() if any(robot.velocity)}
        assert moving == {"parent"} or "parent" not in moving

    arrived(run(team, each=turns_are_taken))
    assert math.dist(team.simulator.true_pose("parent")[:2], (6, 10)) < 0.15
    assert error(team) < 3 * sigma(team) < 0.12
    survey, seen = team.journal.survey(), defaultdict(set)
    for shot in survey.shots:
        seen[shot.station].add(shot.target)
    stations = list(seen)
    assert len(stations) >= 4
    assert all(len(seen[stations[k]] & seen[stations[k + 1]]) >= 2 for k in range(len(stations) - 1))
    assert adjust(survey).station(stations[-1])[0] == pytest.approx(team.fusion.station()[0], abs=2e-3)


def test_the_team_waits_for_a_person_on_a_sight_line(tmp_path):
    team = run(team_on(tmp_path, HALL, GOAL), until="measuring the children")
    middle = team.simulator.true_pose("child1")[:2] / 2
    team.simulator.add_person(Person("blocker", np.array([middle, (middle[0], 2.2)]), delay=team.simulator.time + 22))
    began, messages = team.simulator.time, set()
    run(team, until="the parent moves", each=lambda: messages.add((team.coordinator.summary, team.coordinator.stuck)))
    waits = [(text, stuck) for text, stuck in messages if text.startswith("waiting for a clear sight of child1")]
    assert any(stuck and "finds no prism of child1 at (" in text for text, stuck in waits)
    assert not team.coordinator.stuck
    assert team.simulator.time > began + 22
    assert error(arrived(run(team))) < 0.03


def test_a_child_may_drop_out_and_come_back(tmp_path):
    team = run(team_on(tmp_path, HALL, (13, 0), children=3, **{"leapfrog.silence": 10}), until="the parent moves")
    team.silent.add("child3")
    left = team.simulator.true_pose("child3")
    run(run(team, until="the children move"), until="the parent moves")
    assert team.simulator.true_pose("child3") == pytest.approx(left)
    team.silent.clear()
    assert error(arrived(run(team))) < 0.03
    assert team.fusion.states()["child3"].sighted > 0
    assert not team.fusion.counts["broken chains"]


def test_a_team_with_one_child_left_stops_and_says_so(tmp_path):
    team = team_on(tmp_path, HALL, GOAL, **{"leapfrog.silence": 3, "leapfrog.patience": 3})
    run(team, until="the parent moves").silent.add("child2")
    for _ in range(25):
        team.step()
    assert team.coordinator.stuck and team.coordinator.reasons[0].code == "robot_silent"
    assert "child2 is silent at (" in team.coordinator.summary
    assert run(team).coordinator.status == "failed"
    assert "two children are needed" in team.coordinator.message and "child2 is silent" in team.coordinator.message
    assert not any(team.simulator.robots["parent"].velocity)


@pytest.mark.parametrize("moment", ["the parent moves", "measuring the parent"])
def test_a_clock_set_back_a_little_is_named_and_waited_for(tmp_path, moment):
    team = run(run(team_on(tmp_path, HALL, GOAL), until="the parent moves"), until=moment)
    for _ in range(10):
        team.step()
    set_clock_back(team, 3)
    assert "the clock was set back by 2.9 s" in team.coordinator.summary and team.coordinator.stuck
    assert error(arrived(run(team))) < 0.03
    assert not team.fusion.counts["broken chains"]


def test_a_clock_set_back_far_ends_the_mission_and_the_next_one_works(tmp_path):
    team = team_on(tmp_path, HALL, GOAL, **{"leapfrog.silence": 5})
    set_clock_back(run(team, until="the parent moves"), 8)
    assert team.coordinator.status == "failed" and "the clock was set back by 8 s" in team.coordinator.message
    team.coordinator.go(np.array([GOAL]))
    assert error(arrived(run(team))) < 0.03


def test_a_rough_first_pose_is_carried_in_the_covariance(tmp_path):
    team = arrived(run(team_on(tmp_path, HALL, GOAL, start_sigma=0.03, start_sigma_yaw=0.005)))
    assert not np.allclose(team.setup.first_station[[0, 1, 3]], 0, atol=1e-4)
    assert error(team) / 3 < sigma(team) and sigma(team) > math.hypot(0.03, 0.03, 0.005 * 8.5)


def test_a_long_straight_route_begins_by_learning_the_prism_constant(tmp_path):
    team = team_on(
        tmp_path, [(-10, -3, 95, 3)], (90, 0), **{"instrument.range_offset": 0.03, "leapfrog.leg_length": 12}
    )
    run(run(team, until="the parent goes to learn the prism constant"), until="the parent moves")
    calibration, index = team.fusion.calibration, TERMS.index("prism_constant")
    assert calibration.sigmas[index] < 0.005
    true_offset = team.setup.instrument.limits.range_offset
    assert calibration.values[index] == pytest.approx(-true_offset, abs=4 * calibration.sigmas[index])


CONTROL = "-3.9 2 1.5  8 2.4 2  2 -2.4 1"


def test_a_resection_on_surveyed_prisms_corrects_a_rough_first_pose(tmp_path):
    team = team_on(tmp_path, HALL, GOAL, start_sigma=0.1, start_sigma_yaw=0.02, control_points=CONTROL)
    assert error(arrived(run(team))) < 3 * sigma(team) < 0.09


def test_a_resection_that_finds_too_few_prisms_says_so(tmp_path):
    with pytest.raises(GeometryError, match="finds 1 of the 2 surveyed prisms"):
        run(team_on(tmp_path, HALL, GOAL, control_points="8 2.4 2  30 0 1"))


def test_a_bumped_child_is_outvoted_and_measured_again(tmp_path):
    team = run(team_on(tmp_path, HALL, GOAL, children=3), until="the parent moves")
    bump(team, "child1", (0.1, 0.08, 0))
    run(team, until="the children move")
    assert any("child1 was not where" in warning for warning in team.fusion.warnings)
    assert math.dist(team.fusion.estimate("child1")[0][:2], team.simulator.true_pose("child1")[:2]) < 0.03
    assert error(arrived(run(team))) < 0.03
    assert not team.fusion.counts["broken chains"]


def test_a_bump_that_two_children_cannot_settle_is_named_and_widens_the_covariance(tmp_path):
    team = run(team_on(tmp_path, HALL, GOAL), until="the parent moves")
    bump(team, "child1", (0.15, 0.05, 0))
    arrived(run(team))
    assert any("was bumped" in warning and "broke" in warning for warning in team.fusion.warnings)
    assert sigma(team) > 0.05
    assert error(team) < 3 * sigma(team)
    assert len(adjust(team.journal.survey()).survey.anchors) == 2


def test_a_parent_unsure_of_its_place_stops(tmp_path):
    team = run(team_on(tmp_path, HALL, GOAL, **{"leapfrog.max_sigma": 0.04}), until="the parent moves")
    bump(team, "child1", (0.15, 0.05, 0))
    assert run(team).coordinator.status == "failed"
    assert "max_sigma" in team.coordinator.message


@pytest.mark.parametrize("moment", ["the children move", "the parent moves", "measuring the parent"])
def test_fusion_and_coordinator_resume_from_the_journal(tmp_path, moment):
    team = run(team_on(tmp_path, HALL, GOAL, journal=TeamJournal(tmp_path / "shots.csv")), until="the parent moves")
    run(team, until=moment)
    for _ in range(30):
        team.step()
    before, settings = team.fusion.station()[0], team.settings
    team.journal.close()
    team.journal = TeamJournal(tmp_path / "shots.csv")
    team.fusion = TeamFusion(settings.rig, settings.fusion, np.zeros(4), None, {}, team.journal)
    fresh = Team(settings.leapfrog, settings.rig, settings.navigator.robot)
    team.coordinator = Coordinator(LeapfrogMission(fresh, team.coordinator.mission.setup))
    team.coordinator.go(np.array([GOAL]))
    team.step()
    assert team.fusion.station()[0] == pytest.approx(before, abs=1e-4 if moment == "the children move" else 0.15)
    assert error(arrived(run(team))) < 0.03
    assert len(team.journal.survey().anchors) == 1


def test_where_no_chain_of_sight_lines_exists_nobody_moves(tmp_path):
    zigzag = [
        (3, -0.35, 4.7, 0.35),
        (4, -0.35, 4.7, 1.7),
        (4, 1, 6.2, 1.7),
        (5.5, -0.35, 6.2, 1.7),
        (5.5, -0.35, 8, 0.35),
    ]
    team = run(team_on(tmp_path, [(-3, -2, 3, 2), *zigzag, (8, -2, 14, 2)], (11, 0)))
    assert team.coordinator.status == "failed"
    assert team.coordinator.message.startswith("no chain of sight lines gets past (")
    assert 3 < float(team.coordinator.message.split("(")[1].split(",")[0]) < 9
    assert not any(map(team.simulator.distance, team.simulator.robots))


def test_one_child_is_refused(tmp_path):
    with pytest.raises(InputError, match="two children or more"):
        team_on(tmp_path, HALL, GOAL, children=1)


def cps_run(tmp_path, *arguments):
    result = CliRunner().invoke(main, ["run", "office_loop", "--out", str(tmp_path), *map(str, arguments)])
    assert result.exit_code == 0, result.output
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["completed"] and not metrics["contacts"]
    assert metrics["final_error_m"] < 3 * metrics["final_sigma_m"]
    assert metrics["cramer_rao_m"] * 0.95 < metrics["final_sigma_m"] < 1e-3 * metrics["distance_m"]
    return metrics


def test_office_loop_and_its_shot_log(tmp_path):
    metrics = cps_run(tmp_path)
    assert metrics["distance_m"] > 40
    assert metrics["final_error_m"] <= metrics["max_fix_error_m"] < metrics["max_error_m"] < 0.5
    assert metrics["poses_inside_95"] > 0.5 and metrics["stations_inside_95"] > 0.5
    assert metrics["final_error_m"] < min(1e-3 * metrics["distance_m"], metrics["odometry_error_m"])
    result = CliRunner().invoke(main, ["adjust", str(tmp_path / "shots.csv"), "--out", str(tmp_path / "adjusted")])
    assert result.exit_code == 0, result.output
    last = [line for line in (tmp_path / "adjusted/points.csv").read_text().splitlines() if line.startswith("parent")][
        -1
    ]
    assert [float(value) for value in last.split(",")[1:4]] == pytest.approx([1.3, 2.5, 0.9], abs=0.12)


def test_somebody_elses_depot(tmp_path, shared):
    assert cps_run(tmp_path, "--world", shared / "data/maps/nav2/depot.yaml", "--start", -4, 0, "--goal", 21.5, -3)
