"""Benchmark suites: which scenarios to run, with which parameters, and what was published for them."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cps_positioning.errors import InputError, located
from cps_positioning.formats.values import numbers
from cps_positioning.formats.worlds.scenario import Scenario, read_scenario, shipped_scenarios
from cps_positioning.formats.yaml_file import check_keys, read_yaml, require_version
from cps_positioning.parameters import unknown_name
from cps_positioning.resources import share_directory

VERSION = 1
SEEDS = 20
MAX_SEEDS = 100_000
MAX_CASES = 1000


@dataclass(frozen=True, eq=False)
class Case:
    """A row of a benchmark. `published` holds other people's values of its metrics."""

    label: str
    scenario: Scenario
    seeds: int = SEEDS
    published: Mapping[str, float] = field(default_factory=dict)

    def with_settings(self, settings: Mapping[str, Any]) -> Case:
        """A copy with other parameters, which its label then names."""
        label = " ".join([self.label, *(f"{key}={_shown(value)}" for key, value in settings.items())])
        return dataclasses.replace(self, label=label, scenario=self.scenario.changed(parameters=settings))

    def varied(self, choices: Mapping[str, Sequence[Any]]) -> list[Case]:
        """A case for every combination of the parameters' values."""
        if math.prod(map(len, choices.values())) > MAX_CASES:
            raise InputError(f"the values to vary make more than the limit of {MAX_CASES} cases")
        combinations = itertools.product(*choices.values())
        return [self.with_settings(dict(zip(choices, values, strict=True))) for values in combinations]


@dataclass(frozen=True, eq=False)
class Suite:
    """`metrics` are the ones to show; none means all."""

    name: str
    title: str
    cases: tuple[Case, ...]
    metrics: tuple[str, ...] = ()


def shipped_suites() -> dict[str, Path]:
    return {file.stem: file for file in sorted((share_directory() / "config" / "benchmarks").glob("*.yaml"))}


def read_suite(name: Path | str) -> Suite:
    """A suite, or a scenario as a suite of one case: a shipped one by its name, or any by its YAML file."""
    suites, scenarios = shipped_suites(), shipped_scenarios()
    path = {**suites, **scenarios}.get(str(name), Path(name))
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown_name("suite or scenario", name, [*suites, *scenarios])
    entries = read_yaml(path)
    if {"mission", "world"} & {str(key).strip().lower() for key in entries}:
        scenario = read_scenario(path)
        return Suite(scenario.name, scenario.name, (Case(scenario.name, scenario),))
    with located(path):
        return _suite(entries, path)


def _suite(entries: dict[Any, Any], path: Path) -> Suite:
    require_version(entries, "suite", VERSION)
    entries = check_keys(entries, ("version", "cases"), ("title", "seeds", "metrics", "set"))
    if not isinstance(entries["cases"], list) or not entries["cases"]:
        raise InputError("'cases' must be a list of at least one case")
    if not isinstance(metrics := entries.get("metrics") or [], list):
        raise InputError("'metrics' must be a list of names")
    cases: list[Case] = []
    seeds, settings = _seeds(entries, SEEDS), _mapping(entries, "set")
    for number, entry in enumerate(entries["cases"], 1):
        with located(f"case {number}"):
            cases += _cases(entry, path.parent, seeds, settings)
        if len(cases) > MAX_CASES:
            raise InputError(f"there are more than the limit of {MAX_CASES} cases")
    return Suite(path.stem, str(entries.get("title") or path.stem), tuple(cases), tuple(map(str, metrics)))


def _cases(entry: Any, folder: Path, seeds: int, common: Mapping[str, Any]) -> list[Case]:
    entry = check_keys(entry, ("scenario",), ("label", "seeds", "set", "vary", "published"))
    name = str(entry["scenario"])
    scenario = read_scenario(folder / name if Path(name).suffix else name).changed(parameters=common)
    published = {key: float(numbers(value, f"'{key}'", 1)[0]) for key, value in _mapping(entry, "published").items()}
    case = Case(scenario.name, scenario, _seeds(entry, seeds), published).with_settings(_mapping(entry, "set"))
    choices = _mapping(entry, "vary")
    for key, values in choices.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"'vary' needs a list of values for '{key}'")
    return dataclasses.replace(case, label=str(entry.get("label") or case.label)).varied(choices)


def _seeds(entries: Mapping[str, Any], default: int) -> int:
    seeds = numbers(entries.get("seeds", default), "'seeds'", 1)[0]
    if not (seeds.is_integer() and 1 <= seeds <= MAX_SEEDS):
        raise InputError(f"'seeds' must be a whole number from 1 to {MAX_SEEDS}, not {seeds:g}")
    return int(seeds)


def _mapping(entries: Mapping[str, Any], key: str) -> dict[str, Any]:
    value = {} if entries.get(key) is None else entries[key]
    if not isinstance(value, dict):
        raise InputError(f"'{key}' must be a mapping of names to values")
    return {str(name): item for name, item in value.items()}


def _shown(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
