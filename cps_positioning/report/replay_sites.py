"""Gather the blind spots of many frames into the places of a site: its corners and doorways."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cps_positioning.geometry.arrays import Array
from cps_positioning.report.replay_audit import Audit

CELL = 0.1  # m
EXTENT = 0.45  # m: corners closer together are one place
LEAST_TIME, LEAST_FRAMES = 1.0, 3  # a place marked more briefly is left to the CSV


class Site(NamedTuple):
    """A fixed corner that hid a place for a person for `seconds` in all.

    `safe_speed` is the lowest that it called for, at step number `step`, and `excess` the most by which the robot was
    faster than this corner allowed.
    """

    corner: Array
    seconds: float
    safe_speed: float
    excess: float
    step: int


def find_sites(audit: Audit) -> list[Site]:
    """The places, those where the robot was most too fast first. Shadows of walkers are not places."""
    fixed = [index for index, row in enumerate(audit.spots) if row.behind_track is None]
    if not fixed:
        return []
    rows = [audit.spots[index] for index in fixed]
    x, y, safe, driven = np.array([(row.corner_x, row.corner_y, row.safe_speed, row.robot_speed) for row in rows]).T
    corners, steps = np.column_stack([x, y]), np.array(audit.spot_steps)[fixed]
    durations = np.diff([step.elapsed for step in audit.steps], append=audit.steps[-1].elapsed)
    excess = np.where(safe < audit.parameters.max_speed, np.maximum(driven - safe, 0), 0)
    labels, brief = _grouped(corners), len(audit.steps) < 10 * LEAST_FRAMES or durations.sum() < 2 * LEAST_TIME
    order = np.argsort(labels, kind="stable")
    sites = []
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        frames = np.unique(steps[members])
        seconds = float(durations[frames].sum())
        if brief or (len(frames) >= LEAST_FRAMES and seconds >= LEAST_TIME):
            corner, worst = np.median(corners[members], axis=0), members[safe[members].argmin()]
            sites.append(Site(corner, seconds, float(safe[worst]), float(excess[members].max()), int(steps[worst])))
    return sorted(sites, key=lambda site: (-round(site.excess, 2), site.safe_speed, -site.seconds))


def _grouped(corners: Array) -> Array:
    """A label for each corner (n, 2): the most often marked cell claims those around it, then the next, and so on."""
    cells, inverse, counts = np.unique(np.rint(corners / CELL), axis=0, return_inverse=True, return_counts=True)
    tree, labels = KDTree(cells), np.full(len(cells), -1)
    for cell in np.argsort(-counts, kind="stable"):
        if labels[cell] < 0:
            near = np.array(tree.query_ball_point(cells[cell], EXTENT / CELL))
            labels[near[labels[near] < 0]] = cell
    return labels[inverse.ravel()]
