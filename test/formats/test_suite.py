import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.suite import read_suite, shipped_suites

SUITE = """\
version: 1
seeds: 7
set: {timeout: 5}
cases:
  - {scenario: crowd_s1, label: posts, seeds: 3, set: {timeout: 9}, published: {completed: 0.85}}
  - scenario: own.yaml
    vary: {planner: [dwa, lattice], blind_spots: [true, false]}
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "own.yaml").write_text("{version: 1, mission: navigate, world: posts, start: [0, 0], goals: [[1, 0]]}")
    return tmp_path / "suite.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_cases_inherit_override_and_multiply(file, encoding):
    file.write_bytes(SUITE.replace("\n", "\r\n").encode(encoding))
    first, *varied = read_suite(file).cases
    assert (first.label, first.seeds, first.published) == ("posts", 3, {"completed": 0.85})
    assert (first.scenario.parameters["timeout"], first.scenario.parameters["route"]) == (9, "straight")
    assert [case.seeds for case in varied] == [7] * 4
    assert varied[1].label == "own planner=dwa blind_spots=false"
    assert varied[1].scenario.parameters == {"timeout": 5, "planner": "dwa", "blind_spots": False}


def test_a_scenario_is_a_suite_of_one_case():
    assert [case.scenario.name for case in read_suite("corner_a").cases] == ["corner_a"]


@pytest.mark.parametrize("name", shipped_suites())
def test_shipped_suites_name_each_case_once(name):
    labels = [case.label for case in read_suite(name).cases]
    assert len(labels) == len(set(labels)) > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version 2 is not known"),
        ("seeds: 7", "seeds: 0", "'seeds' must be a whole number"),
        ("seeds: 3", "seeds: 2.5", "case 1: 'seeds'"),
        ("seeds: 7", "seed: 7", "seeds"),
        ("crowd_s1", "crowd_s9", "case 1: unknown scenario 'crowd_s9'"),
        ("own.yaml", "gone.yaml", "case 2: .*gone.yaml"),
        ("[dwa, lattice]", "dwa", "list of values for 'planner'"),
        ("[dwa, lattice]", str(list(range(600))), "limit of 1000 cases"),
        ("0.85", "most", "'completed' must be a number"),
        ("set: {timeout: 5}", "set: 5", "'set' must be a mapping"),
        ("set: {timeout: 5}", "metrics: completed", "'metrics' must be a list"),
        (SUITE[SUITE.index("cases") :], "cases: []", "at least one case"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_suite_is_refused_with_its_place(file, old, new, message):
    file.write_text(SUITE.replace(old, new))
    with pytest.raises(InputError, match=f"suite.yaml: .*{message}"):
        read_suite(file)
