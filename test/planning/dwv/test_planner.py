import math

import numpy as np
import pytest
from support.driving import corridor, drive, navigator_for, wall

from cps_positioning.errors import InputError
from cps_positioning.perception.tracking import Track
from cps_positioning.planning.clearance import distance_raster
from cps_positioning.planning.dwv.parameters import PARTS, DwvParameters

AHEAD = [(0, 0), (5, 0)]
SIDE_PASSAGE = np.vstack([wall((-4, 0.35), (3, 0.35), (3, 9)), wall((5, 9), (5, 0.35), (9, 0.35)), corridor(3.3)[1]])


def random_robot(random):
    period = random.choice([0.05, 0.1, 0.2])
    return {
        "robot__radius": random.uniform(0.1, 0.5),
        "robot__max_speed": random.uniform(0.3, 2.5),
        "robot__min_speed": random.choice([0, -0.3]),
        "robot__max_turn_rate": random.uniform(0.6, 4),
        "robot__max_acceleration": random.uniform(0.3, 3),
        "robot__max_turn_acceleration": random.uniform(1, 6),
        "robot__period": period,
        "robot__delay": period * random.integers(3),
    }


@pytest.mark.parametrize("seed", range(12))
def test_any_robot_keeps_its_limits_and_arrives_untouched_among_standing_things(seed):
    random = np.random.default_rng(seed)
    navigator = navigator_for(AHEAD, random.uniform(-3, 3), **random_robot(random))
    posts = random.uniform((1.5, -2, 0.05), (3.5, 2, 0.3), (4, 3))
    walls = wall(*random.uniform((1.5, -1.5), (3.5, 1.5), (2, 2)))
    trip = drive(navigator, walls, posts, (0, 0, random.uniform(-3, 3)), limit=60, seed=seed)
    robot, (speeds, turn_rates) = navigator.parameters.robot, trip.commands.T
    assert trip.status == "arrived"
    assert trip.clearance > 0
    assert robot.min_speed <= speeds.min() <= speeds.max() <= robot.max_speed
    assert np.abs(turn_rates).max() <= robot.max_turn_rate
    window = robot.period * np.array([robot.max_acceleration, robot.max_turn_acceleration])
    assert (np.abs(np.diff(trip.commands[:-1], axis=0)) <= window + 1e-9).all()


@pytest.mark.parametrize("seed", range(6))
def test_any_robot_stops_short_of_a_wall_across_its_way(seed):
    navigator = navigator_for([(0, 0), (9, 0)], patience=2, **random_robot(np.random.default_rng(100 + seed)))
    trip = drive(navigator, wall((-1, -1), (5, -1), (5, 1), (-1, 1), (-1, -1)), limit=60)
    assert trip.status == "blocked"
    assert trip.clearance > 0


def test_the_guidance_leads_out_of_a_dead_end():
    pocket = wall((-0.8, 1), (2, 1), (2, -1), (-0.8, -1))
    assert drive(navigator_for(AHEAD), pocket).status == "arrived"
    assert drive(navigator_for(AHEAD, patience=2, dwv__without="guidance"), pocket).status == "blocked"


def test_prediction_avoids_a_walker_who_would_otherwise_hit():
    def walker(time):
        return [(2, 1.3 * (time - 3.9), 0.25)]

    assert drive(navigator_for(AHEAD), discs=walker).clearance > 0.15
    assert drive(navigator_for(AHEAD, dwv__without="prediction"), discs=walker).clearance < 0.05


def test_a_less_certain_track_is_given_more_room():
    def berth(sigma):
        navigator, place = navigator_for(AHEAD), np.array([1.3, 0.1])
        track = Track(0, place, np.zeros(2), 0.2, sigma**2 * np.eye(4))
        for step in range(10):
            navigator.step(step / 10, (0, 0, 0), (0.5, 0), None, [track])
        return np.hypot(*(navigator.candidates[0] - place).T).min()

    assert berth(0.15) > berth(0.0) + 0.1


def test_when_contact_is_certain_the_robot_does_not_drive_into_it():
    front = [Track(i, np.array([1.0, y]), np.array([-1.5, 0]), 0.3) for i, y in enumerate(np.arange(-3, 3, 0.4))]
    command = navigator_for(AHEAD).step(0.0, (0, 0, 0), (0.3, 0), None, front)
    assert command.speed == pytest.approx(0.1)


def test_the_robot_glances_back_among_faster_walkers_unless_it_sees_all_round():
    def flow(time):
        return [(1.3 * time + x, y, 0.25) for x, y in ((0.5, 1.8), (1.5, -2), (-4.2, 0))]

    assert drive(navigator_for(AHEAD), discs=flow).clearance > 0.05
    assert drive(navigator_for(AHEAD, dwv__without="glances"), discs=flow).clearance <= 0
    all_round = drive(navigator_for(AHEAD), discs=lambda t: flow(t)[:2], span=math.tau)
    assert np.abs(all_round.poses[:, 2]).max() < 0.2


def test_a_blind_corner_gets_a_berth_and_is_named():
    wary, blind = (drive(navigator_for(AHEAD, blind_spots=on), SIDE_PASSAGE) for on in (True, False))
    assert wary.status == blind.status == "arrived"
    berths = [np.hypot(*(trip.poses[:, :2] - (3, 0.35)).T).min() for trip in (wary, blind)]
    assert berths[0] > berths[1] + 0.15
    assert not any(blind.slowed_by)


def test_where_there_is_no_room_for_a_berth_the_robot_slows_and_says_for_which_spot():
    narrow = np.vstack([SIDE_PASSAGE, corridor(0.7)[1]])
    trip = drive(navigator_for(AHEAD), narrow)
    slowed = [index for index, spot in enumerate(trip.slowed_by) if spot]
    assert trip.status == "arrived"
    assert trip.commands[slowed, 0].min() < 0.35
    assert trip.slowed_by[slowed[0]].corner == pytest.approx((3, 0.35), abs=0.2)


def test_a_lone_pillar_slows_the_robot_only_on_request():
    pillar = [(2.5, 0.6, 0.35)]
    assert not any(drive(navigator_for(AHEAD), discs=pillar).slowed_by)
    assert any(drive(navigator_for(AHEAD, dwv__min_cover=0), corridor(1)[1:], pillar).slowed_by)


def test_the_same_inputs_give_the_same_commands():
    first, second = (drive(navigator_for(AHEAD), discs=lambda t: [(2, t - 3, 0.2)], limit=3) for _ in range(2))
    assert (first.commands == second.commands).all()


@pytest.mark.parametrize("part", PARTS)
def test_every_ablation_still_drives(part):
    trip = drive(navigator_for([(0, 0), (1.5, 0)], dwv__without=part), discs=lambda t: [(2.5, t - 1, 0.2)])
    assert trip.status == "arrived"


def test_a_misspelt_part_is_refused():
    with pytest.raises(InputError, match="did you mean 'prediction'"):
        DwvParameters(without=("predicton",))


@pytest.mark.parametrize("seed", range(3))
def test_the_distance_raster_is_exact(seed):
    random = np.random.default_rng(seed)
    points, reach = random.uniform(-1, 3, (30, 2)), random.uniform(0.2, 1)
    nodes = np.stack(np.meshgrid(0.1 + 0.05 * np.arange(40), -0.2 + 0.05 * np.arange(40)), axis=-1)
    expected = np.linalg.norm(nodes[:, :, None] - points, axis=-1).min(axis=-1).clip(max=reach)
    assert distance_raster(points, (1.1, 0.8), 0.05, 40, reach).values == pytest.approx(expected, abs=1e-5)
