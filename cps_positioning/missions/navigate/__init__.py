"""A lone robot drives to its goals. That takes a `Navigator` and nothing more."""

from cps_positioning.missions.registry import MissionSpec

SPEC = MissionSpec(scene="cps_positioning.simulation.runs.navigate:NavigateScene", node="dwv_planner")
