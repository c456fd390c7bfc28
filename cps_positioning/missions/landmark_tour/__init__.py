"""A tricycle tours waypoints, and corrects its course on pillars and walls with an ultrasonic array."""

from cps_positioning.missions.registry import MissionSpec

SPEC = MissionSpec(scene="cps_positioning.simulation.runs.landmark_tour:TourScene", node="landmark_tour")
