import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.blind import CAMERA, ORIGIN, box, depth_of, junction, points_of, scan_of, walls

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import BlindSpotFinder, BlindSpotParameters
from cps_positioning.perception.depth.floor import mount_from_floor
from cps_positioning.perception.depth.frames import Cloud, optical

METHODS = pytest.mark.parametrize("method", ["memory", "thesis"])
CORNER = (2.0, 0.8)


def find(frame, **parameters):
    return BlindSpotFinder(BlindSpotParameters(**parameters)).update_depth(frame, ORIGIN)


@pytest.mark.parametrize(
    "placement",
    [
        {"z": 0.25},
        {"z": 1.2, "pitch": 0.3},
        {"x": 0.1, "y": 0.1, "z": 0.5, "yaw": 0.5},
        {"z": 0.5, "roll": math.pi},
        {"z": 0.5, "roll": math.pi / 2, "yaw": 0.2},
    ],
)
@pytest.mark.parametrize("width", [80, 320])
def test_any_camera_finds_the_corner(placement, width):
    (spot,) = find(depth_of(junction(), mount=optical(RigidTransform.at(**placement)), width=width))
    assert spot.corner == pytest.approx(CORNER, abs=0.15)
    assert spot.position == pytest.approx((2.1, 1.12), abs=0.15)


def test_a_noisy_camera_with_holes_finds_the_corner_and_nothing_else():
    clean = depth_of(junction(), width=320)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        depth = clean.depth * (1 + 0.005 * np.minimum(clean.depth, 10) * rng.normal(size=clean.depth.shape))
        depth[rng.random(depth.shape) < 0.3] = 0
        depth[rng.random(depth.shape) < 0.0005] = 1.0
        depth[:, :20] = 0
        (spot,) = find(replace(clean, depth=depth))
        assert spot.corner == pytest.approx(CORNER, abs=0.12)


def blotchy(frame, seed):
    """Stereo on bare walls: errors that hold over patches of the image and grow with the square of the depth."""
    patches = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=frame.depth.shape), 3)
    return replace(frame, depth=frame.depth * (1 + 0.01 * np.minimum(frame.depth, 10) * patches / patches.std()))


def test_a_stereo_cameras_blotches_neither_make_doors_nor_hide_them():
    closed = depth_of(np.vstack([walls((-9, 0.8), (30, 0.8)), walls((-9, -0.6), (30, -0.6))]), width=320)
    door = depth_of(junction(0.9, at=2.5), width=320)
    for seed in range(10):
        assert find(blotchy(closed, seed)) == []
        (spot,) = find(blotchy(door, seed))
        assert spot.corner == pytest.approx((2.5, 0.8), abs=0.2)


def test_a_real_corridor_is_marked_at_its_junction_and_not_at_its_walls_or_the_bottle(shared):
    (sample,) = read_recording(shared / "data/depth/d415_corridor.png")
    frame = sample.frame
    for shift in range(4):  # other pixels are then sampled
        cropped = replace(frame, depth=frame.depth[shift:, shift:], cx=frame.cx - shift, cy=frame.cy - shift)
        assert find(cropped) == []
        misses = [math.dist(spot.corner, (7.0, 1.5)) for spot in find(cropped, reach=8)]
        assert min(misses) < 0.3 and max(misses) < 0.8


@METHODS
def test_a_low_box_costs_nothing_though_a_laser_marks_it(method):
    low, tall = box(2, 0.3, 0.7, height=0.45), box(2, 0.3, 0.7, height=1.2)
    assert find(depth_of(low), method=method) == []
    assert find(depth_of(tall), method=method) != []
    assert BlindSpotFinder(BlindSpotParameters(method=method)).update(scan_of(low), ORIGIN) != []


def test_a_low_box_against_a_wall_adds_nothing():
    scene = np.vstack([junction(), box(2.2, -0.7, 0.6, height=0.45)])
    (spot,) = find(depth_of(scene))
    assert spot.corner == pytest.approx(CORNER, abs=0.1)


