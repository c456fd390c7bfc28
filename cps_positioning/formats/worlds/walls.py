"""Wall segments as a table."""

from __future__ import annotations

import csv
from pathlib import Path

from cps_positioning.geometry.arrays import Array


def write_walls(path: Path | str, segments: Array, glass: Array, sigmas: Array) -> None:
    """One row for each of `segments` (n, 2, 2), in metres."""
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(("x1", "y1", "x2", "y2", "glass", "sigma"))
        for ends, clear, sigma in zip(segments, glass, sigmas, strict=True):
            writer.writerow((*(f"{value:.4f}" for value in ends.ravel()), int(clear), f"{sigma:.4f}"))
