"""ROS parameters, declared from a dataclass."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Sequence
from contextvars import ContextVar
from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cps_positioning.errors import InputError, located
from cps_positioning.nodes.runtime.catalogue import NODES, node_class
from cps_positioning.nodes.runtime.parameter_files import Section, sections_of
from cps_positioning.parameters import Parameters, misplaced, unknown_name

P = TypeVar("P", bound=Parameters)
COMMAND_LINE: ContextVar[Sequence[str]] = ContextVar("what rclpy.init was given", default=sys.argv)
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_LIKENESS = 0.75  # of a shared name to one of the node's own, from which it is taken for a slip


def declare(node: Node, defaults: P) -> P:
    """Validate the values that `node` was started with, and declare every parameter read-only.

    The node must have been made with `automatically_declare_parameters_from_overrides`.
    """
    names = node.get_parameters_by_prefix("")
    given = {name: node.get_parameter(name).value for name in names if not name.startswith(_OF_ROS)}
    known = [name for name, _, _ in defaults.described()]
    for name in given:
        node.undeclare_parameter(name)
    with located(node.get_fully_qualified_name()):
        _check_names(node, [name for name in given if name.lower() not in known], known)
        settings = defaults.updated({k: v for k, v in given.items() if k.lower() in known and v is not None})
    for name, value, about in settings.described():
        meaning = about["meaning"] + (f" [{about['unit']}]" if about["unit"] else "")
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        node.declare_parameter(name, list(value) if isinstance(value, tuple) else value, descriptor, True)
    return settings


def _check_names(node: Node, unknown: list[str], known: list[str]) -> None:
    """Refuse what was addressed to this node in vain. What was given to all nodes may be meant for another."""
    own, warn = node.get_fully_qualified_name(), node.get_logger().warning
    try:
        sections = sections_of(COMMAND_LINE.get())
    except InputError:  # rcl has read a file that cannot be read again, such as a pipe
        sections = [Section("/**", dict.fromkeys(unknown), "unread")]
    for section in sections:
        if section.narrowly_misses(own, NODES):
            warn(f"what is given to '{section.heading}' does not reach '{own}'; use '/**/{node.get_name()}'")
    for name in unknown:
        origins = [section for section in sections if name in section.values and section.reaches(own)]
        owners, homes = _owners(name), misplaced(name, known)
        if not origins or not all(section.is_shared for section in origins):
            refused = True
        elif all(section.source for section in origins):  # under `/**`
            refused = not owners and bool(homes or difflib.get_close_matches(name.lower(), known, cutoff=_LIKENESS))
        else:  # by `-p`, which reaches every node of the process
            beside = any(word.rpartition("/")[2] in owners for word in COMMAND_LINE.get())
            refused = not owners or (bool(homes) and not beside)
        if refused and owners and not homes:
            raise InputError(f"'{name}' is not a parameter of this node, but of {', '.join(owners)}")
        if refused:
            raise unknown_name("parameter", name, known)
        if homes:
            warn(f"'{name}' is a parameter of {', '.join(owners)} only; this node's is '{homes[0]}'")
        elif not owners:
            warn(f"ignoring the unknown parameter '{name}'")


def _owners(name: str) -> list[str]:
    """Our nodes that have a parameter of this name. A simulator is loaded only if it runs here, or no other has."""
    started = {word.rpartition("/")[2] for word in COMMAND_LINE.get()}
    for nodes in ([each for each, part in NODES.items() if part != "sim" or each in started], NODES):
        if owners := [each for each in nodes if name in (row[0] for row in node_class(each).SETTINGS().described())]:
            break
    return owners
