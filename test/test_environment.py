"""A read-only installation and home, and an ASCII locale. Each case is a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cps_positioning.resources import share_directory

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
FOLDERS = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "ROS_HOME")
KERNEL = "from numba import njit\n@njit(cache=True)\ndef one(): return 1\n"


def python(*arguments, cwd, **variables):
    kept = {name: value for name, value in os.environ.items() if name not in FOLDERS and not name.startswith("XDG_")}
    options = {"capture_output": True, "encoding": "utf-8", "errors": "replace"}
    return subprocess.run([sys.executable, *arguments], cwd=cwd, env={**kept, **variables}, check=False, **options)


@pytest.fixture
def read_only(tmp_path):
    """Runs code on a package and a home that even root cannot write to: a file stands where each folder would."""
    (package := tmp_path / "cps_positioning").mkdir()
    for name in ("__init__.py", "environment.py"):
        (package / name).write_bytes((share_directory() / package.name / name).read_bytes())
    (package / "kernel.py").write_text(KERNEL, encoding="utf-8")
    (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()

    def run(code="", **variables):
        show = f"import cps_positioning, json, os; print(json.dumps([os.environ.get(name) for name in {FOLDERS}]))"
        places = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary"), "PYTHONPATH": str(tmp_path)}
        result = python("-c", f"{code}\n{show}", cwd=tmp_path, **places | variables)
        assert (result.returncode, result.stderr) == (0, "")
        return json.loads(result.stdout)

    return run


def test_kernels_are_cached_from_run_to_run_and_matplotlib_is_silent(read_only, tmp_path):
    folders = read_only("import numba\nfrom cps_positioning.kernel import one\none()\nimport matplotlib")
    assert all(Path(folder).is_relative_to(tmp_path / "temporary") for folder in folders)
    assert list(Path(folders[0]).rglob("*.nbc")) and read_only() == folders


def test_folders_that_work_are_left_alone(read_only, tmp_path):
    assert read_only(HOME=str(tmp_path)) == [None] * 3
    chosen = {name: str(tmp_path / name) for name in FOLDERS}
    assert read_only(**chosen) == list(chosen.values())


def test_a_cache_that_others_can_write_to_is_not_used(read_only):
    shared = Path(read_only()[0]).parent
    shared.chmod(0o777)
    own = Path(read_only()[0]).parent
    assert own != shared and own.stat().st_mode & 0o777 == 0o700


def test_a_scenario_and_its_world_may_have_any_name_in_an_ascii_locale(tmp_path):
    (tmp_path / "廊下.sdf").write_bytes((share_directory() / "worlds/open_floor.sdf").read_bytes())
    scenario = (
        "version: 1\ndescription: Größe\nmission: navigate\nworld: 廊下.sdf\nstart: [0, 0, 0]\ngoals: [[0.5, 0]]\n"
    )
    (tmp_path / "Büro.yaml").write_text(scenario, encoding="utf-8")
    result = python("-m", "cps_positioning", "run", "Büro.yaml", cwd=tmp_path, PYTHONIOENCODING="ascii", **ASCII)
    assert result.returncode == 0, result.stderr
    assert "Büro" in (tmp_path / "out/Büro/report.html").read_text(encoding="utf-8")


def test_a_program_that_calls_the_command_line_is_not_started_twice(tmp_path):
    code = "print('once', flush=True)\nfrom cps_positioning.cli.main import main\nmain(['--version'])"
    assert python("-c", code, cwd=tmp_path, **ASCII).stdout.count("once") == 1


def test_shipped_files_that_other_programs_read_are_ascii():
    files = [file for name in ("launch", "urdf", "config") for file in (share_directory() / name).rglob("*.*")]
    assert [file for file in files if file.suffix != ".pyc" and not file.read_bytes().isascii()] == []
