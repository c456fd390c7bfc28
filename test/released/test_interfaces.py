"""A program, script or launch file written against the first release still finds all that it names."""

from pathlib import Path

import pytest
from support import released


def test_no_name_flag_file_or_parameter_is_lost():
    offered = [*released.python_names(), *released.command_flags(), *released.installed_names()]
    assert released.lost("surface.txt", offered) == []


def test_no_launch_file_has_lost_an_argument():
    assert released.lost("launch_arguments.txt", released.launch_arguments()) == []


@pytest.mark.ros
@pytest.mark.parametrize("group", released.node_groups(Path()))
def test_no_node_has_lost_a_topic_service_or_action(ros, monkeypatch, group):
    assert released.lost("interfaces.txt", released.node_interfaces(ros, group, monkeypatch), f"{group} ") == []


@pytest.mark.workspace
def test_no_node_has_lost_a_topic_of_tf_or_nav2(ros, monkeypatch):
    assert released.lost("workspace_interfaces.txt", released.node_interfaces(ros, "team", monkeypatch)) == []
