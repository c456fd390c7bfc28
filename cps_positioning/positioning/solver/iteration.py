"""The iteration that solves a `Problem`."""

from __future__ import annotations

from cps_positioning.errors import GeometryError
from cps_positioning.positioning.solver.blunders import Blunder, Screen
from cps_positioning.positioning.solver.problem import Problem

MAX_STEPS = 30
MAX_CHOICES = 5
MAX_SCREENINGS = 60
MAX_FAILURES = 8
# A gross blunder can keep the rings spinning. Going on would magnify rounding until that chose the shot to blame.
MAX_SETBACKS = 2
# Iteration ends with a step whose linear model held to this many metres. Rings blur positions by far more than theirs.
TOLERANCE = 1e-7
RING_TOLERANCE = 5e-4
DIVERGED = 1e7
_NO_SOLUTION = "the adjustment does not converge; check the point names, units and starting coordinates"


def _converge(problem: Problem, setbacks: int) -> bool:
    """Gives up once so many steps have done worse than the one before."""
    before = DIVERGED
    tolerance = RING_TOLERANCE if problem.rings.groups.size else TOLERANCE
    for _ in range(MAX_STEPS):
        if not (departure := problem.step()) < DIVERGED:
            raise GeometryError(_NO_SOLUTION)
        if departure < tolerance:
            return True
        setbacks, before = setbacks - (departure > before), departure
        if not setbacks:
            break
    return False


def _solve(problem: Problem, setbacks: int = MAX_SETBACKS) -> bool:
    for rounds_left in reversed(range(MAX_CHOICES)):
        converged = _converge(problem, setbacks)
        if converged and problem.rings.learn(problem.state, problem.factor):
            converged = _converge(problem, setbacks)
        if not (converged and rounds_left and problem.rings.are_stale(problem.state)):
            break
        problem.choose_cubes()
    return converged


def optimise(problem: Problem) -> list[Blunder]:
    """Bring the state to its optimum, deciding on the way which cubes answered and which shots were blunders."""

    def solve_anew() -> bool:
        problem.rings.forget_turns(problem.state)
        problem.choose_cubes()
        return _solve(problem)

    screen = Screen(problem)
    converged = _solve(problem)
    if screen.compare_alternatives(solve_anew):
        converged = solve_anew()
    failures = 0
    for _ in range(MAX_SCREENINGS):
        failures += not converged
        if failures > MAX_FAILURES:
            break
        if screen.snoop():
            converged = solve_anew()
        elif converged or not (converged := _solve(problem, MAX_STEPS)):
            break
    if not converged:
        raise GeometryError(_NO_SOLUTION)
    return screen.blunders()
