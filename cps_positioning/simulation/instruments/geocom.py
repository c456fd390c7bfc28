"""A Leica total station on a pseudo-terminal, answering the GeoCOM calls that the driver makes."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from pathlib import Path

from cps_positioning.instruments.readings import Reading
from cps_positioning.simulation.instruments.terminal import Emulator
from cps_positioning.simulation.instruments.total_station import SimulatedTotalStation

_REQUEST = re.compile(r"%R1Q,(\d{1,5})(?:,(\d{1,5}))?(,\d{1,5})?:(.*)")
_OK, _INVALID_PARAMETER, _NOT_CORRECTED, _ANGLES_ONLY, _NO_TARGET, _NOT_ENABLED = 0, 2, 1283, 1285, 8710, 8714
_INVALID_RESULT, _NO_SUCH_CALL = 3, 3081
_STANDARD_MODE, _REFLECTORLESS_MODES = 2, (5, 8, 11)
_PRISM_TYPES = range(13)
_TAPE_CONSTANT = 0.0344  # metres; Leica's constant of a plain surface, by which a prism's glass lengthens a range
_PRISM_CONSTANTS = {1: 0.0175, 2: _TAPE_CONSTANT, 3: 0.0231}  # metres, by type; the emulator gives the others none
_CLOCK_POLL = 0.002
# The greeting of a client: link test, precision, name, serial number, and the GeoCOM and firmware versions.
_FIXED_ANSWERS = {0: "0", 108: "0,15", 5004: '0,"Emulator"', 5003: "0,1", 110: "0,1,50,0", 5034: "0,1,0,0"}


class GeoComEmulator(Emulator):
    """A call that moves the telescope or measures is answered when it has ended on the simulated clock.

    `distance_mode`, `prism_type` and `prism_constant` are what the last user left, in GeoCOM's numbers and in metres.
    `warning` is the result code that comes with every valid measurement.
    """

    def __init__(self, simulated: SimulatedTotalStation, alias: Path | None = None) -> None:
        self._simulated = simulated
        self._aiming = False
        self.distance_mode, self.prism_type, self.prism_constant = _STANDARD_MODE, 0, 0.0
        self.warning = _OK
        self._prism: str | None = None
        self._measured: Reading | None = None
        self._calls: dict[int, Callable[..., tuple[float, ...]]] = {
            2006: self._switch_compensator,
            2007: lambda: (_OK, int(simulated.compensator)),
            2008: self._measure,
            2020: self._set_distance_mode,
            2021: lambda: (_OK, self.distance_mode),
            2023: lambda: (_OK, self.prism_constant),
            2024: self._set_prism_constant,
            2107: lambda mode: (self._result_code(), *simulated.pointing.circles),
            2108: self._get_measurement,
            2115: lambda: (_OK, int(not simulated.is_levelled())),
            9027: self._turn,
            9029: self._search,
            9037: lambda *window: (_NO_TARGET if self._prism is None else _OK,),
            17008: self._set_prism_type,
            17009: lambda: (_INVALID_RESULT,) if self._reflectorless else (_OK, self.prism_type),
            17021: self._set_target_type,
            17022: lambda: (_OK, int(self._reflectorless)),
            18005: self._switch_aiming,
        }
        super().__init__(b"\n", alias)

    def answer(self, message: bytes) -> bytes:
        request = _REQUEST.fullmatch(message.decode("latin-1"))
        if request is None:
            return b""
        call, link_code = int(request[1]), _OK
        if call in self._calls:
            result = self._call(call, request[4])
        elif call in _FIXED_ANSWERS:
            result = _FIXED_ANSWERS[call]
        else:
            link_code, result = _NO_SUCH_CALL, "0"
        header = f"%R1P,{link_code},{request[2] or 0}"
        if request[3]:
            header += f",{_crc16(f'{header}:{result}')}"
        return f"{header}:{result}\r\n".encode()

    def _call(self, call: int, arguments: str) -> str:
        try:
            numbers = [float(text) for text in arguments.split(",") if text]
            if all(map(math.isfinite, numbers)):
                return ",".join(map(str, self._calls[call](*numbers)))
        except (TypeError, ValueError):
            pass
        return str(_INVALID_PARAMETER)

    def _switch_aiming(self, on: float) -> tuple[int]:
        self._aiming = bool(on)
        return (_OK,)

    def _switch_compensator(self, on: float) -> tuple[int]:
        self._simulated.compensator = bool(on)
        return (_OK,)

    @property
    def _reflectorless(self) -> bool:
        return self.distance_mode in _REFLECTORLESS_MODES

    def _set_distance_mode(self, mode: float) -> tuple[int]:
        self.distance_mode = int(mode)
        return (_OK,)

    def _set_target_type(self, reflectorless: float) -> tuple[int]:
        if bool(reflectorless) != self._reflectorless:
            self.distance_mode = _REFLECTORLESS_MODES[0] if reflectorless else _STANDARD_MODE
        return (_OK,)

    def _set_prism_type(self, kind: float) -> tuple[int]:
        if kind not in _PRISM_TYPES:
            return (_INVALID_PARAMETER,)
        self.prism_type, self.prism_constant = int(kind), _PRISM_CONSTANTS.get(int(kind), 0.0)
        return (_OK,)

    def _set_prism_constant(self, constant: float) -> tuple[int]:
        self.prism_constant = constant
        return (_OK,)

    def _turn(self, horizontal: float, zenith: float, *modes: float) -> tuple[int]:
        self._prism = self._measured = None
        self._wait(self._simulated.turn(Reading.from_circles(0.0, horizontal, zenith)))
        return (_OK,)

    def _search(self, width: float, *rest: float) -> tuple[int]:
        if not self._aiming:
            return (_NOT_ENABLED,)
        self._simulated.search_window = min(width / 2, math.pi)
        self._prism, seconds = self._simulated.search()
        self._wait(seconds)
        return (_NO_TARGET if self._prism is None else _OK,)

    def _measure(self, *modes: float) -> tuple[int]:
        self._wait(self._simulated.limits.measure_time)
        self._measured = None if self._prism is None else self._simulated.read(self._prism)
        return (_OK,)

    def _get_measurement(self, *modes: float) -> tuple[float, ...]:
        reading, self._measured = self._measured, None
        if reading is None:
            return _ANGLES_ONLY, *self._simulated.pointing.circles, 0.0
        constant = _TAPE_CONSTANT if self._reflectorless else self.prism_constant
        return self._result_code(), *reading.circles, reading.range + constant

    def _result_code(self) -> int:
        return _NOT_CORRECTED if self._simulated.compensator and not self._simulated.is_levelled() else self.warning

    def _wait(self, seconds: float) -> None:
        until = self._simulated.clock() + seconds
        while self._simulated.clock() < until and not self.closing.wait(_CLOCK_POLL):
            pass


def _crc16(text: str) -> int:
    """CRC-16/ARC, of a message without its check sum field."""
    crc = 0
    for byte in text.encode():
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc
