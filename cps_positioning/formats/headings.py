"""The many ways to head a column of a table: its usual names, each with or without a unit."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cps_positioning.formats.survey.field_book import FOOT
from cps_positioning.geometry.angles import ARCSECOND, DEGREE, GON

_US_SURVEY_FOOT = 1200 / 3937  # m


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in groups for name in names.split()}


LENGTHS = _units(
    ("m metre metres meter meters", 1.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("ft ift feet foot", FOOT),
    ("usft ftus sft", _US_SURVEY_FOOT),
)
"""Metres in each unit of length."""
ANGLES = _units(
    ("deg degree degrees \N{DEGREE SIGN}", DEGREE),
    ("gon gons grad grads g", GON),
    ("mgon", GON / 1000),
    ("rad radian radians", 1.0),
    ("mrad", 0.001),
    ("mil mils", math.tau / 6400),
    ("arcsec", ARCSECOND),
)
"""Radians in each unit of angle."""


@dataclass(frozen=True)
class Spelling:
    """A column's `names`, separated by spaces and in order of preference, and the `units` that may follow a name.

    Each unit comes with the factor that takes its values to the column's own unit. The unit "" allows a bare name.
    `advice` is for a user whose table lacks the column, and replaces the list of its names.
    """

    names: str
    units: Mapping[str, float] | None = None
    advice: str = ""


class Heading(NamedTuple):
    """How a table heads a column: where it stands, by which of the column's names and in which unit."""

    position: int
    name: str
    unit: str = ""
    factor: float = 1.0


def length(names: str) -> Spelling:
    """A column in metres, which are assumed where the heading gives no unit."""
    return Spelling(names, {"": 1.0, **LENGTHS})


def angle(names: str, own_unit: float = DEGREE) -> Spelling:
    """A column in steps of `own_unit` radians. Its heading must give a unit, as degrees and gon look alike."""
    return Spelling(names, {unit: size / own_unit for unit, size in ANGLES.items()})


POINT_NAMES = (
    "name pointname pointid pointnumber pointno pointnr point ptid ptname ptno ptnr pt pnt pid id number no nr p"
)
STATION = Spelling("station stationname stationid stn from frompoint occupied occupiedpoint standpoint")
TARGET = Spelling(f"target targetname targetid to topoint foresight {POINT_NAMES}")
SLOPE_DISTANCE = length("range slopedistance slopedist slopedis sd ds sdist sdistance slope distance dist")
INSTRUMENT_HEIGHT = length("instrumentheight instheight instrumentht instht hi ih")
TARGET_HEIGHT = length("targetheight reflectorheight prismheight rodheight targetht refht hr ht th rh")


def find_headings(cells: Sequence[str], columns: Mapping[str, Spelling | None]) -> dict[str, Heading]:
    """Those of `columns` that a header's cells name. A column's own name goes before any other spelling of it."""
    found = {column: Heading(cells.index(column), column) for column in columns if column in cells}
    others = {re.sub(r"[_.#/]", "", cell): at for at, cell in reversed(list(enumerate(cells))) if cell not in found}
    for column, spelling in columns.items():
        if spelling and column not in found:
            options = (
                Heading(others[name + unit], name, unit, factor)
                for name in spelling.names.split()
                for unit, factor in (spelling.units or {"": 1.0}).items()
                if name + unit in others
            )
            if heading := next(options, None):
                found[column] = heading
    return found
