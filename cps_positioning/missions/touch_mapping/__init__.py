"""A child feels its way along the walls while the parent tracks its prism, which maps glass as well as anything."""

from cps_positioning.missions.registry import MissionSpec, WorkerSpec
from cps_positioning.missions.touch_mapping.mission import TOUCH, TouchMapping
from cps_positioning.missions.touch_mapping.parameters import TouchParameters

SPEC = MissionSpec(
    TouchMapping,
    group="touch",
    parameters=TouchParameters,
    worker=WorkerSpec(TOUCH, ("scan", "contact"), tracked=True),
    needs_map=False,
    scene="cps_positioning.simulation.runs.touch_mapping:TouchScene",
    report="cps_positioning.report.touch_mapping:sections",
    node="touch_mapping",
)
