"""Lists of numbers in worlds, maps and scenarios."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array

LARGEST = 1e8


def numbers(value: Any, what: str, *counts: int) -> Array:
    """`value`, a number, a list or text with spaces between numbers, as a vector with one of the lengths `counts`."""
    items = value.split() if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    try:
        vector = np.array([np.nan if isinstance(item, bool) else float(item) for item in items])
    except (TypeError, ValueError, OverflowError):
        vector = np.array([np.nan])
    if (counts and len(vector) not in counts) or not np.isfinite(vector).all():
        wanted = "a number" if counts == (1,) else f"{' or '.join(map(str, counts))} numbers".strip()
        raise InputError(f"{what} must be {wanted}, not {reprlib.repr(value)}")
    if (np.abs(vector) > LARGEST).any():
        raise InputError(f"{what} must lie within {LARGEST:g} of zero, not {reprlib.repr(value)}")
    return vector


def rows_of(values: tuple[str, ...], name: str, columns: str, count: int | None = None) -> Array:
    """A parameter that lists `columns`, such as "x, y", for any number of rows, or for either `count` or none."""
    flat, width = numbers(list(filter(None, values)), f"parameter '{name}'"), len(columns.split(","))
    if len(flat) % width or (count is not None and len(flat) not in (0, count * width)):
        wanted = f"{count * width} numbers" if count else f"a multiple of {width} numbers"
        raise InputError(f"parameter '{name}' must hold {wanted} ({columns}), not {len(flat)}")
    return flat.reshape(-1, width)
