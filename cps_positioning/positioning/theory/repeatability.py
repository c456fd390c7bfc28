"""Section 4.2: from repeated shots at standing prisms, is the noise white, Gaussian and the same at every range?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.shots import Shot

FEWEST_REPEATS = 5
_MOST_LAGS = 10
_SHUFFLES = 199
_FEWEST_SERIES = 5
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Repeatability:
    """The scatter of one quantity. Each p-value is of a test that a small value refutes; None if it cannot be made.

    `sigma` is pooled over the series and `sigmas` is of each, both with Bessel's correction. `autocorrelation` is
    R(lag) / R(0) from lag 0, and `white_band` (2, lags) holds 95% of the values that white noise gives for it.
    """

    sigma: float
    sigmas: Array
    residuals: Array
    autocorrelation: Array
    white_band: Array
    p_white: float | None
    p_gaussian: float | None
    p_same_at_all_ranges: float | None


def repeated_shots(shots: Iterable[Shot]) -> list[Array]:
    """Range, azimuth and elevation (n, 3) of each sight that was shot often enough in one set-up and face."""
    sights = defaultdict(list)
    for shot in shots:
        measured = shot.range, shot.azimuth, shot.elevation
        if np.isfinite(measured).all():
            sights[shot.station, shot.setup, shot.target, shot.face, shot.target_height].append(measured)
    series = [np.array(values) for values in sights.values() if len(values) >= FEWEST_REPEATS]
    for values in series:
        values[:, 1] = np.unwrap(values[:, 1])
    return series


def autocovariance(values: Array, lags: int) -> Array:
    """R(0) to R(lags) of 4.1, along the last axis."""
    centred, count = values - values.mean(axis=-1, keepdims=True), values.shape[-1]
    sums = [(centred[..., : max(0, count - lag)] * centred[..., lag:]).sum(axis=-1) for lag in range(lags + 1)]
    return np.stack(sums, axis=-1) / count


def analyse(series: Sequence[Array], ranges: Sequence[float]) -> Repeatability:
    """Pool `series`, each the readings of one quantity at one prism in order of time, at the given `ranges`."""
    if not series or min(map(len, series)) < FEWEST_REPEATS:
        raise InputError(f"the noise analysis needs at least {FEWEST_REPEATS} repeated shots at one prism")
    series = [values - values.mean() for values in series]
    sigmas = np.array([values.std(ddof=1) for values in series])
    independent = np.concatenate([_innovations(values) for values in series])
    sigma, residuals = float(np.sqrt(np.mean(independent**2))), np.concatenate(series)
    if sigma < _ROUNDING:
        return Repeatability(0.0, sigmas, residuals, np.ones(1), np.ones((2, 1)), None, None, None)

    # Short series are correlated by the removal of their mean, so compare them with their own shuffles.
    lags, rng = min(_MOST_LAGS, max(map(len, series)) // 3), np.random.default_rng(0)
    sums = np.zeros((_SHUFFLES + 1, lags + 1))
    for values in series:
        orders = np.array([values, *(rng.permutation(values) for _ in range(_SHUFFLES))])
        sums += len(values) * autocovariance(orders, lags)
    ratios = sums / sums[:, :1]
    distances = ((ratios - ratios.mean(axis=0)) ** 2).sum(axis=1)
    varied = len(series) >= _FEWEST_SERIES and np.ptp(ranges) > 0 and np.ptp(sigmas) > _ROUNDING
    return Repeatability(
        sigma,
        sigmas,
        residuals,
        ratios[0],
        np.percentile(ratios[1:], (2.5, 97.5), axis=0),
        float(np.mean(distances >= distances[0] - _ROUNDING)),
        float(stats.shapiro(independent[:5000] / sigma).pvalue),
        float(stats.spearmanr(ranges, sigmas).pvalue) if varied else None,
    )


def _innovations(values: Array) -> Array:
    """Helmert's transform: each value less the mean of those before, scaled. White noise stays white."""
    before = np.arange(1, len(values))
    return (values[1:] - np.cumsum(values)[:-1] / before) * np.sqrt(before / (before + 1))
