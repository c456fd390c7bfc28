"""`cps formation` and `cps theory`."""

import numpy as np
import pytest
from click.testing import CliRunner

from cps_positioning.cli.main import main
from cps_positioning.formats.survey.shot_log import write_shot_log
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.survey import Survey


def formation(*arguments):
    verb = "theory" if {"types", "chain", "noise", "bounds"} & set(arguments) else "formation"
    return CliRunner().invoke(main, [verb, *map(str, arguments)])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((), "0.0203785"),
        (("evaluate", "10@90,20@270", "c/A"), "0.0226775"),
        (("evaluate", "10@90,10@270", "--step", 0, "--cycles", 4, "--sigma-range", 10), "0.0004 "),
        (("fusion",), "arithmetic mean"),
    ],
)
def test_tables(arguments, expected):
    result = formation(*arguments)
    assert result.exit_code == 0 and expected in result.output


def test_an_optimum_can_be_evaluated_as_it_is_printed():
    text, shape, variance, _ = formation("optimise", "--max-range", 20, "--starts", 8).output.splitlines()[1].split()
    assert shape == "C" and variance in formation("evaluate", text).output


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("types", "--cycles", 4, "--plot"), "dropped landmarks"),
        (("chain", "--plot"), "0.9470"),
        (("bounds", "--steps", 5, "--plot"), "25.0"),
        (("plot",), "Wrote"),
    ],
)
def test_figures(tmp_path, arguments, expected):
    result = formation(*arguments, tmp_path / "new" / "figure.svg")
    assert result.exit_code == 0 and expected in result.output
    assert "(m)" in (tmp_path / "new" / "figure.svg").read_text()


def test_noise_of_a_shot_log(tmp_path):
    ranges = 60 + 0.002 * np.resize([1, -1], 50)
    write_shot_log(tmp_path / "shots.csv", Survey([Shot("s", "t", float(distance), 0.1, 0.0) for distance in ranges]))
    result = formation("noise", tmp_path / "shots.csv", "--plot", tmp_path / "noise.png")
    assert result.exit_code == 0 and (tmp_path / "noise.png").stat().st_size
    assert result.output.splitlines()[2].split()[2:4] == ["2.02", "no"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("evaluate", "D"), 1, "not a formation"),
        (("evaluate", "nan@0,5@inf"), 1, "not a formation"),
        (("evaluate", "5@0"), 1, "two children"),
        (("evaluate", "1e300@0,5@0"), 1, "within"),
        (("evaluate", "--step", "nan"), 2, "nan"),
        (("types", "--sight", 1), 1, "chain breaks"),
        (("chain", "--length", 1000), 1, "times its width"),
        (("noise", "absent.csv"), 1, "cannot read"),
        (("bounds", "--steps", 1, "--plot", "figure.doc"), 1, ".png"),
    ],
)
def test_bad_input_gives_one_message(arguments, code, message):
    result = formation(*arguments)
    assert result.exit_code == code and message in result.output
