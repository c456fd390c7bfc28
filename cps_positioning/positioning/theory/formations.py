"""The error of a parent and its children that advance along y in a fixed formation (chapter 5).

A formation is an array (children, 2): where the children stand relative to the parent after its move, in metres.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.parameters import parameter
from cps_positioning.positioning.theory.propagation import Noise, fusion_gain

_NEAREST, _FARTHEST = 1e-3, 1e4


@dataclass(frozen=True)
class March(Noise):
    """A straight run from an exactly known pose. In each cycle the parent measures the children, moves, and again."""

    step: float = parameter(10.0, "m", "Length of each move", at_least=0, at_most=1000)
    cycles: int = parameter(100, "", "Number of moves", at_least=1, at_most=1_000_000)


def from_polar(ranges: Vector, bearings: Vector) -> Array:
    """The formation with children at these ranges, and at bearings from the x axis: a right angle is dead ahead."""
    return np.c_[np.cos(bearings), np.sin(bearings)] * np.asarray(ranges)[:, None]


# The three local optima of table 5.1: abreast, in a V, and in line.
PUBLISHED = {
    "A": from_polar((80.3, 80.3), np.radians((3.0, 176.1))),
    "B": from_polar((528.2, 518.0), np.radians((53.1, 126.3))),
    "C": from_polar((72.7, 106.2), np.radians((89.6, -90.5))),
}


def cycle_covariance(formation: Array, march: March, fusion: str = "weighted") -> Array:
    """The covariance (3, 3) that one cycle adds to the parent's (x, y, yaw).

    The error that the parent had moves all the children rigidly and comes back unchanged, so it can be left out here.
    """
    sights = np.array([formation + np.array([0, march.step]), formation])
    ranges = np.hypot(sights[..., 0], sights[..., 1])
    if not ranges.max() <= _FARTHEST:
        raise InputError(f"every child must be within {_FARTHEST:g} m of the parent")
    if ranges.min() < _NEAREST:
        raise GeometryError("a child stands where the parent does, before or after its move")
    count = len(formation)
    blocks = np.zeros((count, 2, count, 2))
    blocks[range(count), :, range(count)] = march.of_points(sights).sum(axis=0)
    misfit = blocks.reshape(2 * count, 2 * count)
    try:
        gain = fusion_gain(formation, misfit, fusion)
    except np.linalg.LinAlgError:
        raise GeometryError("the children stand too close together to fix the parent's heading") from None
    return gain @ misfit @ gain.T


def end_covariance(formations: Sequence[Array], march: March, fusion: str = "weighted") -> Array:
    """The parent's covariance (3, 3) after the march, which takes the `formations` in turn."""
    lever = np.zeros((3, 3))
    lever[0, 2] = -march.step
    total = np.zeros((3, 3))
    for first, formation in enumerate(formations):
        added = cycle_covariance(formation, march, fusion)
        # A heading error swings the rest of the march sideways, once for every move that remains.
        remaining = np.arange(march.cycles - 1 - first, -1, -len(formations), dtype=float)
        swung = lever @ added
        total += len(remaining) * added + remaining.sum() * (swung + swung.T) + remaining @ remaining * swung @ lever.T
    return total


def end_variance(formations: Sequence[Array], march: March, fusion: str = "weighted") -> float:
    """The figure of merit of chapter 5: the variances of x and y after the march, summed, in square metres."""
    return float(np.trace(end_covariance(formations, march, fusion)[:2, :2]))


def shape(formation: Array) -> str:
    """ "A" if all the children are about abreast of the parent, "C" if in line with it, "B" for a V, else "-"."""
    sideways = np.abs(formation[:, 0]) / np.hypot(*formation.T)
    both_sides = formation[:, 0].min() < 0 < formation[:, 0].max()
    if sideways.max() < math.sin(math.radians(20)):
        return "C"
    if both_sides and sideways.min() > math.cos(math.radians(20)):
        return "A"
    return "B" if both_sides and len(set(np.sign(formation[:, 1]))) == 1 else "-"
