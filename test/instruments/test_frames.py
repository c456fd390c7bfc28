import math
import random

import numpy as np
import pytest
from support.instruments import mutated

from cps_positioning.geometry.angles import ARCSECOND, DEGREE, GON, wrap
from cps_positioning.instruments import topcon_frames as frames
from cps_positioning.instruments.readings import BOTH_FACES, Reading, mean_of_faces
from cps_positioning.instruments.sexagesimal import pack_dms, unpack_dms

STATUS = "Q+011784812m08520300+12030400d+011745724t15+0000+025000r"


@pytest.mark.parametrize(
    ("payload", "digits"),
    [("C", "067"), ("Z34", "093"), ("\x06", "006"), ("T13+0010000-0453015d", "051"), (STATUS, "121")],
)
def test_check_digits_are_the_decimal_xor(payload, digits):
    assert frames.encode(payload) == f"{payload}{digits}\x03\r\n".encode()
    assert frames.checked(payload + digits) == payload


def test_the_documented_status_frame():
    frame = frames.parse_status(STATUS)
    assert frame.reading.range == pytest.approx(1178.4812)
    assert np.degrees(frame.reading.circles) == pytest.approx((120 + 30 / 60 + 40 / 3600, 85 + 20.5 / 60))
    assert (frame.state, frame.reading.face, frame.reading.levelled) == (frames.State.STANDBY, 1, True)


@pytest.mark.parametrize(("unit", "degrees"), [("d", 90), ("g", 81)])
def test_the_same_digits_in_degrees_and_gon(unit, degrees):
    reading = frames.parse_slope(f"?+00010000m0900000+0900000{unit}+00010000t60+00+00").reading
    assert np.degrees(reading.circles) == pytest.approx((degrees, degrees))


@pytest.mark.parametrize(
    "payload",
    [
        STATUS[:7],
        STATUS + "0",
        STATUS.replace("m0852", "i0852"),
        STATUS.replace("0852030", "0857030"),
        STATUS.replace("+1203", "+9203"),
        STATUS.replace("+0117848", "-0117848"),
        STATUS.replace("117", "1\u00b27"),
        STATUS.replace("000r", "009r"),
    ],
)
def test_impossible_frames_are_refused(payload):
    with pytest.raises(frames.FrameError):
        frames.parse_status(payload)


def test_damaged_frames_are_refused_or_finite():
    rng, accepted = random.Random(0), 0
    for _ in range(3000):
        try:
            reading = frames.parse_status(mutated(STATUS.encode(), rng).decode()).reading
        except frames.FrameError:
            continue
        accepted += 1
        assert np.isfinite(reading.point).all() and abs(reading.elevation) <= math.pi / 2
    assert accepted


def test_status_frames_round_trip_in_both_faces():
    rng = np.random.default_rng(0)
    for _ in range(300):
        reading = Reading(rng.uniform(1, 400), rng.uniform(-math.pi, math.pi), rng.uniform(-1, 1), rng.choice([1, 2]))
        payload = frames.format_status(frames.Frame(reading, "*", frames.State.TRACKING))
        again = frames.parse_status(payload).reading
        assert len(payload) == len(STATUS) and again.face == reading.face
        assert abs(again.offset_from(reading)) < 0.08 * ARCSECOND
        assert again.range == pytest.approx(reading.range, abs=5.1e-5)


def test_sexagesimal_carries_signs_and_whole_minutes():
    assert pack_dms(math.tau - 0.1 * ARCSECOND) == "+0000000"
    assert pack_dms(DEGREE - 0.1 * ARCSECOND) == "+0010000"
    assert unpack_dms("-0001214") / DEGREE == pytest.approx(-0.203889, abs=1e-6)
    assert pack_dms(-0.203889 * DEGREE) == "-0001214"
    assert unpack_dms("1334800") / DEGREE == pytest.approx(133.8, abs=1e-12)
    assert pack_dms(133.8 * DEGREE) == "+1334800"


def test_the_horizontal_circle_runs_clockwise():
    assert Reading.from_circles(2, 90 * DEGREE, 90 * DEGREE).point == pytest.approx((0, -2, 0))
    assert Reading.from_circles(2, 0, 60 * DEGREE).point == pytest.approx((math.sqrt(3), 0, 1))


def test_two_faces_give_one_point():
    first = Reading.from_circles(29.462, 169.01313 * GON, 99.55914 * GON)
    second = Reading.from_circles(29.462, 369.01579 * GON, 300.43928 * GON)
    assert (first.face, second.face, mean_of_faces(first, second).face) == (1, 2, BOTH_FACES)
    assert math.dist(first.point, second.point) < 0.002


def test_differences_and_means_cross_the_seam():
    assert Reading(1, 359.999 * DEGREE, 0).offset_from(Reading(1, 0.001 * DEGREE, 0)) / DEGREE == pytest.approx(-0.002)
    mean = mean_of_faces(Reading(5, math.pi - 1e-4, 0), Reading(5, -math.pi + 1e-4, 0, 2))
    assert wrap(mean.azimuth - math.pi) == pytest.approx(0, abs=1e-12)
