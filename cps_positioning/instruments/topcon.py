"""Driver for the serial dialect of the motorised Topcon GTS-800A. It has not met hardware; see docs/hardware.md."""

from __future__ import annotations

import itertools
import math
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

_UNSETTLED_READINGS = 2  # discarded however short the settle time is
# Settle times after which a range that has never changed is believed: by default 5 s, where the GTS-800A's monitoring
# program waits 2 to 4 s.
_UNCHANGED_WAIT = 2.5
_SAME_PRISM = 0.5  # metres from the last shot within which an aim is at the same prism again
_CLOCK_ROUNDING = 1e-6  # seconds
_POLLS_WITHOUT_PRISM = 15
_MOVING = (State.TURNING, State.TURNING_OTHERWISE, State.INDEXING)
_SWITCH_OFF = (
    "switch tilt correction off in the instrument's parameter setting mode, on its keypad; no serial command for that "
    "is known"
)


class Topcon(TotalStation):
    """Turns by relative angles, then polls until the instrument holds a prism and has a range."""

    _last: Reading | None = None

    def configure(self) -> None:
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

    def direction(self) -> Reading:
        self._command("T30", "stand-by")
        return next(frame for frame in self._polls() if frame.state not in _MOVING).reading

    def sight(self, aim: Reading) -> Reading:
        present = self.direction()
        if present.face != aim.face:
            self._command("T200", "a change of face")
            arrived = (frame.reading for frame in self._polls() if frame.state not in _MOVING)
            present = next(reading for reading in arrived if reading.face == aim.face)
        (horizontal, zenith), (from_horizontal, from_zenith) = aim.circles, present.circles
        # A relative turn is never sent twice: if its acknowledgement is lost, the shot starts again from the top.
        self._command(f"T13{pack_dms(from_zenith - zenith)}{pack_dms(wrap(horizontal - from_horizontal))}d", "a turn")
        last, self._last = self._last, None
        again = last is not None and math.dist(last.point, aim.point) < _SAME_PRISM
        self._last = reading = self._settled_reading(again)
        # A tracking telescope would follow the child when it drives off, and could hand over to another.
        self._command("T30", "stand-by")
        if reading.levelled and not self.parameters.compensator:
            self.warnings[f"shots will fail once the robot leans: {_SWITCH_OFF}"] += 1
        return reading

    def _settled_reading(self, again: bool) -> Reading:
        """The first reading whose range was measured on the prism that the telescope holds.

        After a turn, frames may pair new angles with the last prism's range. That one stands still, so a range that
        has changed during the lock is new. One that has not is waited on for longer, and never taken in stand-by,
        which is also where a vain search ends. On the same prism `again`, which may be moving, two changes are enough.
        """
        settle_time, polls = self.parameters.settle_time, self._polls()
        run: list[Frame] = []  # the frames in a row that have a range and one state
        since, idle = 0.0, 0
        while idle <= _POLLS_WITHOUT_PRISM:
            frame = next(polls)
            if frame.state not in (*_MOVING, State.SEARCHING):
                self._check_tilt(frame)
            if frame.state not in (State.STANDBY, State.TRACKING) or frame.reading.range <= 0:
                run.clear()
            elif run and run[0].state == frame.state:
                run.append(frame)
            else:
                run, since = [frame], self.clock()
            changed = sum(one.reading.range != other.reading.range for one, other in itertools.pairwise(run))
            if len(run) > _UNSETTLED_READINGS and (changed or frame.state == State.TRACKING):
                wait = settle_time if changed else _UNCHANGED_WAIT * settle_time
                if (again and changed >= _UNSETTLED_READINGS) or self.clock() - since >= wait - _CLOCK_ROUNDING:
                    return frame.reading
            idle = idle + 1 if frame.state in (State.STANDBY, State.WAITING) and not changed else 0
            if frame.state == State.TRACKING and not run:
                self.rejected["zero range"] += 1
        raise NoPrism(f"no prism within {self.parameters.search_window / DEGREE:.0f} degrees of the aim")

    def _check_tilt(self, frame: Frame) -> None:
        if self.parameters.compensator and not frame.reading.levelled:
            problem = (
                "the compensator has not corrected the tilt: level the instrument; or use an inclinometer, set "
                f"'compensator' to false and {_SWITCH_OFF}"
            )
        elif frame.tilt == frames.TILT_OUT_OF_RANGE:
            problem = f"the instrument leans beyond the range of its own tilt correction, which is on: {_SWITCH_OFF}"
        else:
            return
        self.rejected["tilt out of range"] += 1
        raise BadReading(problem)

    def _polls(self) -> Iterator[Frame]:
        """The instrument's state at every poll, until the search's time is up."""
        deadline = self.clock() + self.parameters.search_timeout
        damaged = 0
        while self.clock() < deadline:
            try:
                frame = self._status()
            except FrameError as error:
                self.rejected[str(error)] += 1
                damaged += 1
                if damaged >= self.parameters.attempts:
                    raise BadReading(f"frames from {self.link} keep being rejected: {error}") from None
            else:
                damaged = 0
                yield frame
            self.sleep(self.parameters.poll_interval)
        self._command("T30", "stand-by")
        raise NoPrism(f"no prism and range within {self.parameters.search_timeout:g} s")

    def _status(self) -> Frame:
        replies = self._command("C11", "a request for range and angles")
        payloads = (frames.checked(reply) for reply in replies)
        return frames.parse_status(next(payload for payload in payloads if payload != frames.ACK))

    def _command(self, payload: str, meaning: str) -> Iterator[str]:
        """Send a command and wait for its acknowledgement. Returns the messages that follow."""
        self.link.discard_input()
        self.link.send(frames.encode(payload))
        replies = (message.decode("latin-1") for message in self.link.messages(frames.ETX))
        # Line noise, as at power-on, may precede a message.
        while not (reply := next(replies)).endswith(frames.ACK + frames.check_digits(frames.ACK)):
            if reply.endswith(frames.NAK + frames.check_digits(frames.NAK)):
                self.rejected["command refused"] += 1
                kind = LinkError if self.configured else InstrumentError
                raise kind(f"the instrument on {self.link} refused {meaning} ({payload})")
            self.rejected["stray frame"] += 1
        return replies
