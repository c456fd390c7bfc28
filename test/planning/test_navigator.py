import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.driving import corridor, drive, laser, legs, navigator_for, wall

from cps_positioning.errors import InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.grid import Grid
from cps_positioning.planning.navigator import Navigator, NavigatorParameters

AHEAD = [(0, 0), (4, 0)]
ORIGIN = np.zeros(3)


@pytest.mark.parametrize(("goal", "yaw"), [((2, 0), 1.5), ((-1, 0.5), 0.0), ((0, 0), -2.0), ((0.08, 0.05), 3.0)])
def test_stops_at_the_goal_and_then_commands_exactly_zero(goal, yaw):
    navigator = navigator_for([(0, 0), goal], yaw)
    trip = drive(navigator)
    pose = trip.poses[-1]
    assert trip.status == "arrived"
    assert math.dist(pose[:2], goal) < 0.05
    assert abs(wrap(pose[2] - yaw)) < math.radians(2)
    assert navigator.step(trip.time, pose, (0, 0), laser(trip.time, pose)) == (0.0, 0.0, "arrived")


@pytest.mark.parametrize("seed", range(4))
def test_a_goal_to_the_side_is_reached_without_swinging_despite_pose_noise(seed):
    side = (-1) ** seed
    trip = drive(navigator_for([(0, 0), (0, 0.26)], side * 3.13), pose_noise=0.02, seed=seed)
    assert trip.status == "arrived"
    assert trip.time < 7
    assert np.abs(trip.commands[:, 1]).sum() * 0.1 < 1.6 * math.pi
    assert math.dist(trip.poses[-1, :2], (0, 0.26)) < 0.1


@pytest.mark.parametrize("error", [-0.3, 0.3])
@pytest.mark.parametrize("radius", [0.177, 0.33])
def test_passes_a_door_that_the_path_misses(error, radius):
    walls = np.vstack([wall((2, side * 0.45), (2, side * 5)) for side in (1, -1)])
    trip = drive(navigator_for([(0, error), (4, error)], robot__radius=radius), walls, start=(0, error, 0))
    assert trip.status == "arrived"
    assert trip.clearance > 0.05


@pytest.mark.parametrize(
    "standing", [[(2, 0, 0.25)], [(2, 0.1, 0.06), (2, -0.1, 0.06)], [(1.5, 0, 0.18), (3, 0, 0.18)]]
)
def test_someone_standing_on_the_path_is_passed(standing):
    trip = drive(navigator_for(AHEAD), corridor(3), standing)
    assert trip.status == "arrived"
    assert trip.time < 11
    assert trip.clearance > 0.1


@pytest.mark.parametrize("speed", [0.15, 0.3, 0.5])
def test_a_slow_crosser_does_not_drag_the_robot_along(speed):
    trip = drive(navigator_for([(0, 0), (2, 0)]), discs=lambda t: [(1.1, speed * (t - 1.8), 0.25)])
    assert trip.status == "arrived"
    assert trip.clearance > 0.05
    assert trip.poses[:, 1].max() < 0.3


def test_a_walker_on_two_legs_is_avoided():
    trip = drive(navigator_for([(0, 0), (0, -4)]), discs=lambda t: legs(0, t - 6, t), start=(0, 0, -math.pi / 2))
    assert trip.status == "arrived"
    assert trip.clearance > 0.15


@pytest.mark.parametrize("goal", [(4, 0), (2, 0)])
def test_a_closed_way_ends_as_blocked_without_contact(goal):
    walls = np.vstack([corridor(1.5), wall((2, -1), (2, 1)), wall((-1, -1), (-1, 1))])
    navigator = navigator_for([(0, 0), goal], patience=3)
    trip = drive(navigator, walls)
    assert trip.status == "blocked"
    assert trip.clearance > 0.01
    assert tuple(trip.commands[-1]) == (0, 0)
    assert navigator.step(trip.time, trip.poses[-1], (0, 0), None).status == "blocked"
    assert navigator.reason.code == "obstacle"
    assert navigator.reason.place == pytest.approx((2, 0), abs=0.2)
    navigator.cancel()
    assert navigator.reason is None


