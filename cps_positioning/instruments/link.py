"""A serial line that exchanges whole messages, names its faults, and can be opened again after one."""

from __future__ import annotations

import contextlib
import errno
import os
import termios
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import serial

from cps_positioning.errors import InstrumentError
from cps_positioning.instruments.ports import device_on
from cps_positioning.parameters import Parameters, parameter

_LONGEST_MESSAGE = 1024
_READ_SLICE = 0.05
_REMEDIES = {
    errno.ENOENT: (
        "there is no such device; plug the adapter in, and give its name from `ls /dev/serial/by-id` as the port or "
        "install the udev rules of docs/hardware.md"
    ),
    errno.EACCES: "permission denied; join the group that owns it (usually dialout) and log in again",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}


class LinkError(InstrumentError):
    """The port cannot be opened, went away, or gave no answer that could be understood."""


@dataclass(frozen=True)
class SerialParameters(Parameters):
    """A serial port and its line settings."""

    port: str = parameter("/dev/total_station", "", "Serial device, by its udev name or that in /dev/serial/by-id")
    baud: int = parameter(9600, "bit/s", "Line speed", at_least=50, at_most=4_000_000)
    framing: str = parameter(
        "8n1",
        "",
        "Data bits, parity (none, even or odd) and stop bits",
        choices=[f"{bits}{parity}{stop}" for bits in "87" for parity in "neo" for stop in "12"],
    )
    timeout: float = parameter(7.0, "s", "Longest wait for a reply, by the wall clock", above=0, at_most=3600)


class SerialLink:
    """One port. `trace`, if given, sees every chunk of bytes with '>' for sent or '<' for received."""

    def __init__(self, parameters: SerialParameters, trace: Callable[[str, bytes], None] | None = None) -> None:
        self._parameters = parameters
        self._trace = trace or (lambda direction, data: None)
        self._port: serial.Serial | None = None
        self._pending = b""
        self._heard = b""
        self._interrupted = threading.Event()

    def __str__(self) -> str:
        return f"{self._parameters.port} ({self._parameters.baud} baud, {self._parameters.framing.upper()})"

    def open(self) -> None:
        """Open the port, unless it is open."""
        self.pause(0)
        if self._port is not None:
            return
        settings = self._parameters
        if other := device_on(settings.port):
            raise LinkError(
                f"{settings.port} is the {other.name}, so nothing is sent to it; ports are numbered anew at each "
                "start, so give the instrument's name from `ls /dev/serial/by-id`"
            )
        bits, parity, stop = tuple(settings.framing.upper())
        try:
            self._port = serial.Serial(
                settings.port,
                settings.baud,
                int(bits),
                parity,
                int(stop),
                timeout=_READ_SLICE,
                write_timeout=settings.timeout,
                exclusive=True,
            )
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if number else "it is not a serial port, or does not take these settings"
            raise LinkError(f"cannot open {self}: {_REMEDIES.get(number or 0, cause)}") from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    def interrupt(self) -> None:
        """End every wait, now and later. Any thread may call this."""
        self._interrupted.set()

    def pause(self, seconds: float) -> None:
        if self._interrupted.wait(seconds):
            raise InstrumentError(f"{self} has been closed")

    def discard_input(self) -> None:
        """Forget all that has arrived, which can only answer an earlier request."""
        self._pending = self._heard = b""
        with self._connected() as port:
            port.reset_input_buffer()

    def send(self, data: bytes) -> None:
        self._trace(">", data)
        with self._connected() as port:
            port.write(data)

    def messages(self, end: bytes, timeout: float | None = None) -> Iterator[bytes]:
        """Messages that finish with any byte of `end`, without line ends. Raises LinkError when the time is up."""
        timeout = self._parameters.timeout if timeout is None else timeout
        deadline = time.monotonic() + timeout
        unify = bytes.maketrans(end, end[:1] * len(end))
        while True:
            message, found, rest = self._pending.partition(end[:1])
            if found:
                self._pending = rest
                if message := message.strip(b"\r\n"):
                    yield message
                continue
            if time.monotonic() > deadline:
                raise LinkError(self._explain_silence(timeout))
            self.pause(0)
            with self._connected() as port:
                chunk = port.read(port.in_waiting or 1)
            if chunk:
                self._trace("<", chunk)
                self._heard = (self._heard + chunk)[-40:]
                self._pending = self._pending[-_LONGEST_MESSAGE:] + chunk.translate(unify)

    def _explain_silence(self, timeout: float) -> str:
        if not self._heard:
            return f"no answer from {self} in {timeout:g} s; check the power, the cable and the line settings"
        if any(byte > 126 or byte == 0 for byte in self._heard):
            return f"unreadable bytes from {self}, so the baud rate or framing is probably wrong: {self._heard!r}"
        return (
            f"no valid answer from {self} in {timeout:g} s; do the protocol and format match? It sent {self._heard!r}"
        )

    @contextlib.contextmanager
    def _connected(self) -> Iterator[serial.Serial]:
        if self._port is None:
            raise LinkError(f"{self} is not open")
        try:
            yield self._port
        except (OSError, termios.error):
            self.close()
            raise LinkError(f"lost {self}; was the adapter unplugged?") from None
