"""Appendix A: the parent's covariance (3, 3) after a march, in closed form. A.12 and A.17 are corrected."""

from __future__ import annotations

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.theory.formations import March


def symmetric_covariance(aside: float, ahead: float, march: March) -> Array:
    """Formations A and B (A.2 to A.13): children at (d, h) and (-d, h), where d is `aside` and h is `ahead`."""
    d2, h, step = aside**2, ahead, march.step
    ranging, angling = march.sigma_range**2, march.sigma_angle**2
    after, before = d2 + h**2, d2 + (h + step) ** 2
    k = 2 * (after + before) * after * before
    excess_after, excess_before = ranging - after * angling, ranging - before * angling
    x = (2 * after * before - d2 * step**2) / (2 * d2 * before) * ranging + step**2 / 2 * angling
    y = (step**2 * d2 * excess_after * excess_before + k * ranging * angling) / (
        2 * d2 * (after * excess_before + before * excess_after) + k * angling
    )
    yaw = (h**2 * before + (h + step) ** 2 * after) / (2 * d2 * after * before) * ranging + angling
    x_yaw = (2 * h * before + step * d2) / (2 * d2 * before) * ranging - step / 2 * angling
    return _accumulated(x, y, yaw, x_yaw, march)


def in_line_covariance(ahead: float, behind: float, march: March) -> Array:
    """Formation C (A.14 to A.22): one child `ahead` of the parent and one `behind` it, after its move."""
    step, product, difference, squares = march.step, ahead * behind, ahead - behind, ahead**2 + behind**2
    unit = march.sigma_angle**2 / (ahead + behind) ** 2
    x = (step**2 * squares - 2 * step * product * difference + 4 * product**2) * unit
    yaw = 2 * (step**2 + step * difference + squares) * unit
    x_yaw = (step**2 * difference - 2 * product * difference - 4 * step * product) * unit
    return _accumulated(x, march.sigma_range**2, yaw, x_yaw, march)


def angle_floor(march: March) -> float:
    """The last term of 5.10: the variance that angle noise adds to every symmetric formation, whatever its size."""
    n = march.cycles
    return n * march.step**2 * (2 * n**2 + 1) / 6 * march.sigma_angle**2


def _accumulated(x: float, y: float, yaw: float, x_yaw: float, march: March) -> Array:
    n, step = march.cycles, march.step
    x_end = n * x + n * (2 * n - 1) * (n - 1) * step**2 / 6 * yaw - n * (n - 1) * step * x_yaw
    x_yaw_end = n * x_yaw - n * (n - 1) * step / 2 * yaw
    return np.array([[x_end, 0, x_yaw_end], [0, n * y, 0], [x_yaw_end, 0, n * yaw]])
