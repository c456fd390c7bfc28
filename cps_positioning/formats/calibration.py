"""A rig's calibration as a YAML file, to start a later run from."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import yaml

from cps_positioning.errors import InputError
from cps_positioning.formats.yaml_file import check_keys, read_yaml
from cps_positioning.positioning.calibration import TERMS, UNITS, Calibration
from cps_positioning.positioning.priors import correlated

VERSION = 1
_KEYS = [f"{term}_{unit}" for term, unit in zip(TERMS, UNITS, strict=True)]


def write_calibration(path: Path | str, calibration: Calibration) -> None:
    """Replaces the file in one move, so that a crash leaves the old one."""
    values = dict(zip(_KEYS, calibration.values.tolist(), strict=True))
    content = {"version": VERSION, **values, "covariance": calibration.covariance.tolist()}
    draft = Path(f"{path}.part")
    try:
        draft.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=200), encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None


def read_calibration(path: Path | str) -> Calibration:
    content = read_yaml(path)
    try:
        if str(content.get("version", VERSION)) != str(VERSION):
            raise InputError(f"format version {content['version']!r:.20} is not known; this program reads {VERSION}")
        given = check_keys(content, ["version", *_KEYS, "covariance"])
        values, covariance = np.array([given[key] for key in _KEYS], float), np.array(given["covariance"], float)
        if values.shape != (len(TERMS),) or not (np.abs(values) < 1).all():
            raise InputError("each term must be a number between -1 and 1, in metres or radians")
        correlated(np.arange(len(TERMS)), values, covariance, "the calibration")
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{path}: the terms and the rows of the covariance must be numbers like 0.0012") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Calibration(values, covariance)
