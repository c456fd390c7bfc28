"""Finds people and objects in scans, and follows them."""

from cps_positioning.perception.tracking.tracker import Track, Tracker, TrackerParameters

__all__ = ["Track", "Tracker", "TrackerParameters"]
