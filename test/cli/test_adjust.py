import csv
import dataclasses
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from support.traverses import traverse

from cps_positioning.cli.main import main
from cps_positioning.formats.survey.shot_files import read_shot_file
from cps_positioning.formats.survey.shot_log import write_shot_log
from cps_positioning.formats.xml_file import read_xml
from cps_positioning.positioning.batch import adjust
from cps_positioning.positioning.survey import Survey
from cps_positioning.report import page

HEADER = "station,target,range_m,azimuth_deg,elevation_deg\n"


@pytest.fixture
def cps(tmp_path):
    def run(file, *options):
        return CliRunner().invoke(
            main, ["adjust", *map(str, [file, "--out", tmp_path / "out", *options])], catch_exceptions=False
        )

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering the pictures takes most of the time."""
    monkeypatch.setattr(page, "data_uri", lambda _: "")


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def points(folder, columns=("x", "y", "z")):
    return {row["name"]: np.array([float(row[c]) for c in columns]) for row in rows(folder / "points.csv")}


def test_a_run_with_a_blunder_and_hostile_names(cps, tmp_path):
    run, out = traverse(1, children=4), tmp_path / "out"
    names = {"c0.0": "=1+1", "c1.2": "<script>$x^{$", "c2.0": "站"}
    shots = [dataclasses.replace(shot, target=names.get(shot.target, shot.target)) for shot in run.shots]
    shots[21] = dataclasses.replace(shots[21], range=shots[21].range + 0.3)
    write_shot_log(tmp_path / "my shots.csv", Survey(shots))
    result = cps(tmp_path / "my shots.csv")
    assert result.exit_code == 0
    assert "shot 22 ('p3' to '<script>$x^{$') disagrees by" in result.output
    assert points(out)["p6"] == pytest.approx(run.stations[-1, :3], abs=0.05)
    assert "'=1+1" in points(out)
    assert [row["blunder"] for row in rows(out / "residuals.csv")].index("rejected") == 21
    assert [float(row["range_m"]) for row in rows(out / "shots.csv")] == [shot.range for shot in shots]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "<script>" not in report
    assert report.count("data:image/png") == 2


def test_results_are_input_to_the_next_adjustment(cps, tmp_path, undrawn):
    out, sigmas = tmp_path / "out", ("sx", "sy", "sz")
    write_shot_log(tmp_path / "shots.csv", Survey(traverse(1, cycles=3, children=2).shots))
    cps(tmp_path / "shots.csv")
    first = points(out)
    (tmp_path / "control.csv").write_text(
        "name,x,y,z\n" + "".join("{},{},{},{}\n".format(name, *first[name] + 100) for name in ("c0.0", "c1.2"))
    )
    cps(out / "shots.csv", "--calibration", out / "calibration.yaml", "--set", "sigma_range=0.001")
    assert (points(out, sigmas)["p3"] < points(out / "earlier-1", sigmas)["p3"]).all()
    cps(tmp_path / "shots.csv", "--control", tmp_path / "control.csv")
    assert points(out)["p3"] == pytest.approx(first["p3"] + 100, abs=1e-3)


def test_a_wrong_control_point_is_named(cps, tmp_path, undrawn):
    run, out = traverse(1, cycles=3), tmp_path / "out"
    write_shot_log(tmp_path / "shots.csv", Survey(run.shots))
    control = {name: run.targets[name] + (0.1 * (name == "c1.2"), 0, 0) for name in ("c0.0", "c1.0", "c1.2")}
    lines = ["name,x,y,z", *("{},{},{},{}".format(name, *place) for name, place in control.items())]
    (tmp_path / "control.csv").write_text("\n".join(lines))
    output = cps(tmp_path / "shots.csv", "--control", tmp_path / "control.csv").output
    assert "Suspect control: control point 'c1.2' disagrees by" in output
    assert "Blunder:" not in output
    assert "Control point &#39;c1.2&#39; disagrees" in (out / "report.html").read_text(encoding="utf-8")
    assert json.loads((out / "metrics.json").read_text())["suspect_control"] == 1
    assert "control point 'c1.2' disagrees by" in cps(out / "shots.csv").output
    (tmp_path / "control.csv").write_text("\n".join(lines[:2] + lines[3:]))
    assert "cannot tell it from 'c0.0'" in cps(tmp_path / "shots.csv", "--control", tmp_path / "control.csv").output


def test_an_error_beyond_its_allowance_is_named(cps, tmp_path, undrawn):
    run = traverse(1)
    shots = [dataclasses.replace(shot, range=shot.range + run.prism_constant - 0.03) for shot in run.shots]
    write_shot_log(tmp_path / "shots.csv", Survey(shots))
    assert "Warning" not in cps(tmp_path / "shots.csv").output
    output = cps(tmp_path / "shots.csv", "--set", "sigma_prism_constant=0.005").output
    assert "Warning: prism constant comes out as" in output


def test_the_first_releases_files_give_the_same_points(cps, tmp_path, shared, undrawn):
    released = shared / "released/4ebe4a4"
    assert cps(released / "shots.csv").exit_code == 0
    for columns in (("x", "y", "z"), ("sx", "sy", "sz")):
        ours, theirs = points(tmp_path / "out", columns), points(released, columns)
        assert np.array([ours[name] for name in theirs]) == pytest.approx(np.array(list(theirs.values())), abs=1e-4)
    assert cps(released / "shots.csv", "--calibration", released / "calibration.yaml").exit_code == 0


def test_a_broken_chain_is_an_error_unless_a_part_will_do(cps, tmp_path, undrawn):
    (path := tmp_path / "shots.csv").write_text(HEADER + "s1,a,5,0,0\ns1,b,5,90,0\ns2,a,4,10,0\ns2,c,4,80,0\n")
    result = cps(path)
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert "station 's2' sees only one fixed point" in result.output
    assert not (tmp_path / "out").exists()
    assert "Not fixed: station 's2'" in cps(path, "--partial").output
    assert {name: p.tolist() for name, p in points(tmp_path / "out").items()} == {
        "s1": [0, 0, 0],
        "a": [5, 0, 0],
        "b": [0, 5, 0],
    }


@pytest.mark.parametrize("content", [None, b"", b"\x00\xff" * 50, HEADER.encode(), b"<gama-local>"])
def test_a_bad_file_gives_one_message(cps, tmp_path, content):
    if content is not None:
        (tmp_path / "shots").write_bytes(content)
    result = cps(tmp_path / "shots")
    assert (result.exit_code, result.output.count("\n")) == (1, 1)
    assert str(tmp_path / "shots") in result.output


@pytest.mark.parametrize(
    "name",
    [
        *(f"ctu/2020-barta-phase_{phase}-1TK" for phase in (0, 1)),
        *(f"krumm/3D/{name}_fix" for name in ("Baumann23_3_4", "Wolf_3D_Distance", "Wolf_3D_DistanceVerticalAngle")),
        *(f"misc/{name}" for name in ("local_3d", "gama-local", "jezerka-dir", "zoltan-test_2d_gon")),
    ],
)
def test_it_matches_gnu_gama(cps, tmp_path, shared, undrawn, name):
    out, gama = tmp_path / "out", read_xml(shared / f"data/gama_networks/{name}.xml")
    assert cps(shared / f"data/gama_networks/{name}.gkf").exit_code == 0
    ours, sigmas = points(out), points(out, ("sx", "sy", "sz"))
    theirs = {point[0].text: [float(value.text) for value in point[1:]] for point in gama.find(".//adjusted")}
    assert np.array([ours[point][: len(place)] for point, place in theirs.items()]) == pytest.approx(
        np.array(list(theirs.values())), abs=2e-6
    )
    metrics = json.loads((out / "metrics.json").read_text())
    assert metrics["sum_of_squares"] == pytest.approx(float(gama.findtext(".//sum-of-squares")), rel=1e-4)
    assert metrics["degrees_of_freedom"] == int(gama.findtext(".//degrees-of-freedom"))
    if name.startswith("ctu"):
        assert 1e3 * sigmas[next(iter(theirs))][0] == pytest.approx(math.sqrt(float(gama.findtext(".//flt"))), abs=1e-3)
    cps(out / "shots.csv")
    assert (out / "points.csv").read_text() == (out / "earlier-1/points.csv").read_text()


def test_a_real_network_adjusts_from_no_coordinates(shared):
    solution = adjust(read_shot_file(shared / "data/raw_geoeasy/leica/network.GSI").survey)
    assert (len(solution.survey.shots), len(solution.stations), solution.blunders) == (1400, 22, [])
    assert np.sqrt(np.mean(solution.residuals[:, 0] ** 2)) < 0.001
    assert solution.sum_of_squares < solution.degrees_of_freedom


@pytest.mark.parametrize(
    "name",
    [
        *(f"raw_geoeasy/topcon/{name}" for name in ("jkv.gts7", "minta.210")),
        *(f"raw_totalopenstation/{name}" for name in ("RILIEVO.gsi", "leica_gsi8_ertola.gsi", "topcon_gts_229")),
    ],
)
def test_real_field_books(cps, tmp_path, shared, undrawn, name):
    assert cps(shared / "data" / name).exit_code == 0
    placed, shot = points(tmp_path / "out"), read_shot_file(tmp_path / "out/shots.csv").survey.shots[-1]
    line = placed[shot.target] - placed[shot.station] + (0, 0, shot.target_height - shot.instrument_height)
    assert np.linalg.norm(line) == pytest.approx(shot.range, abs=0.005)
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert metrics["unfixed"] == 0
    assert metrics["largest_sigma_m"] < 0.05
