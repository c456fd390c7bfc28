import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import NO_WALLS, corridor, laser, navigator_for, wall

from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.geometry.poses import advance, compose, relative
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.scans.filter import ScanFilter
from cps_positioning.perception.scans.health import HealthParameters, SensorHealth
from cps_positioning.perception.scans.motion_check import MotionCheck
from cps_positioning.planning.motion import reachable

BARE = corridor(2)
CLOSED = np.vstack([BARE, wall((5, -1), (5, 1)), wall((-2, -1), (-2, 1))])
ROOM = wall((2, 0.5), (2, 2), (-2, 2), (-2, -2), (2, -2), (2, -0.5))
LASERS = {"front": (0.1, 0.0, 0.0), "rear": (-0.1, 0.0, math.pi)}


class Run:
    """A robot whose `scans(scan)` and `odometry(pose, velocity)` can be made to lie."""

    def __init__(self, walls=CLOSED, discs=(), goal=(4.5, 0), noisy=True, lasers=None, **changes):
        self.path, self.walls, self.discs = np.array([(0, 0), goal], float), walls, discs
        self.navigator, self.lasers = navigator_for(self.path, **changes), lasers
        self.random = np.random.default_rng(0) if noisy else None
        self.time, self.pose, self.velocity, self.command, self.held = 0.0, np.zeros(3), (0, 0), (0, 0, ""), False
        self.mend()

    def mend(self):
        self.scans, self.odometry = lambda scan: scan, lambda pose, velocity: (pose, velocity)

    def scan(self, name="", place=(0, 0, 0)):
        seen = laser(self.time, compose(self.pose, place), self.walls, self.discs, random=self.random)
        return self.scans(replace(seen, frame=name, mount=RigidTransform.at(*place[:2], yaw=place[2])))

    def run(self, seconds):
        """The statuses that came up."""
        statuses = set()
        for _ in range(round(10 * seconds)):
            pose, velocity = self.odometry(self.pose, self.velocity)
            for scan in filter(None, (self.scan(*each) for each in (self.lasers or {}).items())):
                self.navigator.see_scan(scan, pose)
            wanted = self.command[:2]
            self.command = self.navigator.step(self.time, pose, velocity, None if self.lasers else self.scan())
            self.velocity = reachable(self.navigator.parameters.robot, self.velocity, wanted, 0.1)
            self.velocity = (0.0, 0.0) if self.held else self.velocity
            self.pose, self.time = advance(self.pose, *self.velocity, 0.1), self.time + 0.1
            statuses.add(self.command.status)
        return statuses

    def stops_for(self, code, within, words=""):
        """It stops in time, and stays stopped though it stands and is sent its path again."""
        self.run(within)
        assert self.command == (0, 0, "stale")
        for _ in range(3):
            self.navigator.follow(self.path)
            assert self.run(1) == {"stale"}
        assert self.navigator.reason.code == code
        assert words in self.navigator.reason.text

    def resumes(self):
        self.mend()
        self.run(0.6)
        start = self.pose[0]
        assert self.run(1) == {"driving"}
        assert self.pose[0] > start + 0.3
        assert self.navigator.fault is None


def reading(value, share=1.0):
    random = np.random.default_rng(1)
    return lambda scan: replace(scan, ranges=np.where(random.random(len(scan.ranges)) < share, value, scan.ranges))


@pytest.mark.parametrize(("value", "share"), [(math.nan, 1), (0, 1), (math.inf, 1), (math.nan, 0.7), (math.inf, 0.7)])
def test_a_laser_that_goes_blind_stops_the_robot_until_it_sees(value, share):
    run = Run()
    run.run(2)
    run.scans = reading(value, share)
    run.stops_for("laser_blind", 0.4, "laser")
    run.resumes()


def test_a_laser_that_goes_blind_without_a_path_is_not_trusted_with_one():
    run = Run()
    run.navigator.cancel()
    run.run(1)
    run.scans = reading(math.inf)
    assert run.run(3) == {"idle"}
    assert run.navigator.fault.code == "laser_blind"
    run.navigator.follow(run.path)
    run.stops_for("laser_blind", 0.1)


def test_a_laser_that_said_infinity_on_open_floor_may_not_turn_to_nan():
    run = Run(NO_WALLS)
    run.run(1)
    run.scans = reading(math.nan)
    run.stops_for("laser_blind", 0.4)


def test_one_blank_scan_is_passed_over():
    run = Run()
    run.run(2)
    run.scans = reading(0)
    assert run.run(0.1) == {"driving"}
    run.mend()
    assert run.run(1) == {"driving"}


def test_a_covered_laser_stops_the_robot():
    run = Run()
    run.scans = lambda scan: replace(reading(0.05)(scan), range_min=0.15)
    run.stops_for("laser_covered", 0.4)


