"""The `settings` cell of a shot CSV: as JSON, all that an adjustment needs besides the shots. Metres and radians."""

from __future__ import annotations

import dataclasses
import json
import math
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.axes import AXES
from cps_positioning.formats.survey.calibration import (
    OPTIONAL_KEYS,
    check_version,
    scale_and_turns,
    with_scale_and_turns,
)
from cps_positioning.formats.yaml_file import check_keys
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import TERMS
from cps_positioning.positioning.shots import CORRECTED, Rig
from cps_positioning.positioning.solver.priors import checked_pose
from cps_positioning.positioning.survey import Anchor, ControlPoint, Survey

VERSION = 2
# Version 1 knew fewer errors. Its rig means what it meant then, so that its shots give the same points.
_RIG_OF_VERSION_1 = Rig(sigma_prism_constant=0.01).updated(CORRECTED)
_KEYS = (
    "version",
    "rig",
    "first_station",
    "calibration",
    "keep_blunders",
    "axes",
    "control",
    "anchor",
    "retire",
    "horizontal",
)

Settings = dict[str, Any]


def pose_settings(pose: Any, covariance: Array | None) -> Settings:
    spread = {} if covariance is None else {"covariance": np.asarray(covariance, float).tolist()}
    return {"pose": np.asarray(pose, float).tolist(), **spread}


def control_settings(points: Iterable[ControlPoint]) -> Settings:
    """An unknown coordinate, and the infinite sigma of a mere starting value, are null."""
    control = {
        point.name: {
            "position": [None if math.isnan(value) else float(value) for value in point.position],
            "sigma": [None if math.isinf(sigma) else float(sigma) for sigma in point.sigma],
            **({"datum": [bool(marked) for marked in point.datum]} if any(point.datum) else {}),
        }
        for point in points
    }
    return {"control": control} if control else {}


def opening_settings(survey: Survey, axes: str = "en") -> Settings:
    """What the first row carries, control and anchors apart."""
    settings: Settings = {"version": VERSION, "rig": dataclasses.asdict(survey.rig)}
    if survey.first_station is not None:
        settings["first_station"] = pose_settings(survey.first_station, survey.covariance)
    if known := survey.calibration:
        settings["calibration"] = {
            "values": known.values.tolist(),
            "covariance": known.covariance.tolist(),
            **scale_and_turns(known),
        }
    if not survey.reject_blunders:
        settings["keep_blunders"] = True
    return settings if axes == "en" else {**settings, "axes": axes}


def encode(settings: Settings) -> str | None:
    return json.dumps(settings, separators=(",", ":"), allow_nan=False) if settings else None


def decode(cell: str, station: str) -> Settings:
    """The cell's settings as the objects that they stand for. An anchor is that of the row's `station`."""
    try:
        content = json.loads(cell)
        check_version(version := content.get("version", VERSION) if isinstance(content, dict) else VERSION, VERSION)
        rig = _RIG_OF_VERSION_1 if int(version) == 1 else Rig()
        return {
            key: _decoded(key, value, unicodedata.normalize("NFC", station), rig)
            for key, value in check_keys(content, (), _KEYS).items()
        }
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"the settings cannot be read: {error}") from None


def _numbers(value: Any, *shape: int) -> Array:
    array = np.array(value, float)
    if array.shape != shape or not (np.abs(array) < 1).all():
        raise InputError(
            f"expected {' x '.join(map(str, shape))} numbers below 1 in the calibration, not {value!r:.60}"
        )
    return array


def _control_point(name: str, value: Any) -> ControlPoint:
    given = check_keys(value, ["position"], ["sigma", "datum"])
    x, y, z = (math.nan if value is None else float(value) for value in given["position"])
    sx, sy, sz = (math.inf if sigma is None else float(sigma) for sigma in given.get("sigma", (0, 0, 0)))
    on_x, on_y, on_z = map(bool, given.get("datum", (False,) * 3))
    return ControlPoint(name, (x, y, z), (sx, sy, sz), (on_x, on_y, on_z))


def _decoded(key: str, value: Any, station: str, rig: Rig) -> Any:
    if key == "rig":
        return rig.updated(value)
    if key in ("first_station", "anchor"):
        given = check_keys(value, ["pose"], ["covariance"])
        return Anchor(station, *checked_pose(Anchor(station, given["pose"], given.get("covariance"))))
    if key == "calibration":
        given, size = check_keys(value, ["values", "covariance"], OPTIONAL_KEYS), len(TERMS)
        return with_scale_and_turns(_numbers(given["values"], size), _numbers(given["covariance"], size, size), given)
    if key == "control":
        return [_control_point(unicodedata.normalize("NFC", name), point) for name, point in value.items()]
    if key == "retire":
        return [str(name) for name in value]
    if key == "horizontal" and not isinstance(value, bool):
        raise InputError(f"horizontal must be true or false, not {value!r:.20}")
    if key == "axes" and value not in AXES:
        raise InputError(f"axes must be one of {', '.join(AXES)}, not {value!r:.20}")
    return value
