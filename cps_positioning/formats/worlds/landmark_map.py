"""Maps of waypoints and landmarks, in YAML."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cps_positioning.errors import InputError, located
from cps_positioning.formats.values import numbers
from cps_positioning.formats.yaml_file import check_keys, read_yaml, require_version, write_yaml
from cps_positioning.missions.landmark_tour.landmarks import Cylinder, Landmark, LandmarkMap, Wall, Waypoint
from cps_positioning.parameters import unknown_name

T = TypeVar("T")
VERSION = 1
MAX_ENTRIES = 2000
MAX_HEADINGS = 8
LONGEST_LINK = 1000.0


def read_landmark_map(path: Path | str) -> LandmarkMap:
    entries = read_yaml(path)
    with located(path):
        require_version(entries, "map", VERSION)
        entries = check_keys(entries, ("version", "waypoints"), ("landmarks",))
        landmarks = _named(entries.get("landmarks") or {}, "landmark", _landmark)
        waypoints = _named(entries["waypoints"], "waypoint", lambda name, entry: _waypoint(name, entry, landmarks))
        if not waypoints:
            raise InputError("there are no waypoints")
        for waypoint in waypoints.values():
            _check_links(waypoint, waypoints)
    return LandmarkMap(waypoints, landmarks)


def write_landmark_map(path: Path | str, landmark_map: LandmarkMap) -> None:
    def rounded(values: Any) -> Any:
        return np.round(values, 4).tolist()

    landmarks = {
        name: {"wall": rounded(each.ends)}
        if isinstance(each, Wall)
        else {"cylinder": rounded(each.centre), "radius": rounded(each.radius)}
        for name, each in landmark_map.landmarks.items()
    }
    waypoints = {
        name: {
            "at": rounded(each.place),
            "headings_deg": rounded(np.degrees(each.headings)),
            "next": list(each.next),
            "landmarks": [landmark.name for landmark in each.landmarks],
        }
        for name, each in landmark_map.waypoints.items()
    }
    write_yaml(path, {"version": VERSION, "landmarks": landmarks, "waypoints": waypoints})


def _named(entries: Any, kind: str, make: Callable[[str, Any], T]) -> dict[str, T]:
    if not isinstance(entries, dict) or len(entries) > MAX_ENTRIES:
        raise InputError(f"'{kind}s' must be a mapping of at most {MAX_ENTRIES} names to {kind}s")
    made: dict[str, T] = {}
    for key, entry in entries.items():
        with located(f"{kind} '{key}'"):
            if (name := str(key).strip()) in made:
                raise InputError("the name is given twice")
            made[name] = make(name, entry)
    return made


def _landmark(name: str, entry: Any) -> Landmark:
    entry = check_keys(entry, (), ("cylinder", "radius", "wall"))
    if set(entry) == {"cylinder", "radius"}:
        if (radius := float(numbers(entry["radius"], "'radius'", 1)[0])) <= 0:
            raise InputError(f"'radius' must be above 0, not {radius:g}")
        return Cylinder(name, numbers(entry["cylinder"], "'cylinder'", 2), radius)
    if set(entry) != {"wall"} or not isinstance(entry["wall"], list) or len(entry["wall"]) != 2:
        raise InputError("expected either 'cylinder: [x, y]' with a 'radius', or 'wall: [[x, y], [x, y]]'")
    ends = np.array([numbers(end, "each end of 'wall'", 2) for end in entry["wall"]])
    if math.dist(*ends) < 0.01:
        raise InputError("the wall's two ends are one point")
    return Wall(name, ends)


def _waypoint(name: str, entry: Any, landmarks: dict[str, Landmark]) -> Waypoint:
    entry = check_keys(entry, ("at", "headings_deg"), ("next", "landmarks"))
    headings = np.radians(numbers(entry["headings_deg"], "'headings_deg'"))
    if not 1 <= len(headings) <= MAX_HEADINGS:
        raise InputError(f"'headings_deg' must hold 1 to {MAX_HEADINGS} headings")
    seen = _names(entry.get("landmarks"))
    if missing := [each for each in seen if each not in landmarks]:
        raise unknown_name("landmark", missing[0], landmarks)
    place = numbers(entry["at"], "'at'", 2)
    return Waypoint(name, place, tuple(headings), _names(entry.get("next")), tuple(landmarks[each] for each in seen))


def _names(value: Any) -> tuple[str, ...]:
    items = [] if value is None else value if isinstance(value, list) else [value]
    return tuple(dict.fromkeys(str(item).strip() for item in items))


def _check_links(waypoint: Waypoint, waypoints: dict[str, Waypoint]) -> None:
    for name in waypoint.next:
        if name not in waypoints:
            raise InputError(f"after '{waypoint.name}': {unknown_name('waypoint', name, waypoints)}")
        if not 0 < (length := math.dist(waypoint.place, waypoints[name].place)) <= LONGEST_LINK:
            raise InputError(
                f"the link from '{waypoint.name}' to '{name}' is {length:g} m long, not 0 to {LONGEST_LINK:g} m"
            )
