"""A two-axis inclinometer that sends lines of text."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.link import SerialLink, SerialParameters
from cps_positioning.parameters import parameter

_NUMBER = r"[+-]? *(?:\d{1,12}(?:\.\d{0,17})?|\.\d{1,17})(?:[eE][+-]?\d{1,2})?"
_FIELD = re.compile(r"\{(-?)(roll|pitch|)\}")
_LONGEST_LINE = 200
_MOST_SKIPPED_FIELDS = 12


@dataclass(frozen=True)
class InclinometerParameters(SerialParameters):
    """The link to an inclinometer, and the lines that it sends."""

    port: str = parameter("/dev/inclinometer", "", "Serial device, by its udev name or that in /dev/serial/by-id")
    timeout: float = parameter(2.0, "s", "Longest wait for a line, by the wall clock", above=0, at_most=3600)
    line_format: str = parameter(
        "{roll},{pitch}", "", "One line; {-roll} or {-pitch} reverses a sign, and {} skips a field"
    )
    scale: float = parameter(DEGREE, "rad", "One unit of the numbers in a line", above=0)
    request: str = parameter("", "", "Text that asks for a line, sent with CR LF; empty if lines come unasked")
    samples: int = parameter(1, "", "Lines averaged into one reading", at_least=1, at_most=1000)
    max_tilt: float = parameter(30 * DEGREE, "rad", "A larger roll or pitch is rejected as out of range", above=0)


class LineFormat:
    """A template such as `X={roll} Y={-pitch} T={}`. Spaces around fields and letter case do not matter."""

    def __init__(self, template: str, scale: float) -> None:
        fields = _FIELD.findall(template)
        names = sorted(name for _, name in fields if name)
        if names != ["pitch", "roll"] or len(fields) > 2 + _MOST_SKIPPED_FIELDS or not template.isascii():
            raise InputError(
                f"line_format must be ASCII with {{roll}} and {{pitch}} once each and at most "
                f"{_MOST_SKIPPED_FIELDS} skipped fields, not '{template}'"
            )
        if "{}{" in template:
            raise InputError(f"line_format needs a separator after every {{}}, unlike '{template}'")
        self._template = template.strip()
        self._scales = {name: -scale if sign else scale for sign, name in fields}
        texts = _FIELD.split(self._template)[::3]
        pattern = _literal(texts[0])
        for (_, name), after in zip(fields, texts[1:], strict=True):
            # A skipped field ends at the first character of what follows it, so matching never has to guess.
            skipped = f"[^{re.escape(after.strip()[:1])} ]*"
            pattern += (f"(?P<{name}>{_NUMBER})(?![\\d.])" if name else skipped) + _literal(after)
        self._pattern = re.compile(pattern, re.ASCII | re.IGNORECASE)

    def parse(self, line: str) -> tuple[float, float] | None:
        """Roll and pitch in radians, or None if the line has another form."""
        match = self._pattern.fullmatch(" ".join(line.split())) if len(line) <= _LONGEST_LINE else None
        if match is None:
            return None
        roll, pitch = (float(match[name].replace(" ", "")) * self._scales[name] for name in ("roll", "pitch"))
        return roll, pitch

    def format(self, roll: float, pitch: float) -> str:
        values = {"roll": roll, "pitch": pitch, "": 0.0}
        return _FIELD.sub(lambda field: f"{values[field[2]] / self._scales[field[2]]:+.6f}", self._template)


class Inclinometer:
    """Roll about x (left side up is positive) and pitch about y (nose down is positive), as in REP 103.

    The port is opened by the first `read`, and again after a fault. `rejected` counts unused lines by cause.
    """

    def __init__(self, parameters: InclinometerParameters, trace: Callable[[str, bytes], None] | None = None) -> None:
        self.parameters = parameters
        self.rejected: Counter[str] = Counter()
        self._format = LineFormat(parameters.line_format, parameters.scale)
        self._link = SerialLink(parameters, trace)

    def __enter__(self) -> Inclinometer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def read(self) -> tuple[float, float]:
        """Roll and pitch in radians, from lines sent after this call began. Raises an InstrumentError if none come."""
        self._link.open()
        self._link.discard_input()
        if not self.parameters.request:
            # The first line may have lost its start, and "-1.5,2" would then read as "5,2".
            next(self._link.messages(b"\r\n"))
        rolls, pitches = zip(*(self._sample() for _ in range(self.parameters.samples)), strict=True)
        return statistics.fmean(rolls), statistics.fmean(pitches)

    def _sample(self) -> tuple[float, float]:
        lines = self._link.messages(b"\r\n")
        if self.parameters.request:
            self._link.send(self.parameters.request.encode() + b"\r\n")
        while True:
            tilt = self._format.parse(next(lines).decode("latin-1"))
            if tilt and max(map(math.fabs, tilt)) <= self.parameters.max_tilt:
                return tilt
            self.rejected["tilt out of range" if tilt else "malformed line"] += 1


def _literal(text: str) -> str:
    if not text.strip():
        return " " if text else ""
    return " ?" + " ?".join(map(re.escape, text.split())) + " ?"
