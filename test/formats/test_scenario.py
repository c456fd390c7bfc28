import math

import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.scenario import read_scenario, shipped_scenarios
from cps_positioning.simulation.world.stage import set_stage

CLEAN = """version: 1
mission: leapfrog
world: office
start: [3, 1.3]
goals: [[3, 2]]
people:
  - {route: [[5, 1], [9, 1]], speed: 1.5}
parameters: {children: 3}
"""


def read(folder, text=CLEAN, **options):
    (folder / "my run.yaml").write_text(text, **options)
    return read_scenario(folder / "my run.yaml")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CLEAN, {}),
        (CLEAN, {"encoding": "utf-16", "newline": "\r\n"}),
        (CLEAN, {"encoding": "utf-8-sig", "newline": "\r"}),
        (CLEAN.replace("start: ", "\n\nStart:\t").replace("leapfrog", "LeapFrog").replace("speed", "SPEED"), {}),
    ],
)
def test_a_scenario_however_it_was_saved(tmp_path, text, options):
    scenario = read(tmp_path, text, **options)
    assert (scenario.name, scenario.mission, scenario.world.name) == ("my run", "leapfrog", "office.sdf")
    assert scenario.start == pytest.approx([3, 1.3, math.pi / 2])
    assert scenario.people[0].speed == 1.5 and scenario.parameters == {"children": 3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("goals", "gaols", "did you mean 'goals'"),
        ("speed", "sped", "person 'person_1'.*did you mean 'speed'"),
        ("1.5", "-1", "'speed' must be above 0"),
        ("version: 1", "version: 2\nnovelty: 1", "version 2 is not known"),
        ("version: 1\n", "", "'version' is missing"),
        ("office", "offcie", "no such world or map file.*did you mean 'office'"),
        ("[3, 1.3]", "3; 1,3", "the start must be 2 or 3 numbers"),
        ("[[3, 2]]", "[3, 2]", "each of 'goals' must be 2 or 3 numbers"),
        ("speed: 1.5", "times: [2, 1]", "must not decrease"),
        ("speed: 1.5", "times: [1, 2], yields: true", "cannot also keep"),
        ("version: 1", "version: 1\nstrollers: 1e9", "strollers"),
        ("office", '"a\\0b"', "no such world"),
        ("office", "~nobody-at-all/x", "no such world"),
        ("office", "x" * 5000, "no such world"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"my run.yaml.*{message}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_misspelt_name_is_corrected():
    with pytest.raises(InputError, match="did you mean 'office_loop'"):
        read_scenario("ofice_loop")


def test_another_world_needs_its_own_places_and_gets_strollers(tmp_path):
    with pytest.raises(InputError, match="--start X Y and --goal X Y"):
        read(tmp_path).changed("outdoor_slope", (0, 0))
    moved = read(tmp_path).changed("outdoor_slope", (0, 0), [(-5, 0)], {"seen": 1})
    assert moved.start == pytest.approx([0, 0, math.pi]) and not moved.people and moved.strollers
    assert moved.parameters == {"children": 3, "seen": 1}


def test_places_in_walls_or_off_the_map_are_refused(tmp_path, shared):
    with pytest.raises(InputError, match=r"the goal \(12, 0\) is in a wall"):
        set_stage(read(tmp_path).changed(goals=[(12, 0)]), 0)
    with pytest.raises(InputError, match=r"the start \(90, 0\) is outside the map depot"):
        set_stage(read(tmp_path).changed(shared / "data/maps/nav2/depot.yaml", (90, 0), [(0, 0)]), 0)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_can_be_staged(name):
    scenario = read_scenario(name)
    assert scenario.description
    assert not set_stage(scenario, 0).world.left_out
