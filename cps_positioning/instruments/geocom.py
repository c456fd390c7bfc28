"""Driver for Leica total stations, through geocompy. It has not met hardware; see docs/hardware.md."""

from __future__ import annotations

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

from geocompy.communication import Connection
from geocompy.geo import GeoCom
from geocompy.geo.gcdata import EDMModeV2, Prism, Target
from geocompy.geo.gctypes import GeoComCode, GeoComResponse

from cps_positioning.errors import InstrumentError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.link import LinkError, SerialLink
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.search import NoPrism, WrongPrism
from cps_positioning.instruments.total_station import PRISM_TYPES, BadReading, TotalStation

_TRANSACTION = re.compile(rb"%R1[QP],\d+,(\d+)")
_SLOW_REQUESTS = (b"%R1Q,9027,", b"%R1Q,9029,", b"%R1Q,9037,")  # These answer when the telescope has stopped.
_CENTRING_WINDOW = 1 * DEGREE
_SUMMED = re.compile(r"%R1P,\d+,\d+,\d+:")
_CONSTANT_RESOLUTION = 1e-4  # metres
_FINE_MODES = (EDMModeV2.SINGLE_STANDARD, EDMModeV2.AVERAGE_IR, EDMModeV2.PRECISE_IR)  # all of them on a prism
# Warnings that come with valid angles and a valid range, and those that come with valid angles at least.
_WITH_SHOT = (GeoComCode.TMC_NO_FULL_CORRECTION, GeoComCode.TMC_ACCURACY_GUARANTEE)
_WITH_ANGLES = (
    *_WITH_SHOT,
    GeoComCode.TMC_ANGLE_OK,
    GeoComCode.TMC_ANGLE_NO_FULL_CORRECTION,
    GeoComCode.TMC_ANGLE_ACCURACY_GUARANTEE,
)


class _Transactions(Connection):
    """geocompy's transport over a SerialLink. It skips late replies, and keeps the fault that geocompy would hide."""

    def __init__(self, link: SerialLink, search_timeout: float, rejected: Counter[str]) -> None:
        self.fault: InstrumentError | None = None
        self._link, self._search_timeout, self._rejected = link, search_timeout, rejected

    def exchange_binary(self, data: bytes) -> bytes:
        try:
            self.reset()
            self.send_binary(data)
            replies = self._link.messages(b"\n", self._search_timeout if data.startswith(_SLOW_REQUESTS) else None)
            while not (reply := next(replies)).startswith(b"%R1P") or _transaction(reply) != _transaction(data):
                self._rejected["stray frame"] += 1
            return reply
        except InstrumentError as error:
            self.fault = error
            raise ConnectionError(str(error)) from None

    def exchange(self, cmd: str) -> str:
        return self.exchange_binary(cmd.encode("ascii")).decode("ascii", "replace")

    def send_binary(self, data: bytes) -> None:
        self._link.send(data + b"\r\n")

    def send(self, message: str) -> None:
        self.send_binary(message.encode("ascii"))

    def receive_binary(self) -> bytes:
        return next(self._link.messages(b"\n"))

    def receive(self) -> str:
        return self.receive_binary().decode("ascii", "replace")

    def is_open(self) -> bool:
        return True

    def reset(self) -> None:
        self.fault = None
        self._link.discard_input()

    def close(self) -> None:
        self._link.close()


