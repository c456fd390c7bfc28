import math
from collections import defaultdict

import numpy as np
import pytest
from support.driving import NO_WALLS, corridor, laser, legs, wall

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.perception.tracking import Track, Tracker
from cps_positioning.perception.tracking.tracks import TrackTable

ORIGIN = np.zeros(3)
ROOM = wall((-3, -2.5), (4, -2.5), (4, 2.5), (-3, 2.5), (-3, -2.5))


def watch(discs, seconds, walls=NO_WALLS, pose=lambda _: ORIGIN, told=None, period=0.1, **geometry):
    """The moving tracks after each scan. `told` gives the pose that the tracker is told, if that is not the truth."""
    tracker, random = Tracker(), np.random.default_rng(1)
    scans = (laser(t, pose(t), walls, discs(t), random=random, **geometry) for t in np.arange(0, seconds, period))
    return [[track for track in tracker.update(scan, (told or pose)(scan.time)) if track.moving] for scan in scans]


def ids(seen):
    return {track.id for tracks in seen for track in tracks}


@pytest.mark.parametrize("period", [0.025, 0.1, 0.2])
@pytest.mark.parametrize("velocity", [(0, 0.15), (-0.4, 0.3), (0.2, 1.3)])
def test_a_body_is_followed_from_a_moving_robot(velocity, period):
    def place(time):
        return np.array([2.5, -1]) + time * np.array(velocity)

    seen = watch(lambda t: [(*place(t), 0.2)], 1.99, pose=lambda t: np.array([0.4 * t, 0, 0.3 * t]), period=period)
    (track,) = seen[-1]
    assert track.position == pytest.approx(place(2 - period), abs=0.03)
    assert track.velocity == pytest.approx(velocity, abs=0.06)
    assert track.radius == pytest.approx(0.2, abs=0.03)
    assert len(ids(seen)) == 1


def test_two_legs_are_one_person():
    seen = watch(lambda t: legs(2, t - 2, t), 4, beams=667)
    assert len(ids(seen)) == 1
    assert all(len(tracks) == 1 for tracks in seen[8:])
    assert np.mean([tracks[0].velocity for tracks in seen[10:]], axis=0) == pytest.approx((0, 1), abs=0.1)


def test_a_walker_keeps_identity_and_speed_behind_a_pillar():
    seen = watch(lambda t: [(1.2, 0, 0.25), (2.4, t - 2, 0.2)], 4)
    assert len(ids(seen)) == 1
    assert max(tracks[0].unseen for tracks in seen[5:]) > 0.4
    assert all(tracks[0].velocity == pytest.approx((0, 1), abs=0.15) for tracks in seen[8:])


def test_a_walker_who_leaves_the_view_is_predicted_less_and_less_surely_and_then_dropped():
    seen = watch(lambda t: [(1 - 0.8 * t, 1, 0.2)], 8.5)
    (early,), (late,) = seen[30], seen[50]
    assert late.position == pytest.approx((-3, 1), abs=0.25)
    assert late.unseen > early.unseen > 0
    assert late.covariance[0, 0] > early.covariance[0, 0]
    assert not seen[-1]


def test_a_walker_who_stops_stops_moving():
    seen = watch(lambda t: [(2, min(t, 2) - 2, 0.2)], 6)
    assert seen[15]
    assert not seen[-1]


def test_a_wall_seen_through_railings_does_not_move():
    posts = [(x, 0.7, 0.1) for x in np.arange(-2, 8, 0.5)]
    assert not ids(watch(lambda _: posts, 6, corridor(3), pose=lambda t: np.array([0.5 * t, 0, 0])))


@pytest.mark.parametrize("span", [4.19, math.tau])
def test_nothing_moves_when_stamps_are_late_and_the_robot_turns_in_jerks(span):
    def pose(time):
        return np.array([0.2 * time, 0, 0.4 * math.sin(2.5 * time)])

    posts = [(2, 1, 0.1), (3, -1.5, 0.15), (-1.5, 1.5, 0.2)]
    assert not ids(watch(lambda _: posts, 6, ROOM, pose, told=lambda t: pose(t + 0.1), span=span))


def test_a_walker_is_followed_through_noisy_poses():
    random = np.random.default_rng(2)
    seen = watch(lambda t: [(2, t - 2, 0.2), (3, 1, 0.1)], 3.5, ROOM, told=lambda _: random.normal(0, 0.02, 3))
    assert len(ids(seen)) == 1
    assert seen[-1][0].velocity == pytest.approx((0, 1), abs=0.15)


def test_a_walker_on_the_seam_of_a_full_circle_is_one_track():
    seen = watch(lambda t: [(-1.5, 0.8 * t - 1.2, 0.2)], 3, span=math.tau)
    assert len(ids(seen)) == 1
    assert all(tracks[0].velocity == pytest.approx((0, 0.8), abs=0.1) for tracks in seen[6:])


def test_repeated_and_backward_stamps_start_afresh():
    tracker, seen = Tracker(), []
    for step, time in enumerate([99.7, 99.8, 99.9, 100.0, 100.1, 100.1, 0.0, 0.1, 0.2, 0.3]):
        seen.append(tracker.update(laser(time, ORIGIN, discs=[(2, 0.1 * step, 0.2)]), ORIGIN))
    assert seen[5][0].position == pytest.approx(seen[4][0].position)
    assert seen[6] == []
    assert seen[-1][0].id != seen[4][0].id
    assert seen[-1][0].velocity == pytest.approx((0, 1), abs=0.1)


def test_a_driver_whose_beam_count_varies_is_tracked():
    tracker = Tracker()
    for step in range(20):
        scan = laser(step / 10, ORIGIN, discs=[(2, step / 10 - 1, 0.2)], beams=400 + step % 3)
        tracks = tracker.update(scan, ORIGIN)
    assert tracks[0].moving
    assert tracks[0].velocity == pytest.approx((0, 1), abs=0.1)


def test_tracks_from_elsewhere_must_be_finite():
    with pytest.raises(InputError, match="finite"):
        TrackTable.of([Track(0, np.array([math.nan, 0]), np.zeros(2), 0.2)])


def sightings(path):
    """For each moving track of a recording, rows of time, x, y and speed."""
    tracker, rows = Tracker(), defaultdict(list)
    for sample in read_recording(path):
        for track in tracker.update(sample.frame, sample.pose):
            if track.moving and not track.unseen:
                rows[track.id].append((sample.frame.time, *track.position, math.hypot(*track.velocity)))
    return [np.array(track) for track in rows.values()]


def test_three_real_walkers_are_three_long_tracks(shared):
    tracks = sightings(shared / "data/bags/leg_tracker_stationary.bag")
    long = [track for track in tracks if np.ptp(track[:, 0]) > 5]
    assert sum(map(len, long)) > 0.95 * sum(map(len, tracks))
    assert len(long) <= 15
    assert all(0.4 < np.median(track[:, 3]) < 1.3 for track in long)
    _, at_once = np.unique(np.vstack(tracks)[:, 0], return_counts=True)
    assert np.median(at_once) == 3
    assert np.mean(at_once > 3) < 0.03


def test_real_walls_do_not_move_while_the_robot_drives(shared):
    path = shared / "data/bags/turtlebot4_corridor"
    samples = list(read_recording(path))
    set_off = next(sample.frame.time for sample in samples if np.abs(sample.pose - samples[0].pose).max() > 0.01)
    tracks = sightings(path)
    assert len(tracks) <= 1  # something 5.5 m away does move before the robot does
    assert all(track[-1, 0] < set_off for track in tracks)
