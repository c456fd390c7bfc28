"""config/ and the reference page follow the dataclasses, and a node takes or refuses what it is given."""

import pytest
import yaml
from support import reference
from support.ros import bench

from cps_positioning.errors import InputError
from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.resources import share_directory

CONFIG = share_directory() / "config"
NOT_DEFAULTS = {"hardware.yaml": {"inclinometer.port"}, "team.yaml": {"lag"}}


def test_the_reference_page_is_up_to_date():
    written = reference.PAGE.read_text().partition(reference.MARK)[2]
    assert written == reference.tables(), "run: python test/support/reference.py"


def test_the_manual_names_every_node():
    manual = "".join(page.read_text() for page in reference.PAGE.parent.glob("*.md") if page != reference.PAGE)
    assert [name for name in NODES if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("file", sorted(CONFIG.glob("*.yaml")), ids=lambda file: file.name)
def test_shipped_files_repeat_the_defaults(file):
    changed = set()
    for path, section in yaml.safe_load(file.read_text()).items():
        defaults = node_class(path.removeprefix("/**/")).SETTINGS()
        pairs = zip(defaults.described(), defaults.updated(section["ros__parameters"]).described(), strict=True)
        changed |= {name for (name, default, _), (_, value, _) in pairs if value != default}
    assert changed == NOT_DEFAULTS.get(file.name, set())


def test_a_file_reaches_nodes_in_any_namespace_and_the_command_line_wins(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("/**/watchdog: {ros__parameters: {timeout: 1, stamped: true}}")
    files = ["--params-file", str(CONFIG / "team.yaml"), "--params-file", str(file)]
    with bench(tmp_path, [*files, "-p", "stamped:=false", "-p", "robot.radius:=0.3"]) as ros:
        for node in (ros.add("watchdog"), ros.add("child1/watchdog")):
            assert (node.settings.timeout, node.settings.stamped) == (1.0, False)
            assert node.get_parameter("timeout").value == 1.0
            assert node.describe_parameter("timeout").description.endswith("[s]")


@pytest.mark.parametrize(
    ("path", "parameters", "words"),
    [
        ("watchdog", {"timeot": 1.0}, "did you mean 'timeout'"),
        ("watchdog", {"timeout": -1.0}, "/watchdog: parameter 'timeout' must be above 0 s"),
        ("dwv_planner", {"radius": 0.3}, "robot.radius"),
        ("wachdog", {}, "did you mean 'watchdog'"),
        ("fusion", {"children": ["a", "a"]}, "distinct namespaces"),
        ("fusion", {"child_offsets": [1.0, 0.0, 0.0]}, "must hold 6 numbers"),
        ("fusion", {"start": ["here"]}, "parameter 'start' must be numbers"),
        ("fusion", {"control_points": [1.0, 2.0, 3.0]}, "two 'control_points' or more"),
        ("fusion", {"calibration_file": "absent.yaml"}, "absent.yaml"),
        ("coordinator", {"map_file": "absent.yaml"}, "absent.yaml"),
        ("simulator", {"children": ["anna", "bert"]}, "are called child1, child2"),
        ("simulator", {"goal": [12.0, 0.0]}, r"the goal \(12, 0\) is in a wall"),
    ],
)
def test_a_bad_parameter_is_named(ros, path, parameters, words):
    with pytest.raises(InputError, match=words):
        ros.add(path, **parameters)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"watchdog: [", "line"), (b"# Caf\xe9\nwatchdog: {}", "UTF-8"), (b"watchdog: {timeout: 1}", "ros__parameters")],
)
def test_a_broken_parameter_file_is_named_with_the_cause(tmp_path, content, words):
    (file := tmp_path / "broken.yaml").write_bytes(content)
    with pytest.raises(InputError, match=rf"broken\.yaml.*{words}"), bench(tmp_path, ["--params-file", str(file)]):
        pass
