"""A rig's calibration as a YAML file, to start a later run from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from cps_positioning.errors import InputError, located, os_reason
from cps_positioning.formats.yaml_file import check_keys, read_yaml
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import TERMS, UNITS, Calibration
from cps_positioning.positioning.solver.priors import correlated

VERSION = 2
_SCALE, _TURNS = "range_scale", "ring_turns_rad"
_KEYS = [f"{term}_{unit}" for term, unit in zip(TERMS, UNITS, strict=True)]
OPTIONAL_KEYS = (_SCALE, _TURNS)


def check_version(version: Any, newest: int) -> None:
    if str(version) not in map(str, range(1, newest + 1)):
        raise InputError(f"format version {version!r:.20} is not known; this program reads 1 to {newest}")


def scale_and_turns(calibration: Calibration) -> dict[str, Any]:
    """The terms that format version 1 lacks, as plain data."""

    def term(estimate: tuple[float, float]) -> dict[str, float]:
        return {"value": float(estimate[0]), "sigma": float(estimate[1])}

    scale = {_SCALE: term(calibration.range_scale)} if calibration.range_scale else {}
    turns = {name: term(turn) for name, turn in calibration.ring_turns.items()}
    return {**scale, _TURNS: turns} if turns else scale


def with_scale_and_turns(values: Array, covariance: Array, given: Mapping[str, Any]) -> Calibration:
    """The inverse of `scale_and_turns`. A term that is not `given` is left to the rig."""

    def term(what: str, entry: Any, limit: float) -> tuple[float, float]:
        with located(what):
            value, sigma = (float(check_keys(entry, ["value", "sigma"])[key]) for key in ("value", "sigma"))
        if not (abs(value) <= limit and 0 <= sigma <= limit):
            raise InputError(f"{what} needs a value within {limit:.3g} of zero, and a sigma from 0 to {limit:.3g}")
        return value, sigma

    if not isinstance(turns := given.get(_TURNS, {}), Mapping):
        raise InputError(f"{_TURNS} must give a value and a sigma for each ring by name")
    scale = term(_SCALE, given[_SCALE], 0.1) if _SCALE in given else None
    rings = {str(name): term(f"the turn of ring {name!r:.40}", turn, math.pi) for name, turn in turns.items()}
    return Calibration(values, covariance, scale, rings)


def write_calibration(path: Path | str, calibration: Calibration) -> None:
    """Replaces the file in one move, so that a crash leaves the old one."""
    values = dict(zip(_KEYS, calibration.values.tolist(), strict=True))
    content = {
        "version": VERSION,
        **values,
        "covariance": calibration.covariance.tolist(),
        **scale_and_turns(calibration),
    }
    draft = Path(f"{path}.part")
    try:
        draft.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=200), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {os_reason(error)}") from None


def read_calibration(path: Path | str) -> Calibration:
    content = read_yaml(path)
    try:
        check_version(content.get("version", VERSION), VERSION)
        given = check_keys(content, ["version", *_KEYS, "covariance"], OPTIONAL_KEYS)
        values, covariance = np.array([given[key] for key in _KEYS], float), np.array(given["covariance"], float)
        if values.shape != (len(TERMS),) or not (np.abs(values) < 1).all():
            raise InputError("each term must be a number between -1 and 1, in metres or radians")
        correlated(np.arange(len(TERMS)), values, covariance, "the calibration")
        return with_scale_and_turns(values, covariance, given)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{path}: the terms and the rows of the covariance must be numbers like 0.0012") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
