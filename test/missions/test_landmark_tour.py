import math
from dataclasses import replace

import numpy as np
import pytest

from cps_positioning.errors import InputError, MissionError
from cps_positioning.formats.worlds.landmark_map import read_landmark_map
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.scenario import read_scenario
from cps_positioning.missions.landmark_tour.routes import Network
from cps_positioning.missions.landmark_tour.tour import LandmarkTour, TourParameters
from cps_positioning.resources import share_directory
from cps_positioning.simulation.runs import run

SCENARIO, PARAMETERS = read_scenario("landmark_tour"), TourParameters()
GALLERY = (share_directory() / "worlds/gallery.landmarks.yaml").read_text()


def edited(folder, old="", new=""):
    assert old in GALLERY
    (folder / "map.yaml").write_text(GALLERY.replace(old, new))
    return folder / "map.yaml"


def network(folder, *edit):
    return Network(read_landmark_map(edited(folder, *edit)), PARAMETERS.tricycle, PARAMETERS.array)


def toured(scenario, seed=0):
    return run(scenario, seed, lambda *_: None)


def test_the_loop_ends_within_five_centimetres_where_odometry_does_not():
    metrics = toured(SCENARIO).metrics
    assert (metrics["completed"], metrics["contacts"], metrics["landmark_fixes"]) == (True, 0, 9)
    assert metrics["distance_m"] > 40
    assert max(metrics["goal_error_m"], metrics["final_error_m"]) < 0.05 < metrics["odometry_error_m"]


def test_routes_take_the_short_cut_either_way_and_may_start_on_a_link(tmp_path):
    def names(start, *goals):
        return [passage.name for passage, _ in network(tmp_path).route(start, np.array(goals))]

    assert names((6, 1.3, 0), (6, 9.7)) == ["passage_south", "passage", "passage_north", "north_2"]
    assert names((12.5, 9.7, math.pi), (12, 1.3)) == ["passage_north", "passage", "passage_south", "south"]
    assert names((10.5, 1.4, 0), (12, 1.3), (16.3, 1.7)) == ["south", "south_east"]
    assert names((6, 1.3, 0), (6, 1.3)) == []


@pytest.mark.parametrize(
    ("start", "goal", "message"),
    [
        ((6, 1.3, 0), (7, 5), "not at a waypoint; the nearest is 'passage'"),
        ((6, 1.3, math.pi), (12, 1.3), "not within 0.3 m of a waypoint or link"),
        ((16.7, 7, math.pi / 2), (6, 1.3), "no chain of links leads to the waypoint 'home'"),
    ],
)
def test_a_goal_out_of_reach_leaves_the_robot_standing(tmp_path, start, goal, message):
    tour = LandmarkTour(read_landmark_map(edited(tmp_path, ", next: [north_1]")), PARAMETERS)
    tour.locate(start, 1e-4 * np.eye(3))
    tour.go(np.array([goal]))
    assert tour.step(0.0, np.zeros(3), np.empty((0, 2))) == (0, 0)
    assert tour.status == "failed"
    assert message in tour.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[12.0, 2.4]", "[12.0, 0.3]", "'south_pillar' is not in the ultrasonic beam"),
        ("next: [south_east]", "next: [east_2]", "from 'south' to 'east_2' cannot be driven: the robot would hit"),
    ],
)
def test_a_map_that_cannot_be_driven_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        network(tmp_path, old, new)


@pytest.mark.parametrize(
    ("old", "new", "goal", "name"),
    [
        ("[12.0, 2.4]", "[12.0, 3.4]", (16.3, 1.7), "south_pillar"),
        ("[[8, 3], [8, 8]]", "[[7.7, 3], [7.7, 8]]", (9, 8.6), "passage_west"),
    ],
)
def test_a_landmark_that_is_elsewhere_stops_the_robot(tmp_path, old, new, goal, name):
    record = toured(SCENARIO.changed(goals=[goal], parameters={"map": edited(tmp_path, old, new), "patience": 2}))
    assert f"the landmark '{name}' is not where the map says" in record.failure
    assert math.dist(record.robots["tricycle"].true[-1, :2], goal) > 2.5
    assert not record.contacts


def test_it_waits_for_someone_in_its_way_and_gives_up_if_they_stay():
    scenario = replace(SCENARIO, people=(Person("idler", np.array([[8.0, 1.4], [8.0, 0.3]]), delay=9),))
    patient, hasty = (toured(scenario.changed(goals=[(12, 1.3)], parameters={"patience": wait})) for wait in (30, 2))
    assert patient.failure is None
    assert "the way to 'south' is blocked" in hasty.failure
    assert not patient.contacts + hasty.contacts


def test_a_world_without_a_map_of_landmarks_is_surveyed():
    scenario = replace(SCENARIO.changed("corridor", (1, 1.1), [(8, 1.1)]), strollers=0)
    metrics = toured(scenario).metrics
    assert (metrics["completed"], metrics["contacts"]) == (True, 0)
    assert metrics["landmark_fixes"] >= 1
    with pytest.raises(MissionError, match="from a wall"):
        toured(scenario.changed(goals=[(8, 0.2)]))
