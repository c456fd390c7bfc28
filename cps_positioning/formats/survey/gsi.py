"""Leica GSI-8 and GSI-16: lines of words, each a two-digit index, a unit, a sign and 8 or 16 characters."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from cps_positioning.formats.survey.field_book import FOOT, FieldBook, Survey
from cps_positioning.geometry.angles import DEGREE, GON
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import unpack_dms

# Some writers leave out dots of the header and with them the unit, drop one of the 16 digits, or add a decimal point.
_HEADER = r"(\d\d)(?:[\d.]{3}([\d.])|\.{1,3})([+-])"
_WORD = re.compile(_HEADER + r"(.{8}|\S{15}|.{16}|[\d.]{9}|[\d.]{17})(?:\s+|$)", re.ASCII)
_WIDE_WORD = re.compile(_HEADER + r"(\S{15}|.{16}|.{8}|[\d.]{17}|[\d.]{9})(?:\s+|$)", re.ASCII)
_LINE = re.compile(r"^[ \t]*\*?(?:11|41)[\d.]{1,4}[+-].{8,17}[ \t]+\d\d[\d.]{1,4}[+-]", re.ASCII | re.MULTILINE)
_NUMBER = re.compile(r"\d+(?:\.(\d+))?", re.ASCII)
_NOT_MEASURED = re.compile(r"[0 ]*-[-. ]*| +")
_FULL_WIDTH, _NO_UNIT = 16, "."
_METRES = {"0": 1e-3, "1": 1e-3 * FOOT, "6": 1e-4, "7": 1e-4 * FOOT, "8": 1e-5}
_RADIANS = {"2": 1e-5 * GON, "3": 1e-5 * DEGREE, "5": 1e-4 * math.tau / 6400}
_SEXAGESIMAL = "4"
# By unit, how many digits may follow a decimal point. A length may be written in metres or in millimetres.
_DECIMALS = {".": (3,), "0": (3,), "1": (3,), "6": (1, 4), "7": (4,), "8": (2, 5)}
_DECIMALS |= {"2": (5,), "3": (5,), "4": (5,), "5": (4,)}

_POINT, _HORIZONTAL, _ZENITH, _SLOPE, _LEVEL_DISTANCE, _CODE, _CODE_NAME, _CODE_HEIGHT = 11, 21, 22, 31, 32, 41, 42, 43
_TARGET_XYZ, _STATION_XYZ, _TARGET_HEIGHT, _INSTRUMENT_HEIGHT = (81, 82, 83), (84, 85, 86), 87, 88
_LENGTHS = (_SLOPE, _LEVEL_DISTANCE, *_TARGET_XYZ, *_STATION_XYZ, _TARGET_HEIGHT, _INSTRUMENT_HEIGHT)
_STATION_CODES = ("2", "21")
# Coordinates computed on board differ from ours by rounding, a projection's scale and the earth's curvature.
_MOVED_METRES, _MOVED_SCALE = 0.05, 2e-3
_RAISED_METRES, _CURVATURE = 0.01, 1e-7


class BadWord(ValueError):
    """A word that cannot be read, with the reason."""

    def __init__(self, text: str, reason: str) -> None:
        super().__init__(f"the word {text[:40]!r} {reason}")


@dataclass(frozen=True)
class Word:
    """The accessors raise BadWord when the word is not of their kind. `text` is the word as it was written."""

    unit: str
    sign: str
    data: str
    text: str = ""

    @property
    def name(self) -> str:
        return self.data.strip().lstrip("0") or "0"

    @property
    def is_number(self) -> bool:
        return _NUMBER.fullmatch(self.data) is not None

    def length(self, default_unit: str = "0") -> float:
        """Metres. A word with no unit of its own takes `default_unit`, which is millimetres."""
        if (scale := _METRES.get(default_unit if self.unit == _NO_UNIT else self.unit)) is None:
            raise BadWord(self.text, "has no unit of length")
        return int(self._digits()) * scale

    def angle(self) -> float:
        """Radians."""
        if self.unit not in (_SEXAGESIMAL, *_RADIANS):
            raise BadWord(self.text, "has no unit of angle")
        digits = self._digits()
        try:
            angle = unpack_dms(digits, 1) if self.unit == _SEXAGESIMAL else int(digits) * _RADIANS[self.unit]
        except ValueError:
            raise BadWord(self.text, "is not in degrees, minutes and seconds") from None
        if abs(angle) > math.tau + 1e-9:
            raise BadWord(self.text, "is more than a full turn")
        return angle

    def _digits(self) -> str:
        """The signed count of the unit's steps."""
        if not (number := _NUMBER.fullmatch(self.data)):
            raise BadWord(self.text, "is not a number")
        if number[1] and len(number[1]) not in _DECIMALS[self.unit]:
            raise BadWord(self.text, "has a decimal point that does not fit its unit")
        return self.sign + self.data.replace(".", "")


