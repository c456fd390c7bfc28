import numpy as np
import pytest

from cps_positioning.errors import MissionError
from cps_positioning.geometry.grid import Grid
from cps_positioning.geometry.polylines import arc_lengths
from cps_positioning.geometry.poses import transform
from cps_positioning.planning.paths.routes import FreeSpace


def two_rooms(doors, origin=(0.0, 0.0, 0.0)):
    """10 m square, parted at y = 5 by a wall with doors given as (x, width)."""
    values = np.zeros((200, 200), np.int8)
    values[100] = 100
    for x, width in doors:
        values[100, round((x - width / 2) * 20) : round((x + width / 2) * 20)] = 0
    values[:10, :10] = -1
    return FreeSpace(Grid(values, 0.05, origin))


def crossing(path):
    return path[np.abs(path[:, 1] - 5).argmin(), 0]


@pytest.mark.parametrize("origin", [(0, 0, 0), (3, -7, 1.0)])
def test_a_route_goes_through_the_middle_of_the_door(origin):
    floor = two_rooms([(7, 1.0)], origin)
    start, goal, door = transform(origin, np.array([[2, 2], [2, 8], [7, 5.0]]))
    path = floor.route(start, goal, 0.2)
    assert path[[0, -1]] == pytest.approx(np.array([start, goal]))
    assert np.linalg.norm(path - door, axis=1).min() < 0.15
    assert floor.clearance(path).min() > 0.3
    assert arc_lengths(path)[-1] < 13
    assert floor.sees(start, [goal, transform(origin, np.array([8, 3.0]))]).tolist() == [False, True]


def test_a_wide_door_is_preferred_and_a_narrow_one_is_the_fallback():
    assert crossing(two_rooms([(2, 0.7), (8, 1.5)]).route((2, 2), (2, 8), 0.2, margins=(0.3, 0))) > 7
    assert crossing(two_rooms([(2, 0.7)]).route((2, 2), (2, 8), 0.2, margins=(0.3, 0))) < 3


def test_things_off_the_map_are_avoided():
    path = two_rooms([]).route((1, 2), (9, 2), 0.2, avoid=np.array([[5, 2, 0.2]]))
    assert np.linalg.norm(path - (5, 2), axis=1).min() > 0.7


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ((2, 8), "no route"),
        ((2, 5.02), "in a wall"),
        ((2, 4.9), "from a wall"),
        ((20, 2), "outside"),
        ((0.2, 0.2), "unmapped"),
    ],
)
def test_an_unreachable_goal_is_explained(goal, message):
    with pytest.raises(MissionError, match=message):
        two_rooms([(7, 0.3)]).route((2, 2), goal, 0.2)


def test_sight_clearance_matches_dense_sampling():
    floor, rng = two_rooms([(7, 2.0)]), np.random.default_rng(0)
    starts, ends = rng.uniform(1, 9, (2, 200, 2))
    samples = starts[:, None] + np.linspace(0, 1, 2000)[:, None] * (ends - starts)[:, None]
    assert floor.sight_clearance(starts, ends) == pytest.approx(floor.clearance(samples).min(1), abs=0.05)
