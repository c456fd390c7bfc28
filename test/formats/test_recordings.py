import gzip
import io
import math
import random
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support.bags import ROS1, ROS2, STORAGES, drive_bag
from support.blind import depth_of, junction, points_of, scan_of
from support.instruments import mutated

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings import carmen
from cps_positioning.formats.recordings.depth_image import Camera
from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.finder import BlindSpotParameters
from cps_positioning.report.replay_audit import audit

LOG = """\
# a corridor
ODOM 0 0 0 0 0 0 1.0 host 1.0
FLASER 4 1.0 2.5 81.83 3.0 1.5 -2.0 0.5 0 0 0 10.0 host 0.1
FLASER 4 1.1 2.4 81.91 3.1 1.6 -2.0 0.5 0 0 0 10.2 host 0.3
"""
ROBOT_LOG = "ROBOTLASER1 0 -1.0 2.0 1.0 20.0 0.01 0 3 1.0 20.0 3.0 0 1.0 2.2 1.5708 1.0 2.0 1.5708 0 0 0 0 0 5.0 h 1\n"
FRAME = depth_of(junction(), time=1.0)
MILLIMETRES = np.where(np.isfinite(FRAME.depth), np.rint(1000 * FRAME.depth), 0).astype("u2")


@pytest.fixture
def read(tmp_path):
    """The samples and notes of a file with this content, or of a ROS 2 bag with these messages."""

    def read(content, **options):
        if isinstance(content, list):
            path = ROS2.write(tmp_path / f"bag {len(list(tmp_path.iterdir()))}", content)
        else:
            (path := tmp_path / "a recording").write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = read_recording(path, **options)
        return list(recording), " ".join(recording.notes)

    return read


def encoded(pixels, kind="png"):
    content = io.BytesIO()
    Image.fromarray(pixels).save(content, kind)
    return content.getvalue()


def travel(samples):
    return [sample.pose[0] for sample in samples]


@pytest.mark.parametrize("storage", STORAGES)
def test_a_drive_round_trips_through_every_kind_of_bag(tmp_path, storage):
    x, y, yaw = np.random.default_rng(STORAGES.index(storage)).uniform(-0.3, 0.3, 3)
    mount = RigidTransform.at(x, y, 0.3, yaw=10 * yaw)
    recording = read_recording(drive_bag(tmp_path, storage, mount=mount))
    samples = list(recording)
    assert travel(samples) == pytest.approx(0.025 + 0.05 * np.arange(10)) and not recording.notes
    for step, sample in enumerate(samples):
        assert sample.frame.time == pytest.approx(100.05 + 0.1 * step)
        assert sample.frame.mount.position == pytest.approx(mount.position)
        assert sample.frame.mount.rotation == pytest.approx(mount.rotation)
    assert samples[0].frame.ranges == pytest.approx(scan_of(junction(), samples[0].pose, mount=mount).ranges, rel=1e-6)


@pytest.mark.parametrize("storage", ["db3", "mcap"])
def test_a_ros_2_bag_opens_by_any_of_its_files_and_without_its_metadata(tmp_path, storage):
    folder = drive_bag(tmp_path, storage, steps=2)
    assert len(list(read_recording(folder / "metadata.yaml"))) == 2
    (folder / "metadata.yaml").unlink()
    assert len(list(read_recording(folder))) == len(list(read_recording(next(folder.iterdir())))) == 2


@pytest.mark.parametrize("storage", ["db3", "mcap"])
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_compressed_bag_opens_by_its_storage_file_alone(tmp_path, storage, compression):
    folder = ROS2.write(tmp_path / "run", ROS2.drive(), storage, compression).rename(tmp_path / "run #2")
    expected = pytest.approx(0.025 + 0.05 * np.arange(10))
    assert travel(read_recording(folder)) == expected
    (folder / "metadata.yaml").unlink()
    (file,) = folder.iterdir()
    assert travel(read_recording(file)) == expected and travel(read_recording(folder)) == expected
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        list(read_recording(file))