def test_a_wall_too_near_to_show_its_top_counts_as_tall():
    (spot,) = find(depth_of(walls((0.7, 0.1), (0.7, 3)), mount=optical(RigidTransform.at(z=0.3))))
    assert spot.corner == pytest.approx((0.7, 0.1), abs=0.05)


def test_the_thesis_takes_each_hands_nearest_cluster_by_eq_3_10():
    scene = np.vstack([walls((1.5, 0.5), (2.5, 0.9)), walls((2, -0.6), (3, -0.6)), walls((3.5, 0), (3.5, 0.4))])
    corners = sorted(spot.corner.tolist() for spot in find(depth_of(scene, width=320), method="thesis"))
    assert np.array(corners[-1]) == pytest.approx((3.0, -0.6), abs=0.06)
    slanted = walls((1.5, 0.9), (2.5, 0.5))
    (spot,) = find(depth_of(slanted, width=320), method="thesis")
    assert spot.corner == pytest.approx((2.5, 0.7), abs=0.06)


@METHODS
def test_two_cameras_each_keep_their_spots(method):
    scene = np.vstack([walls((-9, 1), (1.5, 1), (1.5, 9)), walls((-9, -1), (1.5, -1), (1.5, -9))])
    finder = BlindSpotFinder(BlindSpotParameters(method=method))
    for step in range(6):
        camera = optical(RigidTransform.at(z=0.5, yaw=0.6 * (-1) ** step))
        spots = finder.update_depth(depth_of(scene, time=0.1 * (step // 2), mount=camera), ORIGIN)
    corners = np.array(sorted((spot.corner for spot in spots), key=lambda corner: corner[1]))
    assert corners == pytest.approx(np.array([(1.5, -1), (1.5, 1)]), abs=0.08)


def test_a_laser_and_a_camera_share_one_spot():
    finder = BlindSpotFinder()
    (first,) = finder.update(scan_of(junction()), ORIGIN)
    (second,) = finder.update_depth(depth_of(junction(), time=0.05), ORIGIN)
    assert second.id == first.id


@METHODS
@pytest.mark.parametrize("axes", ["optical", "x-forward"])
@pytest.mark.parametrize("mount", [CAMERA, RigidTransform.at(z=0.5)], ids=["optical frame", "camera frame"])
def test_a_cloud_in_either_axes_and_frame_matches_the_image(method, axes, mount):
    frame = depth_of(walls((2, 0.3), (2, 9)))
    points = points_of(frame) if axes == "optical" else points_of(frame)[:, [2, 0, 1]] * (1, -1, -1)
    (expected,), (spot,) = find(frame, method=method), find(Cloud(0, points, mount), method=method)
    assert spot.position == pytest.approx(expected.position, abs=0.04)


@METHODS
@pytest.mark.parametrize("nothing", [0.0, np.nan, np.inf, -np.inf, 1e300])
def test_frames_without_readings_give_no_spots(method, nothing):
    frame = depth_of(junction())
    assert find(replace(frame, depth=np.full(frame.depth.shape, nothing)), method=method) == []
    assert find(Cloud(0, np.full((50, 3), nothing)), method=method) == []
    assert find(Cloud(0, np.empty((0, 3))), method=method) == []


def test_frames_that_cannot_be_used_are_refused():
    frame = depth_of(junction())
    with pytest.raises(InputError, match="not calibrated"):
        find(replace(frame, fx=0.0))
    with pytest.raises(InputError, match="rows of metres"):
        find(replace(frame, depth=np.ones((4, 4), np.uint16)))
    with pytest.raises(InputError, match="surrounds its sensor"):
        find(Cloud(0, np.random.default_rng(0).normal(size=(500, 3))))


def test_the_floor_gives_the_cameras_height_and_tilt():
    mount = optical(RigidTransform.at(z=0.9, roll=0.1, pitch=0.3))
    found = mount_from_floor(replace(depth_of(junction(), mount=mount), mount=CAMERA))
    assert found.position == pytest.approx(mount.position, abs=0.02)
    assert found.rotation == pytest.approx(mount.rotation, abs=0.02)
    assert mount_from_floor(depth_of(walls((0.6, -9), (0.6, 9)))) is None
