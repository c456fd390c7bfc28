"""CARMEN laser logs, plain or gzipped: the format of the classic SLAM data sets."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.samples import FURTHEST, Recording, Sample
from cps_positioning.formats.text import MEGABYTE, decode, read_bytes
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import relative
from cps_positioning.geometry.rotations import RigidTransform
from cps_positioning.perception.scan import Scan

LIMIT = 512 * MEGABYTE
NO_RETURN = 80.0  # m: FLASER writes a missing return as a longer range
NEAREST = 0.02  # m
FINER = 1.5  # times as many distinct stamps make the logger's clock the better one
LATEST = 1e11  # s: a stamp beyond this is damage


def read_carmen(path: Path, laser: RigidTransform | None = None) -> Recording:
    """The front laser of a log: its ROBOTLASER1 lines, or else its FLASER lines. `laser` replaces its mount."""
    recording = Recording(path, "CARMEN log")
    # Only keywords and numbers are read, so the code page of comments and host names does not matter.
    lines = decode(_unpacked(path, recording), path, "latin-1").split("\n")
    keywords = ["".join(line.split(None, 1)[:1]).upper() for line in lines]
    for keyword, parse in (("ROBOTLASER1", _robot_laser), ("FLASER", _front_laser)):
        if chosen := [(number, lines[number - 1]) for number, word in enumerate(keywords, 1) if word == keyword]:
            recording.samples = _samples(_best_stamped(chosen, recording), parse, recording, laser)
            return recording
    kinds = "a bag, a depth image or a CARMEN log with FLASER or ROBOTLASER1 lines"
    formats = "Bags are read as ROS 1, db3 or MCAP, and depth images as PNG, PGM or TIFF."
    raise InputError(" ".join([f"{path} is not {kinds}.", formats, *recording.notes]))


def _unpacked(path: Path, recording: Recording) -> bytes:
    content = read_bytes(path, LIMIT)
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacked = bytearray()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while chunk := file.read1(MEGABYTE):
                unpacked += chunk
                if len(unpacked) > LIMIT:
                    raise InputError(f"{path} unpacks to more than the limit of {LIMIT // MEGABYTE} MB")
    except (EOFError, OSError, zlib.error) as error:
        if not unpacked or not isinstance(error, EOFError):  # after a failed check sum no line can be trusted
            raise InputError(f"{path} is a damaged gzip file: {error}") from None
        recording.note("The gzip file is cut short; only the part before the cut was read.")
    return bytes(unpacked)


def _best_stamped(lines: list[tuple[int, str]], recording: Recording) -> list[tuple[int, str]]:
    """The lines, with the logger's stamp in place of the laser's if that tells many more of them apart.

    Some tools write the laser's seconds since 1970 with six digits, so that a whole log has one or two stamps.
    """
    ends = [line.rsplit(None, 3) for _, line in lines]
    own, logged = ({words[column] for words in ends if len(words) == 4} for column in (1, 3))
    if len(logged) <= FINER * len(own):
        return lines
    recording.note(f"The {len(lines)} scans have only {len(own)} distinct stamps, so the logger's times were used.")
    return [
        (number, " ".join([words[0], words[3], *words[2:]]) if len(words) == 4 else line)
        for (number, line), words in zip(lines, ends, strict=True)
    ]


def _samples(
    lines: list[tuple[int, str]],
    parse: Callable[[list[str]], tuple[Scan, Array]],
    recording: Recording,
    laser: RigidTransform | None,
) -> Iterator[Sample]:
    for number, line in lines:
        words = line.split()
        try:
            scan, pose = parse(words)
            if not (np.abs(pose).max() < FURTHEST and abs(scan.time) < LATEST):
                raise ValueError("its pose or time is not a usable number")
        except (ValueError, IndexError) as error:
            cause = "it is cut short" if isinstance(error, IndexError) else error
            recording.skip("damaged laser lines", f"line {number}, {cause}")
        else:
            yield Sample(words[0].upper(), replace(scan, mount=laser) if laser else scan, pose)


def _numbers(words: list[str]) -> Array:
    try:
        return np.array(words, float)
    except ValueError as error:
        raise ValueError(f"{str(error).rpartition(': ')[2][:40]} is not a number") from None


def _count(word: str) -> int:
    if not word.isdigit():
        raise ValueError(f"'{word[:40]}' is not a count of readings")
    return int(word)


def _front_laser(words: list[str]) -> tuple[Scan, Array]:
    """FLASER n r1..rn x y theta odom_x odom_y odom_theta time host logger_time. The pose is the laser's own."""
    count = _count(words[1])
    if count < 2 or len(words) != count + 11:
        raise ValueError(f"{count} ranges call for {count + 11} fields, but it has {len(words)}")
    values = _numbers(words[2 : count + 9])
    step = math.pi / (count - count % 2)  # 181 beams reach 90 degrees left; 180 stop one short of it
    return Scan(values[-1], values[:count], -math.pi / 2, step, NEAREST, NO_RETURN), values[count : count + 3]


def _robot_laser(words: list[str]) -> tuple[Scan, Array]:
    """ROBOTLASER1 type start fov step max accuracy mode n r1..rn m e1..em laser_pose robot_pose .. time host t"""
    count = _count(words[8])
    poses = 10 + count + _count(words[9 + count])
    if len(words) < poses + 9:
        raise ValueError(f"it needs {poses + 9} fields or more, but has {len(words)}")
    start, _, step, furthest = _numbers(words[2:6])
    if not (abs(start) < 100 and 1e-6 < abs(step) < math.pi):
        raise ValueError(f"{start:g} and {step:g} are not a start angle and a step in radians")
    laser, robot = _numbers(words[poses : poses + 6]).reshape(2, 3)
    if not np.abs([laser, robot]).max() < FURTHEST:
        raise ValueError("its pose is not a usable number")
    x, y, yaw = relative(robot, laser)
    time, _ = _numbers([words[-3], words[-1]])
    furthest = min(furthest - 0.05, NO_RETURN)  # a missing return is written as the maximum range
    return Scan(
        time, _numbers(words[9 : 9 + count]), start, step, NEAREST, furthest, RigidTransform.at(x, y, yaw=yaw)
    ), robot
