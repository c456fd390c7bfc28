"""Sensor mounts in a URDF robot description."""

from __future__ import annotations

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element, ParseError, SubElement, tostring

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from cps_positioning.errors import InputError
from cps_positioning.geometry.rotations import RigidTransform, roll_pitch_yaw


def read_mounts(description: str) -> dict[str, RigidTransform]:
    """Every link in the root link's frame, with all joints at zero."""
    try:
        robot = fromstring(description.strip())
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"the robot description is not plain, valid XML: {error}") from None
    joints = dict(_joint(joint) for joint in robot.findall("joint"))
    mounts = {name: RigidTransform() for link in robot.findall("link") if (name := link.get("name", "")) not in joints}
    if len(mounts) != 1:
        raise InputError(f"the robot description needs one root link, but has {len(mounts)}")
    while ready := [child for child, (parent, _) in joints.items() if parent in mounts]:
        for child in ready:
            parent, mount = joints.pop(child)
            mounts[child] = mounts[parent].then(mount)
    if joints:
        raise InputError(f"the robot description does not join '{next(iter(joints))}' to its root link")
    return mounts


def describe(base: str, mounts: Mapping[str, RigidTransform]) -> str:
    """The URDF of a base with frames fixed on it."""
    robot = Element("robot", name=base)
    SubElement(robot, "link", name=base)
    for name, mount in mounts.items():
        SubElement(robot, "link", name=name)
        joint = SubElement(robot, "joint", name=f"{name}_mount", type="fixed")
        SubElement(joint, "parent", link=base)
        SubElement(joint, "child", link=name)
        xyz, rpy = (" ".join(map(str, values)) for values in (mount.position, roll_pitch_yaw(mount.rotation)))
        SubElement(joint, "origin", xyz=xyz, rpy=rpy)
    return tostring(robot, encoding="unicode")


def _joint(joint: Element) -> tuple[str, tuple[str, RigidTransform]]:
    """The child link, with its parent link and its place on that."""
    parent, child, origin = (joint.find(tag) for tag in ("parent", "child", "origin"))
    texts = [("0 0 0" if origin is None else origin.get(key, "0 0 0")).split() for key in ("xyz", "rpy")]
    try:
        values = [float(word) for words in texts for word in words if len(words) == 3]
    except ValueError:
        values = []
    if parent is None or child is None or len(values) != 6 or not math.isfinite(sum(values)):
        raise InputError(f"joint '{joint.get('name')}' needs a parent, a child and three numbers each in xyz and rpy")
    return child.get("link", ""), (parent.get("link", ""), RigidTransform.at(*values))
