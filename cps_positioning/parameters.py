"""Parameters are defined once, as fields of frozen dataclasses with a unit, a default and a meaning.

Validation, YAML loading, ROS declarations and the reference page all derive from those fields.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from cps_positioning.errors import InputError

T = TypeVar("T")
P = TypeVar("P", bound="Parameters")
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def parameter(
    default: T,
    unit: str,
    meaning: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    choices: Sequence[str] = (),
) -> T:
    """A dataclass field. Its type is that of `default`: bool, int, float, str, or a tuple of floats or strings."""
    limits = {"above": above, "at_least": at_least, "at_most": at_most, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata={"unit": unit, "meaning": meaning, **limits})


def misplaced(name: str, known: Iterable[str]) -> list[str]:
    """The dotted names that end as `name` does, but in another group or in none. The likeliest comes first."""
    group, _, last = name.strip().lower().rpartition(".")
    found = [each for each in known if each.rpartition(".")[2] == last]
    return sorted(found, key=lambda each: -difflib.SequenceMatcher(None, group, each.rpartition(".")[0]).ratio())


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt or misplaced name, suggesting the nearest known ones."""
    names, wanted = list(dict.fromkeys(known)), str(name).lower()
    near = misplaced(wanted, names) or difflib.get_close_matches(wanted, names, n=1)
    if not near and (last := difflib.get_close_matches(wanted, [each.rpartition(".")[2] for each in names], n=1)):
        near = misplaced(last[0], names)
    quoted = " or ".join(f"'{each}'" for each in near)
    hint = f"did you mean {quoted}?" if near else f"choose from: {', '.join(sorted(names))}"
    return InputError(f"unknown {kind} '{name}'; {hint}")


def key_values(pairs: Sequence[str], option: str = "--set") -> dict[str, Any]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise InputError(f"{option} takes KEY=VALUE, not '{wrong[0]}'")
    return dict(pair.split("=", 1) for pair in pairs)


@dataclasses.dataclass(frozen=True)
class Parameters:
    """Base of every parameter group. A field is a `parameter(...)` or, by `default_factory`, another group."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if field.metadata:
                object.__setattr__(self, field.name, _checked(field, getattr(self, field.name)))

    def updated(self: P, values: Mapping[str, Any]) -> P:
        """A copy with `values` applied. Groups are nested mappings or dotted keys; text is converted."""
        return self._updated(values, self, "")

    def _updated(self: P, values: Mapping[str, Any], whole: Parameters, prefix: str) -> P:
        """This group stands at `prefix` in `whole`, anywhere in which a misplaced name may belong."""
        if not isinstance(values, Mapping):
            raise InputError(f"expected 'name: value' pairs, not {values!r}")
        known = {field.name for field in dataclasses.fields(self)}
        changes: dict[str, Any] = {}
        for key, value in values.items():
            name, _, rest = str(key).strip().lower().partition(".")
            if name not in known or (rest and not isinstance(getattr(self, name), Parameters)):
                if homes := misplaced(f"{prefix}{key}", (dotted for dotted, _, _ in whole.described())):
                    raise unknown_name("parameter", f"{prefix}{key}", homes)
                raise unknown_name("parameter", key, known | {dotted for dotted, _, _ in self.described()})
            present = changes.get(name, getattr(self, name))
            if isinstance(present, Parameters):
                value = present._updated({rest: value} if rest else value, whole, f"{prefix}{name}.")  # noqa: SLF001
            changes[name] = value
        return dataclasses.replace(self, **changes)

    @classmethod
    def with_group(cls, name: str, group: type[Parameters]) -> type[Parameters]:
        """A subclass that has `group` as one more field."""
        if not name.isidentifier() or name in {field.name for field in dataclasses.fields(cls)}:
            raise InputError(f"'{name}' cannot name a group of parameters: it is taken, or is not one word")
        added = (name, group, dataclasses.field(default_factory=group))
        return dataclasses.make_dataclass(cls.__name__, [added], bases=(cls,), frozen=True)

    def changes(self, prefix: str = "") -> dict[str, Any]:
        """The values that differ from the defaults, by dotted name."""
        defaults = {name: value for name, value, _ in type(self)().described()}
        changed = {name: value for name, value, _ in self.described() if value != defaults[name]}
        return {prefix + name: list(value) if isinstance(value, tuple) else value for name, value in changed.items()}

    def described(self) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
        """Every parameter's dotted name, value, and metadata (unit, meaning and limits)."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Parameters):
                yield from ((f"{field.name}.{name}", *rest) for name, *rest in value.described())  # type: ignore[misc]
            else:
                yield field.name, value, field.metadata


def _converted(value: Any, like: Any) -> Any:
    if isinstance(like, bool):
        return _SWITCHES[str(value).strip().lower()]
    if isinstance(like, tuple):
        items = value.replace(",", " ").split() if isinstance(value, str) else value
        return tuple(_converted(item, like[0] if like else "") for item in items)
    if value is None or isinstance(value, bool | list | dict):
        raise TypeError
    if isinstance(like, str):
        return str(value)
    number = float(value)
    if math.isnan(number) or (math.isinf(number) and number != like):
        raise ValueError
    if isinstance(like, int):
        if not number.is_integer():
            raise ValueError
        return int(value) if isinstance(value, int) else int(number)
    return number


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    try:
        value = _converted(value, field.default)
    except (KeyError, TypeError, ValueError, OverflowError):
        kinds = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text", tuple: "a list"}
        wanted = next(words for kind, words in kinds.items() if isinstance(field.default, kind))
        raise InputError(f"parameter '{field.name}' must be {wanted}, not {value!r}") from None
    limits = field.metadata
    if limits["choices"]:
        value = value.strip().lower()
        if value not in limits["choices"]:
            raise unknown_name(field.name, value, limits["choices"])
    for limit, holds in (("above", float.__gt__), ("at_least", float.__ge__), ("at_most", float.__le__)):
        if limits[limit] is not None and not holds(float(value), float(limits[limit])):
            bound = f"{limit.replace('_', ' ')} {limits[limit]:g} {limits['unit']}".rstrip()
            raise InputError(f"parameter '{field.name}' must be {bound}, not {value:g}")
    return value
