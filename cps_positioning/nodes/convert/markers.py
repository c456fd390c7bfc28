"""Drawings for RViz. They are built only while somebody subscribes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.nodes.convert.messages import to_point, to_pose
from cps_positioning.nodes.runtime.base import Node

Colour = tuple[float, float, float, float]
BLUE, GREEN, GREY = (0.1, 0.4, 0.9, 1.0), (0.1, 0.7, 0.3, 1.0), (0.5, 0.5, 0.5, 0.5)
ORANGE, RED = (1.0, 0.6, 0.0, 0.8), (0.9, 0.1, 0.1, 0.9)
_MOST_CANDIDATES = 24
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 25)).view(float).reshape(-1, 2)


class Canvas:
    """Each drawing replaces the last, and fades if no other follows."""

    def __init__(self, node: Node[Any], topic: str) -> None:
        self._publisher = node.create_publisher(MarkerArray, topic, 1)

    @property
    def watched(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def draw(self, header: Header, markers: Iterable[Marker]) -> None:
        drawn = [marker for marker in markers if marker.points or marker.type != Marker.LINE_LIST]
        for marker in drawn:
            marker.header, marker.lifetime = header, Duration(sec=2)
        # RViz takes the same namespace and id twice in one array for an error, even if one of them deletes.
        self._publisher.publish(MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL), *drawn]))


def lines(name: str, polylines: Iterable[Sequence[Vector] | Array], colour: Colour, width: float = 0.02) -> Marker:
    """Polylines of (x, y) or (x, y, z) points."""
    marker = Marker(ns=name, type=Marker.LINE_LIST, scale=Vector3(x=width), color=_rgba(colour))
    marker.points = [p for line in polylines for pair in itertools.pairwise(map(to_point, line)) for p in pair]
    return marker


def cylinder(name: str, number: int, centre: Vector, radius: float, height: float, colour: Colour) -> Marker:
    """Standing on the floor."""
    scale = Vector3(x=2.0 * radius, y=2.0 * radius, z=float(height))
    pose = to_pose((centre[0], centre[1], height / 2, 0.0))
    return Marker(ns=name, id=int(number), type=Marker.CYLINDER, pose=pose, scale=scale, color=_rgba(colour))


def ellipse(centre: Vector, covariance: Array, sigmas: float) -> Array:
    """The outline (n, 2) at so many standard deviations of the covariance's first two rows."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    return (_CIRCLE * sigmas * np.sqrt(variances.clip(0))) @ axes.T + (centre[0], centre[1])


def track_markers(tracks: Sequence[Any]) -> list[Marker]:
    """What moves, each with the way it goes in a second."""
    moving = [track for track in tracks if track.moving]
    return [
        *(cylinder("tracks", t.id, t.position, t.radius, 1.2, GREY if t.unseen else BLUE) for t in moving),
        lines("track_velocities", ((t.position, t.position + t.velocity) for t in moving), BLUE, 0.04),
    ]


def candidate_markers(candidates: Sequence[Array]) -> list[Marker]:
    """The chosen candidate comes first."""
    thinned = (np.vstack([path[:-1:3], path[-1:]]) for path in candidates[1:_MOST_CANDIDATES])
    return [lines("chosen", candidates[:1], GREEN, 0.04), lines("candidates", thinned, GREY, 0.01)]


def blind_spot_markers(spots: Sequence[Any], slowing: Any = None) -> list[Marker]:
    """The hidden people, their danger circles and the way they would step. The one that slows the robot is red."""
    colours = [RED if slowing is not None and spot.id == slowing.id else ORANGE for spot in spots]
    return [
        *(cylinder("blind_spots", s.id, s.position, 0.2, 1.0, c) for s, c in zip(spots, colours, strict=True)),
        lines("danger_circles", (spot.position + spot.radius * _CIRCLE for spot in spots), ORANGE),
        lines("steps_out", ((spot.position, spot.position + 0.6 * spot.direction) for spot in spots), ORANGE, 0.05),
    ]


def team_markers(estimates: Mapping[str, tuple[Array, Array]], sight_lines: Iterable[Array]) -> list[Marker]:
    """Names, the latest sight lines, and 95% ellipses, ten times their size so that millimetres can be seen."""
    names = [
        Marker(ns="names", id=number, type=Marker.TEXT_VIEW_FACING, text=name, scale=Vector3(z=0.3), color=_rgba(BLUE))
        for number, name in enumerate(estimates)
    ]
    for marker, (pose, _) in zip(names, estimates.values(), strict=True):
        marker.pose = to_pose((pose[0], pose[1], pose[2] + 1.3, 0.0))
    return [
        *names,
        lines("sight_lines", sight_lines, RED),
        lines("covariance_x10", (ellipse(pose, covariance, 24.5) for pose, covariance in estimates.values()), GREEN),
    ]


def world_markers(simulator: Any) -> list[Marker]:
    """Where the people and the robots truly are."""
    people, robots = enumerate(simulator.people), enumerate(simulator.robots.values())
    return [
        *(cylinder("people", n, one.position, one.person.radius, 1.7, ORANGE) for n, one in people),
        *(cylinder("true_robots", n, one.pose, one.robot.radius, 0.4, GREY) for n, one in robots),
    ]


def _rgba(colour: Colour) -> ColorRGBA:
    return ColorRGBA(**dict(zip("rgba", colour, strict=True)))
