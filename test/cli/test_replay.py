import csv
import math

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from support.bags import ROS2
from support.blind import box, depth_of, junction, scan_of

from cps_positioning.cli.main import main
from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.geometry.grid import OCCUPIED
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import BlindSpotParameters
from cps_positioning.perception.blind_spots.view import scan_view
from cps_positioning.report.replay_audit import audit
from cps_positioning.report.replay_map import floor_plan
from cps_positioning.report.replay_sites import find_sites


def replay(*arguments):
    return CliRunner().invoke(main, ["replay", *map(str, arguments)])


def table(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_drive_past_a_corner_with_a_walker_ahead(tmp_path):
    entries = []
    for time in np.arange(1, 3.5, 0.1):
        pose, walker = (0.55 * time - 0.5, 0.3, 0), box(6 - time, -0.6, 0.3)
        scan = scan_of(np.vstack([junction(), walker]), pose, time)
        entries += [("/odom", ROS2.odometry(time, *pose)), ("/<i>scan", ROS2.scan(scan, "base_link"))]
    result = replay(ROS2.write(tmp_path / "<b>day & night", entries), "--out", tmp_path / "out")
    assert result.exit_code == 0, result.output
    spots, tracks = table(tmp_path / "out/blind_spots.csv"), table(tmp_path / "out/tracks.csv")
    assert list(spots[0])[:3] == ["time", "x", "y"] and list(tracks[0])[:6] == ["time", "id", "x", "y", "vx", "vy"]
    fixed = [row for row in spots if math.dist((float(row["corner_x"]), float(row["corner_y"])), (2, 0.8)) < 0.1]
    assert len(fixed) == 25 and len({row["id"] for row in fixed}) == 1
    assert float(fixed[-1]["safe_speed"]) < float(fixed[-1]["robot_speed"]) == pytest.approx(0.55)
    assert len({row["id"] for row in tracks}) == 1 and float(tracks[-1]["vx"]) == pytest.approx(-1, abs=0.2)
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;day &amp; night" in page and "<b>" not in page and "<i>" not in page
    assert page.count("<img") == 4


def laser_log(path, stamps, fixed=None):
    """A CARMEN log of a drive towards the corners of `junction()`."""
    lines = []
    for step, stamp in enumerate(stamps):
        pose = (0.03 * step, 0.3, 0.0)
        scan = scan_of(junction(), pose)
        bearings = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        nearest = np.abs(bearings - np.radians(np.arange(-90, 91))[:, None]).argmin(axis=1)
        ranges = np.minimum(scan.ranges[nearest] if fixed is None else fixed, 81.9)
        lines.append(" ".join(map(str, ["FLASER", len(ranges), *ranges, *pose, *pose, stamp, "host", stamp])))
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    "stamps", [[1.13486e9] * 20 + [1.13487e9] * 20, [0] * 40, 1e8 * np.arange(40), np.arange(40) // 10], ids=range(4)
)
def test_stamps_that_tell_no_time_give_the_same_corners_and_a_warning(tmp_path, stamps):
    sound, stuck = (
        audit(read_recording(laser_log(tmp_path / "log", times)), BlindSpotParameters())
        for times in (0.2 * np.arange(40), stamps)
    )
    expected, found = (sorted(tuple(site.corner) for site in find_sites(each)) for each in (sound, stuck))
    assert expected and np.array(found) == pytest.approx(np.array(expected), abs=0.1)
    assert not sound.recording.warnings and "stamps" in stuck.recording.warnings[0]


def test_no_figure_that_rests_on_bad_stamps_is_given(tmp_path):
    result = replay(laser_log(tmp_path / "log", [7.0] * 40), "--out", tmp_path / "out")
    assert "Warning: The stamps" in result.output and "The stamps" in (tmp_path / "out/report.html").read_text()
    assert "Moving tracks" not in result.output and "Too fast" not in result.output


def test_a_laser_that_never_sees_anything_is_no_all_clear(tmp_path):
    recording = read_recording(laser_log(tmp_path / "log", 0.2 * np.arange(5), np.full(181, 81.9)))
    assert "saw anything" in audit(recording, BlindSpotParameters()).recording.warnings[0]


@pytest.mark.parametrize(("roll", "yaw"), [(180, 180), (0, 90), (180, 0)])
def test_a_laser_that_is_mounted_otherwise_is_noticed_and_its_mount_suggested(tmp_path, roll, yaw):
    mount, entries = RigidTransform.at(0.1, roll=math.radians(roll), yaw=math.radians(yaw)), []
    for time in np.arange(1, 7, 0.1):
        pose = (0.4 * time - 1.5, 0.5 * math.sin(time), 0.7 * math.cos(time))
        scan = scan_of(box(0.5, 0.3, 6), pose, time, mount)
        entries += [("/odom", ROS2.odometry(time, *pose)), ("/scan", ROS2.scan(scan))]
    bag = ROS2.write(tmp_path / "bag", entries)
    assumed, stated = (audit(read_recording(bag, laser=laser), BlindSpotParameters()) for laser in (None, mount))
    (warning,) = assumed.recording.warnings
    assert "/scan and odometry disagree" in warning and f"--laser-mount X Y Z {roll} 0 {yaw}," in warning
    assert not stated.recording.warnings
    if yaw == 90:
        result = replay(bag, "--laser-mount", 0.1, 0, 0, roll, 0, yaw, "--out", tmp_path / "out")
        assert result.exit_code == 0 and "Warning" not in result.output


def test_a_real_upside_down_laser_gives_a_warning_and_with_its_mount_gives_walls(shared):
    bag, mount = shared / "data/bags/upside_down_no_tf.db3", RigidTransform.at(0.2, roll=math.pi, yaw=math.pi)
    assumed, stated = (audit(read_recording(bag, laser=laser), BlindSpotParameters()) for laser in (None, mount))
    (warning,) = assumed.recording.warnings
    assert "odometry disagree" in warning and "X Y Z 180 0 180" in warning and not stated.recording.warnings
    assert len({row.id for row in stated.tracks}) < len({row.id for row in assumed.tracks}) / 4
    plan = floor_plan([moment.view for moment in stated.moments])
    walls = plan.centres(*np.nonzero(plan.values == OCCUPIED))
    # The room's two bare walls, model-labelled from a plot of the scans.
    for ends in (((2.7, 3.7), (3.8, 3.0)), ((-2.8, -2.8), (-1.2, -3.8))):
        assert all(np.hypot(*(walls - place).T).min() < 0.3 for place in np.linspace(*ends, 8))


@pytest.mark.parametrize("name", ["bags/neato_follow_zeros", "bags/turtlebot4_corridor"])
def test_sound_recordings_give_no_warning(shared, name):
    assert not audit(read_recording(shared / "data" / name), BlindSpotParameters()).recording.warnings


def test_a_single_image_is_searched_further_than_a_drive(tmp_path):
    frame = depth_of(junction(at=5.0), width=320)
    Image.fromarray(frame.depth).save(tmp_path / "depth.tiff")
    result = replay(tmp_path / "depth.tiff", "--out", tmp_path, "--intrinsics", frame.fx, frame.fy, frame.cx, frame.cy)
    assert result.exit_code == 0 and "0.50 m up" in result.output
    (spot,) = table(tmp_path / "blind_spots.csv")
    assert (float(spot["corner_x"]), float(spot["corner_y"])) == pytest.approx((5, 0.8), abs=0.25)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ((), 1, "no usable scan"),
        (("--set", "max_sped=1"), 1, "did you mean 'max_speed'"),
        (("--set", "reach"), 1, "KEY=VALUE"),
        (("--topic", "/scan"), 1, "no topics"),
        (("--camera", "nan", 0), 2, "height"),
        (("--laser-mount", 0, 0, 0, "nan", 0, 0), 2, "degrees"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(tmp_path, options, code, message):
    (tmp_path / "log").write_text("FLASER 3 1 2\n")
    result = replay(tmp_path / "log", "--out", tmp_path / "out", *options)
    assert result.exit_code == code and message in result.output and not (tmp_path / "out").exists()


def test_people_in_the_open_leave_no_walls_in_the_plan():
    scenes = [np.vstack([box(6, 3, 0.5), box(4, step - 4, 0.4)]) for step in range(8) for _ in range(2)]
    plan = floor_plan([scan_view(scan_of(scene)) for scene in scenes])
    assert np.abs(plan.centres(*np.nonzero(plan.values == OCCUPIED)) - (6, 3)).max() < 0.35


def test_the_intel_labs_doorways_and_corners_are_marked(shared):
    # Door posts and wall ends along the corridors, model-labelled from the floor plan.
    posts = [(-1.85, 1.0), (-0.8, 1.05), (6.3, -0.85), (10.6, -5.8), (11.6, -18.2), (-2.85, -18.4), (-6.65, -10.1)]
    sites = find_sites(audit(read_recording(shared / "data/laser_logs/intel.gfs.log.gz"), BlindSpotParameters()))
    corners = np.array([site.corner for site in sorted(sites, key=lambda site: -site.seconds)[:40]])
    assert all(np.hypot(*(corners - post).T).min() < 0.3 for post in posts)
    # Two long walls without a door, one of them curved.
    for low, high in (((0, -1.5), (5.5, -0.5)), ((11, -17), (12.5, -7))):
        assert not any((site.corner > low).all() and (site.corner < high).all() for site in sites)


def seen_tracks(path):
    """Per moving track, its rows of time, id, x, y, vx, vy while it was in view."""
    rows = np.array([row for row in audit(read_recording(path), BlindSpotParameters()).tracks if not row.unseen])
    return [rows[rows[:, 1] == name, :6] for name in np.unique(rows[:, 1])] if len(rows) else []


def test_real_walkers_are_followed_as_single_tracks_at_walking_speed(shared):
    tracks = seen_tracks(shared / "data/bags/leg_tracker_stationary.bag")
    long = [track for track in tracks if np.ptp(track[:, 0]) > 5]
    assert 3 <= len(long) <= 16 and sum(map(len, long)) > 0.9 * sum(map(len, tracks)) > 2000
    assert all(0.4 < np.median(np.hypot(track[:, 4], track[:, 5])) < 1.5 for track in long)
    assert all(np.median(track[:, 2]) < 3.9 for track in tracks)  # the walls are 4 m off or more


def test_real_walls_yield_no_moving_tracks(shared):
    # One thing on the open floor, at the far end of the hall, may be a person.
    for track in seen_tracks(shared / "data/bags/turtlebot4_corridor"):
        assert math.dist(track[0, 2:4], (6.8, -3.1)) < 1
