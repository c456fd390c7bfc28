import json

import pytest
import yaml
from click.testing import CliRunner
from support.worlds import box, write_world

from cps_positioning.cli.main import main
from cps_positioning.errors import InputError
from cps_positioning.missions.registry import mission_spec


def test_another_packages_mission_runs_with_its_own_parameters_and_figures(tmp_path):
    world = write_world(tmp_path, *(box(f"side{y}", "20 0.2 2", f"3 {y} 1 0 0 0") for y in (-3, 3)))
    content = {"version": 1, "mission": "support.outside_mission:SPEC", "world": str(world), "start": [0, 0, 0]}
    (file := tmp_path / "scout.yaml").write_text(yaml.safe_dump({**content, "goals": [[3, 0]]}))
    result = CliRunner().invoke(main, ["run", str(file), "--set", "scouting.reach=1.5", "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert 1.5 < metrics["distance_m"] < 1.9 and not metrics["contacts"]
    assert metrics["sightings"] >= 5 and metrics["miss_m"] < 0.4
    assert metrics["shots"] >= 4 and metrics["parent_error_m"] < 0.05


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("leapfrg", "did you mean 'leapfrog'"),
        ("nowhere:SPEC", "cannot be loaded"),
        ("math:pi", "must be a MissionSpec"),
    ],
)
def test_a_mission_that_cannot_be_used_is_named(name, complaint):
    with pytest.raises(InputError, match=complaint):
        mission_spec(name)
