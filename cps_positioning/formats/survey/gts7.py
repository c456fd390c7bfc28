"""Topcon GTS-7 raw data: on each line a keyword, then fields separated by commas."""

from __future__ import annotations

import math
import re

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.field_book import FOOT, FieldBook, Survey
from cps_positioning.geometry.angles import GON
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import unpack_dms

_NUMBER = re.compile(r"[+-]?\d{0,10}(?:\.\d{0,12})?", re.ASCII)
_POINT_LINE = re.compile(r"^[ \t]*(?:STN|[BFS]S)[ \t]+[^\s,][^,\n]{0,40},", re.MULTILINE | re.IGNORECASE)
_DATA_LINE = re.compile(r"^[ \t]*(?:SD|HD|HV|XYZ)[ \t]+[\d+-]", re.MULTILINE | re.IGNORECASE)
_WITHOUT_EFFECT = {"JOB", "DATE", "NAME", "INST", "SCALE", "ATMOS", "TEMP", "NOTE", "CTL", "MLM"}
_OF_THE_STATION = {"STN", "BKB"}


def is_gts7(text: str) -> bool:
    return bool(_POINT_LINE.search(text) and _DATA_LINE.search(text))


def parse_gts7(text: str, source: str) -> Survey:
    """Lengths are metres or feet and angles DDD.MMSSs or gon, as the UNITS record says."""
    reader = _Reader(FieldBook(source, "GTS-7"))
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        keyword, rest = [*line.split(maxsplit=1), ""][:2]
        keyword, fields = keyword.upper(), [field.strip() for field in rest.split(",")]
        try:
            reader.enter(keyword, fields)
        except (ValueError, IndexError):
            if keyword == "UNITS":
                raise InputError(f"{source}, line {number}: the units must be M or F, then D or G") from None
            reader.target = None
            if keyword in _OF_THE_STATION:
                reader.book.unreadable(f"line {number}")
            else:
                reader.book.skip("unreadable record", f"line {number}, {line.strip()[:40]!r} cannot be read")
        except KeyError:
            if reader.started:
                reader.book.unreadable(f"line {number}")
    return reader.book.finish()


class _Reader:
    """A record means what those before it have set up: units, a station, and a target."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.target: str | None = None
        self.started = False
        self._metres: float | None = None
        self._gon = False
        self._previous = ""
        self._shots_before = 0

    def enter(self, keyword: str, fields: list[str]) -> None:
        """Raises KeyError for an unknown keyword, and ValueError or IndexError for bad fields."""
        book = self.book
        self.started |= keyword in _WITHOUT_EFFECT or keyword == "UNITS"
        if keyword in _WITHOUT_EFFECT:
            return
        previous, self._previous = self._previous, keyword
        if keyword == "UNITS":
            self._metres = (1.0, FOOT)["MF".index(fields[0][0].upper())]
            self._gon = bool("DG".index(fields[1][0].upper()))
        elif keyword == "STN":
            self.target = None
            book.set_up(fields[0], self._length(fields[1] or "0"))
        elif keyword == "XYZ":
            if previous == "STN":
                book.position = self._length(fields[0]), self._length(fields[1]), self._length(fields[2])
        elif keyword == "BKB":
            book.turn_circle(self._angle(fields[1]) - self._angle(fields[2]))
        elif keyword in ("BS", "FS", "SS"):
            self.target = fields[0]
            if fields[1:] and fields[1]:
                book.target_height = self._length(fields[1])
        elif keyword == "RES_OBS":
            self.target = ""
        elif keyword in ("SD", "HD", "HV"):
            self._enter_shot(keyword, fields)
        elif keyword in ("OFFSET", "PTL_OFF"):
            # The prism stood beside the named point, so the shot does not measure that point.
            if len(book.survey.shots) > self._shots_before:
                book.survey.shots.pop()
                book.skip("shot with an offset")
        else:
            raise KeyError(keyword)

    def _enter_shot(self, keyword: str, fields: list[str]) -> None:
        self._shots_before = len(self.book.survey.shots)
        if not self.target:
            self.book.skip("nameless target" if self.target is None else "resection shot ahead of its station")
        elif any(fields[2 if keyword == "HV" else 3 :]):
            raise ValueError("decimal commas cannot be told from separators")
        elif keyword != "HD":
            slope, zenith = self._length(fields[2]) if keyword == "SD" else math.nan, self._angle(fields[1])
            self.book.observe(self.target, Reading.from_circles(slope, self._angle(fields[0]), zenith))
        else:
            level, rise = self._length(fields[1]), self._length(fields[2])
            slope, zenith = math.hypot(level, rise), math.atan2(abs(level), rise)
            self.book.observe(self.target, Reading.from_circles(slope, self._angle(fields[0]), zenith))

    def _length(self, text: str) -> float:
        if self._metres is None:
            raise InputError(f"{self.book.source} does not state its units: begin it with a line such as 'UNITS   M,D'")
        return _number(text) * self._metres

    def _angle(self, text: str) -> float:
        angle = _number(text) * GON
        if not self._gon:
            degrees, _, packed = text.partition(".")
            packed = packed.ljust(4, "0")
            angle = unpack_dms(degrees + packed, len(packed) - 4)
        if abs(angle) > math.tau + 1e-9:
            raise ValueError("more than a full turn")
        return angle


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"'{text}' is not a number")
    return float(text)
