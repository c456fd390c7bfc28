import json

import pytest
from click.testing import CliRunner

from cps_positioning.cli.main import main

SCENARIO = """version: 1
mission: navigate
world: office
start: [3, 1.3]
goals: [[4, 1.3]]
parameters: {planner: dwa, goal_tolerance: 0.3}
"""


@pytest.fixture
def cps_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my trip.yaml").write_text(SCENARIO)
    (tmp_path / "odd.yaml").write_text(SCENARIO.replace("navigate", "navgate"))
    (tmp_path / "empty.sdf").touch()
    return lambda *arguments: CliRunner().invoke(main, ["run", *arguments])


def test_a_run_writes_its_results_and_keeps_earlier_ones(cps_run, tmp_path):
    first = cps_run("my trip.yaml")
    assert first.exit_code == 0 and "[#" in first.output and "completed" in first.output
    folder = tmp_path / "out/my trip"
    metrics = json.loads((folder / "metrics.json").read_text())
    assert metrics["completed"] and metrics["contacts"] == 0 and 0.6 < metrics["distance_m"] < 1.1
    assert (folder / "report.html").exists() and (folder / "shots.csv").exists()

    assert cps_run("my trip.yaml", "--goal", "12", "0").exit_code == 1
    assert not (folder / "earlier-1").exists()
    assert cps_run("my trip.yaml", "--seed", "1").exit_code == 0
    assert json.loads((folder / "earlier-1/metrics.json").read_text()) == metrics


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.yaml"], "gone.yaml: no such file"),
        (["odd.yaml"], "did you mean 'navigate'"),
        (["my trip.yaml", "--goal", "12", "0"], "the goal (12, 0) is in a wall"),
        (["my trip.yaml", "--start", "nan", "0"], "the start must be"),
        (["my trip.yaml", "--world", "empty.sdf"], "needs its own --start"),
        (["my trip.yaml", "--world", "empty.sdf", "--start", "-4", "0", "--goal", "1", "-3"], "empty.sdf is empty"),
        (["my trip.yaml", "--set", "planer=dwa"], "did you mean 'planner'"),
        (["my trip.yaml", "--out", "odd.yaml/results"], "not a writable folder"),
    ],
)
def test_a_known_failure_is_one_message(cps_run, tmp_path, arguments, message):
    result = cps_run(*arguments)
    assert result.exit_code == 1 and message in result.output and result.output.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_scenarios_are_listed(cps_run):
    assert any(line.startswith("office_loop ") for line in cps_run("--list").output.splitlines())
