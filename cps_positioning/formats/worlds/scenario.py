"""Scenarios: a mission, the world it runs in, and who else is there."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cps_positioning.errors import InputError, located
from cps_positioning.formats.values import numbers
from cps_positioning.formats.worlds.people import Person, person_from
from cps_positioning.formats.yaml_file import check_keys, read_yaml, require_version
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import unknown_name
from cps_positioning.plugins import plugin_name
from cps_positioning.resources import share_directory

VERSION = 1
MAX_STROLLERS = 200
_STROLLERS_ELSEWHERE = 3
_OPTIONAL = ("name", "description", "goals", "people", "strollers", "parameters")


@dataclass(frozen=True, eq=False)
class Scenario:
    """`start` is a pose (3,) and each goal a point (2,) or a pose (3,), in the world's frame.

    `people` join the world's own, as do `strollers` more on seeded routes. The mission's runner applies `parameters`.
    """

    name: str
    mission: str
    world: Path
    start: Array
    goals: tuple[Array, ...] = ()
    people: tuple[Person, ...] = ()
    strollers: int = 0
    parameters: Mapping[str, Any] = field(default_factory=dict)
    description: str = ""
    path: Path | None = None
    own_world: bool = True

    def changed(
        self,
        world: Path | str | None = None,
        start: Sequence[float] | None = None,
        goals: Sequence[Sequence[float]] = (),
        parameters: Mapping[str, Any] | None = None,
    ) -> Scenario:
        """A copy with the user's choices. Another world voids the people and goals, and a few people stroll instead.

        A start without a heading faces the first goal.
        """
        scenario = dataclasses.replace(self, parameters={**self.parameters, **(parameters or {})})
        if world is not None:
            file = find_world(world, Path())
            if start is None or (self.goals and not goals):
                raise InputError(f"another world needs its own --start X Y{' and --goal X Y' if self.goals else ''}")
            scenario = dataclasses.replace(
                scenario, world=file, people=(), strollers=_STROLLERS_ELSEWHERE, description="", own_world=False
            )
        if goals:
            scenario = dataclasses.replace(scenario, goals=tuple(numbers(goal, "a goal", 2, 3) for goal in goals))
        if start is not None:
            scenario = dataclasses.replace(scenario, start=_start(start, scenario.goals))
        return scenario


def shipped_scenarios() -> dict[str, Path]:
    return {file.stem: file for file in sorted((share_directory() / "config" / "scenarios").glob("*.yaml"))}


def find_world(name: Path | str, folder: Path) -> Path:
    """A world file given from `folder`, or else one of the shipped worlds, whose `.sdf` may be left off."""
    given, shipped = folder / os.path.expanduser(name), share_directory() / "worlds"
    for file in (given, shipped / name, shipped / f"{name}.sdf"):
        if os.path.isfile(file):  # unlike Path.is_file, never raises for a name that is too long
            return file
    near = difflib.get_close_matches(str(name).lower(), [file.stem for file in shipped.glob("*.sdf")], n=1)
    raise InputError(f"{given}: no such world or map file" + (f"; did you mean '{near[0]}'?" if near else ""))


def read_scenario(name: Path | str) -> Scenario:
    """A shipped scenario by its name, or any by the path of its YAML file."""
    shipped = shipped_scenarios()
    path = shipped.get(str(name), Path(name))
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown_name("scenario", name, shipped)
    entries = read_yaml(path)
    with located(path):
        return _scenario(entries, path)


def _scenario(entries: dict[str, Any], path: Path) -> Scenario:
    require_version(entries, "scenario", VERSION)
    entries = check_keys(entries, ("version", "mission", "world", "start"), _OPTIONAL)
    goals = tuple(numbers(goal, "each of 'goals'", 2, 3) for goal in _part(entries, "goals", list))
    people = _part(entries, "people", list)
    strollers = numbers(entries.get("strollers", 0), "'strollers'", 1)[0]
    if strollers not in range(MAX_STROLLERS + 1):
        raise InputError(f"'strollers' must be a whole number from 0 to {MAX_STROLLERS}, not {strollers:g}")
    return Scenario(
        name=str(entries.get("name") or path.stem),
        mission=plugin_name(entries["mission"]),
        world=find_world(str(entries["world"]), path.parent),
        start=_start(entries["start"], goals),
        goals=goals,
        people=tuple(person_from(entry, f"person_{number}") for number, entry in enumerate(people, 1)),
        strollers=int(strollers),
        parameters=_part(entries, "parameters", dict),
        description=str(entries.get("description") or "").strip(),
        path=path,
    )


def _part(entries: dict[str, Any], key: str, kind: type) -> Any:
    value = kind() if entries.get(key) is None else entries[key]
    if not isinstance(value, kind):
        raise InputError(f"'{key}' must be {'a list' if kind is list else 'a mapping of names to values'}")
    return value


def _start(value: Any, goals: tuple[Array, ...]) -> Array:
    start = numbers(value, "the start", 2, 3)
    if len(start) == 3:
        return start
    dx, dy = goals[0][:2] - start if goals else (1.0, 0.0)
    return np.append(start, np.arctan2(dy, dx))
