"""Adjust a whole survey or mission at once."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.solution import Solution
from cps_positioning.positioning.solver.control_check import solve_with_control_checked
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.survey import ControlPoint, Survey


def adjust(survey: Survey, partial: bool = False) -> Solution:
    """The weighted least-squares positions of every stop.

    A station that cannot be fixed raises GeometryError if that loses the rest of the route. One that led nowhere, as
    when the parent stopped, saw a single child and moved on, is only named in `Solution.unfixed`; with `partial`
    they all are.
    """
    if not survey.shots:
        raise InputError("there are no shots to adjust")
    problem = Problem(_with_chains_apart(survey), twisting=True)
    if not problem.used.any() or (problem.unfixed and not partial and _loses_route(problem)):
        reason, *others = problem.unfixed.values()
        raise GeometryError(reason + (f" ({len(others)} more cannot be fixed)" if others else ""))
    return solve_with_control_checked(problem, twisting=True)[1]


def tied_to(survey: Survey, points: Sequence[ControlPoint]) -> Survey:
    """The survey with more control. Two points or more that the shots name replace its first station's pose.

    The children's headings, which were read in the old frame, are turned into the new.
    """
    named = {name for shot in survey.shots for name in (shot.station, shot.target)}
    if not (points := [point for point in points if point.name in named]):
        raise InputError("no shot names any of the control points")
    control = list({point.name: point for point in (*survey.control, *points)}.values())
    first = (0.0, 0.0, 0.0, 0.0) if survey.starts_at_origin else survey.first_station
    if len(points) < 2 or first is None:
        return dataclasses.replace(survey, control=control, first_station=first)
    tied = dataclasses.replace(survey, control=control, first_station=None, covariance=None)
    if all(shot.target_yaw is None for shot in survey.shots):
        return tied
    problem = Problem(tied)
    with contextlib.suppress(GeometryError):  # A wrong control point must not turn the headings.
        unheaded = [dataclasses.replace(shot, sigma_target_yaw=math.pi) for shot in survey.shots]
        checked = solve_with_control_checked(Problem(dataclasses.replace(tied, shots=unheaded)))[0]
        problem = Problem(checked.survey)
    turn = float(problem.state[problem.table.attitude_at[0, 0]] - first[3]) if problem.oriented[0] else 0.0
    shots = [
        s if s.target_yaw is None else dataclasses.replace(s, target_yaw=s.target_yaw + turn) for s in survey.shots
    ]
    return dataclasses.replace(tied, shots=shots)


def _with_chains_apart(survey: Survey) -> Survey:
    """A target that is seen again after an anchor becomes two points. The earlier is called `NAME#before-STATION`."""
    if not survey.anchors:
        return survey
    firsts = {shot.station: index for index, shot in reversed(list(enumerate(survey.shots)))}
    starts = {firsts[anchor.station] for anchor in survey.anchors if anchor.station in firsts}
    kept = {*firsts, *(point.name for point in survey.control)}
    shots, suffix = list(survey.shots), ""
    later: set[str] = set()
    chain: set[str] = set()
    for index in reversed(range(len(shots))):
        shot = shots[index]
        chain.add(shot.target)
        if shot.target in later and shot.target not in kept:
            shots[index] = dataclasses.replace(shot, target=shot.target + suffix)
        if index in starts:
            later, chain, suffix = later | chain, set(), f"#before-{shot.station}"
    return dataclasses.replace(survey, shots=shots)


def _loses_route(problem: Problem) -> bool:
    table, lost = problem.table, ~problem.oriented
    dead_end = lost[-1] and (problem.oriented.sum() < 2 or lost[-2])
    return bool(dead_end or (lost[table.setup] & ~problem.placed[table.target]).any())


def solve(shots: Sequence[Shot], rig: Rig, **given: Any) -> Solution:
    """`adjust` for shots at hand. `given` holds any other fields of `Survey`."""
    return adjust(Survey(shots, rig, **given))
