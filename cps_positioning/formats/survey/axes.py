"""A file's own axes, named as in GNU Gama by the compass directions of x and y. Inside, x is east and y north."""

from __future__ import annotations

import numpy as np

from cps_positioning.geometry.arrays import Array, Vector

AXES = ("en", "ne", "es", "se", "wn", "nw", "ws", "sw")


def _layout(axes: str) -> tuple[list[int], Array]:
    """For each of the file's axes, which inner one it lies along and with what sign."""
    return [*(int(letter in "ns") for letter in axes), 2], np.array([*(1 - 2 * (letter in "ws") for letter in axes), 1])


def to_east_north(position: Vector, axes: str, signed: bool = True) -> tuple[float, float, float]:
    """Standard deviations are not `signed`."""
    along, signs = _layout(axes)
    x, y, z = (np.array(position, float) * (signs if signed else 1))[along].tolist()
    return x, y, z


def from_east_north(positions: Array, axes: str, signed: bool = True) -> Array:
    """For rows (n, 3)."""
    along, signs = _layout(axes)
    return positions[:, along] * (signs if signed else 1)
