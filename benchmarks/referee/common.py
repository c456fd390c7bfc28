"""What the scorers share: the types of a driver, how one is loaded, and where the outside data is."""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
Record = dict[str, Any]
Drive = Callable[[Record], tuple[float, float]]
"""From what the robot has seen to its speed and turn rate."""

DATA = Path(os.environ.get("CPS_DATA") or Path(__file__).resolve().parents[3] / "shared/data").expanduser().resolve()


def outside(name: str, data: Path = DATA) -> Path:
    """A file or folder of the outside data. Without it the program ends, and says where the data comes from."""
    if not (data / name).exists():
        sys.exit(f"{data / name} is absent; set CPS_DATA to the folder of outside data that docs/data.md describes")
    return data / name


def load_driver(file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location("driver", file)
    if not file.is_file() or spec is None or spec.loader is None:
        sys.exit(f"the driver {file} is not a Python file")
    sys.modules["driver"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
