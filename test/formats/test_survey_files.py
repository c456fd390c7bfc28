import math
import random

import numpy as np
import pytest
from support.instruments import mutated
from support.surveys import GSI, GTS7, SAMPLES, blocks, dump, frame, written

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.gsi import parse_words
from cps_positioning.formats.survey.instrument_files import read_survey
from cps_positioning.geometry.angles import ARCSECOND, DEGREE, GON
from cps_positioning.geometry.rotations import rotation
from cps_positioning.instruments.readings import Reading


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "day one.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_survey(path, **options)

    return read


def point(shot):
    return Reading(shot.range, shot.azimuth, shot.elevation).point


def mark(survey, shot):
    *position, yaw = survey.poses[shot.station]
    return position + rotation(0, 0, yaw) @ point(shot) + (0, 0, shot.instrument_height - shot.target_height)


@pytest.mark.parametrize("word", ["21.322+10000000", "21.323+09000000", "21.324+09000000", "21.325+16000000"])
def test_gsi_angle_units(word):
    assert parse_words(word)[0][21].angle() == pytest.approx(90 * DEGREE)
    assert parse_words(f"*{word[:7]}00000000{word[7:]}")[0][21].angle() == pytest.approx(90 * DEGREE)


@pytest.mark.parametrize(("unit", "metres"), [("0", 10), ("1", 3.048), ("6", 1), ("7", 0.3048), ("8", 0.1)])
def test_gsi_length_units(unit, metres):
    assert parse_words(f"31..0{unit}+00010000")[0][31].length() == pytest.approx(metres)


@pytest.mark.parametrize("kind", ["GSI-8", "GSI-16", "GTS-7", "Topcon GTS dump"])
@pytest.mark.parametrize("gon", [False, True])
def test_random_shots_round_trip(read, kind, gon):
    rng = np.random.default_rng(0)
    readings = [Reading(*rng.uniform((1, -math.pi, -1), (900, math.pi, 1)), rng.integers(1, 3)) for _ in range(100)]
    survey = read(written(kind, readings, gon))
    assert survey.format == kind and not survey.skipped
    for number, (shot, reading) in enumerate(zip(survey.shots, readings, strict=True)):
        assert (shot.target, shot.face) == (f"P{number}", reading.face)
        assert shot.range == pytest.approx(reading.range, abs=5.1e-4)
        assert abs(Reading(0, shot.azimuth, shot.elevation).offset_from(reading)) < 0.71 * ARCSECOND


def test_gsi_stations_faces_and_heights(read):
    survey = read(GSI)
    assert [(s.station, s.target, s.face, s.instrument_height, s.target_height) for s in survey.shots] == [
        ("S1", "P1", 1, 1.5, 1.3),
        ("S1", "S2", 2, 1.5, 1.3),
        ("S2", "P1", 1, 1.6, 1.3),
    ]
    assert point(survey.shots[1]) == pytest.approx((0, -20, 0))
    assert mark(survey, survey.shots[2]) == pytest.approx((90, 200, -0.7))


def test_a_second_set_up_on_a_mark_has_its_own_orientation(read):
    assert [shot.setup for shot in read(GSI + GSI).shots] == [0, 0, 0, 1, 1, 1]
    assert read(GTS7 + "BKB     P1,100.0000,0.0000\nSS      P2,1.3,\nSD      1,90,5\n").shots[-1].setup == 1


def test_gsi_records_that_are_no_shots_are_counted(read):
    survey = read(
        "Yard survey\n" + GSI + "410006+0000TREE 42....+00000OAK\n"
        "110007+000000P2 21.322+10000000 22.322+10000000 31..00+-------- \n"
        "110008+000000P3 21.322+10000000 22.322+10000000 32..00+00004000\n"
        "110009+000000P4 21.322+10000000 22.322+10000000 31..00+0000"
    )
    assert survey.skipped == {"unreadable record": 2, "code block": 1, "angles only": 1}
    assert (survey.shots[-1].target, survey.shots[-1].range) == ("P3", pytest.approx(4))


WIDE = (
    "*110001+00000000000000S1 84..10+0000000000100000 85..10+0000000000200000 {height} 88..10+0000000000001500\n"
    "*110002+00000000000000P1 21.322+0000000010000000 22.322+0000000010000000 {distance} {target}\n"
    "*110003+00000000000000P2 21.322+0000000020000000 22.322+0000000010000000 31..00+0000000000009000\n"
)
SOUND = {"height": "86..10+0000000000030000", "distance": "31..06+0000000000046702", "target": "87..10+" + "0" * 16}