@pytest.mark.parametrize(("walls", "noisy", "start"), [(CLOSED, True, 2), (CLOSED, False, 2), (BARE, True, 0)])
def test_a_repeated_scan_stops_the_robot_until_it_changes(walls, noisy, start):
    run = Run(walls, noisy=noisy)
    run.run(start)
    last = run.scan()
    run.scans = lambda scan: replace(last, time=scan.time)
    run.stops_for("laser_frozen", 0.7, "laser")
    run.resumes()


@pytest.mark.parametrize("walls", [CLOSED, BARE, NO_WALLS], ids=["closed", "bare", "hall"])
@pytest.mark.parametrize("velocity", ["zero", "frozen", "live"])
def test_frozen_odometry_stops_the_robot_until_it_counts(walls, velocity):
    run = Run(walls)
    run.run(2)
    pose, last = run.pose, run.velocity
    run.odometry = lambda _, live: (pose, {"zero": (0, 0), "frozen": last, "live": live}[velocity])
    run.stops_for("odometry_frozen", 1.0, "odometry")
    run.resumes()


@pytest.mark.parametrize("goal", [(4.5, 0), (-1.5, 0.3)])
@pytest.mark.parametrize("gyro", [False, True])
def test_odometry_that_never_counts_is_shown_up_by_posts(goal, gyro):
    run = Run(NO_WALLS, [(x, y, 0.1) for x in (-1, 1, 2.5) for y in (-1, 1.2)], goal)
    run.odometry = lambda pose, velocity: (pose * (0, 0, gyro), (0, velocity[1] * gyro))
    run.stops_for("odometry_frozen", 2.5 if gyro else 1.0)


def test_wheels_that_spin_stop_the_robot_until_it_is_told_to_try_again():
    run = Run(goal=(9, 0))
    run.run(4)
    run.odometry = lambda *_: (compose(run.pose, (0.5 * (run.time - 4), 0, 0)), (0.5, 0))
    run.held = True
    run.run(2)
    pose, _ = run.odometry()
    run.odometry = lambda *_: (pose, (0, 0))
    run.stops_for("odometry_mismatch", 0.1)
    run.navigator.cancel()
    run.navigator.follow(run.path)
    assert run.run(0.3) == {"driving"}


def test_odometry_from_two_sources_stops_the_robot():
    run = Run()
    run.odometry = lambda pose, velocity: (pose + np.array([round(10 * run.time) % 2, 0, 0]), velocity)
    run.stops_for("odometry_jumps", 0.5)


@pytest.mark.parametrize("noisy", [True, False])
def test_a_base_that_is_switched_off_is_no_sensor_fault(noisy):
    run = Run(noisy=noisy)
    run.held = True
    assert run.run(4) == {"driving"}
    assert run.navigator.reason.code == "stalled"
    run.held = False
    run.resumes()


def test_a_bump_is_no_sensor_fault_where_the_scans_show_it():
    run = Run()
    run.run(2)
    run.held = True
    assert run.run(3) == {"driving"}


@pytest.mark.parametrize(
    ("walls", "nothing", "noisy"),
    [(NO_WALLS, math.inf, False), (ROOM, math.nan, True), (ROOM, 0, False), (BARE, math.inf, False), (BARE, 0, True)],
)
def test_an_empty_hall_the_way_out_to_one_and_a_bare_corridor_are_no_fault(walls, nothing, noisy):
    run = Run(walls, goal=(8, 0), noisy=noisy)
    run.scans = lambda scan: replace(scan, ranges=np.where(scan.ranges < 5.6, scan.ranges, nothing))
    assert run.run(14) == {"driving"}
    assert run.pose[0] > 6.5
    assert run.navigator.fault is None


@pytest.mark.parametrize("speed", [0.5, 1.0, 2.0])
def test_a_wall_that_gives_no_returns_edge_on_is_no_fault_in_its_doorway(speed):
    health, walls = (
        SensorHealth(ScanFilter(), HealthParameters(), 0.5, 2.0),
        np.array([(0, 0.6, 0, 5), (0, -0.6, 0, -5)]),
    )
    for step in range(30):
        pose = np.array([speed * (step / 10 - 1.5), 0, 0])
        scan = laser(step / 10, pose, walls, span=math.tau)
        scan.ranges[abs(np.cos(scan.angle_min + scan.angle_increment * np.arange(400))) < 0.25] = math.inf
        health.move(scan.time, pose, (speed, 0.0))
        health.see(scan, pose)
        assert health.fault(scan.time) is None


