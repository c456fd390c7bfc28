"""Where children should stand so that bearings on them say most about the cleaner's place."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.polylines import arc_lengths, resample
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.positioning.filters.bearings import bearing_jacobian
from cps_positioning.positioning.filters.odometry_model import propagate, shift_jacobian

CANDIDATES = 24
APART = 0.9  # metres between two children
_DUTY = 0.6  # share of the time that the tracker is on a cube, and not on its way to one


def spread(points: Array, count: int = CANDIDATES) -> Array:
    """Up to `count` of `points` (n, 2), each the farthest from those before it."""
    chosen, away = [], np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        chosen.append(int(away.argmax()))
        away = np.minimum(away, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[chosen]


def forecast(floor: FreeSpace, path: Array, prior: Array, posts: Array, parameters: CleaningParameters) -> Array:
    """The filter's RMS error for each choice (m, children, 2) of where the children stand.

    The cleaner starts with the covariance `prior`, stands to look at them, and then drives along `path` (n, 2).
    """
    noise, length = parameters.noise, arc_lengths(path)[-1]
    points = resample(path, max(0.5, length / 60)) if length else path[:1]
    spots, which = np.unique(posts.reshape(-1, 2), axis=0, return_inverse=True)
    rows = bearing_jacobian(spots - points[:, None]) * floor.sees(points[:, None], spots)[..., None]
    covariance, total = np.tile(prior, (len(posts), 1, 1)), np.zeros(len(posts))
    for shift, here in zip(np.diff(points, axis=0, prepend=points[:1]), rows, strict=True):
        duration = np.hypot(*shift) / parameters.speed
        variances = noise.process(parameters.base.spacing).variances(duration=duration)
        covariance = propagate(covariance, shift_jacobian(complex(*shift)), variances)
        variance = noise.bearing**2 / (_DUTY * duration / noise.period / posts.shape[1] or parameters.looks)
        for row in here[which.reshape(len(posts), -1).T]:
            pull = np.einsum("mij,mj->mi", covariance, row)
            covariance -= pull[:, :, None] * (pull / ((pull * row).sum(axis=1) + variance)[:, None])[:, None]
        total += covariance[:, 0, 0] + covariance[:, 1, 1]
    return np.sqrt(total / len(points))


def postings(
    floor: FreeSpace, path: Array, prior: Array, spots: Array, children: int, parameters: CleaningParameters
) -> Iterator[tuple[Array, float]]:
    """Places (children, 2) among `spots` (n, 2), with the error forecast for the first two, best first."""
    spots = spread(spots, max(CANDIDATES, 2 * children))
    pairs = spots[np.array(list(itertools.combinations(range(len(spots)), 2)), int).reshape(-1, 2)]
    pairs = pairs[np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) >= APART]
    errors = forecast(floor, path, prior, pairs, parameters) if len(pairs) else np.empty(0)
    for index in np.argsort(errors):
        posts = pairs[index]
        while len(posts) < children:
            free = spots[np.linalg.norm(spots[:, None] - posts, axis=2).min(axis=1) >= APART]
            if not len(free):
                break
            options = np.array([[*posts, spot] for spot in free])
            posts = options[forecast(floor, path, prior, options, parameters).argmin()]
        else:
            yield posts, float(errors[index])
