import importlib.util
import json
import os
import shutil
from pathlib import Path

import pytest
from common import DATA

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


def present(*places):
    """The first of `places` that exists. With none the test is skipped, or fails under CPS_STRICT_TESTS."""
    for place in places:
        if place.exists():
            return place
    return (pytest.fail if STRICT else pytest.skip)(f"{places[0]} is absent; set CPS_DATA as docs/data.md describes")


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder in which `data` is the outside data, wherever CPS_DATA puts that."""
    if present(DATA).name == "data":
        return DATA.parent
    folder = tmp_path_factory.mktemp("shared")
    (folder / "data").symlink_to(DATA)
    return folder


@pytest.fixture(scope="session")
def reference_values():
    """The worked examples of the literature, recomputed outside this project. The file is in or beside the data."""
    file = present(DATA / "reference_values.json", DATA.parent / "reference_values.json")
    return json.loads(file.read_text(encoding="utf-8"))


@pytest.fixture
def outside_package(tmp_path_factory, monkeypatch):
    """The package `my_robot` of docs/extending.md, installed for one test."""
    from support.outside_package import install

    install(folder := tmp_path_factory.mktemp("site-packages"))
    monkeypatch.syspath_prepend(folder)
