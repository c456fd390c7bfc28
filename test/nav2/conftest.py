import pytest
from support.nav2 import layer_environment


@pytest.fixture(scope="session")
def with_layer(tmp_path_factory):
    """Environment variables under which Nav2 finds the layer."""
    return layer_environment(tmp_path_factory.mktemp("layer"))
