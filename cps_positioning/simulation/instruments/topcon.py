"""A Topcon GTS-800A on a pseudo-terminal."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments import topcon_frames as frames
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.sexagesimal import unpack_dms
from cps_positioning.instruments.topcon_frames import Frame, State
from cps_positioning.simulation.instruments.terminal import Emulator
from cps_positioning.simulation.instruments.total_station import SimulatedTotalStation

_WITHOUT_EFFECT = re.compile(r"G8SW[01]|ZB23|ZB4\+|ZB61|ZD3\d{4}|ZD50")
_TURN = re.compile(r"T1([03])([+-]\d{7})([+-]\d{7})d")
_WINDOW = re.compile(r"ZC2(\d{3})\d{3}d")


class TopconEmulator(Emulator):
    """Answers at once, and moves from turning to searching to tracking as the simulated clock advances.

    Three behaviours are assumed, as no source shows them: NAK for a bad command, stand-by after a vain search, and that
    the last range stays in every frame until the next has been measured. No command switches tilt correction off.
    """

    def __init__(self, simulated: SimulatedTotalStation, alias: Path | None = None) -> None:
        self._simulated = simulated
        self._state = State.STANDBY
        self._until = 0.0  # When the turn, the search or the first range measurement ends.
        self._search_next = False
        self._prism: str | None = None
        self._range = 0.0
        super().__init__(frames.ETX, alias)

    def answer(self, message: bytes) -> bytes:
        try:
            payload = frames.checked(message.decode("ascii"))
            if payload == frames.ACK:
                return b""
            if payload == "C11":
                return frames.encode(frames.ACK) + frames.encode(frames.format_status(self._status()))
            self._obey(payload)
        except ValueError:
            return frames.encode(frames.NAK)
        return frames.encode(frames.ACK)

    def _obey(self, payload: str) -> None:
        simulated = self._simulated
        if turn := _TURN.fullmatch(payload):
            horizontal, zenith = simulated.pointing.circles
            direction = Reading.from_circles(0.0, horizontal + unpack_dms(turn[3]), zenith - unpack_dms(turn[2]))
            self._turn(direction, then_search=turn[1] == "3")
        elif payload == "T200":
            self._turn(replace(simulated.pointing, face=3 - simulated.pointing.face), then_search=False)
        elif payload == "T34":
            self._turn(simulated.pointing, then_search=True)
        elif payload == "T30":
            self._state = State.STANDBY
        elif payload == "ZB52":
            simulated.compensator = True
        elif window := _WINDOW.fullmatch(payload):
            simulated.search_window = int(window[1]) * DEGREE
        elif not _WITHOUT_EFFECT.fullmatch(payload):
            raise ValueError(payload)

    def _turn(self, direction: Reading, then_search: bool) -> None:
        self._state, self._search_next = State.TURNING, then_search
        self._until = self._simulated.clock() + self._simulated.turn(direction)

    def _status(self) -> Frame:
        simulated, now = self._simulated, self._simulated.clock()
        if self._state == State.TURNING and now >= self._until:
            self._state = State.SEARCHING if self._search_next else State.STANDBY
            if self._search_next:
                self._prism, seconds = simulated.search()
                self._until += seconds
        if self._state == State.SEARCHING and now >= self._until:
            self._state = State.STANDBY if self._prism is None else State.TRACKING
            self._until += simulated.limits.measure_time
        reading = None
        if self._state in (State.TRACKING, State.WAITING) and self._prism is not None and now >= self._until:
            reading = simulated.read(self._prism)
            self._state = State.TRACKING if reading else State.WAITING
            self._range = reading.range if reading else 0.0
        tilt = frames.TILT_OFF
        if simulated.compensator:
            tilt = frames.TILT_CORRECTED if simulated.is_levelled() else frames.TILT_OUT_OF_RANGE
        return Frame(reading or replace(simulated.pointing, range=self._range), tilt, self._state)
