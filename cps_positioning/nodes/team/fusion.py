"""The team's estimator: odometry, tilt and shots in; every robot's pose, `map -> odom` and the shot log out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from cps_positioning.errors import GeometryError
from cps_positioning.formats.survey.calibration import read_calibration, write_calibration
from cps_positioning.formats.survey.shot_log import LogError
from cps_positioning.formats.survey.team_journal import TeamJournal
from cps_positioning.formats.values import rows_of
from cps_positioning.geometry.angles import DEGREE
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import compose
from cps_positioning.nodes.convert.markers import Canvas, team_markers
from cps_positioning.nodes.convert.messages import MAP, SPATIAL, covariance_of, in_map, seconds, to_estimate, to_header
from cps_positioning.nodes.convert.sightings import TiltReader, reading_of
from cps_positioning.nodes.convert.team_state import to_team_state
from cps_positioning.nodes.robot.inputs import OdometrySample, check_stamp, odometry_of
from cps_positioning.nodes.runtime.base import BEAT, LATCHED, RELIABLE, SENSOR, Node
from cps_positioning.nodes.runtime.frames import MapToOdom
from cps_positioning.nodes.runtime.run_directory import CALIBRATION, ROBOTS, SHOTS, open_run_directory
from cps_positioning.nodes.team.control_shots import ControlShots
from cps_positioning.nodes.team.roster import Roster
from cps_positioning.parameters import parameter
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.fusion.team_fusion import TeamFusion
from cps_positioning.team.parameters import FusionParameters
from cps_positioning.team.protocol import PARENT, RobotState
from cps_positioning.team.resection import Resection

_FIX_PERIOD = 0.5  # seconds between repeats of each child's fix, which mend a lost message or a restart
_SIGHT_LINES = 12


@dataclass(frozen=True)
class FusionSettings(FusionParameters, Roster):
    run_directory: str = parameter("", "", "Folder of the shot log; a run found there is resumed. Empty: a new one")
    start: tuple[str, ...] = parameter((), "m, rad", "The parent's first x, y, yaw; empty to wait for `initialpose`")
    start_sigma: float = parameter(0.02, "m", "Standard deviation of `start`'s place", at_least=0)
    start_sigma_yaw: float = parameter(0.1 * DEGREE, "rad", "Standard deviation of its heading", at_least=0)
    child_offsets: tuple[str, ...] = parameter(
        (), "m, rad", "Each child's first x, y, yaw as seen from the parent; empty to wait for `<child>/initialpose`"
    )
    control_points: tuple[str, ...] = parameter(
        (), "m", "x, y, z of each surveyed prism; with two or more, the first pose only aims a resection"
    )
    calibration_file: str = parameter("", "", "The calibration.yaml of an earlier run, to start from")
    rig: Rig = field(default_factory=Rig)


class FusionNode(Node[FusionSettings]):
    """A shot shows in `team_state`, which acknowledges it, only once it is on the disk."""

    NAME, SETTINGS = "fusion", FusionSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        settings = self.settings
        self._offsets = rows_of(settings.child_offsets, "child_offsets", "x, y, yaw", len(settings.children))
        start = rows_of(settings.start, "start", "x, y, yaw", 1)
        control = rows_of(settings.control_points, "control_points", "x, y, z")
        self._resection = Resection(control, settings.rig, settings) if len(control) else None
        self._calibration = read_calibration(settings.calibration_file) if settings.calibration_file else None
        self._folder = folder = open_run_directory(settings.run_directory)
        self._journal = TeamJournal(folder / SHOTS)
        self._fusion: TeamFusion | None = None
        self._given: tuple[Array, Array] | None = None  # the parent's pose and covariance, not yet tied to
        self._arrivals: dict[str, Array] = {}  # children's poses that came before the parent's
        self._motions: dict[str, OdometrySample] = {}
        self._frames: dict[str, tuple[str, str]] = {}
        self._told: dict[str, float] = {}
        self._fault: str | None = None
        self._unsaved = False
        self._shots, self._fixes_sent = -1, -math.inf
        self._sight_lines: deque[Array] = deque(maxlen=_SIGHT_LINES)

        estimate = partial(self.create_publisher, PoseWithCovarianceStamped)
        self._poses, self._stations = estimate(f"{PARENT}/pose", 10), estimate(f"{PARENT}/station", LATCHED)
        self._fixes = {child: estimate(f"{child}/fix", 1) for child in settings.children}
        self._states = self.create_publisher(DiagnosticArray, "team_state", 1)
        self._map_to_odom = MapToOdom(self, f"{PARENT}/map_to_odom")
        self._canvas, self._tilts = Canvas(self, "fusion/markers"), TiltReader(self)
        self._control_shots = self._resection and ControlShots(self, self._resection)
        for name in settings.robots:
            self.listen(Odometry, f"{name}/odom", partial(self._on_odometry, name))
            topic = "initialpose" if name == PARENT else f"{name}/initialpose"
            self.listen(PoseWithCovarianceStamped, topic, partial(self._on_initial_pose, name))
        self.listen(Imu, f"{PARENT}/tilt", self._on_tilt, SENSOR)
        for child in settings.children:
            self.listen(PoseWithCovarianceStamped, f"{child}/prism", partial(self._on_shot, child), RELIABLE)
        self.create_timer(BEAT, self._beat)

        self.figures["shot log"] = folder / SHOTS
        if (folder / ROBOTS).exists() or ((folder / SHOTS).exists() and (folder / SHOTS).stat().st_size):
            self._fusion = self._begin(np.zeros(4), None, {})
            self.get_logger().info(f"resuming the run in {folder}")
        elif len(start):
            sigmas = (settings.start_sigma, settings.start_sigma, 0.0, settings.start_sigma_yaw)
            self._given = np.insert(start[0], 2, 0.0), np.diag(np.square(sigmas))
        if not settings.run_directory:
            self.get_logger().info(f"logging shots in {folder}; give that as run_directory to resume this run")

    def _begin(self, pose: Array, covariance: Array | None, children: dict[str, Array]) -> TeamFusion:
        settings = self.settings
        return TeamFusion(settings.rig, settings, pose, covariance, children, self._journal, self._calibration)

    def _on_initial_pose(self, name: str, message: PoseWithCovarianceStamped) -> None:
        pose, covariance, stamp = in_map(message), covariance_of(message, SPATIAL), seconds(message.header.stamp)
        if stamp and self._told.get(name) == stamp:
            return
        self._told[name] = stamp
        if name != PARENT:
            self._arrivals[name] = pose[[0, 1, 3]]
            return
        self._given = pose, covariance
        if self._resection:
            self._resection.restart()

    def _on_odometry(self, name: str, message: Odometry) -> None:
        motion, before = odometry_of(message), self._motions.get(name)
        check_stamp(motion.time, self.now())
        self._motions[name], self._frames[name] = motion, (message.header.frame_id, message.child_frame_id)
        if name == PARENT and self._resection and self._given:
            self._resection.hear(motion.pose, motion.time - before.time if before else 0.0)
        if fusion := self._fusion:
            self._unsaved |= before is None
            self._logged(partial(fusion.odometry, name, motion.time, motion.pose))
            if name == PARENT:
                self._map_to_odom.send(motion.time, message.header.frame_id, fusion.map_to_odom(PARENT))
                self._poses.publish(to_estimate(to_header(motion.time, MAP), *fusion.estimate(PARENT), SPATIAL))

    def _on_tilt(self, message: Imu) -> None:
        if PARENT in self._frames:
            tilt = self._tilts.read(message, self._frames[PARENT][1])
            if self._resection:
                self._resection.tilt = tilt
            if self._fusion:
                self._logged(partial(self._fusion.tilt, seconds(message.header.stamp), *tilt))

    def _on_shot(self, child: str, message: PoseWithCovarianceStamped) -> None:
        shot, time = reading_of(message), seconds(message.header.stamp)
        if self._fusion:
            self._logged(
                partial(self._fusion.measured, child, time, shot.range, shot.azimuth, shot.elevation, shot.levelled)
            )

    def _logged(self, step: Callable[[], None]) -> None:
        """A step that may write the log. While that fails the team stands, and the fusion keeps the shot."""
        try:
            step()
            if self._unsaved and self._fusion:
                self._fusion.save()
                self._unsaved = False
            self._fault = None
        except LogError as error:
            self._fault = str(error)
        self.report("log", self._fault)

    def _beat(self) -> None:
        if self._given and PARENT in self._motions:
            self._logged(self._tie)
        if self._fusion and self._arrivals and not self._given:
            self._logged(self._admit)
        now, problem = self.now(), self._fault or self._awaited()
        states = self._fusion.states() if self._fusion else {}
        if self._fusion:
            self._publish_fixes(self._fusion, states, now)
        self._states.publish(to_team_state(to_header(now, MAP), states, problem))

    def _awaited(self) -> str | None:
        if PARENT not in self._motions:
            return f"no usable odometry has come on {self.resolve_topic_name(f'{PARENT}/odom')}"
        if self._given:
            return self.problems.get("resection", "the resection on the surveyed prisms is under way")
        return None if self._fusion else "the parent's pose is unknown; set 'start' or publish initialpose"

    def _tie(self) -> None:
        fixed = self._given
        if self._resection and self._control_shots and fixed:
            try:
                fixed = self._resection.step(self.now(), fixed[0])
                self._control_shots.send()
            except GeometryError as error:
                return self.report("resection", str(error))
        if not fixed:
            return
        self.report("resection", None)
        self.report("control", self._resection.warning if self._resection else None)
        if self._fusion:
            self._fusion.tie(*fixed)
        else:
            offsets = zip(self.settings.children, self._offsets, strict=False)
            children = {name: compose(fixed[0][[0, 1, 3]], offset) for name, offset in offsets}
            self._fusion = self._begin(*fixed, children)
            self._catch_up_with(self._fusion)
        self._given, self._unsaved, self._shots = None, True, -1

    def _admit(self) -> None:
        assert self._fusion
        while self._arrivals:
            self._fusion.join(*self._arrivals.popitem())
        self._catch_up_with(self._fusion)
        self._unsaved = True

    def _catch_up_with(self, fusion: TeamFusion) -> None:
        for name, motion in self._motions.items():
            fusion.odometry(name, motion.time, motion.pose)

    def _publish_fixes(self, fusion: TeamFusion, states: dict[str, RobotState], now: float) -> None:
        news, self._shots = self._shots != fusion.counts["shots"], fusion.counts["shots"]
        while fusion.warnings:
            self.get_logger().warning(fusion.warnings.popleft())
        if news:
            latest = max(states.values(), key=lambda state: state.sighted)
            if latest.sighted > -math.inf:
                self._sight_lines.append(np.array([states[PARENT].pose[:2], latest.pose[:2]]))
            if states[PARENT].located:
                self._stations.publish(to_estimate(to_header(now, MAP), *fusion.station(), SPATIAL))
        if news or not 0 <= now - self._fixes_sent < _FIX_PERIOD - 1e-6:
            self._fixes_sent = now
            estimates = {name: fusion.estimate(name) for name in states if name in self._motions}
            for name in estimates.keys() & self._fixes.keys():
                self._fixes[name].publish(to_estimate(to_header(states[name].heard, MAP), *estimates[name], SPATIAL))
            if self._canvas.watched:
                self._canvas.draw(to_header(now, MAP), team_markers(estimates, self._sight_lines))

    def inspect(self) -> None:
        self.report("start", self._awaited() if self.settled_in() and not self._given else None)
        if self._fusion:
            self.figures.update(self._fusion.counts)
            refusals = [state.refusal for state in self._fusion.states().values() if state.refusal]
            self.report("shots", "; ".join(refusals) or None)
            unplaced = " and ".join(name for name in self.settings.children if name not in self._fusion.states())
            hint = f"no starting pose is known for {unplaced}; set 'child_offsets' or publish <child>/initialpose"
            self.report("children", hint if unplaced and self.settled_in() else None)

    def close(self) -> None:
        if self._fusion:
            self._journal.close()
            if self._fusion.counts["shots"]:
                write_calibration(self._folder / CALIBRATION, self._fusion.calibration)
