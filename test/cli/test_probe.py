import numpy as np
from click.testing import CliRunner
from support.instruments import Bench

from cps_positioning.cli.main import main
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.inclinometer import InclinometerEmulator, SimulatedInclinometer

QUICK = ("--set", "poll_interval=0.001", "--set", "settle_time=0")


def probe(port, *options):
    return CliRunner().invoke(main, ["probe", str(port), *options])


def test_one_shot_is_shown_with_its_bytes():
    with Bench() as bench:
        options = ["--aim", "-4", "-7", "1", "--trace", *QUICK, "--set", "two_faces=yes"]
        result = probe(bench.emulator.port, *options)
    assert result.exit_code == 0
    assert "8.1240 m" in result.output and "both" in result.output and r"> C11067\x03\r\n" in result.output


def test_a_working_link_without_a_prism_says_so():
    with Bench(prisms={}) as bench:
        result = probe(bench.emulator.port, *QUICK)
    assert result.exit_code == 1 and "The link works" in result.output


def test_tilt_correction_that_was_left_on_is_pointed_out_on_the_level_bench():
    with Bench() as bench:
        bench.simulated.compensator = True
        result = probe(bench.emulator.port, "--aim", "5", "1", "0", *QUICK)
    assert result.exit_code == 0 and "switch tilt correction off" in result.output


def test_link_faults_give_one_message(tmp_path):
    with Bench() as bench:
        for reply, advice in {b"": "9600 baud, 8N1", b"\xf8\x80": "baud rate", b"@W127\r\n": "protocol"}.items():
            bench.tamper = lambda request, _, reply=reply: reply
            result = probe(bench.emulator.port, "--timeout", "0.3")
            assert result.exit_code == 1 and advice in result.output and result.output.count("\n") == 1
    assert "no such device" in probe(tmp_path / "gone").output
    assert "did you mean 'two_faces'" in probe(tmp_path / "gone", "--set", "twofaces=1").output


def test_an_inclinometer():
    rig = Rig(sigma_tilt=1e-12, sigma_tilt_bias=0)
    with InclinometerEmulator(
        SimulatedInclinometer(lambda: np.radians((1, -2)), rig, np.random.default_rng(0))
    ) as device:
        result = probe(device.port, "--protocol", "inclinometer")
    assert result.exit_code == 0 and "1.0000 deg" in result.output and "-2.0000 deg" in result.output
