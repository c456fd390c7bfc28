"""Which section of a ROS parameter file gives which value. rcl merges them, and tells a node only the result."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import yaml

from cps_positioning.errors import InputError
from cps_positioning.formats.text import MEGABYTE, read_bytes

_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_MOST_LEVELS = 32
_LIKENESS = 0.85  # of a heading to a node's name, from which it is taken for a slip


class Section(NamedTuple):
    """`heading` is a node's full name or a pattern of names. `values` holds text by dotted name, or None for lists."""

    heading: str
    values: dict[str, str | None]
    source: str = ""  # the file; empty for the command line

    @property
    def is_shared(self) -> bool:
        """Whether it is for nodes of any name."""
        return self.heading.endswith("*")

    def reaches(self, node: str) -> bool:
        parts = (_WILDCARDS.get(part, re.escape(f"/{part}")) for part in self.heading.split("/") if part)
        return bool(re.fullmatch("".join(parts), node))

    def narrowly_misses(self, node: str, other_nodes: Collection[str]) -> bool:
        """Whether its heading looks meant for `node`, but is misspelt or lacks the namespace."""
        if self.is_shared or self.reaches(node):
            return False
        (namespace, _, ours), name = self.heading.rpartition("/"), node.rpartition("/")[2]
        if ours == name:
            return not namespace
        return ours not in other_nodes and bool(difflib.get_close_matches(ours, [name], cutoff=_LIKENESS))


def read_sections(file: Path | str) -> list[Section]:
    """As rcl reads the file, which allows a heading to stand twice and to be split over several levels."""
    try:
        top = yaml.compose(read_bytes(file, 4 * MEGABYTE), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{file} is not valid YAML: {str(error).splitlines()[0]}") from None
    sections: dict[str, Section] = {}
    for keys, value in _leaves(top, ()):
        if "ros__parameters" in keys[:-1]:
            split = keys.index("ros__parameters")
            heading = "/" + "/".join(key.strip("/") for key in keys[:split])
            sections.setdefault(heading, Section(heading, {}, str(file))).values[".".join(keys[split + 1 :])] = value
    return list(sections.values())


def sections_of(arguments: Sequence[str]) -> list[Section]:
    """Those of the files and of the `-p` options on a command line."""
    sections = []
    for flag, word in itertools.pairwise(arguments):
        if flag == "--params-file":
            sections += read_sections(word)
        elif flag in ("-p", "--param"):
            target, _, value = word.partition(":=")
            node, _, name = target.rpartition(":")
            sections.append(Section("/" + (node.lstrip("/") or "**"), {name: value}))
    return sections


def value_for(node: str, name: str, files: Iterable[Path]) -> str | None:
    """The last value that `files` give to one parameter of `node`."""
    sections = (section for file in files for section in read_sections(file) if section.reaches(node))
    return [None, *(section.values[name] for section in sections if name in section.values)][-1]


def _leaves(item: yaml.Node | None, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str | None]]:
    if isinstance(item, yaml.MappingNode) and len(keys) < _MOST_LEVELS:
        for key, value in item.value:
            yield from _leaves(value, (*keys, str(key.value)))
    else:
        yield keys, item.value if isinstance(item, yaml.ScalarNode) else None
