"""What outside programs need of config/ and of the documented install, checked with no ROS installed."""

import re

import pytest

from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.resources import share_directory
from cps_positioning.simulation.sensors.optical import Laser

ROOT = share_directory()
YEAR = 365 * 86400  # seconds


@pytest.mark.parametrize("name", ["local_costmap", "global_costmap"])
def test_costmaps_clear_along_empty_beams_and_wait_for_the_first_pose(name):
    costmap = read_yaml(ROOT / "config/nav2/nav2.yaml")[f"/**/{name}"]["ros__parameters"]
    scan = costmap["obstacle_layer"]["scan"]
    assert scan["topic"] == "/scan_filtered" and scan["clearing"] and scan["inf_is_valid"]
    assert scan["obstacle_max_range"] < min(scan["raytrace_max_range"], Laser().range_max)
    # Nav2 wants a double, and adds it to the time of day in signed 64-bit nanoseconds.
    timeout = costmap["initial_transform_timeout"]
    assert isinstance(timeout, float) and YEAR < timeout < 2**63 / 1e9 - 130 * YEAR


def test_cameras_send_a_small_depth_image_and_nothing_else():
    camera = read_yaml(ROOT / "config/drivers/realsense.yaml")["/**"]["ros__parameters"]
    width, height, rate = map(int, camera["depth_module"]["depth_profile"].split("x"))
    assert width * height * rate < 2e6 and rate >= 5
    assert [camera[f"enable_{stream}"] for stream in ("color", "infra1", "infra2", "gyro", "accel")] == [False] * 5


def test_the_documented_install_has_a_coverage_for_numba_and_skips_the_keys_that_jazzy_lacks():
    manual, readme, setup = ((ROOT / name).read_text("utf-8") for name in ("docs/launch.md", "README.md", "setup.py"))
    assert '"coverage>=7.6.1"' in re.search(r"pip install numba .*", manual)[0] and '"coverage>=7.6.1"' in setup
    assert "cmd_vel_mux" in re.search(r'--skip-keys "(.*)"', manual)[1].split()
    assert re.search(r"export PYTHONPATH=.*", manual)[0] in readme
