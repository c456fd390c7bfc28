"""No driver writes to a port by guess."""

import re
from types import SimpleNamespace

import pytest
from support.instruments import Bench

from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.instruments.inclinometer import InclinometerParameters
from cps_positioning.instruments.link import LinkError
from cps_positioning.instruments.ports import HOKUYO, KOBUKI
from cps_positioning.instruments.total_station import TotalStationParameters
from cps_positioning.resources import share_directory

BASE, ADAPTER, LASER = (0x0403, 0x6001, "kobuki_A907BUO2"), (0x0403, 0x6001, "A104D4GV"), (0x15D1, 0, None)


@pytest.fixture
def plugged(monkeypatch):
    """The USB identity of each port."""
    devices = {}
    monkeypatch.setattr(
        "serial.tools.list_ports.comports",
        lambda: [SimpleNamespace(device=port, vid=v, pid=p, serial_number=s) for port, (v, p, s) in devices.items()],
    )
    return devices


def test_every_default_port_is_a_name_that_the_udev_rules_make():
    rules = (share_directory() / "config/udev/60-cps.rules").read_text(encoding="ascii")
    made = {f"/dev/{name}": rule for rule, name in re.findall(r'(?m)^(SUBSYSTEM.*)SYMLINK\+="(\w+)"', rules)}
    shipped = read_yaml(share_directory() / "config/hardware.yaml")["/**/total_station"]["ros__parameters"]
    defaults = [TotalStationParameters().port, InclinometerParameters().port]
    assert defaults == [shipped[device]["port"] for device in ("instrument", "inclinometer")]
    assert made.keys() == {*defaults, KOBUKI.link, HOKUYO.link}
    for device in (KOBUKI, HOKUYO):
        assert all(
            text in made[device.link] for text in (f"{device.vendor:04x}", f"{device.product:04x}", device.serial)
        )


def test_base_and_laser_are_found_by_identity_and_never_by_number(plugged, tmp_path):
    base, laser = (device._replace(link=str(tmp_path / device.name)) for device in (KOBUKI, HOKUYO))
    plugged.update(usb0=ADAPTER, acm0=(0x0483, 0x5740, None), serial0=(None, None, None))
    assert (base.port(), laser.port()) == (base.link, laser.link)
    plugged.update(usb1=BASE, acm1=LASER)
    assert (base.port(), laser.port()) == ("usb1", "acm1")
    plugged.update(acm2=LASER)
    (tmp_path / base.name).touch()
    assert (base.port(), laser.port()) == (base.link, laser.link)


@pytest.mark.parametrize(("identity", "name"), [(BASE, "Kobuki base"), (LASER, "Hokuyo laser")])
def test_nothing_is_sent_to_the_base_or_the_laser_under_any_name(plugged, tmp_path, identity, name):
    with Bench(alias=tmp_path / "adapter") as bench:
        port = str((tmp_path / "adapter").resolve())
        plugged[port] = identity
        with pytest.raises(LinkError, match=f"is the {name}"):
            bench.connect()
        assert not bench.requests
        plugged[port] = ADAPTER
        bench.connect()
        assert bench.requests
