"""The formations with the least end variance (section 5.2.2), within the ranges that an instrument allows."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.arrays import Array
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.theory.formations import March, end_variance, from_polar

_SAME_OPTIMUM = 1e-4
_FEASIBLE = -1e-6


@dataclass(frozen=True)
class Search(Parameters):
    """Which formations are allowed, and how hard to look."""

    children: int = parameter(2, "", "Number of children", at_least=2, at_most=12)
    patterns: int = parameter(1, "", "Formations that are taken in turn", at_least=1, at_most=4)
    min_range: float = parameter(2.0, "m", "Shortest sight, before or after the move", at_least=0.01)
    max_range: float = parameter(400.0, "m", "Longest sight, before or after the move", above=0, at_most=5000)
    spacing: float = parameter(1.0, "m", "Least distance between two children", at_least=0.01)
    starts: int = parameter(24, "", "Random starting points", at_least=1, at_most=100_000)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Formations (patterns, children, 2), and their end variance in square metres."""

    formations: Array
    variance: float


def optimise(march: March, search: Search, rng: np.random.Generator) -> list[Optimum]:
    """The distinct local minima that were found, best first. Mirror images count as one."""
    if search.min_range >= search.max_range:
        raise InputError("the longest sight must be longer than the shortest")
    count = search.patterns * search.children
    shortest, longest = math.log(search.min_range), math.log(search.max_range)

    def unpack(variables: Array) -> Array:
        return from_polar(np.exp(variables[:count]), variables[count:]).reshape(search.patterns, -1, 2)

    def cost(variables: Array) -> float:
        return math.log(end_variance(list(unpack(variables)), march))

    def slack(variables: Array) -> Array:
        formations = unpack(variables)
        before = np.hypot(formations[..., 0], formations[..., 1] + march.step).ravel()
        gaps = np.concatenate([pdist(formation) for formation in formations])
        return np.log(
            np.r_[before / search.min_range, gaps / search.spacing, search.max_range / (before + 1e-9)] + 1e-9
        )

    found = []
    bounds = [(shortest, longest)] * count + [(None, None)] * count
    for _ in range(search.starts):
        start = np.r_[np.log(rng.uniform(search.min_range, search.max_range, count)), rng.uniform(0, math.tau, count)]
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                result = minimize(
                    cost,
                    start,
                    method="SLSQP",
                    bounds=bounds,
                    constraints={"type": "ineq", "fun": slack},
                    options={"ftol": 1e-12, "maxiter": 300},
                )
        except GeometryError:
            continue
        if result.success and slack(result.x).min() >= _FEASIBLE:
            found.append(Optimum(unpack(result.x), math.exp(result.fun)))
    if not found:
        raise GeometryError(
            f"found no place for {search.children} children that is {search.min_range:g} to {search.max_range:g} m "
            f"from the parent both before and after a move of {march.step:g} m"
        )
    distinct: list[Optimum] = []
    for optimum in sorted(found, key=lambda optimum: optimum.variance):
        if not distinct or optimum.variance > distinct[-1].variance * (1 + _SAME_OPTIMUM):
            distinct.append(optimum)
    return distinct
