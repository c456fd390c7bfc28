import math

import numpy as np
import pytest
from support.driving import laser

from cps_positioning.errors import InputError
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.obstacles import ObstacleMemory
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.tracking.tracks import TrackTable

NOBODY = TrackTable.of([])


def scan_of(ranges, time=0.0, **changes):
    fields = {"angle_min": -0.02, "angle_increment": 0.01, "range_min": 0.1, "range_max": 5.0} | changes
    return Scan(time, np.array(ranges, float), **fields)


@pytest.mark.parametrize("reading", [math.nan, 0, 0.007, math.inf, 24.8, -1])
def test_an_invalid_reading_is_no_obstacle_and_no_gap(reading):
    sweep = scan_of([2, 2, reading, 2, 2]).sweep()
    assert np.hypot(*sweep.hits().T) == pytest.approx([2] * 4)
    assert sweep.free.max() == 2


def test_minus_infinity_is_too_close():
    assert scan_of([2, 2, -math.inf, 2, 2]).sweep().hits()[2] == pytest.approx([0.1, 0])


@pytest.mark.parametrize(
    ("mount", "expected"),
    [
        (RigidTransform.at(roll=math.pi), (1.76, -0.96)),
        (RigidTransform.at(yaw=math.pi), (-1.76, -0.96)),
        (RigidTransform.at(0.2, -0.1), (1.96, 0.86)),
    ],
)
@pytest.mark.parametrize("step", [0.01, -0.01])
def test_mounts_and_either_direction_of_sweep(mount, expected, step):
    scan = scan_of([2, math.inf, math.inf], angle_min=0.5, angle_increment=step, mount=mount)
    assert scan.sweep().hits()[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (scan_of([]), "no ranges"),
        (scan_of([1], angle_increment=0.0), "angle_increment"),
        (scan_of([1], time=math.nan), "stamp"),
        (scan_of([1], range_max=0.0), "range_max"),
        (scan_of([1], mount=RigidTransform.at(pitch=0.8)), "tilted"),
    ],
)
def test_an_unusable_scan_is_refused(scan, cause):
    with pytest.raises(InputError, match=cause):
        scan.sweep()


@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0])
def test_an_obstacle_goes_when_its_beams_stop_returning(nothing):
    memory = ObstacleMemory(45)
    memory.add(scan_of([1.5] * 5).sweep(), NOBODY)
    assert len(memory.points)
    memory.add(scan_of([nothing] * 5, 0.1).sweep(), NOBODY)
    assert not len(memory.points)


def test_an_obstacle_out_of_view_is_remembered_for_its_lifetime():
    memory, counts = ObstacleMemory(10), []
    for time, yaw in ((0, 0), (9, math.pi), (11, math.pi)):
        pose = np.array([0, 0, yaw])
        memory.add(laser(time, pose, discs=[(1, 0, 0.2)]).sweep(pose), NOBODY)
        counts.append(len(memory.points))
    assert counts[0] == counts[1] > counts[2] == 0
