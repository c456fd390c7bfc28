import math

import numpy as np
import pytest

from cps_positioning.errors import CpsError, InputError
from cps_positioning.formats.survey.team_journal import TeamJournal
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.poses import compose, relative
from cps_positioning.geometry.rotations import rotation
from cps_positioning.positioning.prediction import predicted_covariance
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.fusion.journal import MemoryJournal
from cps_positioning.team.fusion.team_fusion import TeamFusion
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.traverse.formation import Prices, facing, heading_sigma

RIG = Rig(ring_radius=0)
STARTS = {"parent": (0, 0, 0), "child1": (12, 0.5, 0), "child2": (-3, 0, 0)}


class Bench:
    """A team with exact sensors, moved by hand."""

    def __init__(self, journal=None):
        self.poses, self.origins, self.time = dict(STARTS), dict(STARTS), 0.0
        children = {name: pose for name, pose in STARTS.items() if name != "parent"}
        self.fusion = TeamFusion(RIG, FusionParameters(), np.zeros(4), None, children, journal)
        self.wait()

    def wait(self, seconds=1):
        for _ in range(4 * seconds):
            self.time += 0.25
            for name, pose in self.poses.items():
                self.fusion.odometry(name, self.time, relative(self.origins[name], pose))
            self.fusion.tilt(self.time, 0.0, 0.0)

    def move(self, name, pose):
        for passed in np.linspace(self.poses[name], pose, 12):
            self.poses[name] = passed
            self.wait()

    def shoot(self, child, prism=None):
        x, y, _ = relative(self.poses["parent"], self.poses[prism or child])
        reading = (math.hypot(x, y, 0.1), math.atan2(y, x), -math.atan2(0.1, math.hypot(x, y)))
        self.fusion.measured(child, self.time, *reading)
        return self

    def survey(self):
        for child in ("child1", "child2"):
            self.shoot(child).wait()


def test_two_children_fix_the_parent_and_its_odometry_frame():
    bench = Bench()
    bench.survey()
    bench.move("parent", (9, 1, 2))
    bench.origins["parent"] = (0.05, -0.03, 0.01)
    bench.wait(2)
    bench.shoot("child1").wait()
    assert not bench.fusion.states()["parent"].located
    bench.shoot("child2").wait()
    assert bench.fusion.states()["parent"].located
    assert bench.fusion.estimate("parent")[0] == pytest.approx([9, 1, 0, 2], abs=1e-4)
    assert bench.fusion.map_to_odom("parent") == pytest.approx(bench.origins["parent"], abs=1e-4)


@pytest.mark.parametrize("heading", [0.0, 1.0, -2.2])
def test_the_lean_of_a_ring_on_a_slope_does_not_enter_its_height(heading):
    rig, parameters, tilt = Rig(ring_radius=0.05), FusionParameters(), (0.08, -0.12)
    ground, place = rotation(*tilt, 0.0), np.array([6.0, 2.5, 0.0])
    facing = heading + round((math.atan2(-place[1], -place[0]) - heading) / (60 * DEGREE)) * 60 * DEGREE
    centre = place + np.array([0, 0, parameters.prism_height])
    x, y, z = centre + 0.05 * np.array([math.cos(facing), math.sin(facing), 0]) - (0, 0, parameters.instrument_height)
    fusion = TeamFusion(rig, parameters, np.zeros(4), None, {"child1": (*(ground @ centre)[:2], heading)})
    for time in np.arange(0, 3, 0.25):
        for name in ("parent", "child1"):
            fusion.odometry(name, time, np.zeros(3))
        fusion.tilt(time, *tilt)
        fusion.measured("child1", 2.0, math.hypot(x, y, z), math.atan2(y, x), math.atan2(z, math.hypot(x, y)))
    height = fusion.estimate("child1")[0][2] + parameters.prism_height
    assert height == pytest.approx((ground @ centre)[2], abs=3e-4)


@pytest.mark.parametrize("mover", ["parent", "child1"])
def test_a_shot_during_which_a_robot_moved_is_refused(mover):
    bench = Bench().shoot("child1")
    bench.poses[mover] = compose(bench.poses[mover], (0.01, 0, 0))
    bench.wait()
    assert bench.fusion.counts == {"refused": 1}
    assert bench.fusion.states()["child1"].tried > bench.fusion.states()["child1"].sighted


def test_the_other_childs_prism_is_not_filed_under_this_one():
    bench = Bench()
    bench.shoot("child1", prism="child2").wait()
    assert "found the prism of child2" in bench.fusion.warnings[-1]
    assert not bench.fusion.states()["child1"].located


