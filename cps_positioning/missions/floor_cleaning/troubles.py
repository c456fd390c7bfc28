"""Why the cleaner does not get on."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.poses import transform
from cps_positioning.planning.paths.routes import FreeSpace
from cps_positioning.positioning.filters.bearings import BearingFilter
from cps_positioning.reasons import Reason

UNSIGHTED = 10.0  # seconds without a bearing after which the tracker is to blame
SAME_THING = 0.1  # metres, beyond the cleaner's own doubt, within which what is felt is a known wall or robot


def why_held_up(
    belief: BearingFilter, felt: complex | None, floor: FreeSpace, robots: Mapping[str, Array], robot_radius: float
) -> Reason:
    """`felt` is what is in the way, in the cleaner's frame, and `robots` are the places of the team."""
    held_up = "the cleaner cannot get on near ({:.1f}, {:.1f})".format(*belief.pose)
    if felt is None:
        return Reason("cleaner_stuck", f"{held_up}: it feels nothing in its way, but its crawlers do not move it")
    place = transform(belief.pose, np.array([felt.real, felt.imag]))
    gaps = {name: math.dist(place, centre) - robot_radius for name, centre in robots.items()}
    gaps["a wall"] = float(floor.clearance(place))
    nearest = min(gaps, key=gaps.__getitem__)
    what = nearest if gaps[nearest] < 2 * belief.sigma + SAME_THING else "something that is not on the map"
    return Reason("cleaner_blocked", f"{held_up}: its way is blocked by {what}", (float(place[0]), float(place[1])))


def why_lost(belief: BearingFilter, unsighted: float) -> Reason:
    """`unsighted` seconds have passed since the last bearing."""
    cause = "the children stand too far off, or too nearly in line, for their bearings to fix it"
    if unsighted > UNSIGHTED:
        cause = f"its tracker has not found the children's cubes for {unsighted:.0f} s"
    where = "({:.1f}, {:.1f})".format(*belief.pose)
    return Reason("cleaner_lost", f"the cleaner's place near {where} is uncertain by {belief.sigma:.2f} m: {cause}")
