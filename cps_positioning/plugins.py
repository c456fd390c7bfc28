"""Finds planners, instruments and missions by name: ours, those of installed packages, or any `package.module:Name`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

from cps_positioning.errors import InputError
from cps_positioning.parameters import Parameters, key_values, unknown_name


def plugin_name(given: object) -> str:
    """A name in lower case, or `package.module:Name` as it stands."""
    name = str(given).strip()
    return name if ":" in name else name.lower()


def load_plugin(kind: str, name: str, built_in: Mapping[str, str]) -> Any:
    """The object called `name`. `built_in` gives `package.module:Name` for each name of our own.

    Other packages offer theirs as entry points in the group `cps_positioning.<kind>s`.
    """
    target = name if ":" in name else built_in.get(name)
    if target is None:
        installed = {point.name.lower(): point.value for point in entry_points(group=f"cps_positioning.{kind}s")}
        if name not in installed:
            raise unknown_name(kind, name, {*built_in, *installed})
        target = installed[name]
    try:
        return resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the {kind} '{name}' cannot be loaded: {error}") from None


def load_class(kind: str, name: str, built_in: Mapping[str, str], base: type) -> Any:
    found = load_plugin(kind, name, built_in)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"the {kind} '{name}' must be a subclass of {base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"the {kind} '{name}' does not define {', '.join(missing)}")
    return found


def options_of(plugin: type, pairs: Sequence[str]) -> Any:
    """The class's `OPTIONS` with KEY=VALUE `pairs` applied. None for a class that has no `OPTIONS`."""
    kind: type[Parameters] | None = getattr(plugin, "OPTIONS", None)
    return kind and kind().updated(key_values(pairs, f"each option of {plugin.__name__}"))
