"""Shots from a surveyor's field book, whichever instrument wrote it."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.instruments.readings import Reading
from cps_positioning.positioning.shots import Shot

FOOT = 0.3048
_LONGEST_SIGHT = 1e5


@dataclass
class Survey:
    """Levelled shots in the file's order, from mark to mark: reduced to face I, and with both heights removed.

    A second set-up on a mark has its own orientation, so it is the station `NAME#2`. `poses` holds (east, north,
    height, yaw of the circle's zero) of the stations that the file places. `skipped` counts records by cause.
    """

    format: str
    shots: list[Shot] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    poses: dict[str, tuple[float, float, float, float]] = field(default_factory=dict)

    def summary(self) -> str:
        causes = ", ".join(f"{count} x {cause}" for cause, count in self.skipped.most_common())
        return f"{self.format}: {len(self.shots)} shots" + (f"; skipped {causes}" if causes else "")


class FieldBook:
    """Collects a Survey record by record. Metres and radians; heights hold until they are changed."""

    def __init__(self, source: str, format: str) -> None:
        self.survey = Survey(format)
        self.instrument_height = self.target_height = 0.0
        self.position: tuple[float, float, float] | None = None
        self.zero_bearing: float | None = None  # Of the circle's zero, clockwise from north.
        self._source = source
        self._mark = ""
        self._station: str | None = None
        self._set_ups: Counter[str] = Counter()
        self._doubt: str | None = None

    def set_up(self, mark: str, instrument_height: float) -> None:
        """Start a station. Shots that come before any, or from a nameless one, are from the mark `station`."""
        self._mark, self.instrument_height = mark, instrument_height
        self._station = self._doubt = self.position = self.zero_bearing = None

    def skip(self, cause: str) -> None:
        self.survey.skipped[cause] += 1

    def unreadable(self, place: str) -> None:
        """Skip a record that may have started a station: no shot is accepted until another has."""
        self.skip("unreadable record")
        self._doubt = self._doubt or place

    def observe(self, target: str, reading: Reading) -> None:
        if self._doubt:
            raise InputError(
                f"{self._source}, {self._doubt}: this cannot be read as {self.survey.format}, and the station of the "
                "shots after it may depend on it; repair or remove it"
            )
        if not 0 < reading.range < _LONGEST_SIGHT:
            self.skip("zero distance" if reading.range == 0 else "impossible distance")
        elif not target or target == self._mark:
            self.skip("target named as its station" if target else "nameless target")
        else:
            reduced = Reading.towards(reading.point + np.array([0, 0, self.instrument_height - self.target_height]))
            self.survey.shots.append(Shot(self._name(), target, reduced.range, reduced.azimuth, reduced.elevation))

    def finish(self) -> Survey:
        if not self.survey.shots:
            raise InputError(f"{self._source} holds no shot with two angles and a distance ({self.survey.summary()})")
        return self.survey

    def _name(self) -> str:
        if self._station is None:
            mark = self._mark or "station"
            self._set_ups[mark] += 1
            self._station = mark if self._set_ups[mark] == 1 else f"{mark}#{self._set_ups[mark]}"
        if self.position is not None and self.zero_bearing is not None:
            self.survey.poses.setdefault(self._station, (*self.position, math.pi / 2 - self.zero_bearing))
        return self._station
