"""Repeats of a sight that agree with one another are one piece of evidence about whether the right thing was hit.

Tested one by one, each would vouch for the others, and a child that was pushed would go unnoticed.
"""

from __future__ import annotations

import numpy as np

from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shots import Rig
from cps_positioning.positioning.solver.shot_table import ShotTable, first_of

AGREE_WITHIN = 5.0
MAX_VERSIONS = 8
STEEPEST = 1.56  # radians of elevation


def find_leaders(table: ShotTable, rig: Rig) -> Array:
    """For each shot, the first of its sight that it repeats, which may be itself."""
    leader = np.arange(len(table.shots))
    waiting = np.bincount(table.sight)[table.sight] > 1
    for _ in range(MAX_VERSIONS):
        if not len(shots := np.flatnonzero(waiting)):
            break
        first = first_of(table.sight, len(table.sight_shot), waiting)[table.sight[shots]]
        difference = table.readings[shots] - table.readings[first]
        difference[:, 1] = wrap(difference[:, 1])
        allowed = np.hypot(table.sigmas[shots], table.sigmas[first])
        allowed[:, 1:] += rig.sigma_axes * np.abs(table.face[shots] - table.face[first])[:, None] / 2
        alike = (np.abs(difference) <= AGREE_WITHIN * allowed) & (table.measured[shots] == table.measured[first])
        same = alike.all(axis=1) & (table.rise[shots] == table.rise[first])
        leader[shots[same]], waiting[shots[same]] = first[same], False
    return leader


def repeat_sigmas(table: ShotTable, rig: Rig, repeats: Array) -> Array:
    """Standard deviations (n, 3) that give the mean of each shot's `repeats` its due weight, as they share errors.

    A tilted trunnion axis turns a steep sight in one face aside, which all its repeats share too.
    """
    sigmas = table.sigmas * np.sqrt(1 + (repeats - 1) * rig.repeat_correlation)[:, None]
    if np.ptp(table.face) == 0:
        aside = rig.sigma_axes_one_face * np.tan(np.minimum(np.abs(table.readings[:, 2]), STEEPEST))
        sigmas[:, 1] = np.hypot(sigmas[:, 1], aside * np.sqrt(repeats))
    return sigmas


def merged(leader: Array, weights: Array, *whitened: Array) -> list[Array]:
    """The weights (n, 3) and whitened rows (n, 3, ...) with each leader's standing for its repeats, whose are zero."""
    if (leader == np.arange(len(leader))).all():
        return [weights, *whitened]

    def summed(values: Array) -> Array:
        total = np.zeros_like(values)
        np.add.at(total, leader, values)
        return total

    joint = np.sqrt(summed(weights**2))
    share = weights / np.where(weights > 0, joint[leader], 1.0)
    return [joint, *(summed((rows.T * share.T).T) for rows in whitened)]
