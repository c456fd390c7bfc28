import dataclasses
import random

import numpy as np
import pytest
from support.instruments import mutated

from cps_positioning.errors import InputError
from cps_positioning.instruments.inclinometer import Inclinometer, InclinometerParameters, LineFormat
from cps_positioning.instruments.link import LinkError
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.inclinometer import InclinometerEmulator, SimulatedInclinometer
from cps_positioning.simulation.instruments.terminal import Emulator


class Script(Emulator):
    def __init__(self, reply, period=None):
        self.reply = reply
        super().__init__(b"\n", period=period)

    def answer(self, message):
        return self.reply


def sensor(tilt):
    return SimulatedInclinometer(lambda: tilt, Rig(sigma_tilt=1e-12, sigma_tilt_bias=0), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("template", "line", "tilt"),
    [
        ("{roll},{pitch}", " -1.5 , +2 ", (-1.5, 2)),
        ("X={pitch} Y={-roll} T={}", "x=+01.25  y= -0.5\tT=21.0C", (0.5, 1.25)),
        ("${roll},{pitch},{},{}", "$1e-1,.5,,N1234", (0.1, 0.5)),
        ("{roll}{pitch}", "+012-034", (12, -34)),
        ("{roll}{pitch}", "1234", None),
        ("{roll} {pitch}", "12 34", (12, 34)),
        ("{roll},{pitch}", "1,5,2,5", None),
        ("{roll},{pitch}", "nan,inf", None),
        ("{roll},{pitch}", "1.2.3,4", None),
        ("{roll},{pitch}", "1e999,0", None),
    ],
)
def test_line_formats(template, line, tilt):
    assert LineFormat(template, 1.0).parse(line) == tilt


@pytest.mark.parametrize("template", ["{roll}", "{roll},{roll},{pitch}", "{Roll},{pitch}", "{}{}{roll},{pitch}"])
def test_bad_templates_are_refused(template):
    with pytest.raises(InputError, match="line_format"):
        LineFormat(template, 1.0)


def test_damaged_lines_are_refused_or_finite():
    rng, form = random.Random(0), LineFormat("X={roll} Y={pitch} {}", 1.0)
    tilts = [form.parse(mutated(b"X=-01.250 Y=+0.5e0 ok", rng).decode()) for _ in range(2000)]
    assert np.isfinite([tilt for tilt in tilts if tilt]).all() and any(tilts) and None in tilts


@pytest.mark.parametrize(
    "settings", [{}, {"request": "?", "samples": 3, "line_format": "{};{-pitch};{roll}", "scale": 1e-3}]
)
def test_each_reading_is_fresh(settings):
    tilt, parameters = [0.01, -0.02], InclinometerParameters(**settings)
    with (
        InclinometerEmulator(sensor(tilt), parameters) as emulator,
        Inclinometer(dataclasses.replace(parameters, port=emulator.port)) as inclinometer,
    ):
        assert inclinometer.read() == pytest.approx(tilt, abs=1e-7)
        tilt[0] = -0.05
        assert inclinometer.read() == pytest.approx(tilt, abs=1e-7)


def test_a_line_without_its_start_and_bad_lines_are_not_used():
    with (
        Script(b"5,2\r999.99,0\rERROR\r-1.5,2\r", period=0.1) as device,
        Inclinometer(InclinometerParameters(port=device.port)) as inclinometer,
    ):
        assert np.degrees(inclinometer.read()) == pytest.approx((-1.5, 2))
        assert inclinometer.rejected == {"tilt out of range": 1, "malformed line": 1}


@pytest.mark.parametrize(
    ("reply", "message"), [(b"", "no answer"), (b"X=1 Y=2\r\n", "X=1 Y=2"), (b"\xfe\x80\x00", "baud rate")]
)
def test_failures_show_what_was_heard(reply, message):
    with (
        Script(reply) as device,
        Inclinometer(InclinometerParameters(port=device.port, request="?", timeout=0.3)) as inclinometer,
        pytest.raises(LinkError, match=message),
    ):
        inclinometer.read()


def test_the_reader_reconnects(tmp_path):
    alias = tmp_path / "adapter"
    with Inclinometer(InclinometerParameters(port=str(alias))) as inclinometer:
        for tilt in ((0.01, 0.02), (0.03, 0.04)):
            with InclinometerEmulator(sensor(tilt), alias=alias):
                assert inclinometer.read() == pytest.approx(tilt, abs=1e-7)
            with pytest.raises(LinkError):
                inclinometer.read()


def test_an_alias_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("keep")
    with pytest.raises(InputError, match="not a symbolic link"):
        InclinometerEmulator(sensor((0, 0)), alias=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "keep"
