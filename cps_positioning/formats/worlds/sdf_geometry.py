"""Poses and shapes of SDF elements."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.values import numbers
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion

_OUTLINE_THICKNESS = 0.01


@dataclass(frozen=True, eq=False)
class Shape:
    """A box, a cylinder about its z axis, an ellipsoid, or a plane that faces along z, centred on `pose`.

    `size` (3,) is its full extent along its own axes. Sensors meet what is `seen` and robots what is `solid`.
    """

    kind: str
    pose: RigidTransform
    size: Array
    seen: bool = True
    solid: bool = True


def is_true(text: str | None) -> bool:
    return (text or "").strip().lower() in ("true", "1")


def vector(element: Element, tag: str, *default: float) -> Array:
    """The numbers in the child `tag`, which must be as many as in `default`."""
    text = (element.findtext(tag) or "").strip()
    return numbers(text, f"<{tag}> of <{element.tag}>", len(default)) if text else np.array(default, float)


def pose_of(element: Element) -> RigidTransform:
    """The child <pose>, in radians, in degrees or with a quaternion."""
    pose = element.find("pose")
    if pose is None or not (pose.text or "").strip():
        return RigidTransform()
    what = f"<pose> of {element.tag} '{element.get('name', '')}'"
    if pose.get("rotation_format") == "quat_xyzw":
        values = numbers(pose.text, what, 7)
        if np.linalg.norm(values[3:]) < 1e-9:
            raise InputError(f"{what} has a quaternion of zero length")
        return RigidTransform(values[:3], from_quaternion(values[3:]))
    values = numbers(pose.text, what, 6)
    if not values[3:].any():
        return RigidTransform(values[:3])
    return RigidTransform.at(*values[:3], *(np.radians(values[3:]) if is_true(pose.get("degrees")) else values[3:]))


def shapes_of(geometry: Element, pose: RigidTransform) -> list[Shape] | None:
    """What one child of <geometry> at `pose` is made of, or None for a kind that is not understood."""
    if geometry.tag == "polyline":
        return _outline(geometry, pose)
    if geometry.tag == "plane":
        kind, size, pose = "plane", np.append(vector(geometry, "size", 1, 1), 0), pose.then(_facing(geometry))
    elif geometry.tag == "box":
        kind, size = "box", vector(geometry, "size", 1, 1, 1)
    elif geometry.tag == "sphere":
        kind, size = "ellipsoid", np.repeat(2 * vector(geometry, "radius", 1), 3)
    elif geometry.tag == "ellipsoid":
        kind, size = "ellipsoid", 2 * vector(geometry, "radii", 1, 1, 1)
    elif geometry.tag in ("cylinder", "capsule", "cone"):
        width = 2 * vector(geometry, "radius", 1 if geometry.tag == "cylinder" else 0.5)[0]
        length = vector(geometry, "length", 1)[0] + (width if geometry.tag == "capsule" else 0)
        kind, size = "cylinder", np.array([width, width, length])
    else:
        return [] if geometry.tag == "empty" else None
    if (size < 0).any():
        raise InputError(f"a <{geometry.tag}> has a negative size")
    return [Shape(kind, pose, np.maximum(size, 1e-4))]


def _facing(plane: Element) -> RigidTransform:
    x, y, z = vector(plane, "normal", 0, 0, 1)
    if not (x or y or z):
        raise InputError("a <plane> has a <normal> of zero length")
    return RigidTransform.at(pitch=math.atan2(math.hypot(x, y), z), yaw=math.atan2(y, x))


def _outline(polyline: Element, pose: RigidTransform) -> list[Shape]:
    """An extruded polygon, as one thin wall for each side."""
    points = [numbers(point.text, "<point> of <polyline>", 2) for point in polyline.findall("point")]
    height = abs(vector(polyline, "height", 1)[0])
    walls = []
    for first, second in itertools.pairwise(points + points[:1]):
        (x, y), (dx, dy) = (first + second) / 2, second - first
        size = np.maximum([math.hypot(dx, dy), _OUTLINE_THICKNESS, height], 1e-4)
        walls.append(Shape("box", pose.then(RigidTransform.at(x, y, height / 2, yaw=math.atan2(dy, dx))), size))
    return walls