def test_a_repeated_message_counts_once_and_nonsense_not_at_all():
    bench = Bench()
    for _ in range(3):
        bench.fusion.measured("child2", 1.0, 3.0, math.pi, -0.03)
        bench.wait()
    bench.fusion.measured("child1", bench.time, 0.0, 0.0, math.nan)
    bench.fusion.odometry("child1", bench.time + 0.1, (math.nan, 0, 0))
    bench.wait()
    assert bench.fusion.counts == {"shots": 1, "refused": 1}


def test_a_drifting_gyro_and_a_reset_odometer_do_not_end_a_stop():
    bench = Bench()
    bench.survey()
    for second in range(60):
        bench.origins["parent"] = (0, 0, 0.01 * DEGREE * second)
        bench.wait()
    bench.origins["child1"] = (-20, 3, 1)
    bench.wait()
    assert all(state.located and state.standing for state in bench.fusion.states().values())
    assert bench.fusion.estimate("parent")[0] == pytest.approx(np.zeros(4), abs=1e-6)
    assert bench.fusion.map_to_odom("child1") == pytest.approx((-20, 3, 1), abs=0.01)


@pytest.mark.parametrize("move", [(0.002, 0, 0), (1.5, -0.4, 0.7)])
@pytest.mark.parametrize("earlier_chain", [False, True])
def test_a_parent_moved_before_its_first_shot_keeps_the_pose_it_was_told(move, earlier_chain):
    bench = Bench()
    if earlier_chain:
        bench.survey()
    bench.fusion.tie((50, 30, 0, 0), None)
    for share in np.linspace(0, 1, 12 if move[2] else 2)[1:]:
        bench.poses["parent"] = share * np.array(move)
        bench.wait()
    bench.survey()
    pose, covariance = bench.fusion.estimate("parent")
    assert pose == pytest.approx([50 + move[0], 30 + move[1], 0, move[2]], abs=1e-4)
    assert covariance[0, 0] >= 0.015**2 * move[0] and covariance[3, 3] > 0
    assert bench.fusion.estimate("child1")[0][:2] == pytest.approx((62, 30.5), abs=1e-3)
    assert not bench.fusion.counts["broken chains"]


@pytest.mark.parametrize(("jitter", "drift", "rate"), [(0.0003, 2, 10), (0.0003, -2, 50), (0.001, 10, 20)])
def test_a_robot_whose_odometry_jitters_and_drifts_stands_until_it_is_pushed(jitter, drift, rate):
    fusion = TeamFusion(RIG, FusionParameters(), np.zeros(4), None, {})
    rng, standing = np.random.default_rng(rate), []
    for time in np.arange(0, 120, 1 / rate):
        pose = np.array([*rng.normal(0, jitter, 2), drift * DEGREE * time / 60])
        fusion.odometry("parent", time, pose)
        standing.append(fusion.states()["parent"].standing)
    assert all(standing[10 * rate :])
    assert abs(fusion.estimate("parent")[0][3]) < 0.1 * abs(drift) * DEGREE
    fusion.odometry("parent", 120, pose + np.array([12 * jitter, 0, 0]))
    assert not fusion.states()["parent"].standing


def test_one_outlier_of_the_jitter_does_not_end_a_stop_but_a_slight_push_does():
    fusion = TeamFusion(RIG, FusionParameters(), np.zeros(4), None, {})
    for tick, x in enumerate([0.0] * 30 + [0.002] + [0.0] * 10 + [0.002] * 2):
        fusion.odometry("parent", 0.1 * tick, (x, 0, 0))
        assert fusion.states()["parent"].standing == (tick < 42)


@pytest.mark.parametrize("step", [0.2, 1, 3, 30])
def test_a_clock_set_back_during_a_drive_loses_no_distance(step):
    fusion = TeamFusion(RIG, FusionParameters(), np.zeros(4), None, {})
    for tick in range(101):
        fusion.odometry("parent", 100 + 0.1 * tick - step * (tick > 40), (0.055 * tick, 0, 0))
    assert fusion.estimate("parent")[0][0] == pytest.approx(5.5)


