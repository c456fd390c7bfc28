"""Where the shipped worlds, scenarios, robot models and configuration lie."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from cps_positioning.errors import CpsError


@cache
def share_directory() -> Path:
    """The folder holding `worlds/`, `config/` and `urdf/`: the checkout, or `share/` of a pip or colcon install."""
    package = Path(__file__).resolve().parent
    for folder in (package.parent, *(prefix / "share" / package.name for prefix in package.parents)):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise CpsError(f"the worlds and configuration of {package.name} are missing; install the package again")
