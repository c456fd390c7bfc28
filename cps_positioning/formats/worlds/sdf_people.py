"""People in SDF: scripted actors, and models with a <cps:walk>."""

from __future__ import annotations

import dataclasses
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from cps_positioning.formats.worlds.people import Person, person_from
from cps_positioning.formats.worlds.sdf_geometry import is_true, pose_of, vector
from cps_positioning.geometry.rotations import RigidTransform


def walker_of(model: Element, name: str, pose: RigidTransform) -> Person | None:
    """The person that a model at `pose` stands for, if it has a <cps:walk>. Its points are in the world's frame."""
    walk = model.find("walk")
    if walk is None:
        return None
    entry: dict[str, Any] = {child.tag: child.text for child in walk if child.tag != "point"}
    entry["route"] = [list(pose.position[:2]), *(child.text for child in walk if child.tag == "point")]
    return person_from(entry, name)


def actor_of(actor: Element, name: str, pose: RigidTransform) -> Person:
    """An actor at `pose`, walking straight from waypoint to waypoint. Its trajectories follow one another."""
    script = actor.find("script")
    times: list[float] = []
    points = []
    for trajectory in sorted(actor.iterfind("script/trajectory"), key=lambda item: item.get("id", "").zfill(9)):
        began = times[-1] if times else 0.0
        for waypoint in sorted(trajectory.iterfind("waypoint"), key=lambda item: vector(item, "time", 0)[0]):
            times.append(began + max(vector(waypoint, "time", 0)[0], 0))
            points.append(pose.apply(pose_of(waypoint).position)[:2])
    standing = Person(name, pose.position[None, :2])
    if script is None or not points or not is_true(script.findtext("auto_start", "true")):
        return standing
    loop, delay = is_true(script.findtext("loop", "true")), float(vector(script, "delay_start", 0)[0])
    return dataclasses.replace(standing, route=np.array(points), times=np.array(times), loop=loop, delay=delay)
