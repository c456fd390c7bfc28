"""What many runs say about a metric, with a 95% confidence interval."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

Z = float(special.ndtri(0.975))
OVER_ALL_RUNS = ("contacts",)


@dataclass(frozen=True)
class Estimate:
    """A share or a mean over `runs` runs, and its interval. One run gives a mean no interval."""

    value: float
    low: float | None
    high: float | None
    runs: int
    is_share: bool = False
    median: float | None = None
    least: float | None = None
    greatest: float | None = None


def share(outcomes: Sequence[bool]) -> Estimate:
    """Wilson's interval, which stays honest at 0% and 100%."""
    count, value = len(outcomes), float(np.mean(outcomes))
    middle = (value * count + Z * Z / 2) / (count + Z * Z)
    half = Z * math.sqrt(value * (1 - value) * count + Z * Z / 4) / (count + Z * Z)
    return Estimate(value, max(middle - half, 0.0), min(middle + half, 1.0), count, is_share=True)


def mean(values: Sequence[float]) -> Estimate:
    """Student's interval."""
    count, value = len(values), float(np.mean(values))
    low = high = None
    if count > 1:
        half = float(special.stdtrit(count - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(count)
        low, high = value - half, value + half
    return Estimate(value, low, high, count, False, float(np.median(values)), min(values), max(values))


def summarise(runs: Sequence[Mapping[str, Any]]) -> dict[str, Estimate | None]:
    """Every true-or-false and numeric metric of the runs.

    Shares and contacts are over all runs. Other numbers are over the completed ones, since a run that ended early
    would flatter its time and error; they are None if there is none.
    """
    estimates: dict[str, Estimate | None] = {}
    for name in dict.fromkeys(name for run in runs for name in run):
        given = [run for run in runs if run.get(name) is not None]
        if given and all(isinstance(run[name], bool | np.bool_) for run in given):
            estimates[name] = share([run[name] for run in given])
        elif all(isinstance(run[name], Real) for run in given):
            counted = [run[name] for run in given if run["completed"] or name in OVER_ALL_RUNS]
            finite = [float(value) for value in counted if math.isfinite(value)]
            estimates[name] = mean(finite) if finite else None
    return estimates
