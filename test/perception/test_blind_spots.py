import math
from dataclasses import replace

import numpy as np
import pytest
from numba.core.event import install_recorder
from support.blind import ORIGIN, box, depth_of, junction, scan_of, walls

from cps_positioning.errors import InputError
from cps_positioning.geometry.poses import transform
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import (
    BlindSpot,
    BlindSpotFinder,
    BlindSpotParameters,
    cost_grid,
    safe_speed,
)
from cps_positioning.perception.blind_spots.thesis import danger_centre
from cps_positioning.perception.blind_spots.view import scan_view
from cps_positioning.perception.scan import Scan

DEFAULTS = BlindSpotParameters()
METHODS = pytest.mark.parametrize("method", ["memory", "thesis"])
CORNER = (2.0, 0.8)
AROUND = {"first": -math.pi, "step": math.tau / 720, "beams": 720}


def find(scan, pose=ORIGIN, **parameters):
    return BlindSpotFinder(BlindSpotParameters(**parameters)).update(scan, pose)


def spot_at(x, y):
    return BlindSpot(1, np.array([x, y]), np.array([x, y]), np.array([0.0, -1.0]), DEFAULTS.danger_radius)


def test_the_danger_radius_and_centre_follow_the_thesis():
    assert DEFAULTS.stopping_distance == pytest.approx(0.075625)
    assert DEFAULTS.danger_radius == pytest.approx(1.075625)
    for bearing, side in ((0.4, 1), (-0.4, -1)):
        corner = 2 * np.array([math.cos(bearing), math.sin(bearing)])
        assert danger_centre(corner, side, 0.5) == pytest.approx(corner + np.array([0, 0.5 * math.tan(bearing)]))
        assert danger_centre(corner, -side, 0.5) == pytest.approx(corner)
    assert danger_centre(np.array([0.001, 2.0]), 1, 0.5)[1] < 3  # unclamped, it would be a kilometre off


def test_reference_values(reference_values):
    sources = reference_values.values()
    values = {entry["id"]: entry["reproduced"] for source in sources if isinstance(source, list) for entry in source}
    assert DEFAULTS.stopping_distance == pytest.approx(values["stopping_distance_m"])
    assert DEFAULTS.danger_radius == pytest.approx(values["danger_radius_m"])
    assert danger_centre(np.array([math.sqrt(3), 1]), 1, 0.5) == pytest.approx(values["danger_centre_m"])
    costs = cost_grid([spot_at(0, 0)], ORIGIN, DEFAULTS).values
    assert costs[costs > 0].min() == round(values["cost_at_radius"] * 99 / 253)


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("heading", np.linspace(-3, 3, 5))
@pytest.mark.parametrize("turned", [0.0, 0.9])
def test_the_person_stands_behind_the_corner_at_any_heading(mirror, heading, turned):
    frame, scene = (7.0, -3.0, heading), junction() * (1, mirror, 1, mirror, 1)
    scene[:, :4] = transform(frame, scene[:, :4].reshape(-1, 2)).reshape(-1, 4)
    pose = np.array([7.0, -3.0, heading + turned])
    (spot,) = find(scan_of(scene, pose, noise=0.01), pose)
    corner, position, ahead = transform(frame, np.array([CORNER, (2.13, 1.12), (2.37, -0.13)]) * (1, mirror))
    assert spot.corner == pytest.approx(corner, abs=0.06)
    assert spot.position == pytest.approx(position, abs=0.08)
    assert spot.direction == pytest.approx(ahead - corner, abs=0.03)


@METHODS
@pytest.mark.parametrize(
    "laser",
    [
        {"first": 2.094, "step": -0.00628},
        {"mount": RigidTransform.at(z=0.3, roll=math.pi)},
        {"mount": RigidTransform.at(-0.2, 0.1, 0.3, yaw=math.pi), **AROUND},
        {"mount": RigidTransform.at(0.2, -0.1, 0.3, roll=math.pi, yaw=1.0)},
        {"mount": RigidTransform.at(z=0.3, pitch=-0.2)},
        {**AROUND, "first": math.atan2(0.8, 2.0) + 0.002},
        {**AROUND, "first": math.atan2(0.8, 2.0) + 0.002, "beams": 721},
        {**AROUND, "first": math.atan2(0.8, 2.0) - 0.002, "step": -math.tau / 720},
    ],
    ids=["clockwise", "upside down", "backwards", "askew", "tilted", "seam", "doubled seam", "clockwise seam"],
)
def test_any_laser_gives_the_same_spot(method, laser):
    (expected,) = find(scan_of(junction()), method=method)
    (spot,) = find(scan_of(junction(), **laser), method=method)
    assert spot.corner == pytest.approx(CORNER, abs=0.08)
    assert spot.position == pytest.approx(expected.position, abs=0.1)


