"""Angles packed as the digits DDDMMSS, with or without decimals of the second."""

from __future__ import annotations

import math

from cps_positioning.geometry.angles import ARCSECOND


def unpack_dms(text: str, decimals: int = 0) -> float:
    """Radians from an optional sign and digits, of which the last `decimals` are fractions of a second.

    Raises ValueError for anything else, and for more than 59 minutes or 60 seconds (some instruments round up to 60).
    """
    digits = text[1:] if text.startswith(("+", "-")) else text
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"'{text}' is not an angle")
    per_second = 10**decimals
    whole, seconds = divmod(int(digits), 100 * per_second)
    degrees, minutes = divmod(whole, 100)
    if minutes >= 60 or seconds > 60 * per_second:
        raise ValueError(f"'{text}' is not in degrees, minutes and seconds")
    size = (3600 * degrees + 60 * minutes + seconds / per_second) * ARCSECOND
    return -size if text.startswith("-") else size


def pack_dms(angle: float, decimals: int = 0) -> str:
    """A sign, DDDMMSS and `decimals` more digits. Rounding carries, and a full turn is written as zero."""
    per_second = 10**decimals
    count = round(abs(angle) / ARCSECOND * per_second) % round(math.tau / ARCSECOND * per_second)
    whole, seconds = divmod(count, 60 * per_second)
    degrees, minutes = divmod(whole, 60)
    return f"{'-' if angle < 0 and count else '+'}{degrees:03}{minutes:02}{seconds:0{2 + decimals}}"
