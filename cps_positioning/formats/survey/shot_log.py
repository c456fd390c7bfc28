"""The shot CSV: a mission's log, and what `cps adjust` reads and writes.

Every line is a row of one table, so any CSV tool reads it. Only the first five columns are required. The last,
`settings`, holds what else the estimate depends on, from the row where it takes effect.
"""

from __future__ import annotations

import contextlib
import csv
import dataclasses
import itertools
import json
import math
import os
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from cps_positioning.errors import CpsError, InputError, os_reason
from cps_positioning.formats.survey import shot_settings
from cps_positioning.formats.survey.shot_headings import SPELLINGS
from cps_positioning.formats.survey.shot_settings import Settings, control_settings, opening_settings, pose_settings
from cps_positioning.formats.tables import Row, csv_line, parse_table
from cps_positioning.formats.text import MEGABYTE, decode, read_bytes
from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.solver.priors import checked_pose
from cps_positioning.positioning.solver.shot_table import BadShot, ShotTable
from cps_positioning.positioning.survey import Anchor, Survey

MAX_BYTES = 256 * MEGABYTE
_READINGS = {"range_m": ("range", 1.0), "azimuth_deg": ("azimuth", DEGREE), "elevation_deg": ("elevation", DEGREE)}
_EXTRAS = {
    "roll_deg": ("roll", DEGREE),
    "pitch_deg": ("pitch", DEGREE),
    "target_yaw_deg": ("target_yaw", DEGREE),
    "sigma_target_yaw_deg": ("sigma_target_yaw", DEGREE),
    "time_s": ("time", 1.0),
    "instrument_height_m": ("instrument_height", 1.0),
    "target_height_m": ("target_height", 1.0),
}
_SIGMAS = {"sigma_range_m": 1.0, "sigma_azimuth_arcsec": ARCSECOND, "sigma_elevation_arcsec": ARCSECOND}
REQUIRED = ("station", "target", *_READINGS)
COLUMNS = (*REQUIRED, *_EXTRAS, "face", "setup", *_SIGMAS, "settings")
_WORDS = ("station", "target", "settings")
_HEADER = csv_line(COLUMNS).encode()


class LogError(CpsError):
    """The log could not be written. It is as it was before the call, which may be repeated."""


@dataclass(frozen=True, eq=False)
class ShotLog:
    """`events` holds the shots, anchors and names of retired targets in order. `torn` says that a last line was cut.

    `axes` gives the compass directions of the user's x and y; the survey's own are always east and north.
    """

    survey: Survey
    events: list[Shot | Anchor | str]
    torn: bool = False
    axes: str = "en"

    def replay(self) -> LiveEstimator:
        """A live estimator in the state of the one that wrote the log."""
        survey = self.survey
        estimator = LiveEstimator(
            survey.rig, survey.first_station, survey.covariance, survey.calibration, survey.control
        )
        shots: list[Shot] = []
        for event in self.events:
            if isinstance(event, Shot):
                shots.append(event)
                continue
            estimator.add(shots)
            shots = []
            if isinstance(event, Anchor):
                estimator.anchor(event.station, event.pose, event.covariance)
            else:
                estimator.retire(event)
        estimator.add(shots)
        return estimator


def _line(shot: Shot, settings: Settings) -> str:
    if any(mark in shot.station + shot.target for mark in "\r\n\0"):
        raise InputError(f"the names {shot.station!r} and {shot.target!r} must each be one line of text")
    if shot.horizontal:
        settings = settings | {"horizontal": True}
    values = [(getattr(shot, field), unit) for field, unit in (*_READINGS.values(), *_EXTRAS.values())]
    values += zip(shot.sigmas or (None,) * 3, _SIGMAS.values(), strict=True)
    cells = [None if value is None or math.isnan(value) else float(value) / unit for value, unit in values]
    return csv_line(
        [shot.station, shot.target, *cells[:-3], shot.face, shot.setup, *cells[-3:], shot_settings.encode(settings)]
    )


def point_name(row: Row, column: str) -> str:
    """An accent may be stored in its letter or after it, and both spell the same name."""
    if not (name := row.text(column)) or min(name.replace("\t", " ")) < " ":
        raise row.error(f"{column} {name!r} holds a control character" if name else f"{column} is empty")
    return unicodedata.normalize("NFC", name)


