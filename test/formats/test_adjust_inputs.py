"""Round trips and untidy forms of the shot CSV, control points and the calibration."""

import csv
import dataclasses
import io
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.traverses import FIELD, traverse

from cps_positioning.errors import InputError
from cps_positioning.formats.survey import shot_log
from cps_positioning.formats.survey.axes import AXES
from cps_positioning.formats.survey.calibration import read_calibration, write_calibration
from cps_positioning.formats.survey.control_points import read_control_points, write_points
from cps_positioning.formats.survey.shot_files import read_shot_file
from cps_positioning.formats.survey.shot_log import read_shot_log, write_shot_log
from cps_positioning.positioning.batch import solve
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.survey import Anchor, ControlPoint, Survey

QUICK = settings(max_examples=30, derandomize=True, deadline=None, database=None)
NAMES = st.text("aZ09 .,;=+-@#'\"|<é站", min_size=1, max_size=6).filter(lambda name: name == name.strip())
ANGLES, LENGTHS = st.floats(-1.5, 1.5), st.floats(0.001, 1e4)
SHOTS = st.builds(
    Shot,
    *(NAMES, NAMES, LENGTHS | st.just(math.nan), ANGLES, ANGLES),
    **dict.fromkeys(["roll", "pitch", "target_yaw", "time"], st.none() | ANGLES),
    face=st.sampled_from([1, 2]),
    target_height=ANGLES,
    setup=st.integers(0, 9),
    sigmas=st.none() | st.tuples(LENGTHS, LENGTHS, LENGTHS),
).filter(lambda shot: shot.station != shot.target)
PLAIN = "station,target,range_m,azimuth_deg,elevation_deg\ns,café,10.5,90,-1.25\ns,b,7,180.5,0\n"


def flat(shot):
    return np.array([*dataclasses.astuple(shot)[2:-2], shot.horizontal, *(shot.sigmas or ())], float)


@QUICK
@example([Shot("1,2", "#3", 1.5, 0.0, 0.0)], "en", 1.0)
@given(st.lists(SHOTS, min_size=1, max_size=3), st.sampled_from(AXES), LENGTHS)
def test_a_survey_round_trips(tmp_path_factory, shots, axes, length):
    control = [ControlPoint(shots[0].target, (length, 2.0, math.nan), (0.0, length, math.inf), (True, False, False))]
    calibration = Calibration(np.full(5, 1e-8 * length), np.eye(5) * length * 1e-8, (1e-4, 1e-5), {"a": (0.1, 0.02)})
    anchors = [Anchor(shots[-1].station, (1, 2, 3, length), np.eye(4))]
    survey = Survey(
        shots, FIELD.updated({"ring_radius": length}), (length, 0, 0, 1), None, control, calibration, False, anchors
    )
    path = tmp_path_factory.getbasetemp() / "round trip.csv"
    write_shot_log(path, survey, axes)
    log = read_shot_log(path)
    for read, written in zip(log.survey.shots, shots, strict=True):
        assert (read.station, read.target) == (written.station, written.target)
        assert flat(read) == pytest.approx(flat(written), rel=1e-14, nan_ok=True)
    assert (log.axes, log.survey.rig, repr(log.survey.control)) == (axes, survey.rig, repr(control))
    assert (log.survey.first_station[0], log.survey.reject_blunders) == (length, False)
    assert (log.survey.calibration.covariance == calibration.covariance).all()
    assert log.survey.calibration.ring_turns == calibration.ring_turns
    assert [(a.station, a.pose[3]) for a in log.survey.anchors] == [(shots[-1].station, length)]


@QUICK
@given(st.lists(st.floats(-0.1, 0.1), min_size=5, max_size=5))
def test_a_calibration_round_trips(tmp_path_factory, values):
    calibration = Calibration(
        np.array(values), np.outer(values, values) + 1e-7 * np.eye(5), (values[0], 1e-5), {"007": (values[1], 0.02)}
    )
    write_calibration(path := tmp_path_factory.getbasetemp() / "calibration.yaml", calibration)
    read = read_calibration(path)
    assert (read.values == calibration.values).all()
    assert (read.range_scale, read.ring_turns) == (calibration.range_scale, calibration.ring_turns)
    assert (read.covariance == calibration.covariance).all()


@pytest.mark.parametrize("axes", AXES)
def test_adjusted_points_are_control_for_the_next_survey(tmp_path, axes):
    solution = solve(traverse(0, cycles=1).shots, FIELD)
    write_points(tmp_path / "points.csv", solution, axes)
    points = read_control_points(tmp_path / "points.csv", axes)
    assert np.array([point.position for point in points]) == pytest.approx(solution.positions, abs=1e-6)
    assert points[-1].sigma == pytest.approx(np.sqrt(np.diag(solution.covariances[-1])), abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        PLAIN.replace(",", "\t").encode(),
        PLAIN.replace("station,target,range_m", "Station, TARGET, Range (m)").encode(),
        ("Hall survey\n\n" + PLAIN.replace("\ns,b", "\n,,,,\n\ns,b")).encode(),
        PLAIN.rstrip().encode(),
        PLAIN.replace("é", "e\N{COMBINING ACUTE ACCENT}").encode(),
    ],
)
def test_untidy_shots_read_like_clean_ones(tmp_path, content):
    (path := tmp_path / "my shots.txt").write_bytes(content)
    shots = read_shot_file(path).survey.shots
    assert [(s.target, s.range, round(math.degrees(s.azimuth), 9)) for s in shots] == [
        ("café", 10.5, 90),
        ("b", 7, 180.5),
    ]


