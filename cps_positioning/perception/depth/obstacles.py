"""From a depth frame to the obstacles that could hide a person: voxel filter, floor removal and clustering.

Voxels are kept as columns on the floor, one bit a layer, so the filter is a single pass over the points.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import ndimage

from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.model import BlindSpotParameters
from cps_positioning.perception.depth.frames import Cloud, DepthFrame, Sample

VOXEL = 0.05  # m
FLOOR, FLOOR_SLOPE = 0.06, 0.02  # m, and m per m of range: lower points are floor, allowing for an error in pitch
HEADROOM = 0.8  # m above the hiding height: higher points are lintels and ceiling
BEYOND = 2.0  # m past the reach within which obstacles are resolved, so that a shadow's far side is too
MIN_VOXELS = 12  # smaller clusters are noise
TOP_BAND = 0.15  # share of the image's height in which an obstacle runs out of view; many cameras' top rows are blank
UNRESOLVED, NO_READING = -1, -2
TOUCHING = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Occluders:
    """`clusters` labels the floor columns (rows along y) around the camera that can hide a person. The low
    columns of the same clusters have the label negated, and all others 0.

    `flat` (2, n) is each point's level offset from the camera, and `columns` (n,) its place in `clusters`: UNRESOLVED
    for the floor and all that is too far, NO_READING for none or one overhead.
    """

    sample: Sample
    flat: Array
    columns: Array
    clusters: Array

    def clustered(self) -> tuple[Array, Array]:
        """The tall columns' centres (m, 2) in the base frame, and the cluster (m,) of each."""
        rows, columns = np.nonzero(self.clusters > 0)
        offsets = (np.column_stack([columns, rows]) + 0.5 - len(self.clusters) / 2) * VOXEL
        return self.sample.mount.position[:2] + offsets, self.clusters[rows, columns]


def find_occluders(frame: DepthFrame | Cloud, parameters: BlindSpotParameters) -> Occluders:
    """The clusters of a frame, if some column of theirs reaches the hiding height or runs out of view."""
    sample = frame.sample()
    rotation = np.ascontiguousarray(sample.mount.rotation, np.float32)
    size = 2 * math.ceil((parameters.reach + BEYOND) / VOXEL)
    height = float(sample.mount.position[2])
    flat, columns, layers, tall = _voxels(
        sample.points, rotation, height, *_top(sample), size, parameters.hiding_height
    )
    occupied = layers > 0
    # Growing each column by one joins those up to 0.15 m apart: the tolerance of the Euclidean clustering.
    labels, count = ndimage.label(_grown(occupied), TOUCHING)
    large = np.bincount(labels[occupied], layers[occupied], count + 1) >= MIN_VOXELS
    large &= np.bincount(labels[tall], minlength=count + 1) > 0
    clusters, names = np.zeros_like(labels), labels[occupied]
    clusters[occupied] = np.where(tall[occupied], names, -names) * large[names]
    return Occluders(sample, flat, columns, clusters)


def _top(sample: Sample) -> tuple[int, float, float]:
    """The image's upper border, however it is rolled: points with sign * point[axis] > limit * z lie along it."""
    up = sample.mount.rotation[2, :2]
    axis = int(abs(up[1]) >= abs(up[0]))
    low, high = sample.field[2 * axis : 2 * axis + 2]
    band = TOP_BAND * (high - low)
    rise = abs(up[axis]) * (high if up[axis] > 0 else -low) + sample.mount.rotation[2, 2]
    band = min(band, max(rise, band / 4))  # a camera pitched far down sees the tops of low obstacles up there
    return (axis, 1.0, high - band) if up[axis] > 0 else (axis, -1.0, -low - band)


def _grown(mask: Array) -> Array:
    grown = mask.copy()
    grown[1:] |= mask[:-1]
    grown[:, 1:] |= grown[:, :-1].copy()
    return grown


@njit(cache=True)
def _voxels(
    points: Array, rotation: Array, height: float, axis: int, sign: float, limit: float, size: int, hiding: float
) -> tuple[Array, Array, Array, Array]:
    """Level offsets and columns of the points; and per column, how many voxels it fills and whether it is tall."""
    count = points.shape[1]
    flat, columns = np.zeros((2, count), np.float32), np.full(count, NO_READING, np.int32)
    bits, layers = np.zeros(size * size, np.uint64), np.zeros(size * size, np.uint8)
    tall = np.zeros(size * size, np.bool_)
    for i in range(count):
        right, down, depth = points[0, i], points[1, i], points[2, i]
        if not 0 < depth < 1e3:
            continue
        x = rotation[0, 0] * right + rotation[0, 1] * down + rotation[0, 2] * depth
        y = rotation[1, 0] * right + rotation[1, 1] * down + rotation[1, 2] * depth
        z = rotation[2, 0] * right + rotation[2, 1] * down + rotation[2, 2] * depth + height
        if not z < hiding + HEADROOM:
            continue
        flat[0, i], flat[1, i], columns[i] = x, y, UNRESOLVED
        column, row = x * (1 / VOXEL) + size / 2, y * (1 / VOXEL) + size / 2
        if z > FLOOR + FLOOR_SLOPE * depth and 0 <= column < size and 0 <= row < size:
            place = int(row) * size + int(column)
            columns[i] = place
            bit = np.uint64(1) << np.uint64(z * (1 / VOXEL))
            if not bits[place] & bit:
                bits[place] |= bit
                layers[place] += 1
            if z >= hiding or sign * points[axis, i] > limit * depth:
                tall[place] = True
    return flat, columns, layers.reshape(size, size), tall.reshape(size, size)