def _shot(row: Row, horizontal: bool) -> Shot:
    if missing := [column for column in REQUIRED if column not in row.cells]:
        raise row.error(f"the row ends before {missing[0]}; if it was cut short, delete it")

    def scaled(column: str, unit: float) -> float:
        return math.nan if (value := row.optional_number(column)) is None else value * unit

    fields: dict = {field: scaled(column, unit) for column, (field, unit) in _READINGS.items()}
    fields |= {field: row.number(column) * unit for column, (field, unit) in _EXTRAS.items() if row.text(column)}
    for column, least, most in (("face", 1, 2), ("setup", 0, 10**9)):
        if (value := row.optional_number(column)) is not None:
            if not (value.is_integer() and least <= value <= most):
                raise row.error(f"{column} must be a whole number from {least} to {most}, not {value:g}")
            fields[column] = int(value)
    if any(row.text(column) for column in _SIGMAS):
        fields["sigmas"] = tuple(scaled(column, unit) for column, unit in _SIGMAS.items())
    return Shot(point_name(row, "station"), point_name(row, "target"), **fields, horizontal=horizontal)


def _whole_lines(content: bytes) -> bytes:
    """A log without a last line that a crash cut short. One that merely lacks its line end is kept."""
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    if not content.startswith(_HEADER[:-1]) or not 0 < end < len(content):
        return content
    return content if _is_whole(content[end:], first=end <= len(_HEADER) + 1) else content[:end]


def _is_whole(line: bytes, first: bool) -> bool:
    """A cut within a doubled quote leaves valid CSV, so the settings must parse too. The first row always has some."""
    try:
        settings = next(csv.reader([line.decode()], strict=True))[len(COLUMNS) - 1]
        return b"\0" not in line and (bool(json.loads(settings)) if settings else not first)
    except (csv.Error, IndexError, RecursionError, ValueError):
        return False


def read_shot_log(path: Path | str, encoding: str | None = None) -> ShotLog:
    content = read_bytes(path, MAX_BYTES)
    whole = _whole_lines(content)
    text = decode(whole, path, encoding)
    table = parse_table(text, str(path), REQUIRED, COLUMNS[len(REQUIRED) :], _WORDS, SPELLINGS)
    events: list[Shot | Anchor | str] = []
    given: Settings = {}
    control, shots, rows = {}, [], []
    for row in table.rows:
        try:
            settings = shot_settings.decode(cell, row.text("station")) if (cell := row.text("settings")) else {}
        except InputError as error:
            raise row.error(str(error)) from None
        given = settings | given
        control.update({point.name: point for point in settings.get("control", ())})
        events += settings.get("retire", ())
        if "anchor" in settings:
            events.append(settings["anchor"])
        if "anchor" not in settings or any(row.text(column) for column in REQUIRED[1:]):
            shots.append(_shot(row, settings.get("horizontal", False)))
            rows.append(row)
            events.append(shots[-1])
    if not shots:
        raise InputError(f"{path} holds no shots")
    first, anchors = given.get("first_station"), [event for event in events if isinstance(event, Anchor)]
    pose, covariance = (first.pose, first.covariance) if first else (None, None)
    rig, calibration, reject = given.get("rig", Rig()), given.get("calibration"), not given.get("keep_blunders")
    survey = Survey(shots, rig, pose, covariance, list(control.values()), calibration, reject, anchors)
    try:
        ShotTable(shots, survey.rig)
    except BadShot as error:
        raise rows[error.index].error(str(error)) from None
    return ShotLog(survey, events, len(whole) < len(content), given.get("axes", "en"))


def _lines(survey: Survey, axes: str) -> Iterator[str]:
    """Each control point goes on the first row that names it, which keeps cells small enough for a spreadsheet."""
    control, anchors = {p.name: p for p in survey.control}, {anchor.station: anchor for anchor in survey.anchors}
    opening = itertools.chain([opening_settings(survey, axes)], itertools.repeat({}))
    for shot, settings in zip(survey.shots, opening, strict=False):
        named = control_settings(control.pop(name) for name in (shot.station, shot.target) if name in control)
        if anchor := anchors.pop(shot.station, None):
            named["anchor"] = pose_settings(anchor.pose, anchor.covariance)
        yield _line(shot, settings | named)


