"""The scorers in benchmarks/referee stand apart from the package, and run from a bare clone."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REFEREE = ROOT / "benchmarks/referee"


def score(scorer, driver, *words, data):
    command = [sys.executable, REFEREE / scorer, driver, *words, "--episodes", "2"]
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, "CPS_DATA": str(data)})


@pytest.mark.parametrize("file", sorted(REFEREE.glob("*.py")), ids=lambda file: file.name)
def test_no_scorer_imports_the_package_or_its_tests(file):
    imported = set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module or "")
    assert imported and not {name.partition(".")[0] for name in imported} & {"cps_positioning", "support", "acceptance"}


def test_driving_blind_is_caught_in_a_crowd_and_passes_an_empty_aisle(tmp_path):
    crowd = json.loads(score("navigate.py", REFEREE / "blind_driver.py", "dense", data=tmp_path).stdout)
    aisle = json.loads(score("field.py", REFEREE / "blind_driver.py", "canteen", "kobuki", data=tmp_path).stdout)
    assert (crowd["contact"], aisle["arrived"]) == (1, 1)


def test_a_scene_of_outside_data_says_where_it_was_looked_for(tmp_path):
    result = score("navigate.py", REFEREE / "blind_driver.py", "walkers", data=tmp_path)
    assert result.returncode == 1 and result.stderr.startswith(f"{tmp_path / 'pedestrians'} is absent; set CPS_DATA")
