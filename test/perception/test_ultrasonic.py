import runpy
from pathlib import Path

import numpy as np
import pytest

from cps_positioning.errors import GeometryError
from cps_positioning.perception.ultrasonic import UltrasonicArray, drive_by, plane_echo, point_echo

ARRAY = UltrasonicArray()
RECEIVERS = ARRAY.numbers * ARRAY.spacing
PLACE = complex(-0.4, 1.7)
FROM_POINT, FROM_WALL = abs(PLACE) + abs(PLACE - RECEIVERS), abs(2 * PLACE - RECEIVERS)


def test_the_reference_values(reference_values):
    groups = reference_values.values()
    cases = {case["id"]: case for group in groups if isinstance(group, list) for case in group}
    for name, solver in (("point_eq_7_9", point_echo), ("wall_eq_13_15_corrected", plane_echo)):
        case = cases[name]
        point = solver(np.array(case["inputs"]["s_m"]), UltrasonicArray(spacing=case["inputs"]["d_m"]))
        assert [np.hypot(*point), *point] == pytest.approx(case["reproduced"], abs=case["abs_tolerance"])
    case = cases["cylinder_eq_16_17"]
    centre = drive_by(np.array(case["inputs"]["s_m"]), case["inputs"]["d_m"], case["inputs"]["r_m"])
    assert centre == pytest.approx(case["reproduced"], abs=case["abs_tolerance"])


@pytest.mark.parametrize(("solver", "paths"), [(point_echo, FROM_POINT), (plane_echo, FROM_WALL)])
@pytest.mark.parametrize("deaf", [[], [0], [1, 2, 7]])
def test_exact_paths_give_the_exact_place_even_with_deaf_receivers(solver, paths, deaf):
    paths = paths.copy()
    paths[deaf] = np.nan
    assert complex(*solver(paths, ARRAY)) == pytest.approx(PLACE)


@pytest.mark.parametrize("solver", [point_echo, plane_echo])
@pytest.mark.parametrize("paths", [[np.nan] * 7 + [2.0], [1.0, 1.5, 2.0, 2.5, 3.5, 4.0, 4.5, 5.0]])
def test_echoes_that_fit_no_object_are_refused(solver, paths):
    with pytest.raises(GeometryError):
        solver(np.array(paths), ARRAY)


def test_the_solvers_meet_the_papers_figures():
    figures = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/landmark_solvers.py"))["FIGURES"]
    for label, (measure, published) in figures.items():
        assert np.mean([measure(seed) for seed in range(3)]) <= published, label
