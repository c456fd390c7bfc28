"""The drivers against their emulators, through pyserial and a pseudo-terminal."""

import importlib.util
import math
import os
import random
import re
import threading

import numpy as np
import pytest
from support.instruments import A, B, Bench, mutated

from cps_positioning.errors import InputError, InstrumentError
from cps_positioning.geometry.angles import ARCSECOND, DEGREE
from cps_positioning.geometry.rotations import rotation
from cps_positioning.instruments import topcon_frames as frames
from cps_positioning.instruments.link import LinkError
from cps_positioning.instruments.readings import BOTH_FACES
from cps_positioning.instruments.search import NoPrism, WrongPrism
from cps_positioning.instruments.total_station import BadReading, TotalStationParameters, open_total_station

HAS_GEOCOMPY = importlib.util.find_spec("geocompy") is not None
needs_geocompy = pytest.mark.skipif(not HAS_GEOCOMPY, reason="geocompy is not installed")
both = pytest.mark.parametrize("protocol", ["topcon", pytest.param("geocom", marks=needs_geocompy)])
ACK = frames.encode(frames.ACK)
GET_SHOT = b"%R1Q,2108,"


@pytest.fixture(autouse=True)
def quick_greeting(monkeypatch):
    if HAS_GEOCOMPY:
        monkeypatch.setattr("geocompy.geo.sleep", lambda seconds: None)


def near(point):
    return pytest.approx(point, abs=2e-4)


def has_range(reply):
    return (b"Q+" in reply and b"Q+000000000" not in reply) or reply.count(b",") == 5


@both
def test_prisms_all_round_are_found_from_a_poor_aim(protocol):
    with Bench(protocol) as bench:
        station = bench.connect()
        for azimuth in np.radians([0, 179.99, -179.99, 90, -0.001, -100]):
            bench.prisms = {"a": rotation(0, 0.1 * azimuth, azimuth) @ (12, 0, 0)}
            aim = rotation(0, 0, 8 * DEGREE) @ bench.prisms["a"] * 1.05
            assert station.measure(aim).point == near(bench.prisms["a"])
        assert station.measure(None).point == near(bench.prisms["a"])


@both
def test_the_search_window_reaches_the_instrument(protocol):
    aim = rotation(0, 0, 15 * DEGREE) @ A
    with Bench(protocol) as bench:
        with bench.connect() as station, pytest.raises(NoPrism, match="within 10 degrees"):
            station.measure(aim)
        assert bench.connect(search_window=20 * DEGREE).measure(aim).point == near(A)


@both
@pytest.mark.parametrize("wanted", [(9, 1.2, -0.1), (9, 2.6, -0.1), (10, 2, -0.1), (10, 2, -0.5)])
def test_a_lock_on_the_other_child_is_noticed_and_measured_again(protocol, wanted):
    with Bench(protocol, {"other": A, "wanted": wanted}) as bench:
        assert bench.connect().measure(1.9 * np.array(A)).point == near(wanted)


@both
def test_the_other_child_is_never_returned_for_a_hidden_one(protocol):
    with Bench(protocol) as bench, pytest.raises(WrongPrism, match=r"5\.10 m away"):
        bench.connect().measure((9, 1.8, 0))


@both
def test_two_faces_remove_collimation_and_index_error(protocol):
    with Bench(protocol, collimation=60 * ARCSECOND, index_error=-40 * ARCSECOND) as bench:
        with bench.connect() as station:
            assert math.dist(station.measure(B).point, B) > 0.002
        station = bench.connect(two_faces=True)
        for prism in (B, A, B):
            reading = station.measure(prism)
            assert (reading.point, reading.face) == (near(prism), BOTH_FACES)


@both
def test_a_prism_that_moves_between_the_faces_is_refused(protocol):
    with Bench(protocol) as bench:

        def move(request, reply):
            if bench.simulated.pointing.face == 2:
                bench.prisms = {"a": (5.0, 1.2, -0.1)}
            return reply

        bench.tamper = move
        with pytest.raises(WrongPrism, match="two faces"):
            bench.connect(two_faces=True).measure(A)


@both
def test_the_circle_may_be_turned_on_the_robot(protocol):
    with Bench(protocol, {"a": (5, 0, 0)}) as bench:
        assert bench.connect(circle_zero=math.pi / 2).measure((0, 5, 0)).point == near((0, 5, 0))


@both
def test_the_compensator_levels_and_too_much_tilt_is_rejected(protocol):
    with Bench(protocol) as bench:
        station = bench.connect(compensator=True)
        bench.tilt = (0.0, 0.001)
        reading = station.measure(A)
        assert reading.levelled and reading.point == near(rotation(0, 0.001, 0) @ A)
        bench.tilt = (0.0, 0.02)
        with pytest.raises(BadReading, match=r"tilt|NO_FULL_CORRECTION"):
            station.measure(A)
        assert sum(count for cause, count in station.rejected.items() if cause != "zero range") == 3