def test_a_log_survives_a_european_spreadsheet(tmp_path):
    survey = Survey(traverse(0, cycles=1).shots, FIELD.updated({"ring_radius": 0.05}))
    write_shot_log(path := tmp_path / "shots.csv", survey)
    rows, saved = csv.reader(path.read_text().splitlines()), io.StringIO()
    csv.writer(saved, delimiter=";").writerows([*r[:2], *(c.replace(".", ",") for c in r[2:-1]), r[-1]] for r in rows)
    path.write_bytes(saved.getvalue().encode("utf-8-sig"))
    read = read_shot_log(path).survey
    assert (read.rig, read.shots[1].range) == (survey.rig, survey.shots[1].range)


def test_a_code_page_has_to_be_named(tmp_path):
    (path := tmp_path / "shots.csv").write_bytes(PLAIN.encode("cp1252"))
    with pytest.raises(InputError, match="line 2"):
        read_shot_file(path)
    assert read_shot_file(path, "cp1252").survey.shots[0].target == "café"


def with_cell(column, cell):
    return PLAIN.replace("deg\n", f"deg,{column}\n").replace("180.5,0", '180.5,0,"{}"'.format(cell.replace('"', '""')))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("10.5", "0"), "line 2: .*range between"),
        (PLAIN.replace("10.5", "10.5 m"), "line 2: range_m"),
        (PLAIN.replace("-1.25", "91.25"), "line 2: .*elevation"),
        (PLAIN.replace("s,b", 's,"b\nc"'), "control character"),
        (PLAIN.replace("s,b", ",b"), "line 3: station is empty"),
        (PLAIN.replace("180.5,0\n", "18"), "line 3: the row ends before elevation_deg"),
        (PLAIN.replace("azimuth_deg", "azimuth_gon"), "no column 'azimuth_deg'"),
        (PLAIN.split("\n")[0], "no shots"),
        (with_cell("rol_deg", "1"), "did you mean 'roll_deg'"),
        (with_cell("target_height_m", "1e308"), "line 3: .*beyond a million"),
        (with_cell("sigma_range_m", "1e-320"), "line 3: .*above zero"),
        (with_cell("settings", '{"anchor": {"pose": [1, 1e308, 0, 0]}}'), "four finite"),
        (with_cell("face", "3"), "line 3: face"),
        (with_cell("settings", '{"version": 3}'), "version 3"),
        (with_cell("settings", '{"rig": {"sigma_rang": 1}}'), "did you mean 'sigma_range'"),
        (with_cell("settings", '{"anchor": {"pose": [1]}}'), "four finite"),
        (with_cell("settings", '{"control": 5}'), "cannot be read"),
        (with_cell("settings", "[" * 50_000), "cannot be read"),
        ("just some notes\n", "not a shot CSV"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_shots_are_named(tmp_path, text, message):
    (path := tmp_path / "shots.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_shot_file(path)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shot_log, "MAX_BYTES", 50)
    (path := tmp_path / "shots.csv").write_text(PLAIN)
    with pytest.raises(InputError, match="limit"):
        read_shot_log(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 2", "version: 3", "version 3"),
        ("roll_bias_rad", "rol_bias_rad", "did you mean 'roll_bias_rad'"),
        ("prism_constant_m: 0.0", "prism_constant_m: 30", "between -1 and 1"),
        ("prism_constant_m: 0.0", "prism_constant_m: 0,01", "must be numbers"),
        ("0.0009", "-0.0009", "positive definite"),
        ("covariance:", "range_scale: {value: 100, sigma: 1}\ncovariance:", "range_scale needs a value within 0.1"),
        ("covariance:", "ring_turns_rad: {a: {value: 0.1}}\ncovariance:", "ring 'a'.*sigma"),
        ("covariance:", "ring_turns_rad: [1, 2]\ncovariance:", "each ring by name"),
    ],
)
def test_a_bad_calibration_is_named(tmp_path, old, new, message):
    write_calibration(path := tmp_path / "calibration.yaml", Calibration.from_data_sheet(FIELD))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_calibration(path)


@pytest.mark.parametrize(
    ("rows", "message"), [("a,1,2,3\na,1,2,4", "twice"), ("a,1,2,", "z is empty"), ("", "no points")]
)
def test_bad_control_is_named(tmp_path, rows, message):
    (path := tmp_path / "control.csv").write_text(f"name,x,y,z\n{rows}\n")
    with pytest.raises(InputError, match=message):
        read_control_points(path)


def test_files_of_version_1_mean_what_they_meant(tmp_path):
    write_calibration(path := tmp_path / "calibration.yaml", Calibration.from_data_sheet(FIELD))
    path.write_text(path.read_text().replace("version: 2", "version: 1"))
    known = read_calibration(path)
    assert (known.sigmas[2], known.range_scale, known.ring_turns) == (FIELD.sigma_prism_constant, None, {})
    (path := tmp_path / "shots.csv").write_text(with_cell("settings", '{"version": 1, "rig": {"ring_cubes": 8}}'))
    rig = read_shot_log(path).survey.rig
    assert (rig.ring_cubes, rig.sigma_prism_constant, rig.sigma_ring_turn, rig.repeat_correlation) == (8, 0.01, 0, 0)