@pytest.mark.parametrize("storage", STORAGES)
def test_a_scan_topic_with_no_message_is_called_empty(tmp_path, storage):
    messages = ROS1 if storage == "bag" else ROS2
    entries = [("/odom", messages.odometry(1, 0))]
    path = messages.write(tmp_path / "quiet", entries, storage, empty=["/scan"])
    for given in [path, *path.glob(f"*.{storage}")]:
        with pytest.raises(InputError, match="/scan is empty") as raised:
            list(read_recording(given))
        assert "no laser scan" not in str(raised.value)


def test_a_stated_mount_replaces_the_recordings(read):
    laser = RigidTransform.at(0.2, roll=math.pi)
    for content in (list(ROS2.drive()), LOG):
        assert all(sample.frame.mount is laser for sample in read(content, laser=laser)[0])
    with pytest.raises(InputError, match="one laser"):
        read([*ROS2.drive(), ("/rear", ROS2.scan(scan_of(junction()), "base_link"))], laser=laser)


def test_stuck_stamps_give_way_to_the_recorders_clock(read):
    samples, notes = read([("/scan", ROS2.scan(scan_of(junction(), time=5.0)))] * 6)
    assert [sample.frame.time for sample in samples[2:]] == pytest.approx([5.02, 5.03, 5.04, 5.05])
    assert "Stamps repeat" in notes
    samples, notes = read(LOG.replace("10.0 host", "1.1e+09 host").replace("10.2 host", "1.1e+09 host"))
    assert [sample.frame.time for sample in samples] == [0.1, 0.3] and "logger's times" in notes


def test_messages_left_in_a_killed_recorders_journal_are_mentioned(tmp_path):
    folder = drive_bag(tmp_path, "db3", steps=2)
    (folder / "a drive.db3-wal").write_bytes(b"unmerged")
    recording = read_recording(folder)
    assert len(list(recording)) == 2 and "-wal" in recording.notes[0]


@pytest.mark.parametrize("name", ["run #2", "what?", "50%20", "Büro"])
def test_a_bag_opens_whatever_its_folder_is_called(tmp_path, name):
    (tmp_path / "plain").mkdir()
    bag = drive_bag(tmp_path / "plain", "db3", steps=2)
    assert len(list(read_recording((tmp_path / "plain").rename(tmp_path / name) / bag.name))) == 2


def test_a_topic_whose_type_is_lost_is_left_out(tmp_path):
    storage = next(drive_bag(tmp_path, "db3", steps=2).glob("*.db3"))
    with closing(sqlite3.connect(storage)) as database, database:
        database.execute("CREATE TABLE lax AS SELECT * FROM topics")
        database.execute("UPDATE lax SET type = NULL WHERE name = '/tf'")
        database.executescript("DROP TABLE topics; ALTER TABLE lax RENAME TO topics")
    assert len(list(read_recording(storage))) == 2


def test_odometry_messages_place_a_robot_that_has_no_tf(read):
    scan = ("/scan", ROS2.scan(scan_of(junction(), time=1.5)))
    samples, notes = read([("/odom", ROS2.odometry(1, 0.0, yaw=3.0)), scan, ("/odom", ROS2.odometry(2, 1.0, yaw=-3.0))])
    assert np.abs(samples[0].pose) == pytest.approx((0.5, 0, math.pi)) and "no transform to 'laser'" in notes
    assert "stand still" in read([scan])[1]


def test_a_step_in_map_to_odom_does_not_move_the_robot(read):
    steps = [("/tf", ROS2.tf(time, "map", "odom", x)) for time, x in ((100, 0.0), (100.5, 0.3))]
    assert travel(read([*steps, *ROS2.drive()])[0]) == pytest.approx(0.025 + 0.05 * np.arange(10))


def test_a_clock_that_restarts_keeps_each_runs_poses(read):
    samples, _ = read([*ROS2.drive(3, start=100), *ROS2.drive(3, start=0)])
    assert travel(samples) == pytest.approx([0.025, 0.075, 0.125] * 2)


def test_stamps_of_two_clocks_suggest_use_sim_time(read):
    entries = [entry for entry in ROS2.drive(2) if entry[0] != "/scan"]
    with pytest.raises(InputError, match="use_sim_time"):
        read([*entries, ("/scan", ROS2.scan(scan_of(junction(), time=1.7e9)))])


