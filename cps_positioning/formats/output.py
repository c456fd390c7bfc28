"""Output folders. An earlier run's results are moved aside, never overwritten."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from pathlib import Path

from cps_positioning.errors import InputError, os_reason

RESULTS = (
    "report.html", "metrics.json", "shots.csv", "shots.robots.json", "goals.json", "points.csv", "blind_spots.csv",
    "tracks.csv",
)  # fmt: skip


def prepare_output(folder: Path | str, also: Iterable[str] = ()) -> Path:
    """Create `folder`, moving the usual results in it, and those named in `also`, to `earlier-N/`.

    Read the input first: it may be one of those files.
    """
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if present := [folder / name for name in {*RESULTS, *also} if (folder / name).exists()]:
            aside = next(path for n in itertools.count(1) if not (path := folder / f"earlier-{n}").exists())
            aside.mkdir()
            for file in present:
                file.rename(aside / file.name)
            print(f"Moved the earlier results to {aside}")
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {os_reason(error)}") from None
    return folder
