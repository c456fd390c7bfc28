"""Paths as arrays of points (n, 2)."""

from __future__ import annotations

import math

import numpy as np

from cps_positioning.geometry.arrays import Array


def arc_lengths(points: Array) -> Array:
    """The distance along the path to each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def points_at(points: Array, distances: Array | float) -> Array:
    """The places at `distances` along the path, held at its ends."""
    along = arc_lengths(points)
    return np.stack([np.interp(distances, along, axis) for axis in points.T], axis=-1)


def resample(points: Array, step: float) -> Array:
    """The same path with evenly spaced points at most `step` apart, both ends kept."""
    length = arc_lengths(points)[-1]
    return points_at(points, np.linspace(0, length, max(math.ceil(length / step), 1) + 1))
