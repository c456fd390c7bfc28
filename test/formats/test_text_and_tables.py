import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cps_positioning.errors import InputError
from cps_positioning.formats.output import prepare_output
from cps_positioning.formats.tables import csv_line, parse_table, read_table, write_table
from cps_positioning.formats.text import read_bytes, read_text

CLEAN = "name,range_m\nSüd 1,1.5\nB,-20.25\n"
COLUMNS = ("name", "range_m")


def values(table):
    return [(row.text("name"), row.number("range_m")) for row in table.rows]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\n", "\r\n").encode() + b"\x1a",
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace("name,range_m", " Name , Range (m) ").encode(),
        ("Survey of Monday,,\n\n" + CLEAN.replace("\nB", "\n,\n\nB")).encode(),
        CLEAN.replace("1.5", '"1,5"').replace("-20.25", '"\N{MINUS SIGN}20,25"').encode(),
        CLEAN.replace("\nB", "\nname,range_m\nB").encode(),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    (path := tmp_path / "my shots.csv").write_bytes(content)
    assert values(read_table(path, COLUMNS)) == [("Süd 1", 1.5), ("B", -20.25)]


def test_a_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "old.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: byte 0xfc .* save it as UTF-8"):
        read_text(path)
    assert read_text(path, encoding="cp1252") == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,rnge_m\nA,1\n", "no column 'range_m'"),
        ("hello\n", "no header line"),
        ("name,range_m,name\n", "appears twice"),
        ("name,range_m\nA,1,5\n", "line 2: 3 cells under 2 columns"),
        ("name;range_m\nA;1,5\nB;1.234\n", "line 3: .* decimal commas"),
        ("name,range_m\nA,nan\n", "not a number"),
        ("name,range_m\nA,1e999\n", "not a number"),
        ("name,range_m\nA,\n", "range_m is empty"),
        ("name,range_m,hieght_m\n", "did you mean 'height_m'"),
    ],
)
def test_bad_tables_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        values(parse_table(text, "table", COLUMNS, ["height_m"]))


def test_missing_empty_and_huge_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
    (path := tmp_path / "blank").write_text(" \n")
    with pytest.raises(InputError, match="is empty"):
        read_text(path)
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(path, limit=1)


def test_names_stay_text_in_a_spreadsheet():
    assert next(csv.reader([csv_line(["=A1", "@x", "-a", -1.5, "-1.5", None])])) == [
        "'=A1",
        "'@x",
        "'-a",
        "-1.5",
        "-1.5",
        "",
    ]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.text("ab=+-@#',;\"é 1", min_size=1).filter(lambda t: t == t.strip()),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_round_trip(tmp_path_factory, name, number):
    path = tmp_path_factory.getbasetemp() / "round trip.csv"
    write_table(path, COLUMNS, [(name, number)])
    assert values(read_table(path, COLUMNS)) == [(name, number)]


def test_earlier_results_are_moved_aside(tmp_path, capsys):
    for run in ("first", "second", "third"):
        (prepare_output(tmp_path / "out") / "shots.csv").write_text(run)
    kept = [(tmp_path / "out" / folder / "shots.csv").read_text() for folder in ("earlier-1", "earlier-2", ".")]
    assert kept == ["first", "second", "third"]
    assert "earlier-2" in capsys.readouterr().out