def test_the_parent_climbs_by_its_inclinometer_between_fixes():
    fusion = TeamFusion(RIG, FusionParameters(), np.zeros(4), None, {})
    for tick in range(201):
        fusion.odometry("parent", 0.1 * tick, (0.05 * tick, 0, 0))
        fusion.tilt(0.1 * tick, 0.0, -0.15)
    pose, covariance = fusion.estimate("parent")
    assert pose[:3] == pytest.approx((10 * math.cos(0.15), 0, 10 * math.sin(0.15)), abs=0.01)
    assert 0.01 < math.sqrt(covariance[2, 2]) < 0.05


def test_a_gyro_that_drifted_during_a_silence_does_not_end_a_stop():
    bench = Bench()
    bench.survey()
    bench.time += 60
    bench.poses["child1"] = compose(bench.poses["child1"], (0, 0, 2 * DEGREE))
    bench.wait()
    assert bench.fusion.states()["child1"].located


def test_a_base_restarted_during_a_long_silence_keeps_its_place():
    bench = Bench()
    bench.move("child1", (14, 0.5, 0))
    bench.time += 120
    bench.origins["child1"] = bench.poses["child1"]
    bench.wait()
    assert bench.fusion.states()["child1"].pose == pytest.approx((14, 0.5, 0))


def test_the_uncertainty_of_the_tie_to_the_map_is_carried():
    bench = Bench()
    bench.fusion.tie((100, 50, 0, math.pi / 2), np.diag([0, 0, 0, (0.1 * DEGREE) ** 2]))
    bench.survey()
    bench.move("parent", (9, 0, 0))
    bench.survey()
    pose, covariance = bench.fusion.estimate("parent")
    assert pose == pytest.approx([100, 59, 0, math.pi / 2], abs=1e-4)
    assert math.sqrt(covariance[0, 0]) == pytest.approx(0.00175 * 9, rel=0.03)


def test_a_shot_that_cannot_be_logged_is_not_used_until_it_is():
    class FullDisk(MemoryJournal):
        full = True

        def append(self, shot):
            if self.full:
                raise CpsError("no space left on device")
            super().append(shot)

    journal = FullDisk()
    bench = Bench(journal).shoot("child1")
    with pytest.raises(CpsError, match="no space"):
        bench.wait()
    assert bench.fusion.states()["child1"].tried < 0
    journal.full = False
    bench.wait()
    assert bench.fusion.states()["child1"].located
    assert len(journal.survey().shots) == 1


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "missing"), ("{", "damaged"), ('{"version": 1, "robots": {"parent": {}}}', "damaged"),
     ('{"version": 9, "robots": {}}', "version 9")],
)  # fmt: skip
def test_a_journal_without_its_robots_is_refused_and_left_alone(tmp_path, content, complaint):
    log, robots = tmp_path / "shots.csv", tmp_path / "shots.robots.json"
    journal = TeamJournal(log)
    Bench(journal).survey()
    journal.close()
    before = log.read_bytes()
    robots.unlink() if content is None else robots.write_text(content)
    with pytest.raises(InputError, match=complaint):
        Bench(TeamJournal(log))
    assert log.read_bytes() == before


@pytest.mark.parametrize("spots", [[(-3, 0.2), (11, -0.3)], [(4, 3), (4, -3)], [(3, 2), (5, 4), (12, 0)]])
def test_the_planner_predicts_the_estimators_heading_error(spots):
    rig = Rig(ring_radius=0, range_ppm=0, sigma_prism_constant=0)
    prices = Prices(rig.sigma_range**2, rig.sigma_angle**2, rig.sigma_tilt**2, *[0.0] * 8)
    targets = np.column_stack([spots, np.zeros(len(spots))])
    sights = [(station, target) for station in (0, 1) for target in range(len(spots))]
    covariance = predicted_covariance(np.array([(0, 0, 0, 0), (8, 0, 0, 0)]), targets, sights, rig)
    planned = heading_sigma(np.zeros(2), np.array([8.0, 0.0]), targets[:, :2], prices)
    assert planned == pytest.approx(math.sqrt(covariance[1, 3, 3]), rel=0.01)


def test_a_child_faces_a_cube_to_both_stations():
    rng = np.random.default_rng(0)
    for heading, stations in zip(rng.uniform(-3, 3, 50), rng.normal(0, 5, (50, 2, 2)), strict=True):
        yaw = facing(np.zeros(2), stations, heading, 6)
        off_centre = (np.arctan2(stations[:, 1], stations[:, 0]) - yaw + 30 * DEGREE) % (60 * DEGREE) - 30 * DEGREE
        assert np.abs(off_centre).max() <= 15.01 * DEGREE
        assert abs(yaw - heading) <= 30.01 * DEGREE
