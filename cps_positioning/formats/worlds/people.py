"""People as worlds and scenarios describe them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cps_positioning.errors import InputError, located
from cps_positioning.formats.values import numbers
from cps_positioning.formats.yaml_file import check_keys
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter


@dataclass(frozen=True)
class _Walking(Parameters):
    speed: float = parameter(1.0, "m/s", "Walking speed", above=0, at_most=10)
    loop: bool = parameter(False, "", "Repeat a closed route, or walk an open one back and forth")
    delay: float = parameter(0.0, "s", "Wait before setting off", at_least=0)
    pause: float = parameter(0.0, "s", "Wait at either end of the route", at_least=0)
    yields: bool = parameter(False, "", "Step round robots, or wait for them")
    legs: bool = parameter(True, "", "Two legs and a trunk, rather than one cylinder")
    radius: float = parameter(0.25, "m", "Radius within which a robot makes contact", above=0, at_most=5)
    height: float = parameter(1.7, "m", "Height", above=0, at_most=5)


@dataclass(frozen=True, eq=False)
class Person:
    """Someone who walks `route` (n, 2) in the world's frame, at `speed` or reaching its points at `times` (n,).

    With a `trigger` (x, y, distance) they stand until a robot comes within that distance of that point.
    """

    name: str
    route: Array
    speed: float = _Walking.speed
    times: Array | None = None
    loop: bool = _Walking.loop
    delay: float = _Walking.delay
    pause: float = _Walking.pause
    yields: bool = _Walking.yields
    legs: bool = _Walking.legs
    radius: float = _Walking.radius
    height: float = _Walking.height
    trigger: tuple[float, ...] | None = None


def person_from(entry: Any, name: str) -> Person:
    """The person that a mapping of `Person`'s fields describes. `name` is used unless it has one."""
    with located(f"person '{name}'"):
        values = check_keys(entry, ["route"], [field.name for field in fields(Person) if field.name != "route"])
    name = str(values.pop("name", name))
    with located(f"person '{name}'"):
        route, times, trigger = (values.pop(key, None) for key in ("route", "times", "trigger"))
        if not isinstance(route, list) or not route:
            raise InputError("'route' must be a list of [x, y] points")
        route = np.array([numbers(point, "a point of 'route'", 2) for point in route])
        if times is not None:
            times = numbers(times, "'times'", len(route))
            if (np.diff(times) < 0).any():
                raise InputError("'times' must not decrease")
        if trigger is not None:
            trigger = tuple(numbers(trigger, "'trigger' (x, y, distance)", 3))
        walking = _Walking().updated(values)
        if walking.yields and times is not None:
            raise InputError("someone who 'yields' cannot also keep to 'times'")
        return Person(name, route, times=times, trigger=trigger, **vars(walking))
