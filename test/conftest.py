import importlib.util
import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
# CI sets this, so that a test of outside data or of the nodes fails rather than skips.
STRICT = bool(os.environ.get("CPS_STRICT_TESTS"))


def lacking(modules=(), packages=(), programs=()):
    """Those of the Python modules, ament packages and programs that are not installed."""
    prefixes = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
    indexes = [prefix / "share/ament_index/resource_index/packages" for prefix in prefixes]
    return [
        *(name for name in modules if importlib.util.find_spec(name) is None),
        *(name for name in packages if not any((index / name).exists() for index in indexes)),
        *(name for name in programs if shutil.which(name) is None),
    ]


WORKSPACE = ("rclpy", "launch_ros", "tf2_ros", "nav2_msgs")
NEEDS = {
    "ros": lacking(["rclpy"]),
    "workspace": lacking(WORKSPACE, programs=["ros2"]),
    "nav2": lacking(WORKSPACE, ["nav2_controller", "nav2_bt_navigator"]),
    "gazebo": lacking(WORKSPACE, ["ros_gz_bridge"], ["gz"]),
}


def pytest_collection_modifyitems(items):
    for item in items:
        for marker, missing in NEEDS.items():
            if missing and item.get_closest_marker(marker) and not (STRICT and marker == "ros"):
                note = " (its wheels exist for x86-64 Linux only)" if marker == "ros" else ""
                item.add_marker(pytest.mark.skip(reason=f"needs {', '.join(missing)}{note}"))


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data, referees and reference values that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        (pytest.fail if STRICT else pytest.skip)("the outside data in ../shared is absent")
    return SHARED
