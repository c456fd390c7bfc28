"""Run the live robot's blind-spot finder and tracker over a recording, and keep what a report needs."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.formats.recordings.samples import Recording, Sample
from cps_positioning.geometry.arrays import Array
from cps_positioning.perception.blind_spots.finder import BlindSpot, BlindSpotFinder, BlindSpotParameters, safe_speed
from cps_positioning.perception.blind_spots.view import View, scan_view
from cps_positioning.perception.depth.frames import DepthFrame
from cps_positioning.perception.depth.obstacles import find_occluders
from cps_positioning.perception.depth.view import depth_view
from cps_positioning.perception.scan import Scan
from cps_positioning.perception.scans.filter import ScanFilter
from cps_positioning.perception.tracking import Track, Tracker
from cps_positioning.report.replay_mount import MountCheck

MOST_MOMENTS = 1200
SPEED_WINDOW = 0.4  # s over which the driven speed is taken from the poses
LONGEST_STEP = 30.0  # s: a longer silence, or a step back in time, is a break in the recording
ASSUMED_PERIOD = 0.2  # s between frames whose stamps tell nothing
UNTIMED_SHARE = 0.1  # of the frames: with more of them untimed, no figure that rests on time is given
BODY_MARGIN = 0.2  # m round a moving track within which a corner is that walker's own


class Step(NamedTuple):
    """One frame. `elapsed` is seconds of recording, which unlike `time` never falls back."""

    time: float
    elapsed: float
    x: float
    y: float
    speed: float
    safe_speed: float


class SpotRow(NamedTuple):
    """A row of blind_spots.csv."""

    time: float
    x: float
    y: float
    id: int
    corner_x: float
    corner_y: float
    direction_x: float
    direction_y: float
    radius: float
    safe_speed: float
    robot_speed: float
    behind_track: int | None


class TrackRow(NamedTuple):
    """A row of tracks.csv."""

    time: float
    id: int
    x: float
    y: float
    vx: float
    vy: float
    radius: float
    unseen: float


class Moment(NamedTuple):
    """All that was known at step number `step`, to be drawn."""

    step: int
    sensor: str
    pose: Array
    view: View
    spots: list[BlindSpot]
    tracks: list[Track]


@dataclass
class Audit:
    """The outcome of a replay. `spot_steps` gives the step of each of `spots`; `moments` are spread evenly."""

    recording: Recording
    parameters: BlindSpotParameters
    sensors: dict[str, int] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    spots: list[SpotRow] = field(default_factory=list)
    spot_steps: list[int] = field(default_factory=list)
    tracks: list[TrackRow] = field(default_factory=list)
    moments: list[Moment] = field(default_factory=list)
    picture: tuple[DepthFrame, Array, list[BlindSpot]] | None = None
    """The depth image with the most blind spots, the pose at it, and those spots."""
    untimed: int = 0
    """The frames whose stamps did not tell how much time had passed."""

    @property
    def timed(self) -> bool:
        return self.untimed <= UNTIMED_SHARE * len(self.steps)


def audit(
    recording: Recording, parameters: BlindSpotParameters, progress: Callable[[int], None] | None = None
) -> Audit:
    """Replay every frame. Tracks come from the first laser; `progress` is told the number of frames done."""
    replay = _Replay(Audit(recording, parameters))
    for sample in recording:
        try:
            replay.add(sample)
        except InputError as error:
            recording.skip(f"frames of {sample.sensor}", error)
        if progress and len(replay.result.steps) % 50 == 0:
            progress(len(replay.result.steps))
    recording.warnings += replay.warnings()
    return replay.result


class _Replay:
    def __init__(self, result: Audit) -> None:
        self.result = result
        self._finder, self._tracker = BlindSpotFinder(result.parameters), Tracker()
        self._laser: str | None = None
        self._lasers: dict[str, tuple[ScanFilter, MountCheck]] = {}
        self._walkers: list[Track] = []
        self._recent: deque[tuple[float, Array]] = deque()
        self._latest, self._elapsed = math.nan, 0.0
        self._spacing = 1
        self._stamps: dict[str, tuple[float, int]] = {}
        self._assumed = 0.0  # s by which the finder's clock is ahead of the stamps
        self._sighted = False

    def warnings(self) -> list[str]:
        """Why the results cannot be taken at face value."""
        result = self.result
        found = [warning for _, check in self._lasers.values() if (warning := check.warning())]
        if not result.timed:
            found.append(
                f"The stamps of {result.untimed} of {len(result.steps)} frames repeat or jump, so these were taken to "
                f"be {ASSUMED_PERIOD:g} s apart. The corners hold; durations, driven speeds and walkers are unknown."
            )
        if not self._sighted:
            found.append("No sensor saw anything in any frame. Unless the site is empty, it was not working.")
        return found

    def add(self, sample: Sample) -> None:
        sample = self._filtered(sample)
        frame, pose, result = sample.frame, sample.pose, self.result
        if self._is_untimed(sample):
            result.untimed += 1
            self._assumed += ASSUMED_PERIOD
            self._elapsed += ASSUMED_PERIOD
        clock = frame.time + self._assumed
        if isinstance(frame, Scan):
            spots = self._finder.update(replace(frame, time=clock), pose)
            self._laser = self._laser or sample.sensor
            if sample.sensor == self._laser:
                self._track(frame, pose)
        else:
            spots = self._finder.update_depth(replace(frame, time=clock), pose)
        if isinstance(frame, DepthFrame) and (result.picture is None or len(spots) > len(result.picture[2])):
            result.picture = frame, pose, spots
        speed = self._speed(frame.time, pose)
        limits = [safe_speed([spot], pose, result.parameters)[0] for spot in spots]
        for spot, limit in zip(spots, limits, strict=True):
            place = (*spot.position.tolist(), spot.id, *spot.corner.tolist(), *spot.direction.tolist(), spot.radius)
            result.spots.append(SpotRow._make((frame.time, *place, limit, speed, self._caster(spot))))
            result.spot_steps.append(len(result.steps))
        self._keep(sample, spots)
        lowest = min(limits, default=result.parameters.max_speed)
        result.steps.append(Step(frame.time, self._elapsed, float(pose[0]), float(pose[1]), speed, lowest))

    def _filtered(self, sample: Sample) -> Sample:
        """A scan passes the robot's own filter, and is checked against odometry."""
        if not isinstance(sample.frame, Scan):
            return sample
        if sample.sensor not in self._lasers:
            self._lasers[sample.sensor] = ScanFilter(), MountCheck(sample.sensor)
        scans, check = self._lasers[sample.sensor]
        scan = scans.apply(sample.frame, sample.pose)
        check.add(scan, sample.pose)
        return replace(sample, frame=scan)

    def _is_untimed(self, sample: Sample) -> bool:
        """Whether a sensor's stamp has stood still or jumped twice in a row. Once is a duplicate, or a break."""
        before, stalls = self._stamps.get(sample.sensor, (math.nan, -1))
        stalls = 0 if 0 < sample.frame.time - before < LONGEST_STEP else stalls + 1
        self._stamps[sample.sensor] = sample.frame.time, stalls
        return stalls > 1

    def _track(self, scan: Scan, pose: Array) -> None:
        self._walkers = [track for track in self._tracker.update(scan, pose) if track.moving]
        for track in self._walkers:
            state = (*track.position.tolist(), *track.velocity.tolist(), track.radius, track.unseen)
            self.result.tracks.append(TrackRow._make((scan.time, track.id, *state)))

    def _caster(self, spot: BlindSpot) -> int | None:
        """The walker whose shadow a spot lies in."""
        near = (t.id for t in self._walkers if math.dist(t.position, spot.corner) < t.radius + BODY_MARGIN)
        return next(near, None)

    def _speed(self, time: float, pose: Array) -> float:
        """Advance the clock, and give the speed along the heading."""
        if not -1.0 < time - self._latest < LONGEST_STEP:
            self._recent.clear()
            self._latest = time
        self._elapsed += max(time - self._latest, 0.0)
        self._latest = max(self._latest, time)
        self._recent.append((time, pose))
        while len(self._recent) > 2 and time - self._recent[1][0] >= SPEED_WINDOW:
            self._recent.popleft()
        then, before = self._recent[0]
        if time - then < SPEED_WINDOW / 4:
            return 0.0
        x, y = (pose[:2] - before[:2]).tolist()
        return math.copysign(math.hypot(x, y), x * math.cos(pose[2]) + y * math.sin(pose[2])) / (time - then)

    def _keep(self, sample: Sample, spots: list[BlindSpot]) -> None:
        """Keep every n-th frame of each sensor, doubling n whenever there are too many."""
        result, frame = self.result, sample.frame
        count = result.sensors.get(sample.sensor, 0)
        result.sensors[sample.sensor] = count + 1
        if count % self._spacing:
            return
        view = scan_view(frame) if isinstance(frame, Scan) else depth_view(find_occluders(frame, result.parameters))
        self._sighted |= bool(np.isfinite(view.ranges).any())
        moment = Moment(len(result.steps), sample.sensor, sample.pose, view.placed(sample.pose), spots, self._walkers)
        result.moments.append(moment)
        if len(result.moments) > MOST_MOMENTS:
            each = [[kept for kept in result.moments if kept.sensor == sensor][::2] for sensor in result.sensors]
            result.moments = sorted((kept for some in each for kept in some), key=lambda kept: kept.step)
            self._spacing *= 2


def distance_driven(steps: list[Step]) -> float:
    """Metres, leaving out jumps across breaks in the recording."""
    table = np.array(steps).reshape(-1, len(Step._fields))
    return float(np.hypot(*np.diff(table[:, 2:4], axis=0).T)[np.diff(table[:, 1]) > 0].sum())
