"""Shots from a surveyor's field book, whichever instrument wrote it."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from cps_positioning.errors import InputError
from cps_positioning.instruments.readings import Reading
from cps_positioning.positioning.shots import Shot

FOOT = 0.3048
_LONGEST_SIGHT = 1e5
_SAME_POINT = 1.0
_MOST_REMARKS = 20


@dataclass
class Survey:
    """Levelled shots in the file's order, and a count by cause of the records that were `skipped`.

    `poses` holds (east, north, height, yaw of the circle's zero) of the stations whose first set-up the file places.
    `remarks` name the damage in skipped records, and what had to be assumed.
    """

    format: str
    shots: list[Shot] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    poses: dict[str, tuple[float, float, float, float]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def summary(self) -> str:
        causes = ", ".join(f"{count} x {cause}" for cause, count in self.skipped.most_common())
        more = [f"and {len(self.remarks) - _MOST_REMARKS} more"] * (len(self.remarks) > _MOST_REMARKS)
        counts = f"{self.format}: {len(self.shots)} shots" + (f"; skipped {causes}" if causes else "")
        return "; ".join([counts, *self.remarks[:_MOST_REMARKS], *more])


class FieldBook:
    """Collects a Survey record by record. Metres and radians; heights hold until they are changed."""

    def __init__(self, source: str, format: str) -> None:
        self.survey = Survey(format)
        self.instrument_height = self.target_height = 0.0
        self.position: tuple[float, float, float] | None = None
        self.zero_bearing: float | None = None  # Of the circle's zero, clockwise from north.
        self.source = source
        self._mark = ""
        self._station: tuple[str, int] | None = None
        self._set_ups: Counter[str] = Counter()
        self._doubt: str | None = None
        self._places: dict[str, tuple[int, tuple[float, float, float]]] = {}

    def set_up(self, mark: str, instrument_height: float) -> None:
        """Start a station. Those without a name are called `station`, `station#2` and so on."""
        self._mark, self.instrument_height = mark, instrument_height
        self._station = self._doubt = self.position = self.zero_bearing = None

    def turn_circle(self, zero_bearing: float) -> None:
        """The circle was oriented anew, so any further shots from this station are another set-up."""
        self.zero_bearing = zero_bearing
        if self._mark:
            self._station = None

    def distinct_name(self, name: str, place: tuple[float, float, float]) -> str:
        """`NAME#2` once a name comes back with coordinates far from its last, as when numbering starts again."""
        uses, last = self._places.get(name, (1, place))
        uses += math.dist(place, last) > _SAME_POINT
        self._places[name] = uses, place
        return name if uses == 1 else f"{name}#{uses}"

    def skip(self, cause: str, remark: str | None = None) -> None:
        """Count a record that is left out. For a damaged one, `remark` says where it is and what is wrong."""
        self.survey.skipped[cause] += 1
        if remark:
            self.survey.remarks.append(remark)

    def unreadable(self, place: str) -> None:
        """Skip a record that may have started a station: no shot is accepted until another has."""
        self.skip("unreadable record", place)
        self._doubt = self._doubt or place

    def observe(self, target: str, reading: Reading) -> None:
        """Add a shot. Its range is NaN if only angles were measured."""
        if self._doubt:
            raise InputError(
                f"{self.source}, {self._doubt}: this cannot be read as {self.survey.format}, and the station of the "
                "shots after it may depend on it; repair or remove it"
            )
        if reading.range <= 0 or reading.range > _LONGEST_SIGHT:
            self.skip("zero distance" if reading.range == 0 else "impossible distance")
            return
        if not target:
            self.skip("nameless target")
            return
        station, setup = self._station = self._station or self._next_set_up()
        if setup == 0 and self.position is not None and self.zero_bearing is not None:
            self.survey.poses.setdefault(station, (*self.position, math.pi / 2 - self.zero_bearing))
        shot = Shot(
            station,
            f"{target}#target" if target == station else target,  # A slip at the keypad.
            reading.range,
            reading.azimuth,
            reading.elevation,
            face=reading.face,
            instrument_height=self.instrument_height,
            target_height=self.target_height,
            setup=setup,
        )
        self.survey.shots.append(shot)

    def finish(self) -> Survey:
        """Drop the angles to and from points that no distance reaches, which could not be placed."""
        survey = self.survey
        ranged = {name for shot in survey.shots if not math.isnan(shot.range) for name in (shot.station, shot.target)}
        usable = [shot for shot in survey.shots if shot.station in ranged and shot.target in ranged]
        survey.skipped += Counter({"angles only": len(survey.shots) - len(usable)})
        survey.shots = usable
        survey.poses = {name: pose for name, pose in survey.poses.items() if name in ranged}
        if not usable:
            raise InputError(f"{self.source} holds no shot with two angles and a distance ({survey.summary()})")
        return survey

    def _next_set_up(self) -> tuple[str, int]:
        earlier = self._set_ups[self._mark]
        self._set_ups[self._mark] += 1
        if self._mark:
            return self._mark, earlier
        return (f"station#{earlier + 1}" if earlier else "station"), 0
