"""Cooperative positioning, blind spots and crowd navigation for small robot teams.

These names are the public interface. Each is imported when first used, so that a small node starts quickly.
"""

from __future__ import annotations

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cps_positioning import environment as _environment

if TYPE_CHECKING:
    from cps_positioning.errors import CpsError, GeometryError, InstrumentError, MissionError
    from cps_positioning.formats.survey.shot_log import read_shot_log
    from cps_positioning.geometry.rotations import RigidTransform
    from cps_positioning.instruments.readings import Reading
    from cps_positioning.instruments.search import NoPrism
    from cps_positioning.instruments.total_station import BadReading, TotalStation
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
    from cps_positioning.perception.tracking.tracks import Track
    from cps_positioning.planning.local_planner import LocalPlanner, Situation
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
    "Anchor", "BadReading", "BlindSpotFinder", "BlindSpotParameters", "ControlPoint", "CpsError", "DepthFrame",
    "GeometryError", "InstrumentError", "JointFilter", "LiveEstimator", "LocalPlanner", "Mission", "MissionError",
    "MissionSetup", "MissionSpec", "Navigator", "NavigatorParameters", "NoPrism", "OdometryFilter", "Parameters",
    "Reading", "Readings", "Reason", "Rig", "RigidTransform", "Robot", "Scan", "Shot", "Situation", "Solution",
    "Survey", "Team", "TotalStation", "Track", "Worker", "WorkerSpec", "adjust", "cost_grid", "parameter",
    "predicted_covariance", "read_shot_log", "safe_speed",
]  # fmt: skip

_environment.redirect_unwritable_folders()


def __getattr__(name: str) -> Any:
    """Carry out the import above that names `name`, and keep its result."""
    for node in ast.walk(ast.parse(Path(__file__).read_bytes())) if name in __all__ else ():
        if isinstance(node, ast.ImportFrom) and name in (alias.name for alias in node.names):
            return globals().setdefault(name, getattr(importlib.import_module(str(node.module)), name))
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
