import math

import pytest
from click.testing import CliRunner

from cps_positioning.cli.main import main
from cps_positioning.errors import InputError
from cps_positioning.formats.survey.control_points import read_control_points
from cps_positioning.formats.survey.shot_files import read_shot_file
from cps_positioning.formats.worlds.sdf_file import read_elements
from cps_positioning.geometry.angles import DEGREE

SDR33 = "00NMSDR33 V04-04.02 01-Jan-24 08:00 113111\n10NMstation yard\n09F1       1       2 12.345  90.0000 10.0000\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return path

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "Point,Easting,Northing,Elevation\nA,100,200,3",
        "Point ID,Northing,Easting,Height,Code\nA,200,100,3,nail",
        "Pt.;E [m];N [m];H [m]\nA;100,0;200,0;3,0",
        "No.,X (mm),Y (mm),Z (cm)\nA,100000,200000,300",
        "ID,Name,East_ft,North_ft,Elev_usft\n7,A,328.0839895,656.167979,9.8425",
        "name,x,y,z,easting,northing\nA,100,200,3,5,6",
    ],
)
def test_control_under_the_usual_headings(saved, text):
    (point,) = read_control_points(saved(text))
    assert point.name == "A" and point.position == pytest.approx((100, 200, 3))


def test_easting_is_east_whatever_the_surveys_axes(saved):
    (point,) = read_control_points(saved("Point,N,E,H,sN_mm,Sigma E (mm),H_sd\nA,200,100,3,2,1,0.003"), "sw")
    assert (*point.position, *point.sigma) == pytest.approx((100, 200, 3, 0.001, 0.002, 0.003))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Point,Easting,Y,Z", "mixes"),
        ("Point,Lat,Lon,Height", "no column 'x'.*easting"),
        ("P,E,N,H_km", "no column 'z'"),
    ],
)
def test_control_that_could_be_misread_is_refused(saved, header, message):
    with pytest.raises(InputError, match=message):
        read_control_points(saved(f"{header}\nA,1,2,3"))


@pytest.mark.parametrize(
    "text",
    [
        "Point_ID,Hz_gon,V_gon,Ds_m\nA,50,90,12.192",
        "Point_ID,Hz_gon,V_gon,Ds_m\nA,250,310,12.192",
        "Job 7\nStation;Target;HA [°];VA [°];SD [ft];Elevation\nS;A;45,0;81,0;40;3",
        "From,To,Horizontal Angle (dms),Zenith Angle (dms),Slope Distance\nS,A,44.5960,81.0000,12.192",
        "Pt\tHz\tV\tSD_mm\nA\t45°00'00.0\"\t81-00-00\t12192",
        "From,To,Slope distance (mm),Az (rad),El (gon)\nS,A,12192,-0.7853981634,10",
    ],
)
def test_shots_under_the_usual_headings(saved, text):
    (shot,) = read_shot_file(saved(text)).survey.shots
    assert shot.target == "A"
    assert (shot.range, shot.azimuth, shot.elevation) == pytest.approx((12.192, -45 * DEGREE, 9 * DEGREE))


def test_stations_and_heights_hold_until_they_change(saved):
    rows = "S,1.5,A,1.3,0,90,5\n,,B,,90,90,5\n,,C,,90,90,0\nT,1.6,A,2,0,90,5\nS,1.4,B,,0,90,5"
    found = read_shot_file(saved(f"Stn,hi,Pt,hr,Hz_deg,V_deg,SD\n{rows}"))
    assert [(s.station, s.setup, s.instrument_height, s.target, s.target_height) for s in found.survey.shots] == [
        ("S", 0, 1.5, "A", 1.3),
        ("S", 0, 1.5, "B", 1.3),
        ("T", 0, 1.6, "A", 2),
        ("S", 1, 1.4, "B", 2),
    ]
    assert "1 x zero distance" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pt,Hz,V,SD\nA,50,90,5", "line 2: hz '50' has no unit"),
        ("Pt,Hz_deg,V_deg,SD\nA,390,90,5", "line 2: .*full turn"),
        ("Pt,Hz_dms,V_dms,SD\nA,10.7500,90,5", "line 2: .*minutes and seconds"),
        ("Pt,Hz_deg,V_deg,SD\nA,50,1.5,5", "from the horizon"),
        ("Pt,Hz_deg,V_deg,HD\nA,50,90,5", "no column 'slope_distance'"),
        ("Pt,Azimuth_deg,Zenith_deg,SD\nA,50,90,5", "no column 'hz'"),
        ("Pt,Hz_deg,V_deg,SD,roll_deg\nA,50,90,5,1", "levelled"),
        ("Pt,Hz_deg,V_deg,SD,Staton\nA,50,90,5,S", "did you mean 'station'"),
        ("Pt,Hz_deg,V_deg,SD\nA,50,9", "line 2: the row ends"),
    ],
)
def test_circle_readings_that_could_be_misread_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_shot_file(saved(text))


def test_an_instruments_export_is_adjusted_onto_its_control(tmp_path):
    shots, control = tmp_path / "shots.csv", tmp_path / "control.csv"
    shots.write_text("Point_ID,Hz_gon,V_gon,Ds_m\nA,20,100,10\nB,120,100,20\nC,220,50,10\n")
    control.write_text("Point,Easting,Northing,Elevation\nA,500,810,30\nB,520,800,30\n")
    result = CliRunner().invoke(main, ["adjust", str(shots), "--control", str(control), "--out", str(tmp_path / "out")])
    assert result.exit_code == 0 and "all shots are from one" in result.output
    points = {point.name: point.position for point in read_control_points(tmp_path / "out/points.csv")}
    assert points["C"] == pytest.approx((500, 800 - math.sqrt(50), 30 + math.sqrt(50)), abs=1e-4)


@pytest.mark.parametrize(
    "text", [SDR33, f"<STX>\n{SDR33}", f"\x02\n{SDR33}", "<?xml version='1.0'?>\n<LandXML/>", "--Station\nOC,OP1,N 5"]
)
def test_a_format_that_is_not_read_says_which_are(saved, text):
    with pytest.raises(InputError, match=r"shot CSV.*Gama.*GSI.*GTS"):
        read_shot_file(saved(text))


@pytest.mark.parametrize("text", ["solid wall\nfacet normal 0 0 1", "<COLLADA/>"])
def test_a_world_that_is_not_read_says_which_are(saved, text):
    with pytest.raises(InputError, match=r"SDF.*Nav2 map"):
        read_elements(saved(text))