def write_shot_log(path: Path | str, survey: Survey, axes: str = "en") -> None:
    """Write a whole survey at once."""
    try:
        Path(path).write_bytes(_HEADER + "".join(_lines(survey, axes)).encode())
    except OSError as error:
        raise _failure(path, error) from None


def _failure(path: Path | str, error: OSError) -> LogError:
    return LogError(f"cannot write the shot log {path}: {os_reason(error)}")


class ShotLogWriter:
    """Mirrors the calls made to a `LiveEstimator`, whose `survey` it takes. What has returned is on the disk.

    An existing log is never overwritten. With `resume` it is continued, less a torn last line, under its own settings.
    """

    def __init__(self, path: Path | str, survey: Survey, resume: bool = False) -> None:
        if survey.starts_at_origin:
            survey = dataclasses.replace(survey, first_station=(0.0, 0.0, 0.0, 0.0))
        self.path, self._survey = Path(path), survey
        self._anchor: Anchor | None = None
        self._retired: list[str] = []
        try:
            self._file = open(path, "a+b" if resume else "x+b", buffering=0)  # noqa: SIM115
        except FileExistsError:
            raise InputError(f"{path} holds an earlier run; resume it, move it, or choose another name") from None
        except OSError as error:
            raise _failure(path, error) from None
        try:
            self._begin()
        except CpsError:
            self.close()
            raise

    def _begin(self) -> None:
        self._file.seek(0)
        content = self._file.read(MAX_BYTES + 1)
        if not (content.startswith(_HEADER) or _HEADER.startswith(content.rstrip(b"\0"))) or len(content) > MAX_BYTES:
            raise InputError(f"{self.path} is not a shot log as this program writes it, so it cannot be continued")
        whole = _whole_lines(content) if content.startswith(_HEADER) else b""
        self._length = len(whole)
        self._write(b"" if whole.endswith(b"\n") else b"\n" if whole else _HEADER)
        with contextlib.suppress(OSError):  # Not every file system can sync a folder.
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @property
    def empty(self) -> bool:
        return self._length <= len(_HEADER)

    def replay(self) -> LiveEstimator:
        """The estimator to carry on with: restored from the log, or new if that is empty."""
        return (ShotLog(self._survey, []) if self.empty else read_shot_log(self.path)).replay()

    def append(self, shots: Iterable[Shot]) -> None:
        """All or nothing. A shot that the estimator would refuse raises InputError, and a full disk LogError."""
        if not (shots := list(shots)):
            return
        ShotTable(shots, self._survey.rig)
        settings: Settings = {"retire": self._retired} if self._retired else {}
        lines = [_line(shot, {}) for shot in shots[1:]]
        if self.empty:
            settings |= opening_settings(self._survey) | control_settings(self._survey.control)
        if (anchor := self._anchor) and anchor.station != shots[0].station:
            lines[:0] = self._anchor_line(anchor, settings), _line(shots[0], {})
        else:
            settings |= {"anchor": pose_settings(anchor.pose, anchor.covariance)} if anchor else {}
            lines.insert(0, _line(shots[0], settings))
        self._write("".join(lines).encode())
        self._anchor, self._retired = None, []

    def anchor(self, station: str, pose: Vector, covariance: Array | None = None) -> None:
        """Written at once, as a row with no shot; in an empty log it waits for the first shot."""
        anchor = Anchor(station, *checked_pose(Anchor(station, pose, covariance)))
        if self.empty:
            self._anchor = anchor
            self._survey = dataclasses.replace(self._survey, first_station=None, covariance=None)
        else:
            self._write(self._anchor_line(anchor, {}).encode())

    def retire(self, name: str) -> None:
        """Written with the next shot, as it changes nothing until then."""
        self._retired.append(name)

    def close(self) -> None:
        self._file.close()

    @staticmethod
    def _anchor_line(anchor: Anchor, settings: Settings) -> str:
        cell = shot_settings.encode(settings | {"anchor": pose_settings(anchor.pose, anchor.covariance)})
        return csv_line([anchor.station, *[None] * (len(COLUMNS) - 2), cell])

    def _write(self, content: bytes) -> None:
        try:
            self._file.truncate(self._length)
            self._file.seek(self._length)
            written = 0
            while written < len(content):
                written += self._file.write(content[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._length)
            raise _failure(self.path, error) from None
        self._length += len(content)
