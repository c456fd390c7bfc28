"""Tables of circle readings, as total stations and field software export them: `Point_ID,Hz_gon,V_gon,Ds_m`.

The horizontal circle grows clockwise, and the vertical one reads from the zenith.
"""

from __future__ import annotations

import math
import re
import unicodedata

from cps_positioning.errors import InputError
from cps_positioning.formats import headings
from cps_positioning.formats.headings import ANGLES, Spelling
from cps_positioning.formats.survey.field_book import FieldBook, Survey
from cps_positioning.formats.tables import Row, Table, find_header, parse_table
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import unpack_dms

_SEXAGESIMAL = "dms"
_UNITS = {**ANGLES, _SEXAGESIMAL: 1.0, "": 1.0}
_ZENITH_NAMES = "zenithangle zenith zenithdistance zen za zangle vz"
_SPELLINGS = {
    "target": headings.TARGET,
    "hz": Spelling("hz ha hzangle horizontalangle horizontal horizangle hangle hcr har direction bearing", _UNITS),
    "v": Spelling(f"{_ZENITH_NAMES} v va verticalangle vertical vertangle vangle vcr", _UNITS),
    "slope_distance": headings.SLOPE_DISTANCE,
    "station": headings.STATION,
    "instrument_height": headings.INSTRUMENT_HEIGHT,
    "target_height": headings.TARGET_HEIGHT,
}
_REQUIRED = ("target", "hz", "v", "slope_distance")
_OPTIONAL = ("station", "setup", "instrument_height", "target_height")
_WORDS = ("station", "target", "setup")
_OF_A_ROBOT = ("roll", "pitch", "target_yaw", "settings")
_SPACED = re.compile(
    r"""(\d{1,3})[°d :-] ?(\d\d?)['\u2032m :-] ?(\d\d?)(?:[.,](\d{1,9}))?(?:["\u2033s]|'')?""", re.ASCII
)
_PACKED = re.compile(r"(\d{1,3})(?:[.,](\d{0,12}))?", re.ASCII)
_NOT_MEASURED = re.compile(r"[-.,]*")
_STEEP = 45 * DEGREE


def is_circle_table(text: str) -> bool:
    """Whether a header names a circle and one more of the columns, and is not that of a shot log."""
    header = find_header(text, _REQUIRED, _OPTIONAL, _SPELLINGS)
    found = header.headings.keys() & _REQUIRED
    of_a_log = all(any(name.startswith(f"{word}_") for name in header.names) for word in ("azimuth", "elevation"))
    return bool(found & {"hz", "v"}) and len(found) > 1 and not of_a_log


def parse_circle_table(text: str, source: str) -> Survey:
    """A set-up lasts while the `station` and `setup` cells stay the same or are empty. Heights hold until changed."""
    table = parse_table(text, source, _REQUIRED, _OPTIONAL, _WORDS, _SPELLINGS)
    if robotic := [name for name in table.columns if name.startswith(_OF_A_ROBOT)]:
        raise InputError(f"{source}: circle readings are of a levelled instrument, so '{robotic[0]}' cannot be used")
    book = FieldBook(source, "table of circle readings")
    book.survey.remarks += _assumptions(table)
    station = setup = ""
    for row in table.rows:
        if missing := [column for column in _REQUIRED if column not in row.cells]:
            raise row.error(f"the row ends before {missing[0]}; if it was cut short, delete it")
        now = _name(row, "station") or station, row.text("setup") or setup
        if now != (station, setup):
            station, setup = now
            book.set_up(station, 0.0)
        _enter(book, row)
    survey = book.finish()
    named_zenith = table.headings["v"].name in _ZENITH_NAMES.split()
    if not named_zenith and all(abs(shot.elevation) > _STEEP for shot in survey.shots):
        raise InputError(
            f"{source}: read from the zenith, the vertical angles make every sight steeper than 45 degrees; if that is "
            "right, head the column 'zenith', and if they are from the horizon, convert them"
        )
    return survey


def _assumptions(table: Table) -> list[str]:
    if "station" in table.headings:
        return []
    unused = ", ".join(name for name in table.columns if name and name not in table.headings)
    return ["no column names a station, so all shots are from one" + (f" (not used: {unused})" if unused else "")]


def _name(row: Row, column: str) -> str:
    if not (name := row.text(column)).isprintable() and min(name) < " ":
        raise row.error(f"{column} {name!r} holds a control character")
    return unicodedata.normalize("NFC", name)


def _enter(book: FieldBook, row: Row) -> None:
    def measured(column: str) -> bool:
        return not _NOT_MEASURED.fullmatch(row.text(column))

    if measured("instrument_height"):
        book.instrument_height = row.number("instrument_height")
    if measured("target_height"):
        book.target_height = row.number("target_height")
    if measured("hz") and measured("v"):
        slope = row.number("slope_distance") if measured("slope_distance") else math.nan
        book.observe(_name(row, "target"), Reading.from_circles(slope, _angle(row, "hz"), _angle(row, "v")))
    else:
        book.skip("record without angles")


def _angle(row: Row, column: str) -> float:
    """Radians. Degrees, minutes and seconds are packed as DDD.MMSSs, or are set apart and then need no unit."""
    cell, unit = row.text(column), row.headings[column].unit
    try:
        if (unit in ("", _SEXAGESIMAL) or ANGLES[unit] == DEGREE) and (spaced := _SPACED.fullmatch(cell)):
            degrees, minutes, seconds, decimals = spaced.groups("")
            angle = unpack_dms(f"{degrees}{minutes:0>2}{seconds:0>2}{decimals}", len(decimals))
        elif unit == _SEXAGESIMAL:
            if not (packed := _PACKED.fullmatch(cell)):
                raise ValueError(cell)
            digits = (packed[2] or "").ljust(4, "0")
            angle = unpack_dms(packed[1] + digits, len(digits) - 4)
        else:
            angle = row.number(column)
    except InputError:
        raise
    except ValueError:
        raise row.error(f"{column} '{cell}' is not in degrees, minutes and seconds") from None
    if not unit and not _SPACED.fullmatch(cell):
        raise row.error(f"{column} '{cell}' has no unit; head the column {column}_gon, {column}_deg or {column}_dms")
    if abs(angle) > math.tau + 1e-6:
        raise row.error(f"{column} '{cell}' is more than a full turn; check the unit in its heading")
    return angle