@pytest.mark.parametrize(
    "words",
    [
        {"height": "86..+0000000000030000"},
        {"height": "86...+0000000000030000"},
        {"height": "86..10+000000000030000"},
        {"target": "87..10+000000000000000"},
        {"distance": "31..06+000000000004670.2"},
        {"distance": "31..06+000000000004.6702"},
        {"distance": "31..08+00000000004670.20"},
    ],
    ids=str,
)
def test_gsi_16_as_other_writers_spell_it(read, words):
    survey = read(WIDE.format(**SOUND | words))
    assert survey.poses["S1"][2] == pytest.approx(30) and not survey.skipped
    assert (survey.shots[0].range, survey.shots[0].target_height) == pytest.approx((4.6702, 0))


@pytest.mark.parametrize(
    "word",
    [
        "31..00+00000000000046x0",
        "31..00+000000000004670",
        "31..00+00000000004670",
        "31..00+00000000000046.70",
        "31..09+0000000000004670",
        "31..1+0000000000004670",
        "22.322+0000000010000000",
        "rubbish",
    ],
)
def test_a_bad_gsi_word_in_a_shot_is_named_with_its_line(read, word):
    survey = read(WIDE.format(**SOUND | {"distance": word}))
    assert [shot.target for shot in survey.shots] == ["P2"]
    assert f"line 2, the word '{word}'" in survey.summary()


def test_a_bad_gsi_word_is_named_where_it_spoils_a_station_or_every_shot(read):
    with pytest.raises(InputError, match=r"line 1, the word '86..10\+00000000000300OO' is not a number"):
        read(WIDE.format(**SOUND | {"height": "86..10+00000000000300OO"}))
    with pytest.raises(InputError, match=r"no shot.*line 2, the word '21.329\+0000000010000000' has no unit"):
        read(WIDE.format(**SOUND).replace("21.322", "21.329"))


def test_a_gsi_file_cut_one_digit_short_gives_no_distance_ten_times_too_small(read):
    with pytest.raises(InputError, match="lacks a character"):
        read(WIDE.format(**SOUND).splitlines()[2][:-1])


def test_gts7_coordinates_angles_and_units(read):
    survey = read(GTS7)
    angles, shot, level = survey.shots
    assert math.isnan(angles.range) and angles.azimuth == shot.azimuth
    assert mark(survey, shot) == pytest.approx(
        (100 + 10 * math.sin(100 * DEGREE), 200 + 10 * math.cos(100 * DEGREE), 10.2)
    )
    assert (level.range, level.azimuth, level.elevation) == pytest.approx((5, -133.8 * DEGREE, math.atan(0.75)))
    other = read(GTS7.replace("M,D", "F,G")).shots[1]
    assert (other.range, other.azimuth, other.target_height) == pytest.approx((3.048, -81 * DEGREE, 1.3 * 0.3048))


def test_gts7_offsets_and_decimal_commas_are_not_misread(read):
    survey = read(GTS7 + "OFFSET  0.5,0,0\nSS      P2,1.300,\nSD      90,0000,90,0000,10,000\n")
    assert survey.skipped == {"shot with an offset": 1, "unreadable record": 1}
    assert {shot.target for shot in survey.shots} == {"P1"}


def test_dump_frames_straddle_blocks_and_repeated_blocks_count_once(read):
    parts = blocks(dump(30))
    assert len(parts) > 10
    survey = read("".join([*parts[:3], *parts[2:]]))
    assert survey == read(dump(30))
    assert [shot.range for shot in survey.shots] == pytest.approx(10 + np.arange(30) / 1000)


def test_bad_frames_in_a_dump_are_rejected_and_counted(read):
    bad = [frame(5000).replace("5", "6", 1), frame(0), frame(5000, tilt="?"), frame(5000, unit="i")]
    survey = read(dump(1) + "_".join(f"+Q_ {message}_*_,1.300" for message in bad))
    assert len(survey.shots) == 1
    assert set(survey.skipped) > {"wrong check sum", "zero distance", "tilt out of range"}


def test_a_damaged_block_loses_only_its_own_shots(read):
    survey = read(SAMPLES["blocks"].replace("P4", "P7"))
    assert survey.skipped["wrong check sum"] + len(survey.shots) == 9
    assert len(survey.shots) >= 6 and all(s.range == pytest.approx(10 + int(s.target[1]) / 1000) for s in survey.shots)


def test_a_long_run_of_spaces_in_a_record_is_only_one_bad_record(read):
    survey = read(dump() + "+a_ b_," + " " * 200_000 + "x")
    assert (len(survey.shots), survey.skipped) == (9, {"unreadable record": 1})


