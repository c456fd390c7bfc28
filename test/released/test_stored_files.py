"""What the first release stored opens whole."""

import json
import math
import shutil

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from support.released import FIRST, ROOT

from cps_positioning import read_shot_log
from cps_positioning.cli.main import main
from cps_positioning.formats.survey.calibration import read_calibration
from cps_positioning.formats.survey.control_points import read_control_points
from cps_positioning.formats.worlds.landmark_map import read_landmark_map, write_landmark_map
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.formats.worlds.suite import read_suite

SHOTS = FIRST / "run/shots.csv"
ROBOTS = json.loads((FIRST / "run/shots.robots.json").read_text())["robots"]
CORRECTION = 0.01  # m by which a corrected estimator may move a robot; their standard deviations are 7 to 16 mm


def cps(*words):
    result = CliRunner().invoke(main, list(map(str, words)))
    assert result.exit_code == 0, result.output


def assert_keeps_every_key(stored, written):
    old, new = json.loads((FIRST / stored).read_text()), json.loads(written.read_text())
    assert {key: type(new.get(key)) for key in old} == {key: type(value) for key, value in old.items()}
    return old, new


def test_the_shots_adjust_to_the_stored_points(tmp_path):
    cps("adjust", SHOTS, "--out", tmp_path)
    old, new = (read_control_points(folder / "points.csv") for folder in (FIRST, tmp_path))
    assert len(old) == 25 and [point.name for point in new] == [point.name for point in old]
    for before, after in zip(old, new, strict=True):
        # A corrected estimator may move a point by as much as the release itself doubted it.
        assert math.dist(before.position, after.position) < math.hypot(*before.sigma), before.name
        assert 0.5 < math.hypot(*after.sigma) / math.hypot(*before.sigma) < 3, before.name
    headers = [(folder / "points.csv").read_text().partition("\n")[0] for folder in (FIRST, tmp_path)]
    assert headers[1].startswith(headers[0])
    old, new = assert_keeps_every_key("adjust_metrics.json", tmp_path / "metrics.json")
    assert all(new[key] == old[key] for key in ("shots", "stations", "points", "unfixed", "blunders"))


def test_the_log_keeps_its_rig_and_its_first_pose():
    log = read_shot_log(SHOTS)
    assert len(log.survey.shots) == 64 and not log.torn and log.survey.rig.ring_radius == 0.02
    assert log.survey.anchors[0].pose == pytest.approx([2.997927, 1.300444, 0.900260, 0], abs=1e-6)


def test_the_calibration_keeps_every_term_and_starts_an_adjustment(tmp_path):
    file = FIRST / "run/calibration.yaml"
    calibration, stored = read_calibration(file), yaml.safe_load(file.read_text())
    terms = ("roll_bias_rad", "pitch_bias_rad", "prism_constant_m", "collimation_rad", "vertical_index_rad")
    assert calibration.values[:5] == pytest.approx([stored[term] for term in terms], abs=1e-15)
    assert calibration.covariance[:3, :3] == pytest.approx(np.array(stored["covariance"])[:3, :3], abs=1e-15)
    cps("adjust", SHOTS, "--calibration", file, "--out", tmp_path)


@pytest.mark.ros
def test_the_run_directory_is_resumed_where_the_robots_stood(ros):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from support.ros import odometry_message

    folder = shutil.copytree(FIRST / "run", ros.folder / "run")
    ros.add("fusion", run_directory=str(folder))
    coordinator = ros.add("coordinator", run_directory=str(folder), map_file=str(ROOT / "worlds/office.sdf"))
    topics = {name: f"{name}/pose" if name == "parent" else f"{name}/fix" for name in ROBOTS}
    heard = {name: ros.heard(PoseWithCovarianceStamped, topic) for name, topic in topics.items()}

    def stand():
        for name, robot in ROBOTS.items():
            ros.send(f"{name}/odom", odometry_message(ros.now, robot["odometry"], prefix=f"{name}/"))

    ros.set_clock(ROBOTS["parent"]["heard"])
    ros.feeds.append(stand)
    ros.run(5, until=lambda: all(heard.values()))
    for name, robot in ROBOTS.items():
        place = heard[name][-1].pose.pose.position
        assert math.dist((place.x, place.y), robot["filter"][0][:2]) < CORRECTION, name
    assert not any("goals.json" in problem for problem in coordinator.problems.values())
    assert (folder / "shots.csv").read_bytes().startswith(SHOTS.read_bytes())


def test_the_scenario_keeps_its_route():
    scenario = read_scenario(FIRST / "scenario.yaml")
    assert (scenario.mission, scenario.world.name, scenario.start.tolist()) == ("leapfrog", "office.sdf", [3, 1.3, 0])
    assert [goal[:2].tolist() for goal in scenario.goals] == [[19.2, 1.3], [19.2, 9.2], [1.3, 9.2], [1.3, 2.5]]


def test_the_scenario_runs_and_its_metrics_keep_their_keys(tmp_path):
    short = ("--world", ROOT / "worlds/office.sdf", "--start", 3, 1.3, "--goal", 7, 1.3)
    cps("run", FIRST / "scenario.yaml", *short, "--out", tmp_path)
    old, new = assert_keeps_every_key("run_metrics.json", tmp_path / "metrics.json")
    assert new["completed"] and new["distance_m"] == pytest.approx(old["distance_m"], rel=0.2)


def test_the_landmark_map_keeps_every_landmark_and_link(tmp_path):
    write_landmark_map(tmp_path / "again.yaml", read_landmark_map(FIRST / "landmarks.yaml"))
    old, new = (yaml.safe_load(file.read_text()) for file in (FIRST / "landmarks.yaml", tmp_path / "again.yaml"))
    assert new["landmarks"] == old["landmarks"] and list(new["waypoints"]) == list(old["waypoints"])
    for name, waypoint in old["waypoints"].items():
        assert all(new["waypoints"][name][key] == pytest.approx(value) for key, value in waypoint.items()), name


def test_the_suite_keeps_its_cases_and_their_settings():
    suite = read_suite(FIRST / "suite.yaml")
    assert [case.label for case in suite.cases] == ["office", "outdoor children=2", "outdoor children=3"]
    assert {case.seeds for case in suite.cases} == {20} and len(suite.metrics) == 9
    assert suite.cases[2].scenario.parameters["navigator.dwv.candidates"] == 128
