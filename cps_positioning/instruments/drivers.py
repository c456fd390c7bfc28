"""Choose and connect the driver of a total station."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable

from cps_positioning.errors import InstrumentError
from cps_positioning.instruments.link import SerialLink
from cps_positioning.instruments.topcon import Topcon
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
    link = SerialLink(parameters, trace)
    station: TotalStation
    if parameters.protocol == "topcon":
        station = Topcon(parameters, link, clock, sleep)
    elif importlib.util.find_spec("geocompy") is None:
        raise InstrumentError("GeoCOM needs Python 3.11 or newer and geocompy: pip install 'geocompy>=1,<2'")
    else:
        from cps_positioning.instruments.geocom import Leica

        station = Leica(parameters, link, clock, sleep)
    try:
        station.connect()
    except BaseException:
        station.close()
        raise
    return station
