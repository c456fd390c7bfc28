import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import corridor, laser, wall

from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import BlindSpotFinder, BlindSpotParameters
from cps_positioning.perception.obstacles import ObstacleMemory
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter, ScanFilterParameters
from cps_positioning.perception.tracking.tracks import TrackTable

ORIGIN = np.zeros(3)
POSTS = [(x, y, 0.008) for x in (-0.11, 0.07) for y in (-0.11, 0.11)]
ROOM = wall((-2, -1.5), (3, -1.5), (3, 1.5), (-2, 1.5), (-2, -1.5))


def all_round(walls=ROOM, discs=POSTS, seed=0, time=0.0):
    return laser(time, ORIGIN, walls, discs, math.tau, 720, np.random.default_rng(seed))


def filtered(ranges):
    return ScanFilter().apply(Scan(0.0, np.array(ranges, float), 1.0, 0.006, 0.1, 5.6)).ranges


def nearest(scan):
    return np.hypot(*scan.sweep().hits().T).min()


@pytest.mark.parametrize("reading", [math.nan, 0, 0.001, 0.019, math.inf, 5.6, np.float32(5.6), 24.8, 81.91, -1])
def test_every_way_of_saying_no_return_becomes_plus_infinity(reading):
    assert filtered([2, 2, reading, reading, reading, 2]).tolist() == [2, 2, math.inf, math.inf, math.inf, 2]


def test_a_reading_nearer_than_the_laser_can_measure_clears_nothing():
    assert np.isnan(filtered([0.06] * 9)).all()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("veil", [[1.2], [1.9], [1.3, 1.8], [math.inf, 1.5]])
def test_veiling_points_become_unknown(veil, way):
    ranges = filtered([1, 1, 1, *veil, 2.2, 2.2, 2.2][::way])[::way]
    assert ranges[np.isfinite(ranges)].tolist() == [1, 1, 1, 2.2, 2.2, 2.2]


@pytest.mark.parametrize("behind", [2.5, 5.0, math.inf])
def test_a_leg_one_beam_wide_is_kept(behind):
    assert filtered([behind] * 3 + [2.0] + [behind] * 3)[3] == 2.0


def test_a_wall_at_a_glancing_angle_is_kept():
    scan = laser(0.0, ORIGIN, corridor(0.6), random=np.random.default_rng(0))
    assert not np.isnan(ScanFilter().apply(scan).ranges).any()


def test_posts_are_dropped_from_the_first_scan_on_and_little_else_is():
    scans = ScanFilter()
    for seed in range(50):
        scan = scans.apply(all_round(seed=seed))
        assert nearest(scan) > 1.4
        assert 0.06 < np.isnan(scan.ranges).mean() < 0.1


@pytest.mark.parametrize("reading", [-math.inf, 0.12])
def test_posts_nearer_than_range_min_are_dropped(reading):
    scan = replace(all_round(), range_min=0.15)
    scan.ranges[scan.ranges < 0.3] = reading
    assert nearest(ScanFilter().apply(scan)) > 1.4


def test_the_filter_can_be_switched_off():
    assert nearest(ScanFilter(0.177, ScanFilterParameters(own_parts=False)).apply(all_round())) < 0.15


def test_the_body_behind_a_laser_at_the_front_is_dropped():
    scan = replace(all_round(discs=[(-0.25, 0, 0.15)]), mount=RigidTransform.at(0.25))
    assert nearest(ScanFilter(0.3).apply(scan)) > 1.4


def test_a_wall_that_cuts_the_outline_is_no_part():
    assert nearest(ScanFilter(0.3).apply(all_round(corridor(0.5), []))) < 0.26


def test_what_enters_the_outline_is_an_obstacle_until_the_robot_has_carried_it_along():
    scans, cable = ScanFilter(), [*POSTS, (0, 0.14, 0.01)]
    for seed in range(10):
        scans.apply(all_round(seed=seed), ORIGIN)
    assert all(nearest(scans.apply(all_round(discs=cable, seed=seed), ORIGIN)) < 0.15 for seed in range(50))
    for step in range(30):
        scan = scans.apply(all_round(discs=cable, seed=step), (0.06 * step, 0, 0))
    assert nearest(scan) > 1.4


@pytest.mark.parametrize("method", ["memory", "thesis"])
def test_posts_make_no_blind_spots_and_hide_no_real_one(method):
    def spots(walls):
        finder = BlindSpotFinder(BlindSpotParameters(method=method))
        return finder.update(ScanFilter().apply(all_round(walls)), ORIGIN)

    assert not spots(ROOM)
    (spot,) = spots(np.vstack([ROOM, wall((1.5, 1.5), (1.5, 0.3))]))
    assert spot.corner == pytest.approx((1.5, 0.3), abs=0.05)


def test_what_a_post_hides_is_not_forgotten():
    memory, leg = ObstacleMemory(45), (0.7, 1.1, 0.02)
    for scan in (all_round(discs=[leg]), all_round(time=0.1)):
        memory.add(ScanFilter().apply(scan).sweep(), TrackTable.of([]))
    assert np.hypot(*(memory.points - leg[:2]).T).min() < 0.05