class Leica(TotalStation):
    """Turns to absolute angles, searches, centres on the prism and measures once. It never locks on."""

    # One client outlives every reconnection, so that no transaction number is soon used twice.
    _client: GeoCom

    @functools.cached_property
    def _transport(self) -> _Transactions:
        return _Transactions(self.link, self.parameters.search_timeout, self.rejected)

    def configure(self) -> None:
        if not hasattr(self, "_client"):
            try:
                self._client = GeoCom(self._transport, attempts=1, checksum=self.parameters.checksum)
            except ConnectionRefusedError:
                raise self._transport.fault or LinkError(f"{self.link} does not answer in GeoCOM") from None
        bap, tmc, settings = self._client.bap, self._client.tmc, self.parameters
        self._set(self._client.aus.switch_user_atr(True), "automatic aiming")
        self._apply("compensator setting", tmc.switch_compensator, tmc.get_compensator_status, settings.compensator)
        # In this order: a reflectorless instrument has no prism type, and each type brings its own constant.
        self._apply("target type", bap.set_target_type, bap.get_target_type, Target.REFLECTOR)
        if self._values(tmc.get_edm_mode_v2()) not in _FINE_MODES:
            self._apply("distance mode", tmc.set_edm_mode_v2, tmc.get_edm_mode_v2, EDMModeV2.SINGLE_STANDARD)
        self._apply("prism type", bap.set_prism_type, bap.get_prism_type, Prism[PRISM_TYPES[settings.prism_type]])
        if settings.prism_constant or settings.prism_type == "round":  # a round prism's own is 0
            self._apply("prism constant", tmc.set_prism_correction, tmc.get_prism_correction, settings.prism_constant)

    def _apply(
        self, meaning: str, write: Callable[[Any], GeoComResponse[Any]], read: Callable[[], Any], value: Any
    ) -> None:
        """Make a setting and read it back."""
        self._set(write(value), f"the {meaning}")
        kept = self._values(read())
        if not (abs(kept - value) < _CONSTANT_RESOLUTION if isinstance(value, float) else kept == value):
            raise InstrumentError(f"the instrument on {self.link} kept its {meaning} of {getattr(kept, 'name', kept)}")

    def direction(self) -> Reading:
        horizontal, zenith = self._values(self._client.tmc.get_angle(), _WITH_ANGLES)
        return self._reading(1.0, horizontal, zenith)

    def sight(self, aim: Reading) -> Reading:
        client, width = self._client, 2 * self.parameters.search_window
        self._check(client.aut.turn_to(*aim.circles))
        self._check(client.aut.search(width, width))
        self._check(client.aut.fine_adjust(_CENTRING_WINDOW, _CENTRING_WINDOW))
        self._check(client.tmc.do_measurement(), _WITH_SHOT)
        shot = client.tmc.get_simple_measurement()
        horizontal, zenith, slope_range = self._values(shot, _WITH_SHOT)
        reading = self._reading(slope_range, horizontal, zenith)
        if shot.error != GeoComCode.OK:
            # The warning does not say which correction is missing. Angles that lack this one must not pass as levelled.
            if reading.levelled and self._values(client.tmc.was_not_inclination_corrected()):
                raise self._rejection("tilt out of range")
            self.warnings[shot.error.name] += 1
        return reading

    def _reading(self, slope_range: float, horizontal: Any, zenith: Any) -> Reading:
        numbers = slope_range, float(horizontal), float(zenith)
        if not (all(map(math.isfinite, numbers)) and slope_range > 0):
            raise self._rejection("zero range" if slope_range == 0 else "impossible value")
        return Reading.from_circles(*numbers, levelled=self.parameters.compensator)

    def _check_link(self, response: GeoComResponse[Any]) -> None:
        if self._transport.fault:
            raise self._transport.fault
        if response.error == GeoComCode.COM_CLNT_RX_CHECKSUM_ERROR:
            raise self._rejection("wrong check sum")
        if response.error == GeoComCode.COM_CANT_DECODE:
            raise self._rejection("malformed frame")
        if self.parameters.checksum and not _SUMMED.match(response.response):  # geocompy would accept it unchecked
            raise self._rejection("no check sum")

    def _set(self, response: GeoComResponse[Any], meaning: str) -> None:
        self._check_link(response)
        if response.error != GeoComCode.OK:
            raise InstrumentError(f"the instrument on {self.link} refused {meaning} ({response.error.name})")

    def _check(self, response: GeoComResponse[Any], harmless: Collection[GeoComCode] = ()) -> None:
        self._check_link(response)
        if response.error == GeoComCode.AUT_NO_TARGET:
            raise NoPrism(f"no prism within {self.parameters.search_window / DEGREE:.0f} degrees of the aim")
        if response.error == GeoComCode.AUT_MULTIPLE_TARGETS:
            raise WrongPrism("several prisms are in the telescope's view at once")
        if response.error not in (GeoComCode.OK, *harmless):
            # An instrument that was restarted has lost its settings, and fails here.
            self.configured = False
            raise self._rejection(f"{response.error.name} from {response.rpcname}")

    def _values(self, response: GeoComResponse[Any], harmless: Collection[GeoComCode] = ()) -> Any:
        self._check(response, harmless)
        if response.params is None:
            raise self._rejection("no values")
        return response.params

    def _rejection(self, cause: str) -> BadReading:
        self.rejected[cause] += 1
        return BadReading(f"the answer from {self.link} was rejected: {cause}")


def _transaction(message: bytes) -> bytes | None:
    match = _TRANSACTION.match(message)
    return match[1] if match else None
