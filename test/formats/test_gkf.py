import math
import re

import numpy as np
import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.axes import AXES, from_east_north
from cps_positioning.formats.survey.gkf import read_gkf
from cps_positioning.geometry.angles import ARCSECOND, DEGREE, GON
from cps_positioning.positioning.batch import adjust

PLACES = {"A": (10, 20, 1), "B": (40, 25, 2), "C": (22, 50, 4)}  # East, north, up.
COMPASS = {"e": (1, 0, 0), "w": (-1, 0, 0), "n": (0, 1, 0), "s": (0, -1, 0)}
STDEVS = 'distance-stdev="1 2" direction-stdev="3" zenith-angle-stdev="4"'


def in_axes(name, axes):
    return [*(float(np.dot(PLACES[name], COMPASS[letter])) for letter in axes), PLACES[name][2]]


def network(axes="ne", angles="left-handed"):
    """A and B are fixed; the station C has no coordinates. Its circle's zero is 30 gon east of north."""
    points = "".join('<point id="{}" x="{}" y="{}" z="{}" fix="xyz"/>'.format(n, *in_axes(n, axes)) for n in "AB")
    lines = []
    for name in "AB":
        east, north, up = np.subtract(PLACES[name], PLACES["C"]) + np.array([0, 0, 0.2 - 1.5])
        direction = (math.atan2(east, north) / GON - 30) * (1 if angles == "left-handed" else -1)
        lines += [
            f'<direction to="{name}" val="{direction % 400:.8f}"/>',
            f'<s-distance to="{name}" val="{math.hypot(east, north, up):.7f}" to_dh="0.2"/>',
            f'<z-angle to="{name}" val="{math.atan2(math.hypot(east, north), up) / GON:.8f}" to_dh="0.2"/>',
        ]
    return (
        f'<gama-local><network axes-xy="{axes}" angles="{angles}"><points-observations {STDEVS}>{points}'
        f'<point id="C" adj="xyz"/><obs from="C" from_dh="1.5">{"".join(lines)}</obs>'
        "</points-observations></network></gama-local>"
    )


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "n.gkf").write_text(text)
        return read_gkf(tmp_path / "n.gkf")

    return from_text


@pytest.mark.parametrize("angles", ["left-handed", "right-handed"])
@pytest.mark.parametrize("axes", AXES)
def test_every_kind_of_axes(read, axes, angles):
    result = read(network(axes, angles))
    position = adjust(result.survey).point("C")[0]
    assert from_east_north(position[None], result.axes)[0] == pytest.approx(in_axes("C", axes), abs=1e-6)


@pytest.mark.parametrize("plane", [False, True])
def test_horizontal_distances(read, plane):
    text = network()
    for name in "AB":
        east, north, up = np.subtract(PLACES[name], PLACES["C"]) + np.array([0, 0, 0.2 - 1.5])
        slope = f'<s-distance to="{name}" val="{math.hypot(east, north, up):.7f}"'
        text = text.replace(slope, f'<distance to="{name}" val="{math.hypot(east, north):.7f}"')
    text = re.sub("<z-angle[^>]*>", "", text).replace('"xyz"', '"xy"') if plane else text
    solution = adjust(read(text).survey)
    assert solution.point("C")[0] == pytest.approx((22, 50, 0 if plane else 4), abs=1e-6)
    assert solution.degrees_of_freedom == (1 if plane else 2)


def test_units_sets_and_undeclared_points(read):
    extra = (
        '<obs from="C"><direction to="A" val="-0-12-14" stdev="2"/><z-angle to="A" val="300"/>'
        '<s-distance to="A" val="2000"/><direction to="stray" val="1"/></obs></points-observations>'
    )
    result = read(network().replace("</points-observations>", extra))
    assert [shot.setup for shot in result.survey.shots] == [0, 0, 1]
    shot = result.survey.shots[2]
    assert (shot.azimuth / DEGREE, shot.elevation) == pytest.approx((0.203889, 0), abs=1e-6)
    assert shot.sigmas == pytest.approx((0.005, 2 * ARCSECOND, 4e-4 * GON))
    assert result.skipped == {"stray": 1}


@pytest.mark.parametrize("change", [('z="2" fix="xyz"', 'fix="xy" adj="z"'), ('adj="xyz"', 'z="4" adj="xy" fix="z"')])
def test_a_point_may_be_given_in_part(read, change):
    solution = adjust(read(network().replace(*change)).survey)
    assert solution.positions == pytest.approx(np.array([PLACES[name] for name in solution.names]), abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<direction", "<azimuth", r"<azimuth> \(2\) cannot be adjusted"),
        ("</obs>", '<angle bs="A" fs="B" val="1"/></obs>', "<angle>"),
        ("</obs>", "</obs><height-differences/>", "<height-differences>"),
        ("</obs>", '</obs><direction from="C" to="A" val="1"/>', "inside <obs>"),
        ('adj="xyz"', 'adj="xy"', "must have z"),
        ('z="1"', "", 'id="A"> needs a number'),
        ('to_dh="0.2"', 'to_dh="0,2"', "not '0,2'"),
        ("to_dh", "to_hd", "did you mean 'to_dh'"),
        (STDEVS, "", "no 'stdev'"),
        ('axes-xy="ne"', 'axes-xy="nn"', "unknown axes-xy"),
        ("gama-local", "robot", "expected GNU Gama"),
        ("<gama-local>", '<!DOCTYPE a [<!ENTITY b "c">]><gama-local>', "entities"),
    ],
)
def test_what_cannot_be_used_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(network().replace(old, new))
