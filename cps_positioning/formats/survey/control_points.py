"""Points as CSV: the result of an adjustment, and surveyed prisms that tie one to the world."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.headings import POINT_NAMES, Spelling, length
from cps_positioning.formats.survey.axes import from_east_north, to_east_north
from cps_positioning.formats.survey.shot_log import point_name
from cps_positioning.formats.tables import read_table, write_table
from cps_positioning.positioning.solution import Solution
from cps_positioning.positioning.solver.shot_table import MAX_COORDINATE
from cps_positioning.positioning.survey import ControlPoint

COLUMNS = ("name", "x", "y", "z", "sx", "sy", "sz")
_EAST, _NORTH, _UP = "easting east e", "northing north n", "z elevation elev el height ht h orthoheight level rl up u"


def _sigma(axis: str) -> Spelling:
    marks, names = ("s", "sigma", "sd", "std", "stdev", "stddev", "\N{GREEK SMALL LETTER SIGMA}"), axis.split()
    before, after = (f"{m}{name}" for name in names for m in marks), (f"{name}{m}" for name in names for m in marks[1:])
    return length(" ".join([*before, *after]))


_SPELLINGS = {
    "name": Spelling(f"{POINT_NAMES} station stn mark target label"),
    "x": length(f"x {_EAST}"),
    "y": length(f"y {_NORTH}"),
    "z": length(_UP),
    "sx": _sigma(f"x {_EAST}"),
    "sy": _sigma(f"y {_NORTH}"),
    "sz": _sigma(_UP),
}


def read_control_points(path: Path | str, axes: str = "en", encoding: str | None = None) -> list[ControlPoint]:
    """A coordinate with no standard deviation is held. `axes` applies to x and y, not to easting and northing."""
    points: dict[str, ControlPoint] = {}
    table = read_table(path, COLUMNS[:4], COLUMNS[4:], encoding, ["name"], _SPELLINGS)
    plan = {column: heading.name for column, heading in table.headings.items() if column[-1] in "xy"}
    by_compass = {column[-1] not in name for column, name in plan.items()}
    if len(by_compass) > 1 and (axes != "en" or (plan["x"] == "x") != (plan["y"] == "y")):
        raise InputError(f"{path} mixes x and y with easting and northing ({', '.join(plan.values())}); use one pair")
    axes = "en" if True in by_compass else axes
    for row in table.rows:
        if (name := point_name(row, "name")) in points:
            raise row.error(f"'{name}' is given twice")
        position = [row.number(column) for column in COLUMNS[1:4]]
        sigma = [row.optional_number(column) or 0.0 for column in COLUMNS[4:]]
        if min(sigma) < 0 or max(map(abs, position + sigma)) > MAX_COORDINATE:
            raise row.error(f"values must be within {MAX_COORDINATE:g} m, and standard deviations zero or more")
        points[name] = ControlPoint(name, to_east_north(position, axes), to_east_north(sigma, axes, signed=False))
    if not points:
        raise InputError(f"{path} holds no points")
    return list(points.values())


def point_rows(solution: Solution, axes: str = "en") -> list[tuple]:
    """Rows under COLUMNS, to the micrometre."""
    sigmas = np.sqrt(np.maximum(np.einsum("nii->ni", solution.covariances), 0.0))
    values = np.hstack([from_east_north(solution.positions, axes), from_east_north(sigmas, axes, signed=False)])
    return [(name, *row) for name, row in zip(solution.names, (values.round(6) + 0.0).tolist(), strict=True)]


def write_points(path: Path | str, solution: Solution, axes: str = "en") -> None:
    rows = ((name, *(f"{value:.6f}" for value in values)) for name, *values in point_rows(solution, axes))
    write_table(path, COLUMNS, rows)
