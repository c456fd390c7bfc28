import math

import numpy as np
import pytest
import shapely
from support.worlds import WALL, box, link, world_of

from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.world import World
from cps_positioning.geometry.grid import Grid
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.sensors.optical import DepthCamera, Laser
from cps_positioning.simulation.simulator import Simulator, SimulatorParameters

EXACT = SimulatorParameters(laser=Laser(noise=0), unevenness=0, flawless=True)
LOW_BOX = box("low", "0.2 0.6 0.2", "1.6 0 0.1 0 0 0")


def watching(world, pose=(0, 0, 0), kind="turtlebot2", parameters=EXACT):
    simulator = Simulator(world, 0, parameters)
    simulator.add_robot("robot", pose, kind=kind)
    return simulator


def ahead(simulator):
    ranges = simulator.scan("robot").ranges
    return ranges[len(ranges) // 2]


def test_the_laser_meets_what_shapely_says_it_should(tmp_path):
    rng = np.random.default_rng(1)
    places = [place for place in rng.uniform(-5, 5, (40, 2)) if np.hypot(*place) > 1.2]
    world = world_of(tmp_path, *(box(f"b{x}", "0.9 0.3 1", f"{x} {y} 0.5 0 0 {x * y}") for x, y in places))
    scan = watching(world, (0.1, -0.2, 0.7)).scan("robot")
    angles = 0.7 + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    beams = [shapely.LineString([(0.1, -0.2), (0.1 + 5.6 * math.cos(a), -0.2 + 5.6 * math.sin(a))]) for a in angles]
    expected = shapely.distance(
        shapely.Point(0.1, -0.2), shapely.intersection(beams, shapely.union_all(world.footprints()))
    )
    assert 100 < np.isfinite(expected).sum() < len(expected)
    assert scan.ranges == pytest.approx(np.nan_to_num(expected, nan=np.inf))


@pytest.mark.parametrize(
    ("geometry", "distance"),
    [
        ("<cylinder><radius>0.5</radius><length>1</length></cylinder>", 1.5),
        ("<sphere><radius>0.4</radius></sphere>", 1.6),
        ("<ellipsoid><radii>0.3 1 1</radii></ellipsoid>", 1.7),
        ("<polyline><height>1</height><point>-1 -1</point><point>-1 1</point><point>1 0</point></polyline>", 0.995),
    ],
)
def test_round_and_extruded_shapes(tmp_path, geometry, distance):
    height = 0 if "polyline" in geometry else 0.25
    world = world_of(tmp_path, f'<model name="m">{link(geometry, f"2 0 {height} 0 0 0")}</model>')
    assert ahead(watching(world)) == pytest.approx(distance)


def test_the_laser_misses_glass_and_low_boxes(tmp_path):
    glass = box("glass", "0.02 4 2", "1 0 1 0 0 0", ["collision"])
    world = world_of(tmp_path, glass, LOW_BOX, WALL)
    assert ahead(watching(world)) == pytest.approx(3)
    assert world.grid().at(np.array([1.0, 1.0])) == 100 and world.grid(glass=False).at(np.array([1.0, 1.0])) == 0


def test_the_laser_has_its_stated_noise(tmp_path):
    simulator = watching(world_of(tmp_path, WALL), parameters=SimulatorParameters(flawless=True))
    assert np.std([ahead(simulator) for _ in range(300)]) == pytest.approx(Laser().noise, rel=0.15)


def test_a_turned_map_is_seen_where_it_lies():
    values = np.zeros((40, 40), np.int8)
    values[:, 30] = 100
    world = World(occupancy=Grid(values, 0.1, (1.0, 2.0, math.pi / 2)))
    assert ahead(watching(world, (-1, 3, math.pi / 2))) == pytest.approx(2)
    assert world.clearance((-1, 3)) == pytest.approx(2) == world.clearance_at(-1, 3)


def test_a_person_shows_two_legs():
    simulator = watching(World())
    simulator.add_person(Person("someone", np.array([[2.0, 0.0]])))
    seen = np.isfinite(simulator.scan("robot").ranges)
    assert np.diff(seen.astype(int)).clip(0).sum() == 2


def test_the_depth_camera_sees_the_floor_and_over_a_low_box(tmp_path):
    camera = DepthCamera(noise=0)
    frame = watching(world_of(tmp_path, LOW_BOX, WALL)).depth("robot", camera)
    rows, columns = np.indices(frame.depth.shape)
    optical = np.stack([(columns - frame.cx) / frame.fx, (rows - frame.cy) / frame.fy, np.ones(rows.shape)], axis=-1)
    x, y, z = frame.mount.apply(optical * frame.depth[..., None]).reshape(-1, 3).T
    wall, floor = np.isclose(x, 3, atol=1e-3), np.isclose(z, 0, atol=1e-3)
    low = (abs(x - 1.6) < 0.101) & (abs(y) < 0.301) & (z < 0.201)
    assert (wall | floor | low | np.isnan(x)).all()
    assert min(wall.sum(), floor.sum(), (low & ~floor).sum()) > 100 and z[low].max() == pytest.approx(0.2, abs=1e-3)


def test_the_cube_that_faces_the_instrument_answers():
    simulator = watching(World(), kind="parent")
    simulator.add_robot("child", (5, 0, 0.2), kind="child")
    radius = Rig().ring_radius
    assert radius > 0, "the simulator's default is field noise"
    ring = simulator.true_ring("child")
    cube = 5 + np.exp(0.2j) * (ring.offset - radius * np.exp(1j * ring.turn))
    expected = [cube.real, cube.imag, -0.1]
    assert simulator.visible_prisms("robot")["child"] == pytest.approx(expected)


def test_walls_and_people_hide_a_prism_but_low_things_do_not(tmp_path):
    simulator = watching(world_of(tmp_path, LOW_BOX, WALL), kind="parent")
    for name, place in {"near": (2.5, 0), "walled": (4, 2), "behind": (0, 4)}.items():
        simulator.add_robot(name, (*place, 0), kind="child")
    assert set(simulator.visible_prisms("robot")) == {"near", "behind"}
    simulator.add_person(Person("someone", np.array([[0.0, 2.0]])))
    assert set(simulator.visible_prisms("robot")) == {"near"}
