import csv
import json
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from cps_positioning.cli.main import main
from cps_positioning.errors import MissionError
from cps_positioning.formats.worlds.suite import read_suite
from cps_positioning.simulation import bench

SUITE = """\
version: 1
title: Short <hops>
seeds: 3
metrics: [completed, duration_s]
cases:
  - {scenario: hop.yaml, label: quick | $^$, set: {planner: lattice}, published: {completed: 0.85}}
  - {scenario: hop.yaml, label: hurried, set: {planner: dwa, timeout: 0.1}}
"""


@pytest.fixture
def suite(tmp_path):
    scenario = "{version: 1, mission: navigate, world: posts, start: [0, 0], goals: [[0.7, 0]], parameters: %s}"
    (tmp_path / "hop.yaml").write_text(scenario % "{route: straight, goal_tolerance: 0.2}")
    (tmp_path / "hops.yaml").write_text(SUITE)
    return tmp_path / "hops.yaml"


def cps_bench(suite, *arguments):
    return CliRunner().invoke(
        main, ["bench", str(suite), "--jobs", "1", "--out", str(suite.parent / "out"), *arguments]
    )


def written(suite):
    with open(suite.parent / "out/runs.csv", newline="") as file:
        return json.loads((suite.parent / "out/results.json").read_text()), list(csv.DictReader(file))


def stand_in(monkeypatch, at_seed_1):
    """A mission that takes no time, and raises at seed 1."""

    def run(scenario, seed):
        if seed == 1:
            raise at_seed_1
        return SimpleNamespace(metrics={"completed": True, "duration_s": float(seed)}, failure=None)

    monkeypatch.setattr(bench, "run", run)


def test_a_suite_is_measured_shown_and_stored(suite):
    result = cps_bench(suite, "--first-seed", "5")
    assert result.exit_code == 0, result.output
    quick, hurried = (line.split() for line in result.output.splitlines() if line.startswith(("| quick", "| hurried")))
    assert " ".join(quick).startswith(r"| quick \| $^$ | 3 | 100% (43-100) | 85% | 1.")
    assert " ".join(hurried) == "| hurried | 3 | 0% (0-57) | - | - |"
    results, runs = written(suite)
    assert results["complete"]
    assert [run["seed"] for run in runs] == ["5", "6", "7"] * 2
    assert "did not reach" in runs[-1]["failure"]
    mean = sum(float(run["duration_s"]) for run in runs[:3]) / 3
    assert results["cases"][0]["metrics"]["duration_s"]["value"] == pytest.approx(mean)
    assert "Short &lt;hops&gt;" in (suite.parent / "out/report.html").read_text()


def test_workers_give_what_one_process_gives(suite):
    cases = read_suite(suite).cases
    alone, shared = ({(run.case, run.seed): run.metrics for run in bench.run_cases(cases, 0, jobs)} for jobs in (1, 2))
    assert len(alone) == 6
    assert alone == shared


def test_options_choose_and_multiply_cases(suite):
    result = cps_bench(
        suite, "--only", "HURR", "--seeds", "1", "--set", "timeout=9", "--vary", "planner=dwv_classic, lattice"
    )
    assert result.exit_code == 0, result.output
    results, runs = written(suite)
    assert [run["case"] for run in runs] == [f"hurried timeout=9 planner={name}" for name in ("dwv_classic", "lattice")]
    assert [case["metrics"]["completed"]["value"] for case in results["cases"]] == [1, 1]


def test_a_mission_that_cannot_be_planned_counts_as_not_completed(suite, monkeypatch):
    stand_in(monkeypatch, MissionError("no route"))
    suite.write_text(SUITE.replace("duration_s", "duraton_s"))
    result = cps_bench(suite)
    assert "67% (20-94)" in result.output
    assert "did you mean 'duration_s'?" in result.output
    assert written(suite)[1][1]["failure"] == "no route"


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), ZeroDivisionError()])
def test_runs_made_before_an_interruption_are_kept(suite, monkeypatch, trouble):
    stand_in(monkeypatch, trouble)
    result = cps_bench(suite)
    assert result.exit_code == 1
    assert "Stopped after 2 of 6 runs" in result.output
    results, runs = written(suite)
    assert not results["complete"]
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--set", "planer=dwa"], 1, "did you mean 'planner'?"),
        (["--set", "planner"], 2, "KEY=VALUE"),
        (["--only", "nothing"], 1, "no case has 'nothing'"),
        (["--seeds", "0"], 2, "--seeds"),
        (["crowdz"], 1, "did you mean 'crowds'?"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(suite, arguments, code, message):
    result = cps_bench(suite, *arguments)
    assert result.exit_code == code
    assert message in result.output
    assert not (suite.parent / "out").exists()


def test_listing_runs_nothing():
    result = CliRunner().invoke(main, ["bench", "--list"])
    assert result.exit_code == 0
    assert {"corners", "crowds"} <= {line.split()[0] for line in result.output.splitlines()}
