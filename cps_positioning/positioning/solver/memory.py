"""What the live estimator keeps of shots it has let go: a Gaussian over the unknowns that still matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import TERMS, Calibration
from cps_positioning.positioning.solver.least_squares import Rows
from cps_positioning.positioning.solver.shot_table import Setup, ShotTable


def memory_columns(table: ShotTable, points: Array, rings: Array, setup: int) -> Array:
    """Where a memory's unknowns lie in a state: calibration, positions, headings, turns, scale, one attitude."""
    positions, headings = table.position_at[points].ravel(), table.heading_at[points]
    return np.concatenate(
        [table.calibration_at, positions, headings, table.turn_at[rings], table.scale_at, table.attitude_at[setup]]
    )


@dataclass(frozen=True, eq=False)
class Memory:
    """The equations `root @ (unknowns - values) = right`, with columns as in `memory_columns`.

    `setup` stands on the first of `points`. Unknowns that are not `free` are held at their values. `calibration`
    is as it was last solved, for choosing starting values. `turn_evidence` is as `Turns` takes it, for the `rings`.
    """

    points: list[str]
    setup: Setup
    values: Array
    free: Array
    root: Array
    right: Array
    rings: list[str]
    calibration: Calibration
    turn_evidence: Array

    def rows(self, columns: Array, state: Array) -> Rows:
        """The equations at `state`.

        Positions are compared in a frame that turns with the setup. Compared in world axes, old and new shots would
        disagree on what a turn of the whole team looks like, and that would pass for knowledge of its heading.
        """
        now, first = state[columns], len(TERMS)
        x, y = (slice(first + axis, first + 3 * len(self.points), 3) for axis in (0, 1))
        change = now - self.values
        yaw = change[-3]
        here, then = now[x] + 1j * now[y], self.values[x] + 1j * self.values[y]
        back, arm = np.exp(-1j * yaw), then - then[0]
        turned = back * (here - here[0])
        moved = turned - arm + (here[0] - then[0]) + 1j * yaw * arm
        change[x], change[y] = moved.real, moved.imag

        by_moved = self.root[:, x] - 1j * self.root[:, y]
        by_here = by_moved * back
        by_here[:, 0] += by_moved.sum(axis=1) * (1 - back)
        jacobian = self.root.copy()
        jacobian[:, x], jacobian[:, y] = by_here.real, -by_here.imag
        jacobian[:, -3] += (by_moved @ (1j * (arm - turned))).real
        return Rows(columns[None], jacobian[None], (self.right - self.root @ change)[None])
