"""An omnidirectional cleaner sweeps a floor, and takes bearings on children that the CPS team posts round it."""

from cps_positioning.missions.floor_cleaning.mission import CLEANER, FloorCleaning
from cps_positioning.missions.floor_cleaning.parameters import CleaningParameters
from cps_positioning.missions.registry import MissionSpec, WorkerSpec

SPEC = MissionSpec(
    FloorCleaning,
    group="cleaning",
    parameters=CleaningParameters,
    worker=WorkerSpec(CLEANER, ("proximity", "tracker")),
    scene="cps_positioning.simulation.runs.floor_cleaning:CleaningScene",
    report="cps_positioning.report.floor_cleaning:sections",
    node="floor_cleaning",
)
