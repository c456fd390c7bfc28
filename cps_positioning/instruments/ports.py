"""The serial ports of a robot's base and laser, known by what the devices tell USB and without sending them a byte.

Linux numbers `ttyUSB` and `ttyACM` ports in the order in which they are found, so a number says nothing of the device.
"""

from __future__ import annotations

import os
from typing import NamedTuple

from serial.tools import list_ports


class UsbDevice(NamedTuple):
    """`link` is the name that config/udev gives it. `serial` is how its serial number begins."""

    name: str
    link: str
    vendor: int
    product: int
    serial: str = ""

    def ports(self) -> list[str]:
        """Where such devices are plugged in."""
        return sorted(
            port.device
            for port in list_ports.comports()
            if (port.vid, port.pid) == (self.vendor, self.product)
            and (port.serial_number or "").startswith(self.serial)
        )

    def port(self) -> str:
        """Its link; or, where there is none, its port if exactly one such device is plugged in."""
        found = [] if os.path.exists(self.link) else self.ports()
        return found[0] if len(found) == 1 else self.link


# The Kobuki has the same FTDI chip as many a serial adapter. Only its serial number tells it apart.
KOBUKI = UsbDevice("Kobuki base", "/dev/kobuki", 0x0403, 0x6001, "kobuki")
HOKUYO = UsbDevice("Hokuyo laser", "/dev/hokuyo", 0x15D1, 0x0000)


def device_on(port: str) -> UsbDevice | None:
    """The base or the laser, if `port` is one of its names."""
    return next((device for device in (KOBUKI, HOKUYO) if os.path.realpath(port) in device.ports()), None)
