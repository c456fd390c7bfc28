"""YAML files of settings."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from cps_positioning.errors import InputError
from cps_positioning.formats.text import MEGABYTE, decode, read_bytes, with_plain_comments
from cps_positioning.formats.values import numbers
from cps_positioning.parameters import unknown_name

MAX_DEPTH = 32
MAX_VALUES = 200_000
# To the end of a line, unless a quote follows, which could mean that the # is inside a string.
_COMMENT = re.compile(rb"(?m)^[ \t]*#[^\r\n]*|(?<=[ \t])#[^\r\n'\"#]*(?=[\r\n]|\Z)")


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, where PyYAML would keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 for text.
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789")


def _check_size(text: str, path: Path | str) -> None:
    """Count values as they will be once aliases are expanded, before anything is built."""
    count = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # an alias inside its own anchor never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"{path} is nested deeper than the limit of {MAX_DEPTH} levels")
        if count > MAX_VALUES:
            raise InputError(f"{path} holds more than the limit of {MAX_VALUES} values")


def read_yaml(path: Path | str) -> dict[Any, Any]:
    """The mapping at the top of a file."""
    text = decode(with_plain_comments(read_bytes(path, 4 * MEGABYTE), _COMMENT), path)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*", " ", text)  # YAML allows tabs between tokens, but PyYAML does not
    try:
        _check_size(text, path)
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabs = "; indent with spaces, not tabs" if "\t" in "".join(text.split("\n")[line : line + 1]) else ""
        raise InputError(f"{path}, line {line + 1}: not valid YAML: {error.problem}{tabs}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold 'name: value' lines")
    return content


def write_yaml(path: Path | str, content: dict[str, Any]) -> None:
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    Path(path).write_text(text, encoding="utf-8")


def require_version(entries: dict[Any, Any], kind: str, known: int) -> None:
    """Call this before `check_keys`, since a later version may have keys that this one lacks."""
    version = next((value for key, value in entries.items() if str(key).strip().lower() == "version"), known)
    if numbers(version, "'version'", 1)[0] != known:
        raise InputError(f"{kind} version {version} is not known; this release reads version {known}")


def check_keys(mapping: Any, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Any]:
    """`mapping` with its keys in lower case, once they are all known and none is missing."""
    if not isinstance(mapping, dict):
        raise InputError(f"expected the keys {', '.join([*required, *optional])}, not {mapping!r:.60}")
    result = {}
    for key, value in mapping.items():
        if (name := str(key).strip().lower()) not in required and name not in optional:
            raise unknown_name("key", key, [*required, *optional])
        if name in result:
            raise InputError(f"'{name}' is given twice")
        result[name] = value
    if missing := [name for name in required if name not in result]:
        raise InputError(f"the key '{missing[0]}' is missing")
    return result
