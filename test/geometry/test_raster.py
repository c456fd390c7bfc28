import numpy as np
import pytest

from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.raster import Raster, cell_centre, corner_around, interpolated, to_cells

RASTER = Raster(np.arange(100.0).reshape(10, 10), 0.25, -1.0, 2.0)


def test_a_raster_and_a_grid_agree_on_cells_and_their_centres():
    grid, points = Grid(RASTER.values, 0.25, (-1.0, 2.0, 0.0)), np.random.default_rng(0).uniform(-5, 5, (50, 2))
    rows, columns = grid.cells(points)
    assert (np.floor(to_cells(RASTER, *points.T)) == (rows, columns)).all()
    assert np.column_stack(cell_centre(RASTER, rows, columns)) == pytest.approx(grid.centres(rows, columns))
    assert grid.extent == (-1.0, 1.5, 2.0, 4.5)


def test_an_interpolated_value_lies_at_the_lower_left_of_its_cell():
    assert interpolated(RASTER.values, *to_cells(RASTER, -0.5, 2.75)) == RASTER.values[3, 2]
    assert interpolated(RASTER.values, *to_cells(RASTER, -0.375, 2.875)) == RASTER.values[3:5, 2:4].mean()


def test_a_rolling_window_moves_by_whole_cells():
    assert corner_around((0.1, 1.1), 0.25, 4) == corner_around((-0.1, 0.9), 0.25, 4) == (-1.0, 0.0)
