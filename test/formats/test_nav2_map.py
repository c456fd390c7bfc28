import numpy as np
import pytest
import yaml
from PIL import Image

from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.nav2_map import read_map, write_map
from cps_positioning.geometry.grid import Grid

GREYS = np.array([[0, 50, 100, 150, 205, 254]], np.uint8)
SETTINGS = {"resolution": 0.5, "origin": [0, 0, 0], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}


def saved(folder, pixels=GREYS, picture="my map.png", **changes):
    Image.fromarray(pixels).save(folder / picture)
    settings = {key: value for key, value in {"image": picture, **SETTINGS, **changes}.items() if value is not None}
    (folder / "map.yaml").write_text(yaml.safe_dump(settings))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [100, 100, -1, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, 100, -1, -1, 0, 0]),
        ({"negate": 1}, [0, -1, -1, -1, 100, 100]),
        ({"negate": True}, [0, -1, -1, -1, 100, 100]),
        ({"mode": "Scale"}, [100, 100, 91, 48, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 50, 100, -1, -1, -1]),
        ({"made_by": "another tool"}, [100, 100, -1, -1, -1, 0]),
    ],
)
def test_modes_and_thresholds(tmp_path, changes, expected):
    assert read_map(saved(tmp_path, **changes)).values.tolist() == [expected]


def test_colour_is_read_by_its_luminance_and_transparency_as_unknown(tmp_path):
    pixels = np.array([[(0, 0, 255, 255), (255, 255, 0, 255), (0, 255, 0, 255), (255, 255, 255, 254)]], np.uint8)
    assert read_map(saved(tmp_path, pixels)).values.tolist() == [[100, 0, -1, -1]]


def test_sixteen_bit_greys(tmp_path):
    assert read_map(saved(tmp_path, np.array([[0, 30000, 65535]], np.uint16))).values.tolist() == [[100, -1, 0]]


def test_the_top_row_is_the_far_one_and_the_origin_may_be_turned(tmp_path):
    grid = read_map(saved(tmp_path, np.array([[0, 254], [254, 254]], np.uint8), origin=[2, 3, np.pi / 2]))
    assert grid.centres(*np.nonzero(grid.values == 100)) == pytest.approx(np.array([[1.25, 3.25]]))


@pytest.mark.parametrize("levels", [(-1, 0, 100), range(-1, 101)])
def test_a_written_map_reads_back(tmp_path, levels):
    grid = Grid(np.random.default_rng(0).choice(levels, (20, 30)).astype(np.int8), 0.05, (-1.5, 2.25, 0.3))
    write_map(tmp_path / "floor 1.2.yaml", grid)
    read = read_map(tmp_path / "floor 1.2.yaml")
    assert (read.values == grid.values).all() and (read.resolution, read.origin) == (grid.resolution, grid.origin)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resolution": None, "resolutoin": 1}, "did you mean 'resolution'"),
        ({"mdoe": "raw"}, "did you mean 'mode'"),
        ({"mode": "scael"}, "did you mean 'scale'"),
        ({"origin": None}, "'origin' is missing"),
        ({"origin": [0, 0]}, "3 numbers"),
        ({"resolution": "0,05"}, "'resolution' must be a number"),
        ({"resolution": 0}, "at least"),
        ({"resolution": 1e-300}, "at least"),
        ({"free_thresh": 25}, "free_thresh <= occupied_thresh"),
        ({"image": "gone.pgm"}, "gone.pgm: no such file"),
        ({"image": "map.yaml"}, "not a complete"),
    ],
)
def test_faults_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_map(saved(tmp_path, **changes))


@pytest.mark.parametrize(("content", "message"), [(b"P5 90000 90000 255 ", "pixels"), (b"P5 9 9 255 abc", "complete")])
def test_huge_and_torn_images_are_refused(tmp_path, content, message):
    (tmp_path / "bad.pgm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_map(saved(tmp_path, image="bad.pgm"))


def test_other_peoples_maps(shared):
    grids = {file.stem: read_map(file) for file in (shared / "data/maps").glob("*/*.yaml")}
    assert grids["depot"].values.shape == (307, 604) and -1 not in grids["depot"].values
    assert (grids["tb3_sandbox"].values == -1).mean() > 0.5
    assert np.unique(grids["speed_mask"].values).tolist() == [0, 19, 50]
    assert grids["testmap"].origin == (2, 3, 1)
    assert grids["willow-2010-02-18-0.10"].at(np.array([[7.5, 30.5], [34.5, 34]])).tolist() == [0, 0]