@both
@pytest.mark.parametrize("delay", [1, 2, 4, 7])
def test_a_late_reply_for_one_prism_is_never_filed_under_the_next(protocol, delay):
    # The prisms are in one window and at one range, so only the protocol can keep them apart.
    first, second = (6, 0.3, 0), (6, -0.3, 0)
    with Bench(protocol, {"a": first, "b": second}) as bench:
        station, held = bench.connect(timeout=0.3, attempts=1), []

        def withhold(request, reply):
            if has_range(reply):
                held.append(reply)
                return b""
            return reply

        bench.tamper = withhold
        with pytest.raises(LinkError):
            station.measure(first)
        due = len(bench.requests) + delay

        def lag(request, reply):
            """Replies keep their order: the late one holds up the next, then both arrive."""
            if len(bench.requests) < due:
                return reply
            held.append(reply)
            count = 1 if len(bench.requests) == due and protocol == "topcon" else len(held)
            return b"".join(held.pop(0) for _ in range(count))

        bench.tamper = lag
        assert station.measure(second).point == near(second)
        assert not held


@both
def test_a_silent_port_is_named_with_its_settings(protocol):
    with Bench(protocol) as bench:
        bench.tamper = lambda request, reply: b""
        with pytest.raises(LinkError, match=rf"no answer from {bench.emulator.port} \(1200 baud, 8N2\)"):
            bench.connect(timeout=0.05, baud=1200, framing="8N2")


@both
def test_unplugging_in_mid_frame_gives_no_shot_and_the_driver_reconnects(protocol, tmp_path):
    with Bench(protocol, alias=tmp_path / "adapter") as bench:
        station, unplug = bench.connect(), threading.Thread(target=bench.emulator.close)

        def cut(request, reply):
            if has_range(reply):
                unplug.start()
                return ACK + b"Q+01178" if protocol == "topcon" else reply[:20]
            return reply

        bench.tamper = cut
        with pytest.raises(LinkError, match="adapter"):
            station.measure(A)
        unplug.join()
        bench.tamper = lambda request, reply: reply
        bench.plug_in()
        assert station.measure(B).point == near(B)


@both
def test_closing_ends_a_measurement_in_another_thread(protocol):
    with Bench(protocol) as bench:
        station = bench.connect(timeout=600)
        closer = threading.Thread(target=station.close)
        bench.tamper = lambda request, reply: closer.start() or b""
        with pytest.raises(InstrumentError, match="closed"):
            station.measure(A)
        closer.join()


@both
def test_line_noise_gives_an_instrument_error_or_a_finite_reading(protocol):
    rng, good = random.Random(1), 0
    with Bench(protocol) as bench:
        station = bench.connect(timeout=1)
        end = b"\x03\r\n" if protocol == "topcon" else b"\r\n"
        bench.tamper = lambda request, reply: (
            mutated(reply[len(ACK) :], rng).join([reply[: len(ACK)], end + reply])
            if has_range(reply) and rng.random() < 0.3
            else reply
        )
        for _ in range(20):
            try:
                good += math.dist(station.measure(A).point, A) < 2e-4
            except InstrumentError:
                continue
    assert good >= 15


def test_a_turn_is_relative_vertical_first_and_clockwise():
    prism = rotation(0, -DEGREE, (45 + 30 / 60 + 15 / 3600) * DEGREE) @ (10, 0, 0)
    with Bench(prisms={"a": prism}) as bench:
        bench.connect().measure(prism)
        assert b"T13+0010000-0453015d051" in bench.requests


def test_a_turn_whose_acknowledgement_is_lost_is_not_made_twice():
    with Bench() as bench:
        bench.tamper = lambda request, reply: b"" if request.startswith(b"T13") and bench.count(b"T13") == 1 else reply
        assert bench.connect(timeout=0.3).measure(B).point == near(B)


def test_frames_without_line_ends_are_accepted():
    with Bench() as bench:
        bench.tamper = lambda request, reply: reply.replace(b"\r\n", b"")
        assert bench.connect().measure(A).point == near(A)


def test_wrong_check_sums_are_rejected_and_counted():
    with Bench() as bench:
        station, left = bench.connect(), [1, 1]
        bench.tamper = lambda _, reply: (
            reply.replace(b"Q+0000", b"Q+0001") if has_range(reply) and left and left.pop() else reply
        )
        assert station.measure(A).point == near(A)
        assert station.rejected["wrong check sum"] == 2
        bench.tamper = lambda request, reply: reply.replace(b"Q+0000", b"Q+0001")
        with pytest.raises(BadReading, match="check sum"):
            station.measure(A)


