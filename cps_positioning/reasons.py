"""Why a robot stands or goes slowly, in words for people and as a code for programs."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Reason:
    """`code` is a stable lower-case word, such as "laser_frozen", and `text` is a clause that names the cause.

    `place` is (x, y) of the cause where it has one, in the frame of the poses that its maker was given.
    """

    code: str
    text: str
    place: tuple[float, float] | None = None

    def __str__(self) -> str:
        return self.text if self.place is None else f"{self.text} at ({self.place[0]:.1f}, {self.place[1]:.1f})"
