"""Equations that are linear in the state: readings of tilt and heading, control, and what was known beforehand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.least_squares import Rows
from cps_positioning.positioning.solver.shot_table import LEAST_SIGMA, MAX_COORDINATE
from cps_positioning.positioning.survey import Anchor


class Prior(NamedTuple):
    """Groups of whitened equations `weights @ state[columns] = right`, shaped like `Rows`.

    A group belongs to the unknown in its first column.
    """

    columns: Array
    weights: Array
    right: Array

    def rows(self, state: Array) -> Rows:
        return Rows(self.columns, self.weights, self.right - np.einsum("nrk,nk->nr", self.weights, state[self.columns]))


def independent(columns: Array, signs: tuple[float, ...], values: Array, sigmas: Array | float) -> Prior:
    """For each row of `columns` (n, k), the signed sum of those unknowns was observed as a value."""
    weights = np.ones(len(values)) / sigmas
    return Prior(columns.reshape(-1, len(signs)), weights[:, None, None] * np.array(signs), (weights * values)[:, None])


def correlated(columns: Array, values: Array, covariance: Array, what: str) -> Prior:
    """One Gaussian over `columns`, less those of zero variance, which the caller holds."""
    covariance = np.asarray(covariance, float)
    try:
        if covariance.shape != (len(columns),) * 2 or not (np.abs(covariance) < MAX_COORDINATE**2).all():
            raise np.linalg.LinAlgError
        free = np.abs(np.diag(covariance)) > LEAST_SIGMA**2
        weights = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(free, free)]))
    except np.linalg.LinAlgError:
        size = len(columns)
        raise InputError(f"the covariance of {what} must be a positive definite {size} x {size} matrix") from None
    return Prior(columns[None, free], weights[None], (weights @ values[free])[None])


def checked_pose(anchor: Anchor) -> tuple[Array, Array]:
    """An anchor's pose and covariance as arrays, or InputError."""
    pose = np.array(anchor.pose, float)
    if pose.shape != (4,) or not (np.abs(pose) < MAX_COORDINATE).all():
        raise InputError(f"station '{anchor.station}' needs four finite numbers (x, y, z, yaw), not {anchor.pose}")
    covariance = np.zeros((4, 4)) if anchor.covariance is None else np.array(anchor.covariance, float)
    correlated(np.arange(4), pose, covariance, f"station '{anchor.station}'")
    return pose, covariance
