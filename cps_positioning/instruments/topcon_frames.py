"""Topcon GTS messages: an ASCII payload, three decimal check digits, ETX, and optionally CR LF."""

from __future__ import annotations

import enum
import functools
import math
import operator
import re
from dataclasses import dataclass

from cps_positioning.geometry.angles import GON
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import pack_dms, unpack_dms

ETX = b"\x03"
ACK, NAK = "\x06", "\x15"
TILT_CORRECTED, TILT_OFF, TILT_OUT_OF_RANGE = "t", "*", "?"

_STATUS = re.compile(r"Q\+(\d{9})(.)(\d{8})([+-]\d{8})(.)[+-]\d{9}(.).{13}([0-6])[rl]", re.ASCII)
_SLOPE = re.compile(r"[?R]\+(\d{8})(.)(\d{7})([+-]\d{7})(.)[+-]\d{8}(.).{8}", re.ASCII)
_METRES = {"m": 1.0, "f": 0.3048}


class FrameError(ValueError):
    """A message cannot be used. The text is a short cause, fit for counting."""


class State(enum.IntEnum):
    """What the motors of a GTS-800A are doing."""

    STANDBY = 0
    TRACKING = 1
    SEARCHING = 2
    WAITING = 3
    TURNING = 4
    TURNING_OTHERWISE = 5
    INDEXING = 6


@dataclass(frozen=True)
class Frame:
    """A decoded measurement. The reading's range is zero when there is none."""

    reading: Reading
    tilt: str
    state: State = State.STANDBY


def check_digits(payload: str) -> str:
    """The XOR of all the payload's bytes, in decimal."""
    return f"{functools.reduce(operator.xor, map(ord, payload), 0):03}"


def encode(payload: str) -> bytes:
    return (payload + check_digits(payload)).encode("ascii") + ETX + b"\r\n"


def checked(message: str) -> str:
    """The payload of a message that ends with its check digits."""
    if len(message) < 4 or check_digits(message[:-3]) != message[-3:]:
        raise FrameError("wrong check sum")
    return message[:-3]


def parse_status(payload: str) -> Frame:
    """The `Q` frame that answers `C11`: tenths of millimetres and of seconds."""
    match = _STATUS.fullmatch(payload)
    if not match:
        raise FrameError("malformed frame")
    return Frame(_reading(match, decimals=1), match[6], State(int(match[7])))


def parse_slope(payload: str) -> Frame:
    """The `?` frame of manual instruments and memory dumps: whole millimetres and seconds."""
    match = _SLOPE.fullmatch(payload)
    if not match:
        raise FrameError("malformed frame")
    return Frame(_reading(match, decimals=0), match[6])


def format_status(frame: Frame) -> str:
    """The inverse of `parse_status`, with a fixed signal level and no corrections."""
    reading = frame.reading
    horizontal, zenith = reading.circles
    slope, level = round(1e4 * reading.range), round(1e4 * abs(reading.range * math.cos(reading.elevation)))
    angles = pack_dms(zenith, 1)[1:] + pack_dms(horizontal, 1)
    face = "l" if reading.face == 2 else "r"
    return f"Q+{slope:09}m{angles}d+{level:09}{frame.tilt}15+0000+00000{frame.state.value}{face}"


def _reading(match: re.Match[str], decimals: int) -> Reading:
    distance, length_unit, zenith_digits, horizontal_digits, angle_unit, tilt = match.groups()[:6]
    if length_unit not in _METRES or angle_unit not in "dg":
        raise FrameError("unit other than metres, feet, degrees or gon")
    try:
        horizontal, zenith = (
            unpack_dms(digits, decimals) if angle_unit == "d" else int(digits) * GON / 10 ** (4 + decimals)
            for digits in (horizontal_digits, zenith_digits)
        )
    except ValueError:
        raise FrameError("impossible angle") from None
    if max(abs(horizontal), zenith) > math.tau + 1e-9:
        raise FrameError("impossible angle")
    slope_range = int(distance) / 10 ** (3 + decimals) * _METRES[length_unit]
    return Reading.from_circles(slope_range, horizontal, zenith, levelled=tilt == TILT_CORRECTED)
