"""Another package's planner, instrument and mission: those of docs/extending.md."""

import csv
import json

import pytest
import yaml
from click.testing import CliRunner
from support.outside_package import AcmeEmulator
from support.worlds import box, write_world

from cps_positioning import NavigatorParameters
from cps_positioning.cli.main import main
from cps_positioning.errors import InputError

pytestmark = pytest.mark.usefixtures("outside_package")


def cps(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


def scenario(folder, mission, goal):
    world = write_world(folder, *(box(f"side{y}", "20 0.2 2", f"3 {y} 1 0 0 0") for y in (-3, 3)))
    content = {"version": 1, "mission": mission, "world": str(world), "start": [0, 0, 0], "goals": [goal]}
    (file := folder / "scenario.yaml").write_text(yaml.safe_dump(content))
    return file


def test_an_installed_planner_is_benchmarked_with_its_options_in_several_processes(tmp_path):
    varied = ("--vary", "planner=Pursuit,my_robot:Pursuit", "--vary", "planner_options=speed=0.2,speed=0.4")
    cps("bench", scenario(tmp_path, "navigate", [2, 0]), *varied, "--seeds", 1, "--jobs", 2, "--out", tmp_path / "out")
    with open(tmp_path / "out/runs.csv", newline="") as file:
        durations = sorted(float(run["duration_s"]) for run in csv.DictReader(file))
    assert durations[0] == durations[1] and durations[2] == durations[3]
    assert 5 < durations[0] < 8 and 10 < durations[2] < 12


def test_an_outside_planner_is_told_of_blind_spots_and_of_its_robot(tmp_path, monkeypatch):
    import my_robot

    seen, plan = [], my_robot.Pursuit.plan
    monkeypatch.setattr(my_robot.Pursuit, "plan", lambda *given: seen.append(given) or plan(*given))
    settings = ("--set", "planner=pursuit", "--set", "robot.radius=0.25", "--set", "planner_options=berth=0.1 speed=1")
    CliRunner().invoke(main, ["run", "corner_a", *settings, "--out", str(tmp_path)])
    assert any(situation.blind_spots for _, situation in seen)
    assert seen[0][0].reach == pytest.approx(0.35) and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"planner": "persuit"}, "did you mean 'pursuit'"),
        ({"planner": "dvw"}, "did you mean 'dw.'"),
        ({"planner": "my_robot:pursuit"}, "cannot be loaded"),
        ({"planner": "my_robot:Acme"}, "must be a subclass of LocalPlanner"),
        ({"planner": "my_robot:LocalPlanner"}, "does not define plan"),
        ({"planner": "pursuit", "planner_options": "sped=1"}, "did you mean 'speed'"),
        ({"planner": "pursuit", "planner_options": "speed=0"}, "must be above 0"),
        ({"planner": "pursuit", "planner_options": "speed"}, "KEY=VALUE"),
    ],
)
def test_a_planner_that_cannot_be_used_is_refused_with_the_parameters(values, complaint):
    with pytest.raises(InputError, match=complaint):
        NavigatorParameters().updated(values)


@pytest.mark.parametrize("name", ["acme", "my_robot:Acme"])
def test_an_outside_instrument_is_probed(name):
    with AcmeEmulator() as device:
        output = cps("probe", device.port, "--protocol", name, "--aim", 3, 4, 0, "--set", "options=mode=fast")
    assert "3.0000 4.0000" in output and device.heard[0] == b"MODE fast" and len(device.heard) == 3


@pytest.mark.parametrize(("typed", "meant"), [("acne", "acme"), ("topkon", "topcon"), ("inclinometre", "inclinometer")])
def test_a_misspelt_instrument_gets_a_suggestion(tmp_path, typed, meant):
    assert f"did you mean '{meant}'" in cps("probe", tmp_path / "port", "--protocol", typed, status=1)


def test_an_installed_mission_runs_with_an_outside_planner(tmp_path):
    settings = ("--set", "trip.stay=2", "--set", "navigator.planner=pursuit")
    cps("run", scenario(tmp_path, "round_trip", [2, 0]), *settings, "--out", tmp_path / "out")
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert metrics["completed"] and metrics["stay_s"] == 2 and metrics["distance_m"] > 3 and not metrics["contacts"]
