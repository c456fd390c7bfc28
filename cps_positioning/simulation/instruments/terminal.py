"""A device on a pseudo-terminal, served by a thread."""

from __future__ import annotations

import abc
import contextlib
import os
import select
import threading
import tty
from pathlib import Path
from typing import TypeVar

from cps_positioning.errors import InputError

E = TypeVar("E", bound="Emulator")
_LONGEST_MESSAGE = 1024


class Emulator(abc.ABC):
    """Serves from its construction until `close`. A driver opens `port` as it would a serial device.

    Messages finish with `end`. `alias` is a symbolic link to make, for a port whose name must be known beforehand.
    With a `period`, the device also answers an empty message after that many wall seconds of silence.
    """

    def __init__(self, end: bytes, alias: Path | None = None, period: float | None = None) -> None:
        if alias is not None and alias.exists() and not alias.is_symlink():
            raise InputError(f"{alias} exists and is not a symbolic link; choose another name for the emulated port")
        self._end, self._alias, self._period = end, alias, period
        # Holding the driver's end open as well lets a driver close the port and come back.
        self._device, self._driver = os.openpty()
        tty.setraw(self._driver)
        os.set_blocking(self._device, False)
        self.port = os.ttyname(self._driver)
        if alias is not None:
            alias.unlink(missing_ok=True)
            alias.symlink_to(self.port)
            self.port = str(alias)
        self._woken, self._wake = os.pipe()
        self.closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=type(self).__name__, daemon=True)
        self._thread.start()

    def __enter__(self: E) -> E:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abc.abstractmethod
    def answer(self, message: bytes) -> bytes:
        """The bytes sent in reply to one message."""

    def close(self) -> None:
        """To a driver, this is the adapter being unplugged."""
        if self.closing.is_set():
            return
        self.closing.set()
        os.write(self._wake, b"\0")
        self._thread.join()
        if self._alias is not None:
            self._alias.unlink(missing_ok=True)
        for descriptor in (self._device, self._driver, self._woken, self._wake):
            os.close(descriptor)

    def _serve(self) -> None:
        pending = b""
        while not self.closing.is_set():
            ready, _, _ = select.select([self._device, self._woken], [], [], self._period)
            messages = [] if ready else [b""]
            if self._device in ready:
                *messages, pending = (pending[-_LONGEST_MESSAGE:] + os.read(self._device, 4096)).split(self._end)
            for message in messages:
                reply = self.answer(message.strip(b"\r\n"))
                # As on a real line, what nobody reads is lost.
                with contextlib.suppress(BlockingIOError):
                    os.write(self._device, reply)