def test_a_loop_is_driven_round_rather_than_ended_at_once():
    trip = drive(navigator_for([(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]))
    assert trip.status == "arrived"
    assert np.hypot(*(trip.poses[:, :2] - (2, 2)).T).min() < 0.8


def test_the_speed_limit_holds_and_can_be_lifted():
    navigator = navigator_for(AHEAD)
    navigator.limit_speed(0.2)
    assert drive(navigator, limit=2).commands[:, 0].max() == pytest.approx(0.2)
    navigator.limit_speed(None)
    assert drive(navigator, limit=2).commands[:, 0].max() == pytest.approx(0.55)


@pytest.mark.parametrize("cost", [100, 90])
def test_a_costmap_keeps_the_robot_off_what_the_laser_cannot_see(cost):
    navigator = navigator_for(AHEAD)
    navigator.use_costmap(Grid(np.full((16, 24), cost, np.int8), 0.05, (2.4, -0.6, math.pi / 2)))
    trip = drive(navigator)
    beside = np.abs(trip.poses[:, 0] - 2) < 0.3
    assert trip.status == "arrived"
    assert np.abs(trip.poses[beside, 1]).min() > (0.777 if cost == 100 else 0.5)


def test_stops_on_stale_or_unusable_input_and_resumes():
    navigator = navigator_for(AHEAD)
    assert navigator.step(0.0, ORIGIN, (0, 0), None) == (0, 0, "stale")
    assert navigator.step(0.1, ORIGIN, (0, 0), laser(0.1, ORIGIN)).speed > 0
    assert navigator.step(0.4, ORIGIN, (0, 0), None).status == "driving"
    assert navigator.step(0.7, ORIGIN, (0, 0), laser(0.1, ORIGIN)) == (0, 0, "stale")
    assert navigator.step(0.8, ORIGIN, (0, 0), laser(1.7e9, ORIGIN)) == (0, 0, "stale")
    assert navigator.step(0.9, (math.nan, 0, 0), (0, 0), laser(0.9, ORIGIN)) == (0, 0, "stale")
    assert navigator.step(1.0, ORIGIN, (0, 0), laser(1.0, ORIGIN)).speed > 0
    navigator.cancel()
    assert navigator.step(1.1, ORIGIN, (0, 0), laser(1.1, ORIGIN)) == (0, 0, "idle")


def test_drives_on_when_the_clock_repeats_or_restarts():
    navigator = navigator_for(AHEAD)
    for time in (100.0, 100.1, 100.1, 0.0, 0.1):
        assert navigator.step(time, ORIGIN, (0, 0), laser(time, ORIGIN)).speed > 0


def test_does_not_drive_into_a_reading_that_is_too_close():
    scan = laser(0.0, ORIGIN)
    scan.ranges[180:220] = -math.inf
    assert navigator_for(AHEAD).step(0.0, ORIGIN, (0, 0), scan).speed <= 0


def test_a_post_stands_still_through_turning_late_scans_and_a_step_in_the_pose():
    navigator = navigator_for(AHEAD)
    for step in range(1, 30):
        time = step / 10
        scan = laser(time - 0.1, np.array([0, 0, time - 1.6]), discs=[(1.5, 0, 0.1)])
        navigator.step(time, (0.3 * (step >= 15), 0, time - 1.5), (0, 1), scan)
        assert not any(track.moving for track in navigator.tracks)
    assert navigator.tracks[0].position == pytest.approx((1.8, 0), abs=0.03)


@pytest.mark.parametrize("path", [[], [1, 2], [(0, math.nan)], [(0, 0, 0)], [(0, 0), (1e9, 0)]])
def test_a_bad_path_is_refused_and_the_old_one_kept(path):
    navigator = navigator_for(AHEAD)
    with pytest.raises(InputError, match="path"):
        navigator.follow(np.array(path))
    assert navigator.step(0.0, ORIGIN, (0, 0), laser(0.0, ORIGIN)).speed > 0


@pytest.mark.parametrize("limit", [0, -1, math.nan])
def test_a_bad_speed_limit_is_refused(limit):
    with pytest.raises(InputError, match="speed limit"):
        Navigator().limit_speed(limit)


AFTER_WARM_UP = """
import numpy as np
from numba.core import event
from support.driving import *
from cps_positioning.geometry.grid import Grid

navigator = navigator_for([(0, 0), (4, 0)], 1)
navigator.warm_up()
with event.install_recorder("numba:compiler_lock") as compiled:  # loading from the cache takes this lock too
    walls = np.vstack([wall((-3, 0.6), (2, 0.6), (2, 5)), wall((-3, -1.5), (9, -1.5))])
    drive(navigator, walls, lambda t: [(2.5, 4 - t, 0.2), *legs(3.5, t - 1, t)], limit=4)
    navigator.limit_speed(1)
    navigator.use_costmap(Grid(np.eye(9, dtype=np.int8)[::2] * 100, 1, (1, 1, 0)))
    drive(navigator, walls, limit=1)
    for beams in (1, 5):
        navigator.follow([(1, 1)], tolerance=1)
        navigator.step(2 + beams, [0, 0, 0], [0, 0], Scan(2 + beams, np.ones(beams, np.float32), 0, 1, 0, 5))
    navigator.candidates
assert not compiled.buffer
"""


def test_nothing_is_compiled_after_warming_up():
    Navigator().warm_up()
    tests = Path(__file__).parents[1]
    result = subprocess.run([sys.executable, "-c", AFTER_WARM_UP], cwd=tests, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_wheels_lag_counts_as_delay():
    def commands(**parameters):
        navigator = Navigator(NavigatorParameters().updated(parameters))
        navigator.follow(np.array([(0.0, 0.0), (1.0, 0.0)]))
        return [navigator.step(0.1 * k, (0.05 * k, 0, 0), (0.5, 0), None, tracks=[]).speed for k in range(18)]

    assert commands(lag=0.25) == commands(**{"robot.delay": 0.35}) != commands()
