"""Controllers in front of the referee, through its ROS driver and in real time. benchmarks/nav2.py has the figures."""

import pytest
from support.nav2_referee import REFEREE, Episodes, score_in_process, score_mppi, score_node

pytestmark = pytest.mark.nav2

EMPTY = 5  # a T junction where nobody comes


def test_the_node_crosses_a_crowd_as_the_planner_does_in_process(tmp_path):
    episodes = Episodes(REFEREE, "fast", 4)
    planner, node = score_in_process(episodes), score_node(episodes, tmp_path)
    # A busy computer adds delay, which may cost one episode.
    assert node["arrived"] >= planner["arrived"] - 0.25 >= 0.5
    assert node["time_s"] == pytest.approx(planner["time_s"], rel=0.25)


def test_mppi_still_passes_an_empty_junction_with_the_layer(tmp_path, with_layer):
    result = score_mppi(Episodes(REFEREE, "corner", 1, first_seed=EMPTY), tmp_path, with_layer)
    assert result["arrived"] == 1
    assert "blind_spot_layer reads /blind_spots/grid" in (tmp_path / "controller_server.txt").read_text()
