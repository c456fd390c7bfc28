from dataclasses import dataclass, field

import pytest

from cps_positioning.errors import InputError
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.planning.robot import Robot


@dataclass(frozen=True)
class Settings(Parameters):
    robot: Robot = field(default_factory=Robot)
    count: int = parameter(2, "", "How many", at_least=1)
    careful: bool = parameter(True, "", "Whether to take care")
    method: str = parameter("dwv", "", "Which", choices=("dwv", "dwa"))
    place: tuple[float, ...] = parameter((0.0, 0.0), "m", "Where")


def test_text_dotted_keys_and_nested_mappings_are_applied():
    given = {
        "robot.radius": "0.3",
        "Robot": {"max_speed": 2},
        "count": "3",
        "careful": "0",
        "method": "DWA",
        "place": "1, 2",
    }
    assert Settings().updated(given) == Settings(Robot(radius=0.3, max_speed=2.0), 3, False, "dwa", (1.0, 2.0))


def test_every_parameter_is_described():
    described = {name: (value, about["unit"]) for name, value, about in Settings().described()}
    assert described["robot.radius"] == (0.177, "m")
    assert described["count"] == (2, "")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"robot.raduis": 1}, "did you mean 'radius'"),
        ({"max_speed": 1}, "did you mean 'robot.max_speed'"),
        ({"robot": {"count": 1}}, "unknown parameter 'robot.count'; did you mean 'count'"),
        ({"cuont": 1}, "did you mean 'count'"),
        ({"robot.radius": -1}, "must be above 0 m"),
        ({"robot.radius": "nan"}, "finite number"),
        ({"robot.radius": "0,3"}, "finite number"),
        ({"robot": 3}, "pairs"),
        ({"count": 1.5}, "whole number"),
        ({"count": True}, "whole number"),
        ({"careful": "perhaps"}, "true or false"),
        ({"method": "dvw"}, "unknown method"),
    ],
)
def test_bad_values_name_the_parameter(given, message):
    with pytest.raises(InputError, match=message):
        Settings().updated(given)
