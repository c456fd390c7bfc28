"""Occupancy maps as Nav2's map server reads them: a YAML file and an image."""

from __future__ import annotations

import difflib
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from cps_positioning.errors import InputError, located
from cps_positioning.formats.text import read_bytes
from cps_positioning.formats.values import numbers
from cps_positioning.formats.yaml_file import check_keys, read_yaml, write_yaml
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from cps_positioning.parameters import unknown_name

MAX_PIXELS = 64_000_000
_FINEST = 1e-4
_THRESHOLDS = ("free_thresh", "occupied_thresh")
_REQUIRED = ("image", "resolution", "origin", "negate", *_THRESHOLDS)
_MODES = ("trinary", "scale", "raw")
_NEGATE = {"0": False, "false": False, "1": True, "true": True}


def read_map(path: Path | str) -> Grid:
    """The grid that the map server would publish for this YAML file."""
    path = Path(path)
    settings = read_yaml(path)
    with located(path):
        settings = check_keys(_without_foreign_keys(settings), _REQUIRED, ["mode"])
        resolution = float(numbers(settings["resolution"], "'resolution'", 1)[0])
        if resolution < _FINEST:
            raise InputError(f"'resolution' must be at least {_FINEST:g} m, not {resolution:g}")
        x, y, yaw = map(float, numbers(settings["origin"], "'origin'", 3))
        occupancy = _occupancy_by_grey(settings)
        grey, opaque = _read_image(path.parent / str(settings["image"]))
    values = occupancy[grey]
    if _mode(settings) != "raw":
        values[~opaque] = UNKNOWN
    return Grid(np.ascontiguousarray(values[::-1]), resolution, (x, y, yaw))


def write_map(path: Path | str, grid: Grid) -> None:
    """Write the YAML file `path` and, beside it, a PGM image. Graded costs are kept by the `raw` mode."""
    path = Path(path)
    trinary = bool(np.isin(grid.values, (UNKNOWN, FREE, OCCUPIED)).all())
    grey = np.select([grid.values == FREE, grid.values == OCCUPIED], [254, 0], 205) if trinary else grid.values
    image = path.with_suffix(".pgm")
    Image.fromarray(grey[::-1].astype(np.uint8)).save(image)
    settings = {
        "image": image.name,
        "mode": "trinary" if trinary else "raw",
        "resolution": float(grid.resolution),
        "origin": [float(value) for value in grid.origin],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    write_yaml(path, settings)


def _without_foreign_keys(settings: dict[Any, Any]) -> dict[Any, Any]:
    """The map server ignores keys that other tools add. One that resembles a missing key is kept, as misspelt."""
    known, names = (*_REQUIRED, "mode"), {key: str(key).strip().lower() for key in settings}
    missing = [name for name in known if name not in names.values()]
    return {
        key: settings[key] for key, name in names.items() if name in known or difflib.get_close_matches(name, missing)
    }


def _mode(settings: dict[str, Any]) -> str:
    mode = str(settings.get("mode", "trinary")).strip().lower()
    if mode not in _MODES:
        raise unknown_name("mode", mode, _MODES)
    return mode


def _occupancy_by_grey(settings: dict[str, Any]) -> Array:
    """The cell value (256,) of each grey level. Single precision, so that a grey on a threshold falls as in Nav2."""
    free, occupied = (np.float32(numbers(settings[key], f"'{key}'", 1)[0]) for key in _THRESHOLDS)
    if not 0 <= free <= occupied <= 1:
        raise InputError(f"expected 0 <= free_thresh <= occupied_thresh <= 1, not {free:g} and {occupied:g}")
    negate = _NEGATE.get(str(settings["negate"]).strip().lower())
    if negate is None:
        raise InputError(f"'negate' must be 0 or 1, not {settings['negate']!r}")
    grey = np.arange(256)
    if _mode(settings) == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    lightness = grey.astype(np.float32) / np.float32(255)
    share = lightness if negate else np.float32(1) - lightness
    scaled = _mode(settings) == "scale" and occupied > free
    between = np.floor((share - free) / (occupied - free) * 100 + 0.5) if scaled else UNKNOWN
    return np.where(share <= free, FREE, np.where(share >= occupied, OCCUPIED, between)).astype(np.int8)


def _read_image(path: Path) -> tuple[Array, Array]:
    """Grey levels (rows, columns), top row first, and which pixels are fully opaque."""
    content = io.BytesIO(read_bytes(path, limit=4 * MAX_PIXELS))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(content, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"))
        if image.width * image.height > MAX_PIXELS:
            raise Image.DecompressionBombError
        if image.mode.startswith("I"):
            grey = np.rint(np.asarray(image) / 257).clip(0, 255).astype(np.uint8)
            return grey, np.ones(grey.shape, bool)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except Image.DecompressionBombError:
        raise InputError(f"{path} has more than {MAX_PIXELS:,} pixels; use a coarser resolution") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path} is not a complete PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    return pixels[..., 0], pixels[..., 1] == 255