def test_someone_who_leaves_an_empty_hall_is_no_fault():
    run = Run(NO_WALLS, [(1.5, 0.6, 0.25)])
    run.run(1.5)
    run.discs = ()
    assert run.run(2) == {"driving"}
    assert run.navigator.fault is None


def test_the_robot_creeps_after_several_things_have_vanished_at_once():
    run = Run(NO_WALLS, [(3, y, 0.1) for y in (-2, 1, 2)])
    run.run(1.5)
    run.scans = reading(math.inf)
    assert run.run(1) == {"driving"}
    assert (run.command.speed, run.navigator.fault.code) == (pytest.approx(0.28, abs=0.02), "laser_unproven")


@pytest.mark.parametrize(("choice", "speed"), [("creep", 0.28), ("stop", 0), ("drive", 0.55)])
def test_a_laser_that_has_only_sent_nan_is_in_doubt_until_its_first_return(choice, speed):
    run = Run(health__unproven=choice)
    run.scans = reading(math.nan)
    run.run(2)
    assert run.command.speed == pytest.approx(speed, abs=0.02)
    assert choice == "drive" or run.navigator.reason.code == "laser_unproven"
    run.resumes()


@pytest.mark.parametrize(("fault", "code"), [(lambda scan: None, "laser_silent"), (reading(math.inf), "laser_blind")])
def test_one_laser_of_two_is_named(fault, code):
    run = Run(lasers=LASERS)
    assert run.run(2) == {"driving"}
    run.scans = lambda scan: fault(scan) if scan.frame == "front" else scan
    run.stops_for(code, 0.7, "'front'")
    run.resumes()


def test_lasers_without_frames_are_told_apart_by_their_mounts():
    run = Run(lasers=LASERS)
    run.scans = lambda scan: None if scan.frame == "front" and run.time > 1 else replace(scan, frame="")
    run.stops_for("laser_silent", 1.7, "front laser")


def test_a_laser_that_is_awaited_must_come():
    run = Run(lasers={"rear": LASERS["rear"]}, health__lasers=("front", "rear"))
    run.stops_for("laser_silent", 0.1, "'front'")


def test_a_laser_dead_from_its_first_scan_is_shown_up_by_another():
    run = Run(lasers=LASERS)
    run.scans = lambda scan: reading(math.nan)(scan) if scan.frame == "front" else scan
    run.stops_for("laser_blind", 0.5, "'front'")


def test_a_laser_mounted_otherwise_than_stated_is_named_where_another_agrees():
    run = Run(lasers=LASERS)
    run.scans = lambda scan: replace(scan, mount=RigidTransform.at(-0.1)) if scan.frame == "rear" else scan
    run.stops_for("laser_mismatch", 3, "'rear'")


def test_both_lasers_track_walkers_though_their_stamps_are_the_same():
    run = Run(NO_WALLS, lasers=LASERS)
    run.held = True
    for step in range(15):
        run.discs = [(side * 2.5, -1 + 0.1 * step, 0.2) for side in (1, -1)]
        run.run(0.1)
    moving = {track.id: round(track.position[0], 1) for track in run.navigator.tracks if track.moving}
    assert sorted(moving.values()) == [-2.5, 2.5]


def test_the_checks_can_be_switched_off():
    run = Run(health__checks=False)
    run.run(1)
    run.scans = reading(math.nan)
    assert run.run(1) == {"driving"}


@pytest.mark.parametrize("roll", [0, math.pi])
def test_the_motion_check_alone_tells_an_upside_down_laser(roll):
    check, random = MotionCheck(), np.random.default_rng(0)
    for step in range(60):
        pose = advance(np.zeros(3), 0.2, 0.5, step / 10)
        check.add(replace(laser(step / 10, pose, ROOM, random=random), mount=RigidTransform.at(roll=roll)), pose)
    verdicts = check.agreed, check.disagreed
    assert verdicts[bool(roll)] > 8
    assert not verdicts[not roll]


@pytest.mark.parametrize(
    ("name", "codes"),
    [("neato_follow_zeros", set()), ("turtlebot4_corridor", set()), ("upside_down_no_tf.db3", {"odometry_mismatch"})],
)
def test_only_the_unsound_recording_raises_a_fault(shared, name, codes):
    health, faults, last = SensorHealth(ScanFilter(), HealthParameters(), 0.5, 2.0), [], None
    for sample in read_recording(shared / "data/bags" / name):
        if last and (elapsed := sample.frame.time - last.frame.time) > 0:
            health.move(sample.frame.time, sample.pose, tuple(relative(last.pose, sample.pose)[::2] / elapsed))
        health.see(sample.frame, sample.pose)
        faults.append(health.fault(sample.frame.time))
        last = sample
    assert {fault.code for fault in faults if fault} == codes