def test_a_capture_that_stops_early_keeps_its_whole_blocks(read):
    survey = read(SAMPLES["blocks"][:330])
    assert len(survey.shots) == 3 and survey.skipped


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GSI.replace("84..10+00100000", "84..10+0010000"), "line 4"),
        (GSI.replace("42....+000000S1", "42....+00000S1"), "line 1"),
        (GTS7.replace("STN     S1,1.500", "STN     S1,high"), "line 4"),
        (GTS7 + "ST#     S2,1.5,\nSS      P1,1.3,\nSD      1,90,5\n", "line 13"),
        (GTS7.replace("UNITS ", "UNI "), "does not state its units"),
        (GTS7.replace("STN ", "ST "), "line 4"),
        (dump().replace("_'S1", "_jS1"), "record 1"),
        (SAMPLES["blocks"][1:], "start of block 1"),
        (GTS7.replace("M,D", "M,MIL"), "line 3: the units"),
        ("".join(blocks(dump())[:2] + blocks(dump())[3:]), "block 3 is missing"),
        (SAMPLES["blocks"].replace("S1", "S2"), "record 1"),
        ("110001+000000P1 81..00+00001000 82..00+00001000\n", "no shot.*1 x record without angles"),
        ("", "empty"),
    ],
)
def test_shots_are_never_filed_under_a_doubtful_station(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("ascii", "\r"), ("ascii", "\n\n")]
)
def test_files_as_people_save_them(read, name, encoding, end):
    text = SAMPLES[name].replace("\r\n", "\n")
    assert repr(read(text.replace("\n", end).encode(encoding))) == repr(read(text))


def test_a_code_page_must_be_named(read):
    content = GTS7.replace("S1", "Süd").encode("cp1252")
    with pytest.raises(InputError, match="code page"):
        read(content)
    assert read(content, encoding="cp1252").shots[0].station == "Süd"


@pytest.mark.parametrize("content", [b"station,target,range_m\nSS 1,2,3\n", b"<gama-local/>", bytes(range(256))])
def test_other_files_are_left_to_other_readers(read, content):
    assert read(content) is None


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_give_finite_shots_or_a_message(read, name):
    rng, shots = random.Random(0), []
    for _ in range(120):
        try:
            survey = read(mutated(SAMPLES[name].encode(), rng))
        except InputError:
            continue
        shots += survey.shots if survey else []
    assert shots and all(math.isfinite(s.azimuth + s.elevation + s.target_height) and not s.range <= 0 for s in shots)


@pytest.mark.parametrize(
    ("name", "count", "first", "skipped"),
    [
        ("raw_totalopenstation/topcon_gts_229", 53, (43.575, 131.7260 * GON, 97.0930 * GON), 0),
        ("raw_totalopenstation/RILIEVO.gsi", 21, (5.165, 132.471 * GON, 103.782 * GON), 2),
        ("raw_totalopenstation/leica_gsi8_ertola.gsi", 687, (30.485, 34.9694 * GON, 93.6436 * GON), 8),
        ("raw_geoeasy/leica/network.GSI", 1400, (29.462, 169.01313 * GON, 99.55914 * GON), 0),
        ("raw_geoeasy/topcon/minta.210", 409, (41.951, 103.855556 * DEGREE, 86.053333 * DEGREE), 0),
        ("raw_geoeasy/topcon/jkv.gts7", 3, (2.165, 74.650278 * DEGREE, 87.783333 * DEGREE), 1),
    ],
)
def test_real_files(shared, name, count, first, skipped):
    survey = read_survey(shared / "data" / name)
    shot = survey.shots[0]
    assert (len(survey.shots), sum(survey.skipped.values())) == (count, skipped)
    assert (shot.range, *Reading(0, shot.azimuth, shot.elevation).circles) == pytest.approx(first, abs=1e-7)


def test_real_shots_give_the_coordinates_that_the_instrument_computed(shared):
    path = shared / "data/raw_totalopenstation/leica_gsi8_ertola.gsi"
    records = [parse_words(line)[0] for line in path.read_text().splitlines()]
    recorded = [
        [words[i].length() for i in (81, 82, 83)]
        for words in records
        if {31, 81} <= words.keys() and words[31].length()
    ]
    survey = read_survey(path)
    misses = np.abs([mark(survey, shot) for shot in survey.shots] - np.array(recorded))
    assert misses.max() < 0.003
    assert len({shot.target for shot in survey.shots}) == len(survey.shots)


def test_real_reciprocal_shots_agree_in_height(shared):
    rises = {}
    for shot in read_survey(shared / "data/raw_geoeasy/leica/network.GSI").shots:
        rises.setdefault((shot.station, shot.target), []).append(
            point(shot)[2] + shot.instrument_height - shot.target_height
        )
    misclosures = [np.mean(rise) + np.mean(rises[target, station]) for (station, target), rise in rises.items()]
    assert len(misclosures) == 100 and np.median(np.abs(misclosures)) < 0.003
