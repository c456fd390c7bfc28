"""Control points are observations too, and one of them may be wrong.

Held as given, a wrong one bends the network and sound shots take the blame. So the shots are first adjusted with the
control let loose, and each control point is then tested against where they and the other control put it.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from cps_positioning.errors import GeometryError
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solution import Solution
from cps_positioning.positioning.solver.blunders import CRITICAL, USUAL_SIZE, Blunder, SuspectControl, as_likely
from cps_positioning.positioning.solver.iteration import optimise
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.survey import ControlPoint, Survey

LOOSE_SIGMA = 3.0  # metres; it keeps the network in place without bending it
MAX_LOOSE = 300  # points let loose at a time, since their joint covariance is dense
MAX_SUSPECTS = 8  # rounds, each of which finds one wrong point
MAX_TRIALS = 12  # points that are left out in turn when the control is too wrong for any solution
LEAST_FREEDOM = 20  # degrees of freedom from which the residuals show the true noise

Solved = tuple[Problem, Solution]
Solve = Callable[[Sequence[ControlPoint]], Solved]


def solve_with_control_checked(problem: Problem, twisting: bool = False) -> Solved:
    """Solve a problem. If wrong control explains its misfit, the one returned has that control released or weakened."""
    survey = problem.survey

    def solve(control: Sequence[ControlPoint]) -> Solved:
        other = Problem(dataclasses.replace(survey, control=control), problem.memory, twisting)
        if other.used.sum() < problem.used.sum():
            raise GeometryError("the other control points do not place the network")
        return other, Solution(other, optimise(other))

    control, suspects = _snoop(survey, _testable(problem), solve)
    if not (suspects and survey.reject_blunders):
        return problem, Solution(problem, optimise(problem), suspects)
    mended, solution = solve(control)
    with contextlib.suppress(GeometryError):
        # A bad shot at a control point makes that look wrong too. Believe whichever account needs fewer faults.
        blunders = optimise(problem)
        if blunders and _faults(problem, blunders) + 0.5 < _faults(mended, solution.blunders) + sum(
            1 / (1 + len(suspect.alternatives)) for suspect in suspects
        ):
            return problem, Solution(problem, blunders)
    return mended, Solution(mended, solution.blunders, suspects, survey)


def _faults(problem: Problem, blunders: Sequence[Blunder]) -> float:
    """Repeats count as one, and so do shots of which any might be the bad one."""
    leaders = (blunder for blunder in blunders if problem.leader[blunder.shot] == blunder.shot)
    return sum(1.0 if blunder.rejected else 1 / (1 + len(blunder.alternatives)) for blunder in leaders)


def _testable(problem: Problem) -> list[str]:
    """The control points that shots reach, if anything else ties the network to the world."""
    table, survey, memory = problem.table, problem.survey, problem.memory
    reached = {*table.station[problem.used].tolist(), *table.target[problem.used].tolist()}
    remembered = set(memory.points if memory else ())
    names = [
        point.name
        for point in survey.control
        if table.points.get(point.name) in reached and point.name not in remembered and _observed(problem, point).any()
    ]
    return names if len(names) > 1 or memory or survey.anchors or survey.first_station is not None else []


def _observed(problem: Problem, point: ControlPoint) -> Array:
    """Which coordinates (3,) the control states. A height that no shot bears on is a mere placeholder."""
    return np.isfinite(point.sigma) & (True, True, problem.table.levelled[problem.table.points[point.name]])


def _snoop(survey: Survey, names: list[str], solve: Solve) -> tuple[list[ControlPoint], list[SuspectControl]]:
    """The control as it should be used, and the points of it that fail, the worst first."""
    control, found = list(survey.control), list[SuspectControl]()
    for _ in range(MAX_SUSPECTS):
        batches = math.ceil(len(names) / MAX_LOOSE)
        groups = (_worst(control, set(names[start::batches]), solve) for start in range(batches))
        try:
            suspects = next(filter(None, groups), [])
        except GeometryError:
            suspects = _by_trial(control, names, solve)
        if not suspects:
            break
        sizes = {suspect.name: suspect.size for suspect in suspects}
        if len(suspects) == 1 and (rest := _without(control, suspects[0].name, solve)):
            control, suspects = rest[0], [dataclasses.replace(suspects[0], rejected=survey.reject_blunders)]
        else:
            control = [_weakened(point, sizes[point.name]) if point.name in sizes else point for point in control]
        found += suspects
        names = [name for name in names if name not in sizes]
    return control, found


def _weakened(point: ControlPoint, by: float) -> ControlPoint:
    x, y, z = np.hypot(point.sigma, by).tolist()
    return dataclasses.replace(point, sigma=(x, y, z))


def _without(control: list[ControlPoint], name: str, solve: Solve) -> tuple[list[ControlPoint], Solution] | None:
    """The rest of the control and its solution, or None if the point cannot be spared."""
    rest = [point for point in control if point.name != name]
    try:
        return rest, solve(rest)[1]
    except GeometryError:
        return None


def _by_trial(control: list[ControlPoint], names: list[str], solve: Solve) -> list[SuspectControl]:
    """The one point without which the rest fit, for a mistake so gross that nothing converges with it."""
    fitting = []
    for point in [point for point in control if point.name in names][:MAX_TRIALS] if len(names) > 2 else ():
        with contextlib.suppress(GeometryError):
            if (rest := _without(control, point.name, solve)) and not _worst(rest[0], names, solve):
                size = np.linalg.norm(np.nan_to_num(rest[1].point(point.name)[0] - point.position))
                fitting.append(SuspectControl(point.name, float(size)))
    return fitting if len(fitting) == 1 else []


def _worst(control: list[ControlPoint], names: Collection[str], solve: Solve) -> list[SuspectControl]:
    """Of the named points the one that fails worst, with any that would explain the misfit as well."""
    problem, solution = solve([_weakened(p, LOOSE_SIGMA) if p.name in names else p for p in control])
    table, points = problem.table, [point for point in control if point.name in names]
    weight, pull = _misclosures(problem, points)
    each = np.arange(len(points))
    own = weight.reshape(len(points), 3, -1, 3)[each, :, each] + np.eye(3) / USUAL_SIZE**2
    shifts = np.linalg.solve(own, pull.reshape(-1, 3, 1))[:, :, 0]
    sizes = np.linalg.norm(shifts, axis=1)
    statistic = np.where(sizes > problem.rig.least_blunder, (shifts * pull.reshape(-1, 3)).sum(axis=1), 0.0)
    if solution.degrees_of_freedom >= LEAST_FREEDOM:
        statistic /= max(1.0, solution.sum_of_squares / solution.degrees_of_freedom)
    if statistic.max() <= CRITICAL:
        return []
    tied = {points[k].name: float(sizes[k]) for k in np.flatnonzero(as_likely(statistic, statistic.max()))}
    ends = np.append(table.station[table.sight_shot], table.target[table.sight_shot])
    return [
        SuspectControl(
            name,
            size,
            alternatives=tuple(other for other in tied if other != name),
            seen_once=bool((ends == table.points[name]).sum() == 1),
        )
        for name, size in tied.items()
    ]


def _misclosures(problem: Problem, points: list[ControlPoint]) -> tuple[Array, Array]:
    """The weight matrix (3n, 3n) of the loose points' adjusted less given coordinates, and it times those differences.

    It joins the doubt of the shots with the control's own standard deviations, which may be zero.
    """
    table = problem.table
    observed = np.concatenate([_observed(problem, point) for point in points])
    columns = table.position_at[[table.points[point.name] for point in points]].ravel()[observed]
    given, sigmas = (np.ravel(each)[observed] for each in ([p.position for p in points], [p.sigma for p in points]))
    covariance = np.empty((len(columns),) * 2)
    for row, column in enumerate(columns):
        unit = np.zeros(table.size)
        unit[column] = 1.0
        covariance[row] = problem.factor.times_covariance(unit)[columns]
    precision = np.linalg.inv(covariance)
    of_shots = precision - np.diag(1 / (sigmas**2 + LOOSE_SIGMA**2))
    softening = np.eye(len(columns)) + of_shots * sigmas**2
    weight, pull = np.zeros((len(observed),) * 2), np.zeros(len(observed))
    weight[np.ix_(observed, observed)] = np.linalg.solve(softening, of_shots)
    pull[observed] = np.linalg.solve(softening, precision @ (problem.state[columns] - given))
    return weight, pull
