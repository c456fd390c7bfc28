"""Lasers and depth cameras in a bag, each frame with its mount and the robot's pose."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.bag_file import BagFile
from cps_positioning.formats.recordings.depth_image import Camera, decompressed_depth
from cps_positioning.formats.recordings.messages import (
    DEPTH_ENCODINGS,
    calibrated,
    cloud_from,
    image_depth,
    scan_from,
    stamp_of,
)
from cps_positioning.formats.recordings.samples import Recording, Sample
from cps_positioning.formats.recordings.transform_log import TransformLog, frame_name
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.parameters import unknown_name
from cps_positioning.perception.depth.frames import Cloud, DepthFrame
from cps_positioning.perception.scan import Scan

SENSORS = ("LaserScan", "Image", "CompressedImage", "PointCloud2")  # in order of preference
MOTION = ("TFMessage", "tfMessage", "Odometry")
STUCK = 2  # repeats of a stamp; one may be a message that was delivered twice


def read_bag(
    path: Path, ros1: bool, topics: Sequence[str], camera: Camera, laser: RigidTransform | None = None
) -> Recording:
    """The named topics, or else every laser and depth camera of the first robot. `laser` replaces the mount in tf."""
    recording = Recording(path, "ROS 1 bag" if ros1 else "ROS 2 bag")
    recording.samples = _samples(recording, ros1, topics, camera, laser)
    return recording


def _samples(
    recording: Recording, ros1: bool, topics: Sequence[str], camera: Camera, laser: RigidTransform | None
) -> Iterator[Sample]:
    with closing(BagFile(recording, ros1)) as bag:
        _keep_one_tree(bag, topics, recording)
        log = _transforms(bag, recording)
        chosen = _chosen(bag, log, topics, recording)
        lasers = [topic for topic in chosen if bag.types[topic] == "LaserScan"]
        if laser and chosen and len(lasers) != 1:
            hint = "; choose one with --topic" if lasers else ""
            raise InputError(f"the mount is for one laser, but the bag has {', '.join(lasers) or 'none'}{hint}")
        sensors = {topic: _Sensor(topic, bag, log, camera, recording, laser) for topic in chosen}
        for topic, logged, message in bag.messages(sensors):
            try:
                sample = sensors[topic].sample(message, logged)
            except InputError as error:
                recording.skip(f"frames of {topic}", error)
            else:
                yield sample


def _keep_one_tree(bag: BagFile, wanted: Sequence[str], recording: Recording) -> None:
    """Robots that each have their own `<robot>/tf` use the same frame names: forget all but the first robot."""
    trees = {_absolute(match[1]) for topic in bag.types if (match := re.fullmatch("(.+/)tf(_static)?", topic))}
    sensors = [_absolute(topic) for topic in wanted or _sensor_topics(bag)]
    others = tuple(tree for tree in trees if sensors and not sensors[0].startswith(tree))
    if not 0 < len(others) < len(trees):
        return
    if wanted and any(topic.startswith(others) for topic in sensors):
        raise InputError(f"{', '.join(wanted)} belong to different robots; replay one robot at a time")
    recording.note(f"Left out the other robots' topics, under {', '.join(sorted(others))}. Choose with --topic.")
    bag.types = {topic: kind for topic, kind in bag.types.items() if not _absolute(topic).startswith(others)}


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _sensor_topics(bag: BagFile) -> list[str]:
    """In order of preference."""
    topics = (topic for topic, kind in bag.types.items() if kind in SENSORS)
    return sorted(topics, key=lambda topic: (SENSORS.index(bag.types[topic]), len(topic), topic))


def _transforms(bag: BagFile, recording: Recording) -> TransformLog:
    log = TransformLog()
    for topic, logged, message in bag.messages([topic for topic, kind in bag.types.items() if kind in MOTION]):
        try:
            if bag.types[topic] == "Odometry":
                log.add_odometry(topic, message, logged)
            else:
                log.add_transforms(message, logged, static=topic.endswith("tf_static"))
        except InputError as error:
            recording.skip(f"messages on {topic}", error)
    return log


def _chosen(bag: BagFile, log: TransformLog, wanted: Sequence[str], recording: Recording) -> list[str]:
    """One topic for each sensor frame: of several, the one with the plainest name."""
    present = _sensor_topics(bag)
    by_name, names = {_absolute(topic): topic for topic in present}, [_absolute(topic) for topic in wanted]
    if present and (unknown := [name for name in names if name not in by_name]):
        raise unknown_name("sensor topic", unknown[0], by_name)
    frames: dict[str, str] = {}
    silent = []
    for topic in [by_name[name] for name in names if name in by_name] or present:
        if (message := bag.first(topic)) is None:
            silent.append(topic)
            continue
        frame = frame_name(message.header.frame_id)
        if wanted or (
            frame not in frames.values() and _shows_range(topic, message, {bag.types[t] for t in frames}, bag)
        ):
            frames[topic] = frame
    for topic in filter(bag.is_empty, silent):
        recording.note(f"{topic} is empty: the bag lists the topic but holds no message of it.")
    if not frames:
        if not silent:
            listed = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.types.items())[:30]) or "none"
            recording.note(f"It has no laser scan, depth image or camera cloud among its topics: {listed}.")
        return []
    bases = {topic: log.base_of(frame) for topic, frame in frames.items()}
    main = next(iter(bases))
    if others := [topic for topic, base in bases.items() if base != bases[main] and (base or not wanted)]:
        recording.note(
            f"Left out {', '.join(others)}: tf does not place it on the robot of {main}. Choose with --topic."
        )
    return [topic for topic in frames if topic not in others]


def _shows_range(topic: str, message: Any, chosen: set[str], bag: BagFile) -> bool:
    """Whether to use a topic unasked, given the types chosen so far. Infrared images and mapped clouds are not."""
    kind, name = bag.types[topic], f"{topic} {message.header.frame_id}".lower()
    if kind == "Image":
        return message.encoding.lower() in DEPTH_ENCODINGS and ("depth" in topic.lower() or not chosen)
    if kind == "CompressedImage":
        return "compressedDepth" in message.format
    if kind == "PointCloud2":
        return not chosen or (chosen == {"LaserScan"} and ("depth" in name or "camera" in name))
    return True


def _kinship(info: str, image: str) -> tuple[int, bool]:
    """How surely a camera_info topic belongs to an image: by the namespaces that they share, then by naming depth."""
    pairs = zip(info.split("/"), image.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs))), "depth" in info


class _Sensor:
    """Turns the messages of one topic into samples."""

    def __init__(
        self,
        topic: str,
        bag: BagFile,
        log: TransformLog,
        camera: Camera,
        recording: Recording,
        laser: RigidTransform | None,
    ) -> None:
        self._topic, self._kind, self._log = topic, bag.types[topic], log
        self._camera, self._recording = camera, recording
        self._frame = frame_name(bag.first(topic).header.frame_id)
        self._base = log.base_of(self._frame)
        self._motion = log.odometry_of(self._base, topic)
        self._given = laser if self._kind == "LaserScan" else None
        self._assumed: RigidTransform | None = None
        self._stamp, self._logged, self._repeats = math.nan, math.nan, 0
        self._info = None
        if self._motion is None:
            recording.note("The bag has no odometry, so the sensor is taken to stand still.")
        if self._kind.endswith("Image"):
            infos = [name for name, kind in bag.types.items() if kind == "CameraInfo"]
            nearest = max(infos, key=lambda name: _kinship(name, topic), default=None)
            self._info = bag.first(nearest) if nearest else None

    def sample(self, message: Any, logged: float) -> Sample:
        frame = self._decoded(message)
        stamp = self._unstuck(frame.time, logged)
        if self._given:
            mount = self._given
        elif self._base and not (self._camera.placement and self._kind != "LaserScan"):
            mount = self._log.within(self._base, self._frame, stamp, logged)
        else:
            mount = self._assumed = self._assumed or self._assume(frame)
        placed = self._log.pose(self._motion, self._base, stamp, logged) if self._motion else RigidTransform()
        pose = np.array([*placed.position[:2], math.atan2(placed.rotation[1, 0], placed.rotation[0, 0])])
        return Sample(self._topic, replace(frame, time=stamp or logged, mount=mount), pose)

    def _unstuck(self, stamp: float, logged: float) -> float:
        """The stamp, carried on by the recorder's clock while it keeps repeating. Zero stands for no stamp."""
        if stamp != self._stamp or not stamp:
            self._stamp, self._logged, self._repeats = stamp, logged, 0
        else:
            self._repeats += 1
        if self._repeats < STUCK:
            return stamp
        self._recording.note(f"Stamps repeat on {self._topic}; such frames are timed by when they were recorded.")
        return stamp + logged - self._logged

    def _decoded(self, message: Any) -> Scan | DepthFrame | Cloud:
        if self._kind == "LaserScan":
            return scan_from(message, RigidTransform())
        if self._kind == "PointCloud2":
            return cloud_from(message, RigidTransform())
        if self._kind == "Image":
            time, depth = stamp_of(message), image_depth(message)
        else:
            time, depth = stamp_of(message), decompressed_depth(message)
        if self._camera.intrinsics:
            return DepthFrame(time, depth, *self._camera.intrinsics)
        if self._info is None:
            raise InputError("the bag has no camera_info; state the calibration with --intrinsics")
        return calibrated(time, depth, self._info, RigidTransform())

    def _assume(self, frame: Scan | DepthFrame | Cloud) -> RigidTransform:
        if not isinstance(frame, Scan):
            return self._camera.mount(frame, self._recording)
        if self._motion:
            self._recording.note(
                f"The bag has no transform to '{self._frame}': assumed it is at the robot's centre, upright and facing "
                "forward. If not, give --laser-mount."
            )
        return RigidTransform()
