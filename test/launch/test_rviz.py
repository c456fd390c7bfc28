"""The views, opened by the real RViz. It needs a display; xvfb-run gives it one."""

import os
import re
import shutil

import pytest
from support.launching import ROOT, probing

pytestmark = [
    pytest.mark.workspace,
    pytest.mark.skipif(not (shutil.which("rviz2") and os.environ.get("DISPLAY")), reason="needs rviz2 and a display"),
]


@pytest.mark.parametrize(("view", "scenario"), [("team", "office_loop"), ("turtlebot2", "corner_a")])
def test_rviz_loads_every_display_and_tool(programs, view, scenario):
    """A display or tool that RViz has understood subscribes to its topic, or publishes it."""
    text = (ROOT / f"config/rviz/{view}.rviz").read_text()
    topics = [f"/{topic}" for topic in re.findall(r"Value: /?([\w/]+)", text)]
    programs.launch("simulator", scenario=scenario, rviz="true", send_goals="false")
    with probing(programs) as probe:

        def is_connected(topic):
            ends = probe.node.get_subscriptions_info_by_topic(topic) + probe.node.get_publishers_info_by_topic(topic)
            return any(end.node_name.startswith("rviz") for end in ends)

        def has_failed():
            return "failed to load" in programs.log or programs.has_casualty()

        probe.wait(lambda: has_failed() or all(map(is_connected, topics)))
        assert not has_failed(), programs.log
