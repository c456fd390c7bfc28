"""What has been read and shot at the parent's present stop."""

from __future__ import annotations

from collections import Counter

from cps_positioning.positioning.filters.odometry_filter import OdometryFilter


class Station:
    """`rounds` counts the turns to each child, and `suspects` are those whose latest shot disagreed with the others.

    `reckoned` is the parent's pose by odometry alone, kept in case no shot from here can be trusted.
    """

    def __init__(self) -> None:
        self.rounds: Counter[str] = Counter()
        self.suspects: set[str] = set()
        self.reckoned: OdometryFilter | None = None
        self._roll = self._pitch = 0.0
        self._readings = 0
        self._latest = ""

    @property
    def tilt(self) -> tuple[float, float] | None:
        """The mean roll and pitch."""
        return (self._roll / self._readings, self._pitch / self._readings) if self._readings else None

    def read_tilt(self, roll: float, pitch: float) -> None:
        self._roll, self._pitch, self._readings = self._roll + roll, self._pitch + pitch, self._readings + 1

    def note(self, child: str, disagreeing: set[str]) -> None:
        self.rounds[child] += child != self._latest
        self._latest = child
        self.suspects = (self.suspects - {child}) | (disagreeing & self.rounds.keys())

    def forget(self, child: str) -> None:
        self.rounds.pop(child, None)
        self.suspects.discard(child)
        self._latest = ""
