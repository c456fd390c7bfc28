"""Choose and connect the driver of a total station."""

from __future__ import annotations

import time
from collections.abc import Callable

from cps_positioning.instruments.link import SerialLink
from cps_positioning.instruments.total_station import TotalStation, TotalStationParameters


def open_total_station(
    parameters: TotalStationParameters,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], object] | None = None,
    trace: Callable[[str, bytes], None] | None = None,
) -> TotalStation:
    """A connected and configured instrument, or an InstrumentError that says why not.

    See TotalStation for `clock` and `sleep`, and SerialLink for `trace`.
    """
    station = parameters.driver()(parameters, SerialLink(parameters, trace), clock, sleep)
    try:
        station.connect()
    except BaseException:
        station.close()
        raise
    return station
