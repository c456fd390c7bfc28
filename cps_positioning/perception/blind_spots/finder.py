"""Blind spots from lasers and depth cameras: the places from which a person could step out."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Vector
from cps_positioning.geometry.poses import transform
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.blind_spots.costs import cost_grid, safe_speed
from cps_positioning.perception.blind_spots.hidden_space import HiddenSpace
from cps_positioning.perception.blind_spots.model import BlindSpot, BlindSpotParameters, Sighting
from cps_positioning.perception.blind_spots.shadows import find_shadows
from cps_positioning.perception.blind_spots.thesis import cluster_ends, range_jumps
from cps_positioning.perception.blind_spots.view import View, scan_view
from cps_positioning.perception.depth.frames import Cloud, DepthFrame, optical
from cps_positioning.perception.depth.obstacles import find_occluders
from cps_positioning.perception.depth.view import depth_view
from cps_positioning.perception.scan import Scan

__all__ = ["BlindSpot", "BlindSpotFinder", "BlindSpotParameters", "cost_grid", "safe_speed"]

RESTART = 1.0  # s: a stamp this far in the past is a new clock, not a slower sensor
HOLD = 0.45  # s: how long a spot outlives an edge that should be in view
HOLD_UNSEEN = 5.0  # s: the same, for a corner that has left the field of view and is still near
NEAR = 1.0  # m beyond the danger radius
HOLD_NEW = 0.15  # s: the same, for an edge seen only once
SMOOTHING = 0.1  # s: time constant of a spot's position
SAME_CORNER = 0.5  # m
SAME_PLACE = 0.3  # m


@dataclass
class _Held:
    spot: BlindSpot
    sighted: float
    expires: float

    def __post_init__(self) -> None:
        # Every pair of spots is compared in each scan, and math.dist is several times faster on lists than on arrays.
        self.corner, self.position = self.spot.corner.tolist(), self.spot.position.tolist()


class BlindSpotFinder:
    """Feed it every sensor's frames as they come; each update returns the present blind spots of all of them.

    `pose` is the base's (x, y, yaw) at the frame's time, in a continuous frame such as odom. The spots are in it too.
    """

    def __init__(self, parameters: BlindSpotParameters | None = None) -> None:
        self.parameters = parameters or BlindSpotParameters()
        self._ids = itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """Forget all that has been seen."""
        self.spots: list[BlindSpot] = []
        self._time = -math.inf
        self._space = HiddenSpace(self.parameters)
        self._held: list[_Held] = []
        self._by_sensor: dict[bytes, tuple[float, list[BlindSpot]]] = {}

    def update(self, scan: Scan, pose: Vector) -> list[BlindSpot]:
        """Take in a laser scan."""
        self._advance(scan.time, pose)
        if self.parameters.method == "thesis":
            return self._replace(scan.mount, range_jumps(scan_view(scan), self.parameters), pose)
        return self._look(scan_view(scan, pose))

    def update_depth(self, frame: DepthFrame | Cloud, pose: Vector) -> list[BlindSpot]:
        """Take in a depth image or point cloud."""
        self._advance(frame.time, pose)
        occluders = find_occluders(frame, self.parameters)
        if self.parameters.method == "thesis":
            return self._replace(frame.mount, cluster_ends(*occluders.clustered(), self.parameters), pose)
        return self._look(depth_view(occluders).placed(pose))

    def warm_up(self, depth: bool = False) -> None:
        """Compile the kernels now, so that no update has to. Those for cameras are included if `depth`."""
        trial, pose = BlindSpotFinder(self.parameters), np.zeros(3)
        corner = np.repeat([1.0, 3.0], 50)
        for time in (0.0, 0.1):
            trial.update(Scan(time, corner if time == 0 else corner[::-1], -1, 0.02, 0.1, 5), pose)
        cost_grid([BlindSpot(0, pose[:2], pose[:2], pose[:2], 1.0)], pose, self.parameters)
        trial._space.may_hold(pose, 0.0)
        if depth:
            image = np.tile(corner.astype(np.float32), (60, 1))
            trial.update_depth(DepthFrame(0.2, image, 90, 90, 50, 30, optical(RigidTransform.at(z=1))), pose)

    def _advance(self, time: float, pose: Vector) -> None:
        if not math.isfinite(time + pose[0] + pose[1] + pose[2]):
            raise InputError(f"blind spots need a finite time and pose, not {time} and {tuple(map(float, pose))}")
        if time < self._time - RESTART:
            self.reset()
        self._time = max(self._time, float(time))

    def _look(self, view: View) -> list[BlindSpot]:
        """Find the shadows that can hold someone, then carry identities and briefly lost spots over from before."""
        shadows = find_shadows(view, self.parameters.min_gap, self.parameters.reach)
        earlier, self._held, origin = self._held, [], view.origin.tolist()
        for sighting in self._space.update(self._time, view.origin, shadows):
            if not self._marked(sighting.position.tolist()):
                self._held.append(self._identified(sighting, earlier))
        for held in earlier:
            position = held.position
            if view.covers(held.corner) or math.dist(position, origin) > held.spot.radius + NEAR:
                held.expires = min(held.expires, held.sighted + HOLD)
            hidden = self._time < held.expires and self._space.may_hold(position, self._time)
            if hidden and not self._marked(position):
                self._held.append(held)
        self.spots = [held.spot for held in self._held]
        return self.spots

    def _marked(self, position: list[float]) -> bool:
        return any(math.dist(held.position, position) < SAME_PLACE for held in self._held)

    def _identified(self, sighting: Sighting, earlier: list[_Held]) -> _Held:
        """The sighting as the successor of the nearest `earlier` spot that faces its way, which leaves that list."""
        corner, position, direction, opening = sighting
        match, nearest, place = None, SAME_CORNER, corner.tolist()
        for index, held in enumerate(earlier):
            distance = math.dist(held.corner, place)
            if distance < nearest and held.spot.direction @ direction > 0:
                match, nearest = index, distance
        if match is None:
            name = next(self._ids)
        else:
            held = earlier.pop(match)
            kept = math.exp(-(self._time - held.sighted) / SMOOTHING)
            name, position = held.spot.id, position + kept * (held.spot.position - position)
        spot = BlindSpot(name, corner, position, direction, self.parameters.danger_radius, opening)
        return _Held(spot, self._time, self._time + (HOLD_NEW if match is None else HOLD_UNSEEN))

    def _replace(self, mount: RigidTransform, sightings: list[Sighting], pose: Vector) -> list[BlindSpot]:
        """The thesis keeps no history: a frame's sightings, in the base frame, replace those of the same sensor."""
        turn, radius = (0.0, 0.0, pose[2]), self.parameters.danger_radius
        spots = []
        for corner, position, direction, opening in sightings:
            placed = transform(pose, corner), transform(pose, position), transform(turn, direction)
            spots.append(BlindSpot(next(self._ids), *placed, radius, opening))
        sensor = np.rint(20 * np.append(mount.position, mount.rotation)).astype(int).tobytes()  # known by its mount
        self._by_sensor = {key: entry for key, entry in self._by_sensor.items() if self._time - entry[0] < HOLD}
        self._by_sensor[sensor] = self._time, spots
        self.spots = [spot for _, spots in self._by_sensor.values() for spot in spots]
        return self.spots
