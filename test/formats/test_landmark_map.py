import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.landmark_map import read_landmark_map, write_landmark_map

MAP = """version: 1
landmarks:
  post: {cylinder: [4, 1], radius: 0.2}
  side: {wall: [[0, 2], [9, 2]]}
waypoints:
  1: {at: [0, 0], headings_deg: 0, next: b}
  b: {at: [4, 0], headings_deg: [0, 180], landmarks: [post, side]}
"""


def read(folder, text, encoding="utf-8"):
    (folder / "map.yaml").write_text(text, encoding=encoding)
    return read_landmark_map(folder / "map.yaml")


def test_a_map_survives_being_written_and_read(tmp_path):
    write_landmark_map(tmp_path / "copy.yaml", read(tmp_path, MAP.replace("at:", "At:"), "utf-16"))
    first, second = read_landmark_map(tmp_path / "copy.yaml").waypoints.values()
    assert (first.name, first.next, second.place.tolist()) == ("1", ("b",), [4, 0])
    assert second.headings == pytest.approx((0, 3.1415927))
    assert (second.landmarks[0].radius, second.landmarks[1].ends.tolist()) == (0.2, [[0, 2], [9, 2]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version 2 is not known"),
        ("next: b", "next: bb", "did you mean 'b'"),
        ("next: b", "next: 1", "is 0 m long"),
        ("[post, side]", "[posts]", "did you mean 'post'"),
        ("radius: 0.2", "radius: 0", "landmark 'post': 'radius' must be above 0"),
        (", radius: 0.2", "", "with a 'radius'"),
        ("[9, 2]", "[0, 2]", "two ends are one point"),
        ("[4, 0]", "[4, .nan]", "waypoint 'b': 'at' must be 2 numbers"),
        ("[4, 0]", "[4,5, 0,5]", "'at' must be 2 numbers"),
        ("headings_deg: 0", "heading_deg: 0", "did you mean 'headings_deg'"),
        ("[0, 180]", "[]", "1 to 8 headings"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, MAP.replace(old, new))
