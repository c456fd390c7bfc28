"""From a team's odometry, tilt and shots to every robot's pose in the map frame."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cps_positioning.errors import InputError
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.poses import compose, relative, transform
from cps_positioning.geometry.rotations import rotation
from cps_positioning.positioning.calibration import TERMS, Calibration
from cps_positioning.positioning.filters.odometry_quality import OdometryQuality
from cps_positioning.positioning.shots import Rig, Shot
from cps_positioning.positioning.survey import Anchor, Survey
from cps_positioning.team.fusion.journal import Journal, MemoryJournal
from cps_positioning.team.fusion.lean import cube_height, ground_slope
from cps_positioning.team.fusion.member import Member
from cps_positioning.team.fusion.station import Station
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.protocol import PARENT, RobotState

ROUNDS = 3  # of turning to landmarks that disagree, after which one of them must have been moved
UNHEARD = 60.0  # seconds; a child silent for longer is no landmark
MISTAKEN = 0.5  # metres from its own place, beyond which a prism that lies nearer another child's is that child's
WEAK_FIX = np.square([0.05, 0.05, 0.01])  # how much worse than odometry a fix of x, y and yaw may claim to be
_PLAN = np.ix_([0, 1, 3], [0, 1, 3])


class TeamFusion:
    """`first_station` is (x, y, z, yaw) of the parent's base, exact unless it has a `covariance` (4, 4).

    `children` gives each child's rough starting pose. If the `journal` holds an interrupted run, that is resumed and
    these are ignored. A journal that cannot be written raises CpsError, and the shot is tried again at the next call.
    """

    def __init__(
        self,
        rig: Rig,
        parameters: FusionParameters,
        first_station: Vector,
        covariance: Array | None,
        children: Mapping[str, Vector],
        journal: Journal | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        self.warnings: deque[str] = deque(maxlen=20)
        self.counts: Counter[str] = Counter()
        self._rig, self._parameters, self._journal = rig, parameters, journal or MemoryJournal()
        self._estimator, saved = self._journal.begin(Survey(rig=rig, calibration=calibration))
        self._parent = Member(PARENT, np.zeros(3), np.zeros((3, 3)), parameters)
        self._children: dict[str, Member] = {}
        self._station = Station()
        self._learnt, self._quality = self._learnt_terms(), OdometryQuality(parameters.odometry)
        self._waiting: dict[str, tuple[float, tuple[float, float, float], bool]] = {}
        self.tie(first_station, covariance)
        for name, pose in children.items():
            self.join(name, pose)
        if saved is not None:
            for name in saved.keys() - {PARENT} - self._children.keys():
                self.join(name, np.zeros(3))
            for name, member in saved.items():
                self._member(name).restore(member)
            self._take_fixes()

    @property
    def calibration(self) -> Calibration:
        return self._estimator.calibration

    def states(self) -> dict[str, RobotState]:
        states = {member.name: member.state() for member in (self._parent, *self._children.values())}
        return states | {PARENT: replace(states[PARENT], prism_sigma=self._learnt["prism_constant"][1])}

    def estimate(self, name: str) -> tuple[Array, Array]:
        """(x, y, z, yaw) of a robot's base, and its covariance (4, 4).

        A child is placed by its ring, which may be off its mount and leans over its base on a slope.
        """
        pose, covariance = (member := self._member(name)).estimate()
        if name != PARENT:
            lean = self._parameters.prism_height * math.hypot(member.slope_ahead, member.slope_left)
            covariance[(0, 1), (0, 1)] += self._rig.sigma_ring_offset**2 + lean**2 / 2
        return pose, covariance

    def map_to_odom(self, name: str) -> Array:
        return self._member(name).map_to_odom()

    def station(self) -> tuple[Array, Array]:
        """(x, y, z, yaw) of the instrument, and its covariance (4, 4)."""
        if self._parent.located and self._parent.used:
            return self._estimator.station(self._parent.stop)
        pose, covariance = self._parent.estimate()
        pose[:3] += self._mast(pose[3])
        if self._parameters.inclinometer:
            lean = self._parameters.instrument_height * math.hypot(self._rig.sigma_tilt, self._rig.sigma_tilt_bias)
            covariance[(0, 1), (0, 1)] += lean**2
        return pose, covariance

    def join(self, name: str, pose: Vector) -> None:
        """Say roughly where a child is: a new one, or one that was carried elsewhere."""
        if name == PARENT:
            raise InputError(f"a child cannot be called '{PARENT}'")
        sigma, sigma_yaw = self._parameters.child_sigma, self._parameters.child_sigma_yaw
        fresh = Member(name, pose, np.diag(np.square([sigma, sigma, sigma_yaw])), self._parameters)
        child = self._children.setdefault(name, fresh)
        self._leave(child)
        fresh.filter.odometry = child.filter.odometry
        child.filter, child.height, child.height_sigma = fresh.filter, self._parent.height, sigma

    def tie(self, pose: Vector, covariance: Array | None) -> None:
        """Say where the parent's base is, as (x, y, z, yaw). The team moves with it, and a new chain begins there."""
        parent, pose = self._parent, np.array(pose, float)
        covariance = np.zeros((4, 4)) if covariance is None else np.array(covariance, float)
        before, rise = parent.filter.pose, pose[2] - parent.height
        parent.filter.fix_pose(pose[[0, 1, 3]], covariance[_PLAN])
        parent.height, parent.height_sigma = float(pose[2]), math.sqrt(covariance[2, 2])
        for child in self._children.values():
            child.filter.pose = compose(parent.filter.pose, relative(before, child.filter.pose))
            child.height += float(rise)
        self._restart_chain()

    def odometry(self, name: str, time: float, pose: Vector) -> None:
        """A robot's pose in its own odometry frame. Robots that have not joined, and bad numbers, are ignored."""
        pose = np.array(pose, float)
        if (name == PARENT or name in self._children) and math.isfinite(time + pose.sum()):
            if (member := self._member(name)).hear(time, pose):
                # Until a chain has its first shot, odometry alone places the parent, and that place will anchor it.
                anchors = member is self._parent and member.located and not member.used
                self._leave(member)
                member.located = anchors
                if member is self._parent:
                    self._station = Station()
            self._take_shots()

    def tilt(self, time: float, roll: float, pitch: float) -> None:
        if not math.isfinite(time + roll + pitch):
            return
        parent = self._parent
        if not parent.standing:
            # The readings' noise averages out on the way; their bias does not.
            bias, sigma = self._learnt["pitch_bias"]
            parent.feel_slope(time, pitch - bias, sigma)
        elif time >= parent.moved + self._parameters.settle_time - 1e-6:
            self._station.read_tilt(roll, pitch)
            self._take_shots()

    def measured(
        self, child: str, time: float, slope_range: float, azimuth: float, elevation: float, levelled: bool = False
    ) -> None:
        """A shot, which counts once odometry shows that both robots have stood since `time`. Repeats are harmless."""
        if child in self._children and time > self._children[child].tried:
            self._waiting[child] = (time, (slope_range, azimuth, elevation), levelled)
            self._take_shots()

    def save(self) -> None:
        """Write the robots to the journal. Every shot does so; call it also after a `tie` or `join` that must last."""
        self._journal.save({member.name: member.saved() for member in (self._parent, *self._children.values())})

    def _member(self, name: str) -> Member:
        return self._parent if name == PARENT else self._children[name]

    def _leave(self, member: Member) -> None:
        if member.used and member is not self._parent:
            self._journal.retire(member.stop)
            self._estimator.retire(member.stop)
        member.leave_stop()
        self._station.forget(member.name)
        if member is self._parent:
            for child in self._children.values():
                child.sighted = -math.inf

    def _restart_chain(self) -> None:
        """Take the parent's pose as it stands. Its first shot from here will anchor a new chain."""
        for member in (self._parent, *self._children.values()):
            self._leave(member)
        self._parent.located = True

    def _take_shots(self) -> None:
        parent = self._parent
        for name, (time, reading, levelled) in list(self._waiting.items()):
            child, tilt = self._children[name], self._station.tilt
            if max(parent.moved, child.moved) > time:
                mover = PARENT if parent.moved > time else name
                self._refuse(child, f"the odometry of {mover} moved while {name} was measured")
            elif not (reading[0] > 0 and math.isfinite(sum(reading)) and abs(reading[2]) < math.pi / 2):
                self._refuse(child, f"a shot at {name} has an impossible range or angle")
            elif min(parent.heard, child.heard) <= time:
                continue
            elif levelled or not self._parameters.inclinometer:
                self._fuse(child, time, reading, None)
            elif tilt is None:
                continue
            else:
                self._fuse(child, time, reading, tilt)
            child.tried = time
            del self._waiting[name]

    def _refuse(self, child: Member, reason: str) -> None:
        child.refusal = reason
        self.counts["refused"] += 1
        self.warnings.append(reason)

    def _fuse(
        self, child: Member, time: float, reading: tuple[float, float, float], tilt: tuple[float, float] | None
    ) -> None:
        parent, seen = self._parent, self._levelled(reading, tilt)
        place = transform(parent.filter.pose, seen[:2])
        misses = {other.name: math.dist(other.filter.pose[:2], place) for other in self._children.values()}
        if misses[child.name] > max(MISTAKEN, misses[nearest := min(misses, key=misses.__getitem__)]):
            self._refuse(child, f"a shot at {child.name} found the prism of {nearest}")
            return
        headed = child.filter.copy()
        if parent.located and not child.located:
            headed.fix_position(place, parent.filter.covariance[:2, :2] + 1e-4 * np.eye(2))
        roll, pitch = tilt or (None, None)
        sigma_yaw = max(math.sqrt(headed.covariance[2, 2]), 1e-3)
        heading = float(headed.pose[2])
        turn = float(parent.filter.pose[2]) - heading
        if not child.used:
            child.slope_ahead, child.slope_left = ground_slope(tilt, turn)
        lift = cube_height(child.slope_ahead, child.slope_left, turn + reading[1] + math.pi, self._rig)
        shot = Shot(parent.stop, child.stop, *reading, roll, pitch, heading, time, sigma_yaw, target_height=lift)

        if parent.located and not parent.used:
            anchor = Anchor(parent.stop, *self.station())
            self._journal.anchor(anchor)
            self._estimator.anchor(anchor.station, anchor.pose, anchor.covariance)
        parent.used = child.used = True
        self.save()
        self._journal.append(shot)
        blunders = self._estimator.add([shot])
        child.sighted, child.tried, child.refusal = time, time, ""
        self.counts["shots"] += 1

        first = not self._station.rounds[child.name]
        self._station.note(child.name, {blunder.target.rpartition(".")[0] for blunder in blunders})
        if not self._take_fixes():
            self._steer_by(child, seen, first)
        self.save()

    def _take_fixes(self) -> bool:
        """Move every robot to where the shots put it. Returns False if they fix the parent no better than odometry."""
        parent, estimator = self._parent, self._estimator
        if not (parent.used and estimator.is_fixed(parent.stop)):
            return False
        pose, covariance = estimator.station(parent.stop)
        if (covariance[_PLAN].diagonal() > 2 * parent.filter.covariance.diagonal() + WEAK_FIX).any():
            return False
        base, self._learnt = pose[:3] - self._mast(pose[3]), self._learnt_terms()
        if reckoned := self._station.reckoned:
            self._quality.learn(reckoned, base[:2])
            parent.filter.noise, self._station.reckoned = self._quality.noise, None
        parent.filter.fix_pose((base[0], base[1], pose[3]), covariance[_PLAN])
        parent.height, parent.height_sigma, parent.located = float(base[2]), math.sqrt(covariance[2, 2]), True
        for name, child in self._children.items():
            if name in self._station.suspects:
                self.counts["measured again"] += 1
                self.warnings.append(f"{name} was not where it had been measured: it was bumped, or a shot was bad")
                self._leave(child)
            elif child.used and estimator.knows(child.stop):
                point, covariance = estimator.target(child.stop)
                child.filter.fix_position(point[:2], covariance[:2, :2])
                child.height = float(point[2]) - self._parameters.prism_height
                child.height_sigma, child.located = math.sqrt(covariance[2, 2]), True
        return True

    def _steer_by(self, child: Member, seen: Array, first: bool) -> None:
        """Use a shot that does not yet fix the parent to aim the next, and give up the chain if none can fix it."""
        parent, station = self._parent, self._station
        station.reckoned = station.reckoned or parent.filter.copy()
        parent.located = False
        if child.located and first:
            horizontal, azimuth = math.hypot(seen[0], seen[1]), math.atan2(seen[1], seen[0])
            parent.filter.fix_sighting(child.filter.pose[:2], child.filter.covariance[:2, :2], horizontal, azimuth)
            parent.height = float(child.height + self._parameters.prism_height - seen[2])
            parent.height_sigma = math.hypot(child.height_sigma, horizontal * self._rig.sigma_tilt_bias)
        landmarks = [c.name for c in self._children.values() if c.located and parent.heard - c.heard < UNHEARD]
        if len(landmarks) < 2 and all(station.rounds[name] for name in landmarks):
            reason = "fewer than two children kept their places"
        elif sum(station.rounds[name] >= ROUNDS for name in landmarks) >= 2:
            reason, parent.filter = f"one of {', '.join(landmarks)} was bumped", station.reckoned
        else:
            return
        self.counts["broken chains"] += 1
        self.warnings.append(f"the chain of shots broke at {parent.stop}, as {reason}; it goes on from odometry")
        self._restart_chain()

    def _learnt_terms(self) -> dict[str, tuple[float, float]]:
        """Each term of the calibration, with its standard deviation."""
        calibration = self._estimator.calibration
        return dict(zip(TERMS, zip(calibration.values.tolist(), calibration.sigmas.tolist(), strict=True), strict=True))

    def _levelled(self, reading: tuple[float, float, float], tilt: tuple[float, float] | None) -> Array:
        """The ring's axis (3,) from the parent's base, in axes that are level and turn with the parent."""
        reach, azimuth, elevation = reading[0] + self._rig.ring_radius, reading[1], reading[2]
        level = reach * math.cos(elevation)
        point = np.array([level * math.cos(azimuth), level * math.sin(azimuth), reach * math.sin(elevation)])
        return (point if tilt is None else rotation(*tilt, 0.0) @ point) + self._mast(0.0)

    def _mast(self, yaw: float) -> Array:
        """From the parent's base to its instrument (3,)."""
        return rotation(*(self._station.tilt or (0.0, 0.0)), yaw)[:, 2] * self._parameters.instrument_height
