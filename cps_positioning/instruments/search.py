"""Finding the wanted prism when others may answer too."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from cps_positioning.errors import InstrumentError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.readings import Reading

SEARCH_WINDOW = 10 * DEGREE
_FIELD_OF_VIEW = 1 * DEGREE
_SIDESTEP = 0.7


class NoPrism(InstrumentError):
    """The search found nothing: the prism is hidden, too near, or outside the search window."""


class WrongPrism(InstrumentError):
    """Only a prism at another range, or outside the search window, answered."""


def find_prism(sight: Callable[[Reading], Reading], aim: Reading, range_tolerance: float, window: float) -> Reading:
    """Measure the prism predicted at `aim`. `sight` searches from a direction and measures, or raises NoPrism.

    A search finds the prism nearest its start, so repeating it would find the same wrong prism. The next searches
    start to either side of that prism instead, and then above and below it, the side towards the aim first.
    """

    def is_wanted(reading: Reading) -> bool:
        offset = reading.offset_from(aim)
        inside = max(abs(offset.real), abs(offset.imag)) <= window + _FIELD_OF_VIEW
        return inside and abs(reading.range - aim.range) <= range_tolerance

    first = sight(aim)
    if is_wanted(first):
        return first
    back = aim.offset_from(first)
    left, up = math.copysign(1, back.real), 1j * math.copysign(1, back.imag)
    for side in (left, -left, up, -up):
        step = _SIDESTEP * window * side
        try:
            reading = sight(replace(aim, azimuth=first.azimuth + step.real, elevation=first.elevation + step.imag))
        except NoPrism:
            continue
        if is_wanted(reading):
            return reading
    raise WrongPrism(
        f"the only prism found is {first.range:.2f} m away at azimuth {first.azimuth / DEGREE:.1f} degrees; "
        f"the wanted one should be {aim.range:.2f} m away at {aim.azimuth / DEGREE:.1f} degrees"
    )
