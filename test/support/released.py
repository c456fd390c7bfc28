"""What a release offers to other programs, as lines of text to hold against the lists in test/released."""

import ast
import dataclasses
import inspect
import re
import sys
from importlib.metadata import distribution
from pathlib import Path

import click

import cps_positioning
from cps_positioning.cli.main import main

ROOT = Path(cps_positioning.__file__).resolve().parents[1]
FIRST = Path(__file__).resolve().parents[1] / "released/4ebe4a4"


def lost(listing, offered, prefix=""):
    """Of the lines that start with `prefix` in one of the first release's lists, those that are not `offered`."""
    lines = (FIRST / listing).read_text(encoding="utf-8").splitlines()
    expected = {line for line in lines if line.startswith(prefix) and not line.startswith("#")}
    assert expected
    return sorted(expected - set(offered))


def python_names():
    """Public names, their members and nested settings, and each argument with its place unless it is keyword-only."""

    def signature(name, callable_):
        return [
            f"{name}({key})" if argument.kind == argument.KEYWORD_ONLY else f"{name}({place}: {key})"
            for place, (key, argument) in enumerate(inspect.signature(callable_).parameters.items())
        ]

    names = list(cps_positioning.__all__)
    for name in cps_positioning.__all__:
        public = getattr(cps_positioning, name)
        is_class = isinstance(public, type)
        if callable(public) and not (is_class and issubclass(public, Exception)):
            names += signature(name, public)
        for member in (member for member in dir(public) if is_class and member[0] != "_"):
            value = getattr(public, member, None)
            names += [f"{name}.{member}", *(signature(f"{name}.{member}", value) if inspect.isfunction(value) else ())]
    groups = [("NavigatorParameters", cps_positioning.NavigatorParameters())]
    for prefix, group in groups:
        inner = [(f"{prefix}.{field.name}", getattr(group, field.name)) for field in dataclasses.fields(group)]
        names += [name for name, _ in inner]
        groups += [(name, value) for name, value in inner if dataclasses.is_dataclass(value)]
    return names


def command_flags(command=main, words="cps"):
    context = click.Context(command)
    flags = [flag for option in command.get_params(context) for flag in (*option.opts, *option.secondary_opts)]
    names = [f"{words} {flag}" for flag in flags]
    for verb in command.list_commands(context) if isinstance(command, click.Group) else ():
        names += command_flags(command.get_command(context, verb), f"{words} {verb}")
    return names


def installed_names():
    """Executables, shipped files and the parameters of the reference page."""
    scripts = distribution("cps_positioning").entry_points.select(group="console_scripts")
    files = [file for folder in ("launch", "config/scenarios", "worlds") for file in (ROOT / folder).iterdir()]
    reference = next((ROOT / "docs").rglob("parameters.md")).read_text(encoding="utf-8")
    return [
        *(f"executable {script.name}" for script in scripts),
        *(f"file {file.relative_to(ROOT).as_posix()}" for file in files),
        *(f"parameter {name}" for name in re.findall(r"(?m)^\| `(\w+)` \|", reference)),
    ]


def launch_arguments():
    """`FILE ARGUMENT` for what each launch file passes to `describe`. It is read, as running it needs `launch`."""
    for file in sorted((ROOT / "launch").glob("*.launch.py")):
        calls = (node for node in ast.walk(_parsed(file)) if isinstance(node, ast.Call))
        (call,) = (call for call in calls if ast.unparse(call.func) == "describe")
        names = [name for argument in call.args[1:] for name in _strings(argument, file)]
        yield from (f"{file.name} {name}" for name in (*names, *(keyword.arg for keyword in call.keywords)))


def _parsed(file):
    return ast.parse(file.read_text(encoding="utf-8"))


