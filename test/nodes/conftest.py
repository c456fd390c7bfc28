import importlib.util
import os

import pytest


class WithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("needs rclpy (its wheels exist for x86-64 Linux only)")


def pytest_pycollect_makemodule(module_path, parent):
    """These modules import ROS at the top, so without it they are skipped unread."""
    if importlib.util.find_spec("rclpy") is None and not os.environ.get("CPS_STRICT_TESTS"):
        return WithoutRos.from_parent(parent, path=module_path)
    return None


@pytest.fixture
def ros(tmp_path):
    """A `support.ros.Bench` on a DDS domain of its own."""
    from support.ros import bench

    with bench(tmp_path) as opened:
        yield opened