def test_of_two_robots_one_is_replayed_and_the_other_named(read):
    entries = [*ROS2.drive(2, prefix="a/"), *ROS2.drive(3, prefix="b/")]
    samples, notes = read(entries)
    assert len(samples) == 2 and "Left out /b/scan" in notes
    assert len(read(entries, topics=["b/scan"])[0]) == 3
    with pytest.raises(InputError, match="did you mean '/b/scan'"):
        read(entries, topics=["/b/scn"])


def test_robots_with_the_same_frame_names_on_their_own_tf_topics_are_kept_apart(read):
    entries = [(f"/{name}{topic}", message) for name in "ab" for topic, message in ROS2.drive(2)]
    entries = [entry for entry in entries if entry[0] != "/b/tf"]
    entries += [("/b/tf", ROS2.tf(time, "odom", "base_link", 7.0)) for time in (100.02, 100.12, 100.22)]
    samples, notes = read(entries)
    assert travel(samples) == pytest.approx([0.025, 0.075]) and "/b/" in notes
    assert travel(read(entries, topics=["/b/scan"])[0]) == [7, 7]
    with pytest.raises(InputError, match="different robots"):
        read(entries, topics=["/a/scan", "/b/scan"])


def test_of_a_cameras_topics_only_the_depth_image_is_used(read):
    colour = ("/camera/color/image", ROS2.image(np.zeros((4, 4, 3), "u1"), "rgb8"))
    depth, info = ("/camera/depth/image", ROS2.image(MILLIMETRES, "16UC1")), ROS2.info(FRAME)
    cloud, mount = ("/camera/points", ROS2.cloud(points_of(FRAME))), ROS2.tf(0, "base_link", "camera", z=0.5)
    other = ("/camera/color/camera_info", ROS2.info(replace(FRAME, fx=50.0)))
    (sample,), _ = read([colour, other, cloud, depth, ("/camera/depth/camera_info", info), ("/tf_static", mount)])
    assert (sample.sensor, sample.frame.fx, sample.frame.mount.position[2]) == (depth[0], FRAME.fx, 0.5)
    (sample,), notes = read([colour, cloud])
    assert sample.sensor == cloud[0] and "0.50 m up" in notes
    with pytest.raises(InputError, match="--intrinsics"):
        read([depth])
    with pytest.raises(InputError, match=r"no laser scan.*/camera/color/image"):
        read([colour])
    with pytest.raises(InputError, match="'rgb8' holds no depth"):
        read([colour], topics=[colour[0]])


def test_bad_messages_are_counted_and_the_rest_is_read(read):
    entries = list(ROS2.drive(3))
    entries += [("/scan", replace(entries[2][1], angle_increment=0.0)), ("/tf", ROS2.tf(9, "odom", "x", math.inf))]
    samples, notes = read([*entries, ("/tf", ROS2.tf(100, "laser", "odom"))])
    assert len(samples) == 3 and "Skipped 1 frames of /scan" in notes and "Skipped 1 messages on /tf" in notes


def test_carmen_beams_poses_and_missing_returns(read):
    (first, second), _ = read(LOG)
    assert (first.frame.time, second.frame.time, *first.pose) == (10.0, 10.2, 1.5, -2.0, 0.5)
    assert first.frame.sweep().hits() == pytest.approx(np.array([(0, -1), (1.768, -1.768), (2.121, 2.121)]), abs=1e-3)
    (sample,), _ = read(ROBOT_LOG + LOG)
    assert sample.frame.mount.position == pytest.approx((0.2, 0, 0), abs=1e-5)
    assert sample.frame.sweep().ranges.tolist() == [1, math.inf, 3]


def test_carmen_logs_round_trip(read):
    rng = np.random.default_rng(0)
    rows = [(rng.uniform(0.1, 50, count), rng.normal(0, 9, 3)) for count in rng.integers(2, 400, 20)]
    lines = (" ".join(map(str, ["FLASER", len(ranges), *ranges, *pose, "0 0 0 1 host 1"])) for ranges, pose in rows)
    for sample, (ranges, pose) in zip(read("\n".join(lines))[0], rows, strict=True):
        assert (sample.frame.ranges == ranges).all() and (sample.pose == pose).all()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(LOG.encode()),
        LOG.encode("utf-16"),
        LOG.replace("\n", "\r").encode("utf-8-sig"),
        ("Büro\n\n" + LOG.lower().replace(" ", "\t")).encode("cp1252"),
    ],
    ids=["gzip", "UTF-16", "marked, CR", "title, tabs, lower case"],
)
def test_carmen_logs_as_people_save_them(read, content):
    assert repr(read(content)) == repr(read(LOG))


