"""Driver for the serial dialect of the motorised Topcon GTS-800A. It has not met hardware; see docs/hardware.md."""

from __future__ import annotations

from collections.abc import Iterator

from cps_positioning.errors import InputError, InstrumentError
from cps_positioning.geometry.angles import DEGREE, wrap
from cps_positioning.instruments import topcon_frames as frames
from cps_positioning.instruments.link import LinkError
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.search import NoPrism
from cps_positioning.instruments.sexagesimal import pack_dms
from cps_positioning.instruments.topcon_frames import Frame, FrameError, State
from cps_positioning.instruments.total_station import BadReading, TotalStation

_UNSETTLED_READINGS = 2  # The first ranges after a turn may be left over from the last prism.
_POLLS_WITHOUT_PRISM = 15
_MOVING = (State.TURNING, State.TURNING_OTHERWISE, State.INDEXING)


class Topcon(TotalStation):
    """Turns by relative angles, then polls until the instrument holds a prism and has a range."""

    def _configure(self) -> None:
        """Also ends any lag: each setting consumes one acknowledgement, and skips the data frames before it."""
        if self.parameters.prism_constant:
            raise InputError("this Topcon dialect cannot set a prism constant: enter it on the keypad, and give 0 here")
        window = round(self.parameters.search_window / DEGREE)
        settings = {
            "G8SW1": "power on",
            "ZB23": "fine distance mode",
            "ZB4+": "clockwise horizontal angles",
            "ZB61": "zenith angles",
            f"ZC2{window:03}{window:03}d": "the search window",
        }
        if self.parameters.compensator:
            settings["ZB52"] = "tilt correction"
        for payload, meaning in settings.items():
            self._command(payload, meaning)

    def _direction(self) -> Reading:
        self._command("T30", "stand-by")
        return next(frame for frame in self._polls() if frame.state not in _MOVING).reading

    def _sight(self, aim: Reading) -> Reading:
        present = self._direction()
        if present.face != aim.face:
            self._command("T200", "a change of face")
            arrived = (frame.reading for frame in self._polls() if frame.state not in _MOVING)
            present = next(reading for reading in arrived if reading.face == aim.face)
        (horizontal, zenith), (from_horizontal, from_zenith) = aim.circles, present.circles
        # A relative turn is never sent twice: if its acknowledgement is lost, the shot starts again from the top.
        self._command(f"T13{pack_dms(from_zenith - zenith)}{pack_dms(wrap(horizontal - from_horizontal))}d", "a turn")
        good = idle = 0
        polls = self._polls()
        while good <= _UNSETTLED_READINGS:
            frame = next(polls)
            if frame.state in (State.STANDBY, State.TRACKING) and frame.reading.range > 0:
                self._check_tilt(frame)
                good += 1
                continue
            good = 0
            idle = idle + 1 if frame.state in (State.STANDBY, State.WAITING) else 0
            if frame.state == State.TRACKING:
                self.rejected["zero range"] += 1
            if idle > _POLLS_WITHOUT_PRISM:
                raise NoPrism(f"no prism within {self.parameters.search_window / DEGREE:.0f} degrees of the aim")
        # A tracking telescope would follow the child when it drives off, and could hand over to another.
        self._command("T30", "stand-by")
        return frame.reading

    def _check_tilt(self, frame: Frame) -> None:
        if frame.tilt == frames.TILT_OUT_OF_RANGE or (self.parameters.compensator and not frame.reading.levelled):
            self.rejected["tilt out of range"] += 1
            raise BadReading("the tilt is beyond the compensator's range: level the instrument or use an inclinometer")

    def _polls(self) -> Iterator[Frame]:
        """The instrument's state at every poll, until the search's time is up."""
        deadline = self._clock() + self.parameters.search_timeout
        damaged = 0
        while self._clock() < deadline:
            try:
                frame = self._status()
            except FrameError as error:
                self.rejected[str(error)] += 1
                damaged += 1
                if damaged >= self.parameters.attempts:
                    raise BadReading(f"frames from {self._link} keep being rejected: {error}") from None
            else:
                damaged = 0
                yield frame
            self._sleep(self.parameters.poll_interval)
        self._command("T30", "stand-by")
        raise NoPrism(f"no prism and range within {self.parameters.search_timeout:g} s")

    def _status(self) -> Frame:
        replies = self._command("C11", "a request for range and angles")
        payloads = (frames.checked(reply) for reply in replies)
        return frames.parse_status(next(payload for payload in payloads if payload != frames.ACK))

    def _command(self, payload: str, meaning: str) -> Iterator[str]:
        """Send a command and wait for its acknowledgement. Returns the messages that follow."""
        self._link.discard_input()
        self._link.send(frames.encode(payload))
        replies = (message.decode("latin-1") for message in self._link.messages(frames.ETX))
        # Line noise, as at power-on, may precede a message.
        while not (reply := next(replies)).endswith(frames.ACK + frames.check_digits(frames.ACK)):
            if reply.endswith(frames.NAK + frames.check_digits(frames.NAK)):
                self.rejected["command refused"] += 1
                kind = LinkError if self._configured else InstrumentError
                raise kind(f"the instrument on {self._link} refused {meaning} ({payload})")
            self.rejected["stray frame"] += 1
        return replies
