"""The parent's total station and inclinometer: a point to aim at in, a shot with its covariance out."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from action_msgs.msg import GoalStatusArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from cps_positioning.errors import InputError, InstrumentError
from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.rotations import rotation
from cps_positioning.instruments.inclinometer import Inclinometer, InclinometerParameters
from cps_positioning.instruments.link import LinkError
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.search import NoPrism, WrongPrism
from cps_positioning.instruments.total_station import TotalStation, TotalStationParameters, open_total_station
from cps_positioning.nodes.convert import messages, status
from cps_positioning.nodes.runtime.base import BEAT, RELIABLE, Node
from cps_positioning.nodes.runtime.frames import frame_of
from cps_positioning.nodes.runtime.thread import WorkerThread
from cps_positioning.nodes.team.roster import INSTRUMENT, LEVELLED, Roster
from cps_positioning.parameters import parameter
from cps_positioning.positioning.shots import Rig
from cps_positioning.team.protocol import CONTROL

_TILT_PERIOD = 1.0  # seconds between readings of the inclinometer, besides the one that goes with each shot


@dataclass(frozen=True)
class OptionalInclinometer(InclinometerParameters):
    port: str = parameter("", "", "Serial device; empty if another node publishes `tilt`, or the compensator is used")


@dataclass(frozen=True)
class TotalStationSettings(Roster):
    range_tolerance: float = parameter(1.0, "m", "A prism further than this from the aim's range is another", above=0)
    port_wait: float = parameter(10.0, "s", "How long to wait at start for the devices to appear", at_least=0)
    instrument: TotalStationParameters = field(default_factory=TotalStationParameters)
    inclinometer: OptionalInclinometer = field(default_factory=OptionalInclinometer)
    rig: Rig = field(default_factory=Rig)


class Request(NamedTuple):
    stamp: int
    child: str
    aim: Array


def shot_covariance(reading: Reading, rig: Rig) -> Array:
    """The (3, 3) covariance of the measured point, from the data sheet."""
    across = rig.sigma_angle * reading.range
    sigmas = (rig.sigma_range + 1e-6 * rig.range_ppm * reading.range, across * math.cos(reading.elevation), across)
    spread = rotation(0.0, -reading.elevation, reading.azimuth) * sigmas
    return spread @ spread.T


class TotalStationNode(Node[TotalStationSettings]):
    """Each request is tried once, however often it is repeated; of several that wait, only the newest.

    While a serial link is down `shot_status` falls silent, so the team stands rather than search for prisms.
    """

    NAME, SETTINGS = "total_station", TotalStationSettings

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._frame = frame_of(self.get_namespace().rpartition("/")[2], INSTRUMENT)
        self._request: Request | None = None
        self._result: tuple[int, int] = status.NOTHING
        self._station: TotalStation | None = None
        self._unplugged = False
        self._inclinometer = Inclinometer(self.settings.inclinometer) if self.settings.inclinometer.port else None
        self._tilts = self.create_publisher(Imu, "tilt", RELIABLE) if self._inclinometer else None
        self._statuses = self.create_publisher(GoalStatusArray, "shot_status", 1)
        self._shots = {}
        for child in (*self.settings.children, CONTROL):
            self._shots[child] = self.create_publisher(
                PoseWithCovarianceStamped, self.team_topic(f"{child}/prism"), RELIABLE
            )
            self.listen(PointStamped, self.team_topic(f"{child}/aim"), partial(self._on_aim, child))
        self.figures.update(shots=0, failed=0)
        self._worker = WorkerThread(self, self._work)
        self.create_timer(BEAT, self._beat)
        self._worker.start()

    def _on_aim(self, child: str, message: PointStamped) -> None:
        aim = messages.from_point(message.point)
        if message.header.frame_id not in ("", self._frame) or not aim.any():
            raise InputError(f"the aim must be a point of the frame '{self._frame}', away from its origin")
        stamp = messages.nanoseconds(message.header.stamp) or self.get_clock().now().nanoseconds
        if self._request is None or (stamp, child) != self._request[:2]:
            self._request = Request(stamp, child, aim)

    def _beat(self) -> None:
        if self._station and not self._unplugged:
            waiting = self._request and self._request.stamp != self._result[0]
            state = (self._request.stamp, status.EXECUTING) if self._request and waiting else self._result
            self._statuses.publish(status.to_status(*state))

    def _work(self) -> None:
        """The worker's thread. A device that fails at the start ends the node; later it is opened again."""
        self._worker.sleep(BEAT)
        ports = [Path(port) for port in (self.settings.instrument.port, self.settings.inclinometer.port) if port]
        deadline = time.monotonic() + self.settings.port_wait
        while not all(port.exists() for port in ports if port.is_absolute()) and time.monotonic() < deadline:
            self._worker.sleep(BEAT)
        self._read_tilt()
        self._station = open_total_station(self.settings.instrument, self.now, self._worker.sleep)
        served, tilted = None, self.now()
        while True:
            self._worker.sleep(BEAT)
            try:
                if self._unplugged:
                    self._worker.sleep(_TILT_PERIOD)
                    self._station.connect()
                    self._read_tilt()
                    self._unplugged = False
                    self.report("instrument", None)
                elif (request := self._request) and request is not served:
                    served = request
                    self._serve(self._station, request)
                elif self._inclinometer and abs(self.now() - tilted) >= _TILT_PERIOD:
                    tilted = self.now()
                    self._read_tilt()
            except InstrumentError as error:
                self._unplugged |= isinstance(error, LinkError)
                self.report("instrument", str(error))

    def _serve(self, station: TotalStation, request: Request) -> None:
        outcome = status.ABORTED
        try:
            reading = station.measure(request.aim, self.settings.range_tolerance)
            frame = self._frame + (LEVELLED if reading.levelled else "")
            header = Header(stamp=messages.exact_stamp(request.stamp), frame_id=frame)
            self._read_tilt()
            covariance = shot_covariance(reading, self.settings.rig)
            shot = messages.to_estimate(header, (*reading.point, 0.0), covariance, messages.POSITION)
            self._shots[request.child].publish(shot)
            self.report("instrument", None)
            outcome = status.SUCCEEDED
        except (NoPrism, WrongPrism) as error:  # part of normal work: somebody is in the way
            self.figures["last failure"] = f"{request.child}: {error}"
        except LinkError:
            self._unplugged = True  # before the outcome can be published
            raise
        finally:
            self._result = request.stamp, outcome
            self.figures["shots" if outcome == status.SUCCEEDED else "failed"] += 1  # type: ignore[operator]

    def _read_tilt(self) -> None:
        if self._inclinometer and self._tilts:
            roll, pitch = self._inclinometer.read()
            message = Imu(header=messages.to_header(self.now(), self._frame))
            message.orientation = messages.rotation_to_orientation(rotation(roll, pitch, 0.0))
            message.orientation_covariance = np.diag([self.settings.rig.sigma_tilt**2] * 2 + [1e6]).ravel()
            message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
            self._tilts.publish(message)

    def inspect(self) -> None:
        for device in self._devices():
            self.figures.update({f"rejected: {cause}": count for cause, count in dict(device.rejected).items()})
        if self._station:
            self.figures.update({f"warning: {cause}": count for cause, count in dict(self._station.warnings).items()})

    def catch_up(self) -> None:
        self._worker.catch_up()

    def close(self) -> None:
        self._worker.close()
        for device in self._devices():
            device.close()

    def _devices(self) -> list[TotalStation | Inclinometer]:
        return [device for device in (self._station, self._inclinometer) if device]
