"""The transforms of a whole recording, so that any frame can be placed at any time without tf2."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.messages import stamp_of
from cps_positioning.formats.recordings.samples import FURTHEST
from cps_positioning.geometry.rotations import RigidTransform, from_quaternion

RESTART = 1.0  # s: a stamp that falls back by more begins a new run of the clock
OVERHANG = 0.25  # s: how far past the first or last transform it is still used
LONGEST_GAP = 2.0  # s: between two transforms that are interpolated


def frame_name(name: str) -> str:
    """ROS 1 allowed a leading slash."""
    return name.strip().lstrip("/")


@dataclass
class _Run:
    """Transforms while the clock ran forward. A value is x, y, z and the quaternion."""

    logged: float
    stamps: list[float] = field(default_factory=list)
    values: list[tuple[float, ...]] = field(default_factory=list)


class Link:
    """How one frame has been placed in its parent."""

    def __init__(self, parent: str, child: str) -> None:
        self.parent, self.child = parent, child
        self._runs: list[_Run] = []
        self._fixed: RigidTransform | None = None

    def add(self, stamp: float, logged: float, position: Any, turn: Any, static: bool = False) -> None:
        """Record a placement, stamped `stamp` and written to the bag at `logged`. The last static one holds always."""
        value = (position.x, position.y, position.z, turn.x, turn.y, turn.z, turn.w)
        if not (math.hypot(*value[:3]) < FURTHEST and 0.5 < math.hypot(*value[3:]) < 2):
            raise InputError(f"'{self.child}' in '{self.parent}' is not a valid pose")
        if static or not self._runs:
            self._fixed = _mount(value)
            self._runs = [_Run(logged)]
        elif value != self._runs[-1].values[-1]:
            self._fixed = None
        if self._runs[-1].stamps and stamp < self._runs[-1].stamps[-1] - RESTART:
            self._runs.append(_Run(logged))
        run = self._runs[-1]
        index = bisect.bisect(run.stamps, stamp)
        run.stamps.insert(index, stamp)
        run.values.insert(index, value)

    def at(self, stamp: float, logged: float) -> RigidTransform:
        """The placement at `stamp`, in the run of the clock that was being written at `logged`."""
        if self._fixed is not None:
            return self._fixed
        begun = [run for run in self._runs if run.logged <= logged]
        for run in [*reversed(begun), *self._runs[len(begun) :]]:
            after = bisect.bisect(run.stamps, stamp)
            if 0 < after < len(run.stamps) and run.stamps[after] - run.stamps[after - 1] <= LONGEST_GAP:
                share = (stamp - run.stamps[after - 1]) / (run.stamps[after] - run.stamps[after - 1])
                first, second = np.array(run.values[after - 1 : after + 1])
                second[3:] *= math.copysign(1, first[3:] @ second[3:])
                return _mount(first + share * (second - first))
            for index in (max(after - 1, 0), min(after, len(run.stamps) - 1)):
                if abs(run.stamps[index] - stamp) <= OVERHANG:
                    return _mount(run.values[index])
        first, last = min(run.stamps[0] for run in self._runs), max(run.stamps[-1] for run in self._runs)
        hint = "; the clocks differ, so check use_sim_time" if max(first - stamp, stamp - last) > 1000 else ""
        raise InputError(f"'{self.child}' has no pose at {stamp:.2f} s, only from {first:.2f} to {last:.2f} s{hint}")


def _mount(value: Any) -> RigidTransform:
    return RigidTransform(np.array(value[:3]), from_quaternion(value[3:]))


class TransformLog:
    """The tree of tf frames, and odometry messages for robots that the tree does not place."""

    def __init__(self) -> None:
        self._links: dict[str, Link] = {}
        self._odometry: dict[str, Link] = {}

    def add_transforms(self, message: Any, logged: float, static: bool) -> None:
        """Take in a tf2_msgs/TFMessage. A frame keeps the parent that it was first given."""
        for item in message.transforms:
            parent, child = frame_name(item.header.frame_id), frame_name(item.child_frame_id)
            link = self._links.get(child) or Link(parent, child)
            if link.parent == parent and (child in self._links or child not in self.ancestors(parent)):
                link.add(stamp_of(item), logged, item.transform.translation, item.transform.rotation, static)
                self._links[child] = link

    def add_odometry(self, topic: str, message: Any, logged: float) -> None:
        """Take in a nav_msgs/Odometry."""
        link = self._odometry.get(topic) or Link(
            frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        )
        link.add(stamp_of(message), logged, message.pose.pose.position, message.pose.pose.orientation)
        self._odometry[topic] = link

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        chain = [frame]
        while chain[-1] in self._links:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def within(self, ancestor: str, frame: str, stamp: float, logged: float) -> RigidTransform:
        """`frame` in one of its ancestors."""
        mount = None
        while frame != ancestor:
            link = self._links[frame]
            step = link.at(stamp, logged)
            mount, frame = step if mount is None else step.then(mount), link.parent
        return mount or RigidTransform()

    def base_of(self, sensor: str) -> str | None:
        """The frame of the robot that carries a sensor, by the names of REP 105 and 120 or by its odometry."""
        chain = self.ancestors(sensor)
        named = [frame for name in ("base_footprint", "base_link") for frame in chain if frame.endswith(name)]
        driven = [frame for frame in chain if any(link.child == frame for link in self._odometry.values())]
        below_odom = [frame for frame in chain[:-1] if self._links[frame].parent.endswith(("odom", "map", "world"))]
        return next(iter(named + driven + below_odom + chain[1:][-1:]), None)

    def odometry_of(self, base: str | None, topic: str) -> Link | None:
        """What places a robot in its continuous frame: tf, or else the odometry whose topic is most like `topic`."""
        chain = self.ancestors(base) if base else []
        for frame in chain[:-1]:
            if self._links[frame].parent.rpartition("/")[2].startswith("odom"):
                return self._links[frame]
        own = [link for link in self._odometry.values() if chain and self.ancestors(link.child)[-1] == chain[-1]]
        if own or len(chain) > 1:
            return own[0] if own else self._links[chain[0]]
        space = topic.rpartition("/")[0]
        near = sorted(self._odometry, key=lambda name: (name.rpartition("/")[0] != space, len(name)))
        return self._odometry[near[0]] if near else None

    def pose(self, motion: Link, base: str | None, stamp: float, logged: float) -> RigidTransform:
        """The base in the parent frame of `motion`."""
        placed = motion.at(stamp, logged)
        mine = self.ancestors(base) if base and base != motion.child else []
        shared = next((frame for frame in self.ancestors(motion.child) if frame in mine), None)
        if base is None or shared is None:
            return placed
        offset = self.within(shared, motion.child, stamp, logged).inverse()
        return placed.then(offset).then(self.within(shared, base, stamp, logged))