def _strings(node, file):
    """The strings in an expression of literals and of names that `file` assigns or imports from the package."""
    if isinstance(node, ast.Constant):
        return [node.value]
    if isinstance(node, ast.Starred):
        return _strings(node.value, file)
    if isinstance(node, ast.Tuple | ast.List):
        return [name for item in node.elts for name in _strings(item, file)]
    for statement in ast.walk(_parsed(file)) if isinstance(node, ast.Name) else ():
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == node.id:
            return _strings(statement.value, file)
        if isinstance(statement, ast.ImportFrom) and node.id in (alias.name for alias in statement.names):
            return _strings(node, ROOT / f"{statement.module.replace('.', '/')}.py")
    raise ValueError(f"{file}: cannot tell which arguments '{ast.unparse(node)}' stands for")


def node_groups(folder):
    """By a name for each use, the nodes that run together and those of their parameters that decide on topics."""
    ports = {"port_directory": str(folder / "ports")}
    kept = {"run_directory": str(folder / "run")}
    images = {"depth_images": ["camera/depth/image_raw"], "depth_clouds": ["camera/points"]}
    station = {
        "instrument.port": str(folder / "ports/total_station"),
        "inclinometer.port": str(folder / "ports/inclinometer"),
    }
    tour = {"map_file": str(FIRST / "landmarks.yaml")}
    return {
        "team": {
            "simulator": {"scenario": "office_loop", **ports},
            "parent/total_station": station,
            "fusion": kept,
            "coordinator": kept,
            "child1/child_pose": {},
            "child1/dwv_planner": {},
            "child1/watchdog": {},
            "recorder": kept,
        },
        "control": {
            "fusion": {**kept, "control_points": [5.0, 0.0, 1.0, 0.0, 5.0, 1.0]},
            "coordinator": {**kept, "map_file": str(ROOT / "worlds/corridor.sdf")},
        },
        "cameras": {
            "simulator": {"scenario": "corner_a", "cameras": True},
            "dwv_planner": images,
            "blind_spots": images,
        },
        "stamped": {
            "simulator": {"scenario": "corner_a", "stamped": True},
            "dwv_planner": {"stamped": True},
            "watchdog": {"stamped": True},
        },
        "gazebo": {"gazebo": {"scenario": "corner_a"}},
        "tour": {"mission_simulator": {"scenario": "landmark_tour"}, "landmark_tour": tour},
        "cleaning": {"mission_simulator": {"scenario": "floor_cleaning", **ports}, "floor_cleaning": kept},
        "mapping": {"mission_simulator": {"scenario": "touch_mapping", **ports}, "touch_mapping": kept},
    }


def node_interfaces(ros, group, monkeypatch):
    """`GROUP NODE ROLE NAME TYPE` for the topics, services and actions of a group's nodes, which it starts.

    Actions are noted where a node asks for them to be served, since no server is made without nav2_msgs.
    """
    from rclpy.qos import DurabilityPolicy

    from cps_positioning.nodes.runtime.catalogue import node_class

    def type_name(kind):
        return f"{kind.__module__.partition('.')[0]}/{kind.__name__}"

    def noting(node, kind, name, *rest, **more):
        actions.append((node, "serves", node.resolve_topic_name(name), f"nav2_msgs/{kind}"))
        return serve(node, kind, name, *rest, **more)

    node_class("dwv_planner")
    modules = [module for name, module in sys.modules.items() if name.startswith("cps_positioning.nodes.")]
    (owner,) = (module for module in modules if hasattr(module, "ActionServer"))
    serve, actions = owner.serve, []
    monkeypatch.setattr(owner, "serve", noting)
    for path, parameters in node_groups(ros.folder)[group].items():
        node = ros.add(path, **parameters)
        found = [action[1:] for action in actions if action[0] is node]
        for each in node.publishers:
            latched = each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            roles = ("publishes", "latches") if latched else ("publishes",)
            found += [(role, each.topic_name, type_name(each.msg_type)) for role in roles]
        found += [("subscribes", each.topic_name, type_name(each.msg_type)) for each in node.subscriptions]
        for role, ends in (("serves", node.services), ("calls", node.clients)):
            found += [(role, node.resolve_service_name(each.srv_name), type_name(each.srv_type)) for each in ends]
        yield from (" ".join((group, path, *entry)) for entry in found)
