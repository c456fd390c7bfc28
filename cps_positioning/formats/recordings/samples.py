"""What every kind of recording is read into."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.depth.frames import Cloud, DepthFrame
from cps_positioning.perception.scan import Scan

FURTHEST = 1e8  # m: a pose beyond this is damage, even in map-projection coordinates


@dataclass(frozen=True, eq=False)
class Sample:
    """One frame of the named sensor, and the base's pose (x, y, yaw) at its time in the recording's fixed frame."""

    sensor: str
    frame: Scan | DepthFrame | Cloud
    pose: Array


@dataclass
class Recording:
    """Samples in recorded order, to be read once. Reading adds to `notes` what was assumed or had to be left out.

    `warnings` say why the results of a replay cannot be trusted.
    """

    path: Path
    kind: str
    samples: Iterable[Sample] = ()
    notes: list[str] = field(default_factory=list)
    _skipped: Counter[str] = field(default_factory=Counter)
    _first_cause: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Sample]:
        count = 0
        for sample in self.samples:
            skipped = self._skipped.total()
            yield sample
            count += skipped == self._skipped.total()
        for what, number in self._skipped.items():
            self.note(f"Skipped {number} {what}; the first: {self._first_cause[what]}.")
        if not count:
            raise InputError(" ".join([f"{self.path} holds no usable scan or depth frame.", *self.notes]))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def skip(self, what: str, cause: object) -> None:
        """Count one of `what`, a plural, as unusable. Whoever iterates may do so for the sample in hand."""
        self._skipped[what] += 1
        self._first_cause.setdefault(what, str(cause))
