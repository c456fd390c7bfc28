"""What the launch files share: each argument described once, and our nodes started in one way."""

from __future__ import annotations

import atexit
import difflib
import json
import locale
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterFile

from cps_positioning.errors import InputError
from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.nodes.launch.arguments import ARGUMENTS, CHOICES, STAMPED
from cps_positioning.nodes.runtime.parameter_files import value_for
from cps_positioning.parameters import unknown_name
from cps_positioning.resources import share_directory
from cps_positioning.team.protocol import child_names
from launch import Action, LaunchContext, LaunchDescription

PACKAGE = "cps_positioning"
_RESTARTS = 5
_TIME_TO_CLOSE = "60"  # seconds between SIGINT and anything harsher, in which reports and recordings are written
_MOST_CHILDREN = 30
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Arguments(dict[str, str]):
    """The values of a launch file's arguments. Files that it includes inherit them."""

    def flag(self, name: str) -> bool:
        return self[name].lower() == "true"

    def items_of(self, name: str) -> list[str]:
        return [item.strip() for item in self[name].split(",") if item.strip()]

    @property
    def namespace(self) -> str:
        return self.get("namespace", "").strip("/")

    @property
    def prefix(self) -> str:
        """What goes before the robot's frames."""
        return f"{self.namespace}/".lstrip("/")

    @property
    def children(self) -> list[str]:
        """Their names, or none if their number is left to the parameters."""
        if not (count := self["children"]):
            return []
        if not count.isdecimal() or not 2 <= int(count) <= _MOST_CHILDREN:
            raise InputError(f"'children' must be a number from 2 to {_MOST_CHILDREN}, not '{count}'")
        return list(child_names(int(count)))

    @property
    def files(self) -> list[Path]:
        return [Path(file).expanduser() for file in self.items_of("params_file")]

    @property
    def stamped(self) -> bool | None:
        """As the argument says, or else as the files tell the watchdog or the planner. None if nothing says."""
        told = (value_for(f"/{self.prefix}{name}", "stamped", self.files) for name in ("watchdog", "dwv_planner"))
        answer = self.get("stamped") or next(filter(None, told), "")
        return _SWITCHES.get(answer.lower())

    def over(self, *files: Path | str) -> str:
        """`params_file` with these files under it. A bare name is a file of config/."""
        paths = (str(share_directory() / "config" / file) for file in files)
        given = self.items_of("params_file")
        return ",".join([*(path for path in paths if path not in given), *given])


def describe(set_up: Callable[[Arguments], list[Action]], *names: str, **defaults: str) -> LaunchDescription:
    """A launch file with the arguments `names`, and with `defaults` of its own for further ones."""
    defaults = {**{name: ARGUMENTS[name][0] for name in names}, **defaults}

    def start(context: LaunchContext) -> list[Action]:
        given = context.launch_configurations
        for name in given.keys() - ARGUMENTS.keys():  # launch itself ignores a misspelt argument
            if meant := difflib.get_close_matches(name, defaults, n=1, cutoff=0.85):
                raise unknown_name("argument", name, meant)
        return set_up(Arguments({name: given[name] for name in defaults}))

    declared = [
        DeclareLaunchArgument(name, default_value=value, description=ARGUMENTS[name][1], choices=CHOICES.get(name))
        for name, value in defaults.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def include(name: str, **arguments: object) -> Action:
    source = PythonLaunchDescriptionSource(str(share_directory() / "launch" / f"{name}.launch.py"))
    given = [(key, str(value)) for key, value in arguments.items()]
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=given)])


def node(
    name: str, arguments: Arguments, values: Mapping[str, Any] | None = None, package: str = PACKAGE, **options: Any
) -> Node:
    """A node in the file's namespace. It reads `params_file`, and then those `values` that are not empty."""
    files = [_readable(file) for file in arguments.files]
    given = {key: value for key, value in (values or {}).items() if value not in ("", [], ())}
    given["use_sim_time"] = arguments.flag("use_sim_time")
    if name in STAMPED and (stamped := arguments.stamped) is not None:
        given[STAMPED[name]] = stamped
    if package == PACKAGE and "on_exit" not in options:
        options.update(respawn=True, respawn_delay=1.0, respawn_max_retries=_RESTARTS)
    usual = {
        "executable": name,
        "namespace": arguments.namespace,
        "output": "screen",
        "sigterm_timeout": _TIME_TO_CLOSE,
    }
    # Making substitutions also takes one level of backslashes out of a file.
    parameters = [*(ParameterFile(file, allow_substs=b"$(" in file.read_bytes()) for file in files), given]
    return Node(package=package, name=name, parameters=parameters, **{**usual, **options})


def _readable(file: Path) -> Path:
    """launch would only warn of a missing file, and it reads each in the locale's encoding."""
    content = read_yaml(file)
    is_plain = locale.getpreferredencoding(False).lower() == "utf-8" or file.read_bytes().isascii()
    return file if is_plain else scratch_yaml(content)


def scratch_yaml(content: Any, suffix: str = ".yaml") -> Path:
    """A file that lasts as long as the launch."""
    plain = json.loads(json.dumps(content))  # a copy without aliases, which rcl refuses
    text = yaml.safe_dump(plain, sort_keys=False)  # with escapes for whatever is beyond ASCII
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="cps_", suffix=suffix, delete=False) as file:
        file.write(text.replace("\\", "\\\\") if "$(" in text else text)
    atexit.register(os.unlink, file.name)
    return Path(file.name)
