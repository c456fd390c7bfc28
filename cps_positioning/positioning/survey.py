"""Everything that an adjustment starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.shots import Rig, Shot


@dataclass(frozen=True)
class ControlPoint:
    """A point whose position (x, y, z) is given, such as a surveyed prism.

    A coordinate that is not known is NaN, with an infinite sigma.
    Per axis, a `sigma` of 0 holds the coordinate and infinity makes it a mere starting value. Where the control leaves
    a network free to shift or turn, it is placed with the least corrections to the coordinates marked in `datum`.
    """

    name: str
    position: tuple[float, float, float]
    sigma: tuple[float, float, float] = (0.0, 0.0, 0.0)
    datum: tuple[bool, bool, bool] = (False, False, False)


@dataclass(frozen=True, eq=False)
class Anchor:
    """(x, y, z, yaw) of a station at which a new chain of shots starts, exact unless it has a `covariance` (4, 4).

    The chain takes only the calibration from the shots before it: an anchor usually comes from them by odometry, so
    using both would count their knowledge twice.
    """

    station: str
    pose: Vector
    covariance: Array | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """Shots, and what ties them to the world.

    `first_station` is (x, y, z, yaw) of the first shot's instrument, exact unless it has a `covariance` (4, 4). Without
    it the `control` or the `anchors` place the network, and with none of them the first station is the origin.
    `reject_blunders=False` names suspect shots but gives them their full weight.
    """

    shots: Sequence[Shot] = ()
    rig: Rig = field(default_factory=Rig)
    first_station: Vector | None = None
    covariance: Array | None = None
    control: Sequence[ControlPoint] = ()
    calibration: Calibration | None = None
    reject_blunders: bool = True
    anchors: Sequence[Anchor] = ()

    @property
    def starts_at_origin(self) -> bool:
        return self.first_station is None and not self.control and not self.anchors