@pytest.mark.parametrize(("old", "new"), [("2.4", "2,4"), ("2.4 ", ""), ("1.6", "nan"), ("4 1.1", "-4 1.1")])
def test_a_damaged_carmen_line_is_named(read, old, new):
    samples, notes = read(LOG.replace(old, new))
    assert len(samples) == 1 and "line 4" in notes


@pytest.mark.parametrize(
    ("old", "new"), [("2.0 1.0 20.0", "2.0 -1e308 20.0"), ("5.0 h", "1e308 h"), (" 0 3 ", " 0 9 ")]
)
def test_a_damaged_robot_laser_line_is_named(read, old, new):
    samples, notes = read(ROBOT_LOG + ROBOT_LOG.replace(old, new))
    assert len(samples) == 1 and "line 2" in notes


def test_a_gzip_file_that_is_cut_short_or_too_large(read, monkeypatch):
    samples, notes = read(gzip.compress(LOG.encode())[:-8])
    assert len(samples) == 2 and "cut short" in notes
    monkeypatch.setattr(carmen, "LIMIT", 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(gzip.compress(bytes(2**21)))


@pytest.mark.parametrize(
    ("pixels", "kind", "scale"),
    [
        (MILLIMETRES, "png", None),
        (MILLIMETRES.astype("i4"), "ppm", None),
        (5 * MILLIMETRES, "png", 5000),
        (FRAME.depth, "tiff", None),
    ],
)
def test_depth_images_round_trip_and_show_their_cameras_height(read, pixels, kind, scale):
    (sample,), _ = read(encoded(pixels, kind), camera=Camera((FRAME.fx, FRAME.fy, FRAME.cx, FRAME.cy), scale))
    assert np.abs(np.nan_to_num(sample.frame.depth, posinf=0) - MILLIMETRES / 1000).max() < 1e-3
    assert sample.frame.mount.position[2] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"some text", "not a bag, a depth image or a CARMEN log"),
        (b"#ROSBAG V2.0\n" + bytes(50), "damaged or unfinished bag"),
        (b"SQLite format 3\0", r"must end in \.db3"),
        (encoded(np.ones((4, 4, 3), "u1")), "colour or 8-bit"),
        (encoded(np.zeros((4, 4), "u2")), "no depth reading"),
        (encoded(MILLIMETRES)[:200], "damaged image"),
        (b"P5 50000 50000 65535\n", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_replayed_say_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("kind", [*STORAGES, "log", "png"])
def test_damaged_recordings_give_finite_results_or_a_message(tmp_path, kind):
    if kind in STORAGES:
        bag = drive_bag(tmp_path, kind, steps=2)
        whole = (bag if bag.is_file() else next(bag.glob(f"*.{kind}"))).read_bytes()
    else:
        whole = LOG.encode() if kind == "log" else encoded(MILLIMETRES[::4, ::4])
    rng, outcomes, path = random.Random(0), set(), tmp_path / f"damaged.{kind}"
    for _ in range(12):
        path.write_bytes(mutated(whole, rng))
        try:
            outcomes.add(np.isfinite(audit(read_recording(path), BlindSpotParameters()).steps).all())
        except InputError as error:
            outcomes.add(path.name in str(error))
    assert outcomes == {True}


@pytest.mark.parametrize(
    ("name", "count", "beams", "yaw"),
    [
        ("bags/neato_follow_zeros", 275, 361, math.pi),
        ("bags/turtlebot4_corridor", 357, 720, math.pi / 2),
        ("laser_logs/intel.gfs.log.gz", 910, 180, 0),
    ],
)
def test_real_recordings(shared, name, count, beams, yaw):
    samples = list(read_recording(shared / "data" / name))
    assert count - 3 <= len(samples) <= count and len(samples[0].frame.ranges) == beams
    assert samples[0].frame.mount.rotation[:2, 0] == pytest.approx((math.cos(yaw), math.sin(yaw)), abs=0.01)
