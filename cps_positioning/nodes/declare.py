"""ROS parameters, declared from a dataclass."""

from __future__ import annotations

import difflib
from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cps_positioning.errors import InputError
from cps_positioning.nodes.catalogue import NODES, node_class
from cps_positioning.parameters import Parameters, unknown_name

P = TypeVar("P", bound=Parameters)
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare(node: Node, defaults: P) -> P:
    """Validate the values that `node` was started with, and declare every parameter read-only.

    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """
    names = node.get_parameters_by_prefix("")
    given = {name: node.get_parameter(name).value for name in names if not name.startswith(_OF_ROS)}
    known = [name for name, _, _ in defaults.described()]
    for name in given:
        node.undeclare_parameter(name)
        if name.lower() not in known:
            _refuse_misspelt(node, name, known)
    try:
        settings = defaults.updated({k: v for k, v in given.items() if k.lower() in known and v is not None})
    except InputError as error:
        raise InputError(f"{node.get_fully_qualified_name()}: {error}") from None
    for name, value, about in settings.described():
        meaning = about["meaning"] + (f" [{about['unit']}]" if about["unit"] else "")
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        node.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor, True)
    return settings


def _refuse_misspelt(node: Node, name: str, known: list[str]) -> None:
    """A `/**` section reaches every node, so a name may be meant for another of ours or for somebody else's."""
    if any(name == other for each in NODES for other, _, _ in node_class(each).SETTINGS().described()):
        return
    meant = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.75)
    if meant := meant or [each for each in known if each.endswith(f".{name}")]:
        raise InputError(f"{node.get_fully_qualified_name()}: {unknown_name('parameter', name, meant)}")
    node.get_logger().warning(f"ignoring the unknown parameter '{name}'")
