"""Cooperative positioning, blind spots and crowd navigation for small robot teams.

These names are the public interface. Each is imported when first used, so that a small node starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cps_positioning import environment as _environment

if TYPE_CHECKING:
    from cps_positioning.errors import CpsError, GeometryError, MissionError
    from cps_positioning.formats.survey.shot_log import read_shot_log
    from cps_positioning.missions.registry import MissionSpec, WorkerSpec
    from cps_positioning.parameters import Parameters, parameter
    from cps_positioning.perception.blind_spots.finder import (
        BlindSpotFinder,
        BlindSpotParameters,
        cost_grid,
        safe_speed,
    )
    from cps_positioning.perception.depth.frames import DepthFrame
    from cps_positioning.perception.scan import Scan
    from cps_positioning.planning.navigator import Navigator, NavigatorParameters
    from cps_positioning.planning.robot import Robot
    from cps_positioning.positioning.batch import adjust
    from cps_positioning.positioning.filters.joint_filter import JointFilter
    from cps_positioning.positioning.filters.odometry_filter import OdometryFilter
    from cps_positioning.positioning.live import LiveEstimator
    from cps_positioning.positioning.prediction import predicted_covariance
    from cps_positioning.positioning.shots import Rig, Shot
    from cps_positioning.positioning.solution import Solution
    from cps_positioning.positioning.survey import Anchor, ControlPoint, Survey
    from cps_positioning.reasons import Reason
    from cps_positioning.team.mission import Mission, MissionSetup
    from cps_positioning.team.team import Team
    from cps_positioning.team.worker import Readings, Worker

__all__ = [
    "Anchor", "BlindSpotFinder", "BlindSpotParameters", "ControlPoint", "CpsError", "DepthFrame", "GeometryError",
    "JointFilter", "LiveEstimator", "Mission", "MissionError", "MissionSetup", "MissionSpec", "Navigator",
    "NavigatorParameters", "OdometryFilter", "Parameters", "Readings", "Reason", "Rig", "Robot", "Scan", "Shot",
    "Solution", "Survey", "Team", "Worker", "WorkerSpec", "adjust", "cost_grid", "parameter", "predicted_covariance",
    "read_shot_log", "safe_speed",
]  # fmt: skip

_HOMES = {
    "errors": ("CpsError", "GeometryError", "MissionError"),
    "formats.survey.shot_log": ("read_shot_log",),
    "perception.blind_spots.finder": ("BlindSpotFinder", "BlindSpotParameters", "cost_grid", "safe_speed"),
    "perception.depth.frames": ("DepthFrame",),
    "perception.scan": ("Scan",),
    "planning.navigator": ("Navigator", "NavigatorParameters"),
    "planning.robot": ("Robot",),
    "positioning.batch": ("adjust",),
    "positioning.filters.odometry_filter": ("OdometryFilter",),
    "positioning.filters.joint_filter": ("JointFilter",),
    "positioning.live": ("LiveEstimator",),
    "positioning.prediction": ("predicted_covariance",),
    "positioning.shots": ("Rig", "Shot"),
    "positioning.solution": ("Solution",),
    "positioning.survey": ("Anchor", "ControlPoint", "Survey"),
    "reasons": ("Reason",),
    "missions.registry": ("MissionSpec", "WorkerSpec"),
    "parameters": ("Parameters", "parameter"),
    "team.mission": ("Mission", "MissionSetup"),
    "team.team": ("Team",),
    "team.worker": ("Readings", "Worker"),
}

_environment.redirect_unwritable_folders()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
