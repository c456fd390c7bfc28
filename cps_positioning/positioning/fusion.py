"""The iteration that solves a `Problem`."""

from __future__ import annotations

from cps_positioning.errors import GeometryError
from cps_positioning.positioning.blunders import Blunder, Screen
from cps_positioning.positioning.problem import Problem

MAX_STEPS = 30
MAX_SCREENINGS = 60
CUBE_ROUNDS = 2
# A step that lowers the sum of squares by less than this per shot leaves the next step far below the noise.
SETTLED = 0.5


def _converge(problem: Problem) -> bool:
    enough = SETTLED * problem.used.sum()
    return any(problem.step() < enough for _ in range(MAX_STEPS))


def _learn_cubes(problem: Problem) -> None:
    at = problem.table.cube_at
    for _ in range(CUBE_ROUNDS if problem.cubes.two_valued.any() else 0):
        if problem.cubes.learn(problem.state[at], problem.factor.covariances(at[:, None])[:, 0, 0]) < 0.02:
            return
        problem.step()


def fuse(problem: Problem) -> list[Blunder]:
    """Bring the state to its optimum, deciding on the way which cubes answered and which shots were blunders."""
    screen = Screen(problem)
    problem.step()
    for _ in range(MAX_SCREENINGS):
        problem.choose_cubes()
        converged = _converge(problem)
        _learn_cubes(problem)
        if not screen.revise():
            break
    else:
        converged = _converge(problem)
    if not converged:
        raise GeometryError("the adjustment does not converge; check the point names, units and starting coordinates")
    return screen.blunders()