def test_an_upside_down_laser_mirrors_its_angles():
    view = scan_view(Scan(0, np.array([2.0, 2.0]), 0.5, 0.01, 0.1, 5, RigidTransform.at(roll=math.pi)))
    assert view.ranges[-1] * np.exp(1j * view.bearings[-1]) == pytest.approx(1.76 - 0.96j, abs=0.01)


def test_the_floor_under_a_laser_tilted_down_hides_nobody():
    view = scan_view(scan_of(np.empty((0, 5)), mount=RigidTransform.at(z=0.3, pitch=0.15)))
    assert np.isinf(view.ranges).all()
    assert view.seen[333] == pytest.approx(0.3 / math.tan(0.15), abs=0.02)


@METHODS
@pytest.mark.parametrize("step", [0.006, 0.1, 0.5])
@pytest.mark.parametrize("bad", [math.nan, 0.0, 0.007, math.inf, 24.8])
def test_a_missing_beam_is_no_hiding_place(method, step, bad):
    assert find(Scan(0, np.array([2, 2, bad, 2, 2]), -2 * step, step, 0.1, 5), method=method) == []


def test_something_too_close_to_measure_hides_what_is_behind_it():
    scan = replace(scan_of(np.empty((0, 5))), range_min=0.1)
    scan.ranges[200:460] = -np.inf
    assert (scan_view(scan).seen[200:460] <= 0.1).all()


@METHODS
@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0.0])
def test_a_spot_goes_with_its_obstacle_and_leaves_no_cost(method, nothing):
    finder, scan = BlindSpotFinder(BlindSpotParameters(method=method)), scan_of(box(1.9, 0, 0.8))
    assert len(finder.update(scan, ORIGIN)) == 2
    pose = np.array([1.0, 0, 0])
    assert finder.update(replace(scan, time=0.1, ranges=np.full(667, nothing)), pose) == []
    assert not cost_grid(finder.spots, pose, DEFAULTS).values.any()


@pytest.mark.parametrize(
    "scene",
    [
        box(1.5, 0.3, 0.08),
        np.vstack([walls((2, -9), (2, 0)), walls((2, 0.25), (2, 9))]),
        np.vstack([walls((-9, 0.8), (30, 0.8)), box(2.5, 0.7, 0.2)]),
    ],
    ids=["post", "slit", "pilaster"],
)
def test_shadows_and_gaps_too_small_for_a_person_are_ignored(scene):
    scan = scan_of(scene, noise=0.005)
    assert find(scan) == []
    assert find(scan, method="thesis", jump=0.5) != []


@pytest.mark.parametrize("degrees", [0.36, 1.0])
@pytest.mark.parametrize("distance", [0.2, 0.35, 0.6])
def test_a_wall_at_a_glancing_angle_hides_nobody(degrees, distance):
    step, wall = math.radians(degrees), walls((-9, distance), (30, distance))
    for seed in range(20):
        pose = np.array([0, 0, 0.013 * seed])
        assert find(scan_of(wall, pose, step=step, beams=int(240 / degrees), noise=0.01, seed=seed), pose) == []


def test_a_dark_patch_in_a_wall_is_not_a_door():
    scan = scan_of(walls((2, -9), (2, 9)))
    scan.ranges[330:345] = np.nan
    assert find(scan) == []
    scan.ranges[300:380] = np.nan
    assert len(find(scan)) == 2


def test_space_just_seen_empty_hides_nobody_until_someone_could_have_walked_in():
    finder, screen = BlindSpotFinder(BlindSpotParameters(memory=10)), walls((2, -0.5), (2, 0.5))
    finder.update(scan_of(np.empty((0, 5))), ORIGIN)
    marked = [time for time in np.arange(0.1, 4, 0.1) if finder.update(scan_of(screen, time=time), ORIGIN)]
    assert 1.0 < marked[0] < 2.5  # from where the memory ends, 5 m off, to 1.5 m behind the screen, at 1.25 m/s
    assert [spot.position[0] for spot in finder.spots] == pytest.approx([2.3, 2.3], abs=0.15)
    assert len(find(scan_of(screen))) == 2


def test_memory_is_trusted_only_so_long():
    finder, screen = BlindSpotFinder(BlindSpotParameters(memory=0.5, walking_speed=0.01)), walls((2, -0.5), (2, 0.5))
    finder.update(scan_of(np.empty((0, 5))), ORIGIN)
    assert [len(finder.update(scan_of(screen, time=time), ORIGIN)) for time in (0.2, 0.4, 0.6)] == [0, 0, 2]


def test_a_passing_walker_leaves_no_spots():
    finder = BlindSpotFinder()
    finder.update(scan_of(np.empty((0, 5))), ORIGIN)
    for time in np.arange(0.1, 3, 0.1):
        assert finder.update(scan_of(box(2, time - 1.5, 0.4), time=time), ORIGIN) == []