Record = dict[int, Word]


def is_gsi(text: str) -> bool:
    return _LINE.search(text) is not None


def parse_words(line: str) -> tuple[Record, str]:
    """The words at the start of a line, and what follows them."""
    line = line.strip()
    pattern, position = (_WIDE_WORD, 1) if line.startswith("*") else (_WORD, 0)
    words: Record = {}
    while (match := pattern.match(line, position)) and int(match[1]) not in words:
        words[int(match[1])] = Word(match[2] or _NO_UNIT, match[3], match[4], match[0].strip())
        position = match.end()
    return words, line[position:]


def parse_gsi(text: str, source: str) -> Survey:
    """A station starts at a record with words 84 and 85, or at a code block with a name and a height (41 to 43)."""
    lines = text.split("\n")
    records = [(number, *parse_words(line)) for number, line in enumerate(lines, 1) if line.strip()]
    book = FieldBook(source, "GSI-16" if re.search(r"^[ \t]*\*\d", text, re.MULTILINE) else "GSI-8")
    in_feet = any(words[_SLOPE].unit in "17" for _, words, _ in records if _SLOPE in words)
    full = {index for _, words, _ in records for index, word in words.items() if len(word.data) == _FULL_WIDTH}
    resections = _resection_lines([(number, words) for number, words, _ in records])
    in_title = True
    for number, words, rest in records:
        in_title &= not words and not re.match(_HEADER, rest)
        try:
            if rest:
                raise BadWord(rest.split()[0], "is malformed or comes twice")
            _check(words, full, lines[-1] if number == len(lines) else "")
            if number in resections:
                book.skip("resection shot ahead of its station")
            else:
                _enter(book, _in_feet(words) if in_feet else words)
        except BadWord as error:
            if in_title:
                book.skip("unreadable record")
            elif _is_shot(words, rest):
                book.skip("unreadable record", f"line {number}, {error}")
            else:
                book.unreadable(f"line {number}, {error}")
    return book.finish()


def _is_shot(words: Record, rest: str) -> bool:
    """Whether a damaged record shows that it is a shot, and so starts no station."""
    indices = {*words, *(int(match[1]) for match in re.finditer(rf"(?<!\S){_HEADER}", rest, re.ASCII))}
    starts_station = _STATION_XYZ[0] in indices or _CODE in indices
    return not starts_station and (_HORIZONTAL in words or _ZENITH in indices)


def _check(words: Record, full: set[int], open_line: str) -> None:
    """Refuse the words that could pass for another value.

    A word of 15 characters may have lost one, unless that is the writer's habit: no word of its index is among the
    `full` ones. It may also be cut short, if it ends an `open_line`, which has no line end.
    """
    for index, word in words.items():
        short = len(word.data) == _FULL_WIDTH - 1 and word.data.strip("0")
        if short and (index in full or open_line.endswith(word.text)):
            raise BadWord(word.text, "lacks a character")
        if index in _LENGTHS and not word.is_number and not _NOT_MEASURED.fullmatch(word.data):
            raise BadWord(word.text, "is not a number")


def _in_feet(words: Record) -> Record:
    """The words, with thousandths of a foot for those that state no unit."""
    return {index: replace(word, unit="1") if word.unit == _NO_UNIT else word for index, word in words.items()}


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


def _enter(book: FieldBook, words: Record) -> None:
    if _CODE in words:
        has_height = _CODE_HEIGHT in words and words[_CODE_HEIGHT].is_number
        if _CODE_NAME in words and (words[_CODE].name in _STATION_CODES or has_height) and "?" not in words[_CODE].data:
            book.set_up(words[_CODE_NAME].name, words[_CODE_HEIGHT].length() if has_height else 0.0)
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