def test_a_lock_that_never_gives_a_range_times_out_on_the_given_clock():
    with Bench(measure_time=1e6) as bench:
        station = bench.connect(search_timeout=10)
        with pytest.raises(NoPrism, match="10 s"):
            station.measure(A)
        assert station.rejected["zero range"] > 30 and bench.now == pytest.approx(10, abs=0.3)


def test_a_person_who_steps_into_the_beam_ends_the_shot():
    with Bench() as bench:
        bench.tamper = lambda request, reply: (has_range(reply) and bench.prisms.clear()) or reply
        with pytest.raises(NoPrism):
            bench.connect().measure(A)


def test_a_refused_topcon_setting_is_reported():
    with Bench() as bench:
        bench.tamper = lambda request, reply: frames.encode(frames.NAK) if request.startswith(b"ZB61") else reply
        with pytest.raises(InstrumentError, match="refused zenith angles"):
            bench.connect()
        with pytest.raises(InputError, match="keypad"):
            bench.connect(prism_constant=0.03)
        assert not bench.count(b"C11")


@needs_geocompy
@pytest.mark.parametrize(
    ("call", "result", "message"), [(b"2024", b":2", "refused the prism constant"), (b"2023", b":0,0.0", "kept")]
)
def test_a_refused_prism_constant_stops_all_measuring(call, result, message):
    with Bench("geocom") as bench:
        bench.tamper = lambda request, reply: reply.split(b":")[0] + result + b"\r\n" if request[5:9] == call else reply
        with pytest.raises(InstrumentError, match=message):
            bench.connect(prism_constant=0.0231)
        assert not bench.count(b"%R1Q,2008")


@needs_geocompy
def test_the_prism_constant_is_applied():
    with Bench("geocom", range_offset=-0.0231) as bench:
        assert bench.connect(prism_constant=0.0231).measure(A).point == near(A)


@needs_geocompy
@pytest.mark.parametrize(
    "result",
    [b"0", b"1285,1.0,1.5,5.1", b"1288,1.0,1.5,5.1", b"0,1.0,1.5,0", b"0,nan,1.5,5", b"0,1,1,inf", b"0,1,x", b"99999"],
)
def test_a_geocom_answer_without_a_usable_shot_is_retried_a_bounded_number_of_times(result):
    with Bench("geocom") as bench:
        station = bench.connect()
        bench.tamper = lambda request, reply: (
            reply.split(b":")[0] + b":" + result + b"\r\n" if request.startswith(GET_SHOT) else reply
        )
        with pytest.raises(BadReading):
            station.measure(A)
        assert bench.count(GET_SHOT) == sum(station.rejected.values()) == 3


@needs_geocompy
def test_geocom_check_sums_catch_a_changed_digit():
    with Bench("geocom") as bench:
        station = bench.connect(checksum=True)
        assert station.measure(A).point == near(A)
        for cause, damage in (("wrong check sum", (rb",5\.(09|1)", b",5.2")), ("no check sum", (rb",\d+:", b":"))):
            bench.tamper = lambda _, reply, damage=damage: re.sub(*damage, reply)
            with pytest.raises(BadReading, match=cause):
                station.measure((5.0, 1.0, 0.0))
            assert station.rejected[cause] == 3


@needs_geocompy
def test_an_empty_success_under_another_transaction_is_no_shot():
    with Bench("geocom") as bench:
        station = bench.connect(timeout=0.3, attempts=2)
        bench.tamper = lambda request, reply: b"%R1P,0,0:0\r\n" if request.startswith(GET_SHOT) else reply
        with pytest.raises(LinkError):
            station.measure(A)
        assert bench.count(GET_SHOT) == 2


def test_ports_that_cannot_be_used_say_why(tmp_path):
    (tmp_path / "file").write_text("text")
    with Bench() as bench:
        bench.connect()
        cases = {tmp_path / "gone": "no such device", tmp_path / "file": "not a serial port"}
        for port, cause in {**cases, bench.emulator.port: "another program"}.items():
            with pytest.raises(LinkError, match=cause):
                open_total_station(TotalStationParameters(port=os.fspath(port)))


@pytest.mark.parametrize("aim", [(0, 0, 0), (math.nan, 1, 0), (1, 2)])
def test_a_bad_aim_moves_nothing(aim):
    with Bench() as bench, pytest.raises(InputError):
        bench.connect().measure(aim)
    assert not bench.count(b"T13")


@both
def test_the_emulators_survive_damaged_requests(protocol):
    rng = random.Random(0)
    with Bench(protocol) as bench:
        for _ in range(300):
            if protocol == "topcon":
                message = frames.encode(mutated(b"T13+0010000-0453015d", rng).decode())[:-3]
            else:
                message = mutated(rng.choice([b"%R1Q,9027,1:1.0,1.5,0,0,0", b"%R1Q,9029,1:0.1,0.1,0"]), rng)
            bench.emulator.answer(message)
        assert bench.connect().measure(A).point == near(A)
