import pytest


@pytest.fixture
def ros(tmp_path):
    """A `support.ros.Bench` on a DDS domain of its own."""
    from support.ros import bench

    with bench(tmp_path) as opened:
        yield opened
