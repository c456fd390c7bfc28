"""Leads a team that guides a cleaner over a floor, and drives the cleaner."""

from __future__ import annotations

from cps_positioning.missions.floor_cleaning import SPEC
from cps_positioning.nodes.team.coordinator import CoordinatorNode
from cps_positioning.nodes.team.coordinator_settings import settings_for


class FloorCleaningNode(CoordinatorNode):
    NAME = MISSION = "floor_cleaning"
    SETTINGS = settings_for(SPEC)
