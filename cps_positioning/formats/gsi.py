"""Leica GSI-8 and GSI-16: lines of words, each a two-digit index, a unit, a sign and 8 or 16 characters."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from cps_positioning.formats.survey import FOOT, FieldBook, Survey
from cps_positioning.geometry.angles import DEGREE, GON
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import unpack_dms

_WORD = re.compile(r"(\d\d)[\d.]{3}([\d.])([+-])(.{8}|.{16})(?:\s+|$)", re.ASCII)
_WIDE_WORD = re.compile(r"(\d\d)[\d.]{3}([\d.])([+-])(.{16}|.{8})(?:\s+|$)", re.ASCII)
_LINE = re.compile(r"^[ \t]*\*?(?:11|41)[\d.]{4}[+-].{8,16}[ \t]+\d\d[\d.]{4}[+-]", re.ASCII | re.MULTILINE)
_METRES = {"0": 1e-3, "1": 1e-3 * FOOT, "6": 1e-4, "7": 1e-4 * FOOT, "8": 1e-5}
_RADIANS = {"2": 1e-5 * GON, "3": 1e-5 * DEGREE, "5": 1e-4 * math.tau / 6400}
_SEXAGESIMAL = "4"

_POINT, _HORIZONTAL, _ZENITH, _SLOPE, _LEVEL_DISTANCE, _CODE, _CODE_NAME, _CODE_HEIGHT = 11, 21, 22, 31, 32, 41, 42, 43
_TARGET_XYZ, _STATION_XYZ, _TARGET_HEIGHT, _INSTRUMENT_HEIGHT = (81, 82, 83), (84, 85, 86), 87, 88
_STATION_CODES = ("2", "21")
# Coordinates computed on board differ from ours by rounding, a projection's scale and the earth's curvature.
_MOVED_METRES, _MOVED_SCALE = 0.05, 2e-3
_RAISED_METRES, _CURVATURE = 0.01, 1e-7


@dataclass(frozen=True)
class Word:
    """The accessors raise ValueError when the word is not of their kind."""

    unit: str
    sign: str
    data: str

    @property
    def name(self) -> str:
        return self.data.strip().lstrip("0") or "0"

    @property
    def is_number(self) -> bool:
        return self.data.isascii() and self.data.isdigit()

    def length(self, default_unit: str = "0") -> float:
        """Metres. A code word has no unit of its own, and takes `default_unit`."""
        return self._scaled(_METRES.get(default_unit if self.unit == "." else self.unit))

    def angle(self) -> float:
        """Radians."""
        sexagesimal = self.unit == _SEXAGESIMAL
        angle = unpack_dms(self.sign + self.data, 1) if sexagesimal else self._scaled(_RADIANS.get(self.unit))
        if abs(angle) > math.tau + 1e-9:
            raise ValueError("more than a full turn")
        return angle

    def _scaled(self, scale: float | None) -> float:
        if scale is None or not self.is_number:
            raise ValueError("not a number in a known unit")
        return int(self.sign + self.data) * scale


Record = dict[int, Word]


def is_gsi(text: str) -> bool:
    return _LINE.search(text) is not None


def parse_words(line: str) -> tuple[Record, bool]:
    """The words at the start of a line, by index, and whether they are the whole line."""
    line = line.strip()
    pattern, position = (_WIDE_WORD, 1) if line.startswith("*") else (_WORD, 0)
    words: Record = {}
    while (match := pattern.match(line, position)) and int(match[1]) not in words:
        words[int(match[1])] = Word(*match.groups()[1:])
        position = match.end()
    return words, position == len(line)


def parse_gsi(text: str, source: str) -> Survey:
    """A station starts at a record with words 84 and 85, or at a code block with a name and a height (41 to 43)."""
    records = [(number, *parse_words(line)) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    book = FieldBook(source, "GSI-16" if re.search(r"^[ \t]*\*\d", text, re.MULTILINE) else "GSI-8")
    in_feet = any(words[_SLOPE].unit in "17" for _, words, _ in records if _SLOPE in words)
    resections = _resection_lines([(number, words) for number, words, _ in records])
    in_title = True
    for number, words, whole in records:
        in_title &= not words
        try:
            if not whole:
                raise ValueError("damaged")
            if number in resections:
                book.skip("resection shot ahead of its station")
            else:
                _enter(book, words, "1" if in_feet else "0")
        except ValueError:
            if in_title or (_HORIZONTAL in words and _STATION_XYZ[0] not in words):
                book.skip("unreadable record")
            else:
                book.unreadable(f"line {number}")
    return book.finish()


def _resection_lines(records: list[tuple[int, Record]]) -> set[int]:
    """A free station is recorded after the shots that fixed it, which alone in such a file lack coordinates."""
    lines: set[int] = set()
    if any(_HORIZONTAL in words and _TARGET_XYZ[0] in words for _, words in records):
        latest: list[int] = []
        for number, words in records:
            if _STATION_XYZ[0] in words:
                lines.update(latest)
            uncomputed = _HORIZONTAL in words and not {_TARGET_XYZ[0], _STATION_XYZ[0]} & words.keys()
            if uncomputed:
                latest.append(number)
            else:
                latest = []
    return lines


def _enter(book: FieldBook, words: Record, code_unit: str) -> None:
    if _CODE in words:
        has_height = _CODE_HEIGHT in words and words[_CODE_HEIGHT].is_number
        if _CODE_NAME in words and (words[_CODE].name in _STATION_CODES or has_height) and "?" not in words[_CODE].data:
            book.set_up(words[_CODE_NAME].name, words[_CODE_HEIGHT].length(code_unit) if has_height else 0.0)
        else:
            book.skip("code block")
        return
    name = words[_POINT].name if _POINT in words else ""
    starts_station = _STATION_XYZ[0] in words and _ZENITH not in words
    if starts_station:
        book.set_up(name, 0.0)
        book.position, book.zero_bearing = _coordinates(words, _STATION_XYZ), 0.0
    if _INSTRUMENT_HEIGHT in words and words[_INSTRUMENT_HEIGHT].is_number:
        book.instrument_height = words[_INSTRUMENT_HEIGHT].length()
    if _TARGET_HEIGHT in words and words[_TARGET_HEIGHT].is_number:
        book.target_height = words[_TARGET_HEIGHT].length()
    if _HORIZONTAL in words and _ZENITH in words:
        _enter_shot(book, name, words)
    elif not starts_station:
        book.skip("record without angles")


def _enter_shot(book: FieldBook, name: str, words: Record) -> None:
    horizontal, zenith = words[_HORIZONTAL].angle(), words[_ZENITH].angle()
    if _SLOPE in words and words[_SLOPE].is_number:
        slope = words[_SLOPE].length()
    elif _LEVEL_DISTANCE in words and words[_LEVEL_DISTANCE].is_number and abs(math.sin(zenith)) > 1e-3:
        slope = words[_LEVEL_DISTANCE].length() / abs(math.sin(zenith))
    else:
        slope = math.nan
    reading = Reading.from_circles(slope, horizontal, zenith)
    if slope > 0 and (target := _coordinates(words, _TARGET_XYZ)):
        _follow_station(book, reading, target)
        name = book.distinct_name(name, target)
    book.observe(name, reading)


def _follow_station(book: FieldBook, reading: Reading, target: tuple[float, float, float]) -> None:
    """A target's coordinates tell where the instrument stood and how high, even if that was not recorded."""
    north, west, up = reading.point.tolist()
    standing, axis = (target[0] + west, target[1] - north), target[2] + book.target_height - up
    if book.position and math.dist(standing, book.position[:2]) > _MOVED_METRES + _MOVED_SCALE * reading.range:
        book.set_up("", 0.0)
    if book.position is None:
        book.position, book.zero_bearing = (*standing, axis - book.instrument_height), 0.0
    elif abs(axis - book.position[2] - book.instrument_height) > _RAISED_METRES + _CURVATURE * reading.range**2:
        book.instrument_height = round(axis - book.position[2], 3)


def _coordinates(words: Record, indices: tuple[int, int, int]) -> tuple[float, float, float] | None:
    if not all(index in words and words[index].is_number for index in indices):
        return None
    east, north, height = (words[index].length() for index in indices)
    return east, north, height
