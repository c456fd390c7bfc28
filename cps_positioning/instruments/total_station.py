"""What every motorised total station does, whichever protocol it speaks."""

from __future__ import annotations

import abc
import importlib.util
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from cps_positioning.errors import InputError, InstrumentError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.geometry.arrays import Vector
from cps_positioning.instruments.link import LinkError, SerialLink, SerialParameters
from cps_positioning.instruments.readings import Reading, mean_of_faces
from cps_positioning.instruments.search import SEARCH_WINDOW, WrongPrism, find_prism
from cps_positioning.parameters import parameter
from cps_positioning.plugins import load_class, options_of, plugin_name

_DRIVERS = {"topcon": f"{__package__}.topcon:Topcon", "geocom": f"{__package__}.geocom:Leica"}
# Two faces may differ by the instrument's axis errors, and by another cube of the ring answering.
_FACES_AGREE_METRES = 0.03
_FACES_AGREE_ANGLE = 0.1 * DEGREE
# Leica's prism types, each with its name in geocompy.
PRISM_TYPES = {
    "round": "ROUND", "mini": "MINI", "mini_zero": "MINIZERO", "360": "THREESIXTY", "mini_360": "MINI360",
    "grz121": "GRZ121", "mpr122": "MPR122",
}  # fmt: skip


class BadReading(InstrumentError):
    """The instrument answered, but with nothing that may be used."""


@dataclass(frozen=True)
class TotalStationParameters(SerialParameters):
    """The link to a total station, and how it measures."""

    protocol: str = parameter("topcon", "", "topcon (GTS-800A), geocom (Leica), or a plug-in's name or `module:Name`")
    poll_interval: float = parameter(0.2, "s", "Time between polls of a Topcon", above=0, at_most=10)
    search_window: float = parameter(
        SEARCH_WINDOW, "rad", "How far to search each way from the aim", at_least=DEGREE, at_most=math.pi / 2
    )
    search_timeout: float = parameter(60.0, "s", "Longest time for one turn and search", above=0, at_most=3600)
    attempts: int = parameter(3, "", "Tries at a shot when the link fails or a reading is unusable", at_least=1)
    two_faces: bool = parameter(False, "", "Measure in both faces and take the mean")
    circle_zero: float = parameter(0.0, "rad", "Azimuth, on the robot, at which the horizontal circle reads zero")
    compensator: bool = parameter(False, "", "Use the instrument's own tilt correction instead of an inclinometer")
    prism_constant: float = parameter(
        0.0,
        "m",
        "Leica's prism constant, or 0 for that of `prism_type`; a Topcon's is set on its keypad",
        at_least=-0.1,
        at_most=0.1,
    )
    checksum: bool = parameter(False, "", "Use GeoCOM's optional check sums; a Topcon's are always checked")
    prism_type: str = parameter("round", "", "Leica's prism type, for GeoCOM", choices=tuple(PRISM_TYPES))
    settle_time: float = parameter(
        2.0, "s", "How long a Topcon's ranges are discarded after it locks on a prism", at_least=0, at_most=60
    )
    options: tuple[str, ...] = parameter((), "", "KEY=VALUE for each option of a plug-in driver")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "protocol", plugin_name(self.protocol))
        if self.protocol not in _DRIVERS:  # ours import this module, and Leica's needs an extra
            options_of(self.driver(), self.options)

    def driver(self) -> type[TotalStation]:
        if self.protocol == "geocom" and importlib.util.find_spec("geocompy") is None:
            raise InstrumentError("GeoCOM needs Python 3.11 or newer and geocompy: pip install 'geocompy>=1,<2'")
        return load_class("instrument", self.protocol, _DRIVERS, TotalStation)


class TotalStation(abc.ABC):
    """Blocking measurements. `rejected` counts, by cause, the frames and readings that were not used.

    `warnings` counts those that were used although the instrument had something to say about them.
    `clock` and `sleep` time the pauses between polls and the search; waits for a reply always go by the wall clock.
    A driver writes `configure`, `direction` and `sight`, and finds an instance of its `OPTIONS` in `options`.
    """

    def __init__(
        self,
        parameters: TotalStationParameters,
        link: SerialLink,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], object] | None = None,
    ) -> None:
        self.parameters, self.options = parameters, options_of(type(self), parameters.options)
        self.rejected: Counter[str] = Counter()
        self.warnings: Counter[str] = Counter()
        self.link, self.clock, self.sleep = link, clock, sleep or link.pause
        self.configured = False
        self._face = 1
        self._busy = threading.RLock()

    def __enter__(self) -> TotalStation:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def connect(self) -> None:
        """Open the port and apply every setting, unless that is done. `measure` does so again after a fault."""
        with self._busy:
            self.link.open()
            if not self.configured:
                self.configure()
                self.configured = True

    def close(self) -> None:
        """Release the port. A measurement under way in another thread ends with an InstrumentError."""
        self.link.interrupt()
        with self._busy:
            self.link.close()

    def measure(self, aim: Vector | None, range_tolerance: float = 1.0) -> Reading:
        """Measure the prism predicted at `aim`, a point (x, y, z) of the body frame, or raise an InstrumentError.

        A prism whose range is more than `range_tolerance` metres from the prediction is not the wanted one.
        With no aim, the prism nearest the telescope's present direction is taken, whatever its range.
        """
        if aim is not None and not (len(aim) == 3 and all(map(math.isfinite, aim)) and any(aim)):
            raise InputError(f"cannot aim at {aim}: give a finite point (x, y, z) away from the instrument")
        with self._busy:
            failures = 0
            while True:
                try:
                    self.connect()
                    return self._measure_once(aim, range_tolerance)
                except (LinkError, BadReading) as error:
                    # An answer may still be on its way: configuring again brings both ends back into step.
                    self.configured &= not isinstance(error, LinkError)
                    failures += 1
                    if failures >= self.parameters.attempts:
                        raise
                self.sleep(self.parameters.poll_interval)

    def _measure_once(self, aim: Vector | None, range_tolerance: float) -> Reading:
        settings = self.parameters
        if aim is None:
            predicted, range_tolerance = self.direction(), math.inf
        else:
            predicted = _turned(Reading.towards(aim), -settings.circle_zero)
        # Starting in the face that the last pair ended in saves one change of face in two.
        predicted = replace(predicted, face=self._face if settings.two_faces else 1)
        reading = find_prism(self.sight, predicted, range_tolerance, settings.search_window)
        if settings.two_faces:
            self._face = 3 - predicted.face
            other = self.sight(replace(reading, face=self._face))
            apart = math.dist(reading.point, other.point)
            if apart > _FACES_AGREE_METRES + _FACES_AGREE_ANGLE * reading.range:
                raise WrongPrism(f"the two faces are {apart:.3f} m apart: the prism moved, or another one answered")
            reading = mean_of_faces(reading, other)
        return _turned(reading, settings.circle_zero)

    @abc.abstractmethod
    def configure(self) -> None:
        """Apply the settings; raise if the instrument refuses one."""

    @abc.abstractmethod
    def direction(self) -> Reading:
        """Where the telescope points. Here and in `sight`, azimuth counts from the circle's zero."""

    @abc.abstractmethod
    def sight(self, aim: Reading) -> Reading:
        """Turn to a direction and face, search, and measure whichever prism answers."""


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


def _turned(reading: Reading, angle: float) -> Reading:
    return replace(reading, azimuth=wrap(reading.azimuth + angle))
