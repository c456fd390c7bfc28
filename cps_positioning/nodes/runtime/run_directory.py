"""The folder in which a run keeps what a restarted node needs."""

from __future__ import annotations

import json
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from cps_positioning.errors import InputError, os_reason
from cps_positioning.formats.text import MEGABYTE, read_bytes
from cps_positioning.geometry.arrays import Array

SHOTS, ROBOTS, GOALS, CALIBRATION = "shots.csv", "shots.robots.json", "goals.json", "calibration.yaml"
_VERSION = 1


def open_run_directory(name: str) -> Path:
    """The folder `name`, made if need be. With no name, a new one in ROS's home."""
    folder = Path(name).expanduser() if name else Path(os.environ.get("ROS_HOME") or Path.home() / ".ros") / "cps"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return folder if name else Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d_%H-%M-%S_"), dir=folder))
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {os_reason(error)}") from None


def save_goals(folder: Path, goals: Array) -> None:
    """Replace the goals (n, 2) that are left, all at once."""
    draft = folder / f"{GOALS}.new"
    try:
        with draft.open("w", encoding="utf-8") as file:
            json.dump({"version": _VERSION, "goals": goals.tolist()}, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / GOALS)
    except OSError as error:
        raise InputError(f"cannot write {folder / GOALS}: {os_reason(error)}") from None


def saved_goals(folder: Path) -> Array | None:
    """The goals that an earlier coordinator had left, or None if there was none."""
    if not (path := folder / GOALS).exists():
        return None
    try:
        content = json.loads(read_bytes(path, MEGABYTE))
        version, goals = content["version"], np.array(content["goals"], float).reshape(len(content["goals"]), 2)
        if not np.isfinite(goals).all():
            raise ValueError
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is damaged; remove it and give the goal again") from None
    if version != _VERSION:
        raise InputError(f"{path} has format version {version}; this release reads version {_VERSION}")
    return goals