def test_a_spot_keeps_its_name_and_place_while_the_robot_drives_up():
    finder, spots = BlindSpotFinder(), []
    for step in range(60):
        pose = np.array([-1.5 + 0.05 * step, 0.4, 0.3 * math.sin(step / 4)])
        (spot,) = finder.update(scan_of(junction(1.1), pose, 0.1 * step, noise=0.01, seed=step), pose)
        spots.append(spot)
    assert len({spot.id for spot in spots}) == 1
    assert np.hypot(*np.diff([spot.position for spot in spots], axis=0).T).max() < 0.15


def test_a_spot_is_held_out_of_view_but_not_for_ever():
    finder, pose, narrow = BlindSpotFinder(), np.array([0.8, 0, 0]), {"first": -0.8, "beams": 255}
    for time in (0.0, 0.1):
        (spot,) = finder.update(scan_of(junction(), pose, time, **narrow), pose)
    pose = np.array([1.6, 0, 0])
    assert finder.update(scan_of(junction(), pose, 2.0, **narrow), pose) == [spot]
    assert finder.update(scan_of(junction(), pose, 6.0, **narrow), pose) == []


@METHODS
def test_stamps_that_repeat_or_restart(method):
    finder = BlindSpotFinder(BlindSpotParameters(method=method))
    for time in (100.0, 100.1, 100.1):
        assert finder.update(scan_of(np.empty((0, 5)), time=time), ORIGIN) == []
    for time in (0.0, 0.0, 0.1):
        (spot,) = finder.update(scan_of(junction(), time=time), ORIGIN)
        assert spot.corner == pytest.approx(CORNER, abs=0.06)


def test_a_pose_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="finite time and pose"):
        find(scan_of(junction()), np.array([np.nan, 0, 0]))


@METHODS
def test_random_scans_give_finite_spots_within_reach(method):
    rng, finder = np.random.default_rng(0), BlindSpotFinder(BlindSpotParameters(method=method))
    for step in range(200):
        runs = rng.choice([np.nan, np.inf, -np.inf, 0, -1, 0.3, 1, 2.5, 3.9, 7], rng.integers(1, 30))
        ranges, pose = np.repeat(runs, rng.integers(1, 40, len(runs))), rng.normal(0, 3, 3)
        scan = Scan(step, ranges, rng.uniform(-7, 7), rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 0), 0.05, 6)
        for spot in finder.update(scan, pose):
            assert math.dist(spot.corner, pose[:2]) < 4.01
            assert math.dist(spot.corner, spot.position) < 2
        assert 0 <= cost_grid(finder.spots, pose, DEFAULTS).values.min() <= 99


@METHODS
@pytest.mark.parametrize("reach", [1, 4])
def test_nothing_is_compiled_after_warming_up(method, reach):
    finder = BlindSpotFinder(BlindSpotParameters(method=method, reach=reach))
    finder.warm_up(depth=True)
    with install_recorder("numba:compile") as compilations:
        for time, pose in ((0, (1, 0, 0)), (1, np.array([1.5, 0, 0], "f4")), (2, np.array([1, 0.3, 0.1]))):
            scan = scan_of(junction(), pose, time)
            finder.update(replace(scan, ranges=scan.ranges.astype("f4")), pose)
            cost_grid(finder.update_depth(depth_of(junction(), pose, time, width=40), pose), pose, DEFAULTS)
    assert not compilations.buffer


def test_the_grid_holds_eq_3_8_and_the_higher_of_two_costs():
    spots = [spot_at(11.0, -2.5), spot_at(11.8, -2.5), spot_at(14.3, 1.2)]
    grid = cost_grid(spots, (10.03, -3.01, 1.0), DEFAULTS)
    centres = grid.centres(*np.indices(grid.values.shape))
    distance = np.min([np.linalg.norm(centres - spot.position, axis=-1) for spot in spots], axis=0)
    expected = np.where(distance < DEFAULTS.danger_radius, 99 * np.exp(-distance), 0)
    assert np.abs(grid.values - expected).max() < 1
    assert 95 <= grid.values.max() <= 99
    assert np.array(grid.origin) / 0.05 == pytest.approx([121, -140, 0])


def test_from_the_safe_speed_the_robot_stops_a_stride_and_a_margin_short():
    fast = BlindSpotParameters(max_speed=2.0, deceleration=1.0)
    near = spot_at(2.0, 0.0)
    speed, limiting = safe_speed([spot_at(3.0, 0.0), near], ORIGIN, fast)
    assert limiting is near
    assert 2.0 - (speed * 0.3 + speed**2 / 2) == pytest.approx(0.8 + 0.2)
    assert safe_speed([spot_at(0.5, 0.0)], ORIGIN, fast)[0] == pytest.approx(fast.creep_speed)
    assert safe_speed([spot_at(-0.5, 0.0), spot_at(9.0, 0.0)], ORIGIN, fast) == (2.0, None)
