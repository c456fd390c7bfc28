"""What a shot should read, given the state, and the derivatives of that.

This is Kurazume's observation model (eq 4.4-4.19) with the instrument's tilt, the prism ring and the rig's fixed
errors as further unknowns.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.shot_table import ShotTable

_TINY = 1e-18


def attitude_matrices(attitudes: Array) -> Array:
    """Body-to-world rotations (n, 3, 3) from rows of (yaw, roll, pitch)."""
    (cy, cr, cp), (sy, sr, sp) = np.cos(attitudes.T), np.sin(attitudes.T)
    entries = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.array(entries).transpose(2, 0, 1)


class Reflectors(NamedTuple):
    """For each sight, as complex numbers, where the reflector lies from its ring's axis.

    It is `expected` there in the child's frame, and departs from that by `base + share * chord + turn * swing` in the
    station's. That keeps the model linear in the state's `share` and `turn`. If the child's heading could swing the
    chords, least squares would aim them wherever they absorb most noise.
    """

    expected: Array
    base: Array
    chord: Array
    swing: Array


def predict(table: ShotTable, state: Array, reflectors: Reflectors) -> tuple[Array, Callable[[], Array]]:
    """Range, azimuth and elevation (n, 3) of each shot, and a function for their derivatives by `table.columns`."""
    values = state[table.columns]
    expected = np.exp(1j * values[:, 9]) * reflectors.expected[table.sight]
    base, along, aside = np.exp(1j * values[:, 3]) * np.array(reflectors[1:])[:, table.sight]
    departure = base + values[:, 10] * along + values[:, 15] * aside
    offset = expected + departure
    line = values[:, 6:9] - values[:, 0:3]
    line[:, 0] += offset.real
    line[:, 1] += offset.imag
    line[:, 2] += table.rise

    to_body = attitude_matrices(state[table.attitude_at])[table.setup].transpose(0, 2, 1)
    x, y, z = np.einsum("nij,nj->in", to_body, line)
    flat2 = x * x + y * y + _TINY
    full2 = flat2 + z * z
    flat, full = np.sqrt(flat2), np.sqrt(full2)
    collimation = table.face / np.maximum(np.cos(table.readings[:, 2]), 0.01)
    distance = np.where(table.horizontal, flat, full)
    predicted = np.array(
        [
            distance * (1 - values[:, 14]) - values[:, 11],
            np.arctan2(y, x) + collimation * values[:, 12],
            np.arctan2(z, flat) + table.face * values[:, 13],
        ]
    ).T

    def derivatives() -> Array:
        dip = -z / (full2 * flat)
        slope = (1 - values[:, 14]) / distance
        by_body = np.array(
            [
                [x * slope, y * slope, z * slope * ~table.horizontal],
                [-y / flat2, x / flat2, 0 * x],
                [x * dip, y * dip, flat / full2],
            ]
        )
        by_line = by_body.transpose(2, 0, 1) @ to_body
        # How the line of sight, in world axes, seems to move with each unknown. Turning about `axis` adds line x axis.
        moves = np.zeros((len(line), 3, 16))
        moves[:, (0, 1, 2), (0, 1, 2)] = -1.0
        moves[:, (0, 1, 2), (6, 7, 8)] = 1.0
        (dx, dy, dz), (ax, ay, az) = line.T, to_body[:, 0].T
        cos, sin = np.cos(values[:, 3]), np.sin(values[:, 3])
        moves[:, 0, 3], moves[:, 1, 3] = dy - departure.imag, departure.real - dx
        moves[:, 0, 4], moves[:, 1, 4], moves[:, 2, 4] = dy * az - dz * ay, dz * ax - dx * az, dx * ay - dy * ax
        moves[:, 0, 5], moves[:, 1, 5], moves[:, 2, 5] = -dz * cos, -dz * sin, dx * cos + dy * sin
        moves[:, 0, 9], moves[:, 1, 9] = -expected.imag, expected.real
        moves[:, 0, 10], moves[:, 1, 10] = along.real, along.imag
        moves[:, 0, 15], moves[:, 1, 15] = aside.real, aside.imag
        jacobian = by_line @ moves
        jacobian[:, 0, 11], jacobian[:, 1, 12], jacobian[:, 2, 13] = -1.0, collimation, table.face
        jacobian[:, 0, 14] = -distance
        return jacobian

    return predicted, derivatives
