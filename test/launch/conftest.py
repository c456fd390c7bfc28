import pytest
from support.launching import installed, site


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    return installed(tmp_path_factory.mktemp("workspace"))


@pytest.fixture
def programs(environment, tmp_path):
    with site(environment, tmp_path) as programs:
        yield programs
