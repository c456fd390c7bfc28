"""`cps demo`, on a shorter mission than its own, and the end of a node's process."""

import importlib.util
import json
import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner
from geometry_msgs.msg import Twist, Vector3
from support.ros import PATIENCE, write_scenario
from support.ros_team import QUICK

from cps_positioning.cli import demo
from cps_positioning.cli.main import main
from cps_positioning.formats.survey.calibration import read_calibration
from cps_positioning.formats.survey.shot_log import read_shot_log
from cps_positioning.positioning.shots import Rig


def run_demo(folder, monkeypatch):
    scenario = write_scenario(folder, "leapfrog", [0.0, 0.0, 0.0], [[3.0, 0.0]], parameters=QUICK)
    monkeypatch.setattr(demo, "SCENARIO", scenario)
    result = CliRunner().invoke(main, ["demo", "--out", str(folder / "out")], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    metrics = json.loads((folder / "out/metrics.json").read_text())
    assert (metrics["completed"], metrics["contacts"]) == (True, 0)
    assert metrics["final_error_m"] < 0.01 < metrics["distance_m"]
    assert len(read_shot_log(folder / "out/shots.csv").survey.shots) >= 4
    assert "Replay" in (folder / "out/report.html").read_text()
    return result.output


def test_ctrl_c_leaves_a_report_and_nothing_running_and_the_next_demo_keeps_it(tmp_path, monkeypatch):
    out, scratch = tmp_path / "out", tmp_path / "scratch"
    scratch.mkdir()
    options = {"env": {**os.environ, "TMPDIR": str(scratch)}, "start_new_session": True, "text": True}
    command = [sys.executable, "-m", "cps_positioning", "demo", "--out", str(out)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options) as first:
        for _ in range(10 * PATIENCE):
            if (out / "goals.json").exists() or first.poll() is not None:
                break
            with pytest.raises(subprocess.TimeoutExpired):
                first.wait(0.1)
        first.send_signal(signal.SIGINT)
        errors = first.communicate(timeout=PATIENCE)[1]
    assert first.returncode == 1
    assert errors.splitlines()[-1] == "Error: the run was stopped before the mission ended"
    with pytest.raises(ProcessLookupError):
        os.killpg(first.pid, 0)
    assert not list(scratch.glob("cps_*"))

    earlier = {file.name: file.read_bytes() for file in out.iterdir()}
    assert "12 ROS 2 nodes on 127.0.0.1" in run_demo(tmp_path, monkeypatch)
    assert {file.name: file.read_bytes() for file in (out / "earlier-1").iterdir()} == earlier
    assert read_calibration(out / "calibration.yaml").sigmas[0] < Rig().sigma_tilt_bias


def test_without_rclpy_the_demo_says_so_and_runs_in_one_process(tmp_path, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *more: None if name == "rclpy" else find(name, *more))
    assert "rclpy is not installed" in run_demo(tmp_path, monkeypatch)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_base_before_the_process_ends(ros, number):
    process = ros.spawn("watchdog", use_sim_time=False, timeout=1000.0)
    speeds = ros.heard(Twist, "cmd_vel", 10, keep=lambda twist: twist.linear.x)
    ros.probe.create_timer(0.1, lambda: 0.4 in speeds or ros.send("cmd_vel_planned", Twist(linear=Vector3(x=0.4))))
    ros.wait(lambda: 0.4 in speeds)
    process.send_signal(number)
    ros.wait(lambda: speeds[-1] == 0)
    assert process.wait(PATIENCE) == 0


def test_a_known_failure_is_one_line_and_exit_code_one(ros, capfd):
    assert ros.spawn("watchdog", timeout=0.0).wait(PATIENCE) == 1
    assert capfd.readouterr().err == "Error: /watchdog: parameter 'timeout' must be above 0 s, not 0\n"
