import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from cps_positioning.geometry.grid import Grid
from cps_positioning.planning.omni_base import OmniBase
from cps_positioning.planning.paths.coverage import Coverage, free_outline, reachable

L_SHAPE = shapely.box(0, 0, 9, 2.4) | shapely.box(6, 0, 9, 7)
FLOORS = {
    "turned corridor": rotate(L_SHAPE, 27, (1, 1)),
    "obstacles": shapely.box(0, 0, 8, 6) - shapely.Point(3, 3).buffer(0.4) - shapely.box(5, 2, 6.5, 4),
    "round": shapely.Point(2, 2).buffer(3.5),
    "wedge": shapely.Polygon([(0, 0), (9, 0), (0, 4)]),
}


@pytest.mark.parametrize("name", FLOORS)
def test_the_strokes_sweep_any_outline_without_touching_it(name):
    room = reachable(FLOORS[name], 0.34, np.array([1.0, 1.0]))
    coverage = Coverage(room, 0.35, 0.22)
    strokes = [stroke for piece in coverage.sections(room, 3.0) for stroke in coverage.strokes(piece, np.zeros(2))]
    lines = shapely.MultiLineString([stroke.points for stroke in strokes])
    assert lines.distance(FLOORS[name].boundary) > 0.335
    assert (room.buffer(0.34) - lines.buffer(0.35)).area < 0.001 * room.area
    assert lines.length < 1.35 * FLOORS[name].area / 0.48
    for stroke in strokes:
        (dx, dy), middle = stroke.points[1] - stroke.points[0], stroke.points[:2].mean(axis=0)
        beside = middle + 0.05 * stroke.wall * np.array([-dy, dx]) / np.hypot(dx, dy)
        assert room.contains(shapely.Point(beside)) == (stroke.wall == 0)


def test_a_room_behind_too_narrow_a_door_is_out_of_reach():
    values = np.zeros((40, 80), np.int8)
    values[:, 40], values[15:25, 40] = 100, 0
    free = free_outline(Grid(values, 0.05, (1.0, 0.0, np.pi / 2)))
    assert reachable(free, 0.34, np.array([0.0, 1.0])).bounds[3] < 2
    assert reachable(free, 0.2, np.array([0.0, 1.0])).bounds == pytest.approx((-0.8, 0.2, 0.8, 3.8), abs=0.03)


def test_the_crawlers_give_any_velocity_within_their_top_speed():
    base = OmniBase()
    assert base.crawler_speeds((0.2, 0.1, 0.4)) == pytest.approx([0.3, 0.2, -0.1, 0.0])
    assert base.velocity((0.3, 0.2, -0.1, 0.0)) == pytest.approx([0.2, 0.1, 0.4])
    assert base.limited((0.8, 0.1, 0.4)) == pytest.approx([0.4, 0.05, 0.2])
