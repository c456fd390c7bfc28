"""Instruments as their last user left them, and as slow as real ones."""

import importlib.util
import math

import pytest
from support.instruments import EXACT, A, B, Bench

from cps_positioning.errors import InstrumentError
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.instruments.search import NoPrism
from cps_positioning.instruments.total_station import PRISM_TYPES, BadReading
from cps_positioning.positioning.shots import Rig

FIRST, SECOND = (6.0, 2.0, 0.0), (6.4, -2.0, 0.0)  # 0.38 m apart in range, so the range check passes either


def near(point, tolerance=2e-4):
    return pytest.approx(point, abs=tolerance)


@pytest.fixture
def leica(monkeypatch):
    if importlib.util.find_spec("geocompy") is None:
        pytest.skip("geocompy is not installed")
    monkeypatch.setattr("geocompy.geo.sleep", lambda seconds: None)
    with Bench("geocom") as bench:
        yield bench


def answer(bench, call, result):
    start = f"%R1Q,{call},".encode()
    bench.tamper = lambda request, reply: (
        reply.split(b":")[0] + b":" + result + b"\r\n" if request.startswith(start) else reply
    )


@pytest.mark.parametrize("rig", [EXACT, Rig()], ids=["exact", "noisy"])
@pytest.mark.parametrize("lag", [0.0, 0.5, 1.9, 3.0, 4.0, 4.7])
def test_the_last_prisms_range_is_never_paired_with_new_angles(lag, rig):
    with Bench(prisms={"a": FIRST, "b": SECOND}, rig=rig, measure_time=lag) as bench:
        station = bench.connect()
        for prism in (FIRST, SECOND, SECOND, FIRST):
            assert station.measure(prism).point == near(prism, 0.02)


def test_without_the_wait_the_emulator_hands_out_the_last_prisms_range():
    with Bench(prisms={"a": FIRST, "b": SECOND}, measure_time=3.0) as bench:
        station = bench.connect(settle_time=0)
        station.measure(FIRST)
        assert station.measure(SECOND).range == near(math.hypot(*FIRST))


@pytest.mark.parametrize(("rig", "wait"), [(Rig(), 2.0), (EXACT, 5.0)])
def test_a_range_that_changes_is_taken_sooner_than_one_that_stands(rig, wait):
    with Bench(prisms={"a": (6, 0, 0)}, rig=rig, measure_time=0) as bench:
        bench.connect().measure((6, 0, 0))
        assert bench.now == pytest.approx(wait, abs=0.3)


@pytest.mark.parametrize(("lag", "longest"), [(0.5, 1.5), (3.0, 4.0)])
def test_a_moving_prism_is_measured_again_as_soon_as_its_range_is_new(lag, longest):
    with Bench(prisms={"a": FIRST}, rig=Rig(), measure_time=lag) as bench:
        station = bench.connect()
        station.measure(FIRST)
        bench.prisms["a"], before = (6.2, 2.1, 0.0), bench.now
        assert station.measure(FIRST).point == near(bench.prisms["a"], 0.02)
        assert bench.now - before < longest


@pytest.mark.parametrize("settle_time", [0, 2])
def test_a_vain_search_does_not_return_the_last_prisms_range(settle_time):
    with Bench(prisms={"a": FIRST}) as bench:
        station = bench.connect(settle_time=settle_time)
        station.measure(FIRST)
        with pytest.raises(NoPrism):
            station.measure(SECOND)


@pytest.mark.parametrize("measure_time", [0.5, 1e6], ids=["measuring", "giving no range"])
def test_a_leaning_topcon_with_tilt_correction_left_on_says_how_to_switch_it_off(measure_time):
    with Bench(measure_time=measure_time) as bench:
        bench.simulated.compensator, bench.tilt = True, (0.2 * DEGREE, 0.0)
        with pytest.raises(BadReading, match=r"switch tilt correction off .* keypad") as failure:
            bench.connect().measure(A)
        assert "inclinometer" not in str(failure.value)


def test_shots_resume_once_tilt_correction_is_off():
    with Bench() as bench:
        station, bench.simulated.compensator = bench.connect(), True
        assert station.measure(A).levelled and "once the robot leans" in next(iter(station.warnings))
        bench.simulated.compensator, bench.tilt = False, (0.2 * DEGREE, 0.0)
        reading = station.measure(B)
        assert reading.point == near(B) and not reading.levelled


@pytest.mark.parametrize(("left", "used"), [(5, 2), (8, 2), (7, 2), (1, 2), (13, 13)])
def test_a_leica_is_put_into_a_fine_mode_on_a_round_prism(leica, left, used):
    device = leica.emulator
    device.distance_mode, device.prism_type, device.prism_constant = left, 3, 0.0231
    assert leica.connect().measure(A).point == near(A)
    assert (device.distance_mode, device.prism_type) == (used, 0)


@pytest.mark.parametrize(("constant", "added"), [(0.0, 0.0231), (0.02, 0.02)])
def test_a_prism_type_brings_its_constant_unless_one_is_given(leica, constant, added):
    reading = leica.connect(prism_type="360", prism_constant=constant).measure(A)
    assert leica.emulator.prism_type == 3 and reading.range == near(math.hypot(*A) + added)


def test_every_prism_type_reaches_the_instrument(leica):
    numbers = []
    for name in PRISM_TYPES:
        with leica.connect(prism_type=name):
            numbers.append(leica.emulator.prism_type)
    assert numbers == [0, 1, 8, 3, 7, 11, 12]


@pytest.mark.parametrize(
    ("call", "result", "words"),
    [
        (17021, b"2", "refused the target type"),
        (17022, b"0,1", "kept its target type of DIRECT"),
        (2021, b"0,7", "kept its distance mode of CONT_DYNAMIC"),
        (17008, b"2", "refused the prism type"),
        (17009, b"0,3", "kept its prism type of THREESIXTY"),
        (2007, b"0,1", "kept its compensator setting"),
    ],
)
def test_a_setting_that_does_not_hold_stops_all_measuring(leica, call, result, words):
    answer(leica, call, result)
    with pytest.raises(InstrumentError, match=words):
        leica.connect()


@pytest.mark.parametrize("compensator", [False, True])
@pytest.mark.parametrize(("code", "name"), [(1283, "TMC_NO_FULL_CORRECTION"), (1284, "TMC_ACCURACY_GUARANTEE")])
def test_a_warning_with_valid_data_is_used_and_counted(leica, code, name, compensator):
    leica.emulator.warning = code
    station = leica.connect(compensator=compensator)
    for aim in (A, None):
        reading = station.measure(aim)
        assert reading.point == near(A) and reading.levelled == compensator
    assert station.warnings == {name: 2} and not station.rejected


@pytest.mark.parametrize("result", [b"1283", b"1284,1.0,1.5,0"])
def test_a_warning_without_valid_data_is_no_shot(leica, result):
    station = leica.connect()
    answer(leica, 2108, result)
    with pytest.raises(BadReading):
        station.measure(A)
    assert not station.warnings
