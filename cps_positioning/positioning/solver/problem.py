"""The weighted least-squares problem over all stops and shots, which the batch and live estimators share."""

from __future__ import annotations

import cmath
import dataclasses
from typing import Any

import numpy as np

from cps_positioning.errors import GeometryError, InputError
from cps_positioning.geometry.angles import wrap
from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.calibration import Calibration
from cps_positioning.positioning.shot_model import predict
from cps_positioning.positioning.solver.bending import Bending
from cps_positioning.positioning.solver.free_network import FreeNetwork
from cps_positioning.positioning.solver.least_squares import DenseFactor, Factor, Rows, Undetermined
from cps_positioning.positioning.solver.memory import Memory, memory_columns
from cps_positioning.positioning.solver.placement import Frame, Placement
from cps_positioning.positioning.solver.priors import Prior, checked_pose, correlated, independent
from cps_positioning.positioning.solver.repeats import find_leaders, repeat_sigmas
from cps_positioning.positioning.solver.ring_headings import Rings
from cps_positioning.positioning.solver.ring_turns import ANGLES
from cps_positioning.positioning.solver.shot_table import LEAST_SIGMA, MAX_COORDINATE, ShotTable, first_of
from cps_positioning.positioning.survey import Anchor, Survey

DENSE_BELOW = 260


class Problem:
    """A survey's unknowns at their starting values, and its equations. `memory` stands for earlier shots.

    `used` marks the shots between points that could be placed, and `unfixed` says why each other point could not.
    `slack` (metres) weakens a blunder: it is added in every direction to the standard deviations of a `leader` shot and
    its `repeats`, taken together.
    `given` marks the unknowns that control, an anchor, the calibration or the memory gave a value.
    `twisting` is for long traverses; see `ring_headings`.
    """

    def __init__(self, survey: Survey, memory: Memory | None = None, twisting: bool = False) -> None:
        self.survey, self.rig, self.memory = survey, survey.rig, memory
        self.table = table = ShotTable(
            survey.shots, survey.rig, *((memory.points, [memory.setup], memory.rings) if memory else ())
        )
        self.state, self.free = np.zeros(table.size), np.zeros(table.size, bool)
        self.slack, self.leader = np.zeros(len(table.shots)), find_leaders(table, self.rig)
        self.repeats = np.bincount(self.leader)[self.leader]
        self.sigmas = repeat_sigmas(table, self.rig, self.repeats)
        self.calibration = memory.calibration if memory else survey.calibration or Calibration.from_data_sheet(self.rig)
        self.priors: list[Prior] = []
        self.network: FreeNetwork | None = None
        self.given = np.zeros(table.size, bool)
        self._world, self._datum = Frame(), np.zeros(table.size, bool)
        self._tied = np.zeros(table.size, bool)
        self._pattern: Any = None

        self._recall(memory) if memory else self._calibrate()
        self._add_axis_errors()
        turn_sigmas = self._add_ring_turns()
        self._add_control()
        if not memory:
            self._add_anchors()
        self._place()
        self.given[table.heading_at] &= self.free[table.heading_at]
        evidence = memory.turn_evidence if memory else np.zeros((0, len(ANGLES)))
        self.rings = Rings(table, self.rig, self.used, self.state, self.given, turn_sigmas, evidence, twisting)
        self.free[self.rings.unknowns] = True
        self.choose_cubes()
        self._bending = None if memory or self.network else Bending(table, self.used, self.given)
        self.order = self._elimination_order()

    def _give(self, columns: Array, values: Array, free: Array | bool) -> None:
        self.state[columns], self.free[columns], self.given[columns] = values, free, True

    def _know(self, columns: Array, values: Array, covariance: Array, what: str) -> None:
        prior = correlated(columns, values, covariance, what)
        self._give(columns, values, False)
        self.free[prior.columns] = True
        if prior.right.size:
            self.priors.append(prior)

    def _recall(self, memory: Memory) -> None:
        self.remembered = memory_columns(self.table, np.arange(len(memory.points)), np.arange(len(memory.rings)), 0)
        self._give(self.remembered, memory.values, memory.free)

    def _calibrate(self) -> None:
        known = self.calibration
        self._know(self.table.calibration_at, known.values, known.covariance, "the calibration")
        self._know_each(self.table.scale_at, np.array([known.range_scale or (0.0, 1e-6 * self.rig.sigma_range_scale)]))

    def _know_each(self, columns: Array, known: Array) -> None:
        """`known` (n, 2) holds values and standard deviations."""
        values, sigmas = known.T
        if not ((np.abs(values) <= np.pi) & (sigmas >= 0) & (sigmas <= np.pi)).all():
            raise InputError("the calibration's scale and ring turns each need a value and a standard deviation")
        self._give(columns, values, free := sigmas > LEAST_SIGMA)
        self.priors.append(independent(columns[free], (1,), values[free], sigmas[free]))

    def _add_ring_turns(self) -> Array:
        """Returns their standard deviations."""
        unknown = (0.0, self.rig.sigma_ring_turn if self.rig.ring_radius else 0.0)
        known = np.array([self.calibration.ring_turns.get(name, unknown) for name in self.table.rings]).reshape(-1, 2)
        new = ~self.given[self.table.turn_at]
        if self.memory:  # Its calibration has seen the shots that are solved again here.
            before = self.survey.calibration.ring_turns if self.survey.calibration else {}
            priors = np.array([before.get(name, unknown) for name in self.table.rings]).reshape(-1, 2)
            known[new] = priors[new]
        self._know_each(self.table.turn_at[new], known[new])
        return known[:, 1]

    def _add_axis_errors(self) -> None:
        axes = self.table.calibration_at[3:]
        sigma = self.rig.sigma_axes if np.ptp(self.table.face) else self.rig.sigma_axes_one_face
        if not self.free[axes].any():
            self._know(axes, self.state[axes], np.eye(2) * sigma**2, "the axes")

    def _add_control(self) -> None:
        table = self.table
        named = [point for point in self.survey.control if point.name in table.points]
        points = [point for point in named if not self.given[table.position_at[table.points[point.name], 0]]]
        if points:
            at = table.position_at[[table.points[point.name] for point in points]]
            values, sigmas = np.array([p.position for p in points], float), np.array([p.sigma for p in points], float)
            known = np.abs(values) < MAX_COORDINATE
            if not ((known | (np.isnan(values) & (sigmas == np.inf))) & (sigmas >= 0)).all():
                raise InputError("control points need finite coordinates and standard deviations of zero or more")
            self._give(at[known], values[known], sigmas[known] > LEAST_SIGMA)
            self._tied[at], self._datum[at] = sigmas < np.inf, [point.datum for point in points]
            observed = (sigmas > LEAST_SIGMA) & (sigmas < np.inf)
            self.priors.append(independent(at[observed], (1,), values[observed], sigmas[observed]))

    def _add_anchors(self) -> None:
        table, survey = self.table, self.survey
        anchors = {anchor.station: anchor for anchor in survey.anchors}
        if survey.first_station is not None or survey.starts_at_origin:
            pose = np.zeros(4) if survey.first_station is None else survey.first_station
            anchors.setdefault(table.shots[0].station, Anchor(table.shots[0].station, pose, survey.covariance))
        for (station, _), setup in table.setups.items():
            if anchor := anchors.pop(station, None):
                columns = np.append(table.position_at[table.points[station]], table.attitude_at[setup, 0])
                self._know(columns, *checked_pose(anchor), f"station '{station}'")
                self._tied[columns] = True

    def _place(self) -> None:
        """Find starting values, and free the unknowns that the usable shots bear on."""
        table, state, world = self.table, self.state, self._world
        yaw_at, tilt_at, bias_at = table.attitude_at[:, 0], table.attitude_at[:, 1:], table.calibration_at[:2]
        first = first_of(table.setup, len(table.setups), ~np.isnan(table.tilt).all(axis=1))
        tilted = (first >= 0) & ~self.given[tilt_at[:, 0]]
        readings = np.nan_to_num(table.tilt[first[tilted]])
        state[tilt_at[tilted]] = readings - state[bias_at]

        rig = dataclasses.replace(self.rig, sigma_prism_constant=float(self.calibration.sigmas[2]))
        placement = Placement(table, self.leader, rig, state[tilt_at], float(state[table.calibration_at[2]]))
        placement.start_from(world, np.where(self.given[table.position_at], state[table.position_at], np.nan))
        world.turns = {k: cmath.rect(1.0, state[yaw_at[k]]) for k in np.flatnonzero(self.given[yaw_at]).tolist()}
        placement.complete_frame(world)
        self.conflicts = world.conflicts

        self.placed, self.oriented = np.zeros(len(table.points), bool), np.zeros(len(table.setups), bool)
        self.placed[list(world.points)] = self.oriented[list(world.turns)] = True
        start = np.zeros(table.size)
        xy, z = np.array(list(world.points.values()), complex).reshape(-1, 2).T
        start[table.position_at[list(world.points)]] = np.column_stack([xy.real, xy.imag, z.real])
        start[yaw_at[list(world.turns)]] = np.angle(np.array(list(world.turns.values()), complex))
        wanted = np.zeros(table.size, bool)
        self.used = self.oriented[table.setup] & self.placed[table.target]
        wanted[table.position_at[self.placed]] = True
        wanted[yaw_at[table.setup[self.used & table.measured[:, 1]]]] = True
        wanted &= ~self.given
        state[wanted] = start[wanted]
        self.free |= wanted

        columns = np.stack([tilt_at[tilted], np.broadcast_to(bias_at, readings.shape)], axis=-1)
        standing = self.oriented[tilted]
        self.free[columns[standing, :, 0]] = True
        self.priors.append(independent(columns[standing], (1, 1), readings[standing].ravel(), self.rig.sigma_tilt))

        names = list(table.points)
        self.unfixed = {
            names[table.setup_point[k]]: f"station '{names[table.setup_point[k]]}' {placement.why_not(world, k)}"
            for k in np.flatnonzero(~self.oriented).tolist()
        }
        for point in np.flatnonzero(~self.placed).tolist():
            why = f"point '{names[point]}' has neither a full shot from a fixed station nor two sights that cross"
            self.unfixed.setdefault(names[point], why)
        if not self.memory and self.survey.first_station is None and self.survey.control and self.used.any():
            network = FreeNetwork(table, state, self._tied, np.flatnonzero(self._datum & self.free))
            self.free[network.held] = False
            self.network = network if network.defect else None

    def choose_cubes(self) -> None:
        self.rings.choose(self.state)
        self._linearise()

    def _elimination_order(self) -> Array:
        """Each unknown goes once its last shot is in, so few are in play at a time; the calibration goes last."""
        table = self.table
        last = np.zeros(table.size)
        np.maximum.at(last, table.columns[:, :11].ravel(), np.repeat(np.arange(len(table.shots), dtype=float), 11))
        last[table.twist_at] = last[table.attitude_at[:, 0]]
        last[table.cube_at] -= 0.5
        last[table.heading_at] -= 0.25
        ringed = table.ring >= 0
        np.maximum.at(last, table.turn_at[table.ring[ringed]], last[table.heading_at[ringed]] + 0.5)
        last[table.calibration_at] = last[table.scale_at] = np.inf
        unknowns = np.flatnonzero(self.free)
        return unknowns[np.argsort(last[unknowns], kind="stable")]

    def _linearise(self) -> None:
        """Observed less predicted (n, 3), the prediction's derivatives (n, 3, 16), and metres per unit of each."""
        predicted, self._derivatives = predict(self.table, self.state, self.rings.cubes.reflectors)
        self._misfit = self.table.readings - predicted
        self._misfit[:, 1] = wrap(self._misfit[:, 1])
        reach = np.maximum(predicted[:, 0], 1e-6)
        self.lever = np.column_stack([np.ones(len(reach)), reach * np.cos(predicted[:, 2]) + 1e-9, reach])

    def equations(self) -> list[Rows]:
        """The shots' equations first, one group each, and the memory's last."""
        table, state = self.table, self.state
        slack = self.slack[self.leader] * np.sqrt(self.repeats)
        self.weights = (table.measured & self.used[:, None]) / np.hypot(self.sigmas, slack[:, None] / self.lever)
        self._jacobian = self._derivatives()
        rows = [Rows(table.columns, self._jacobian * self.weights[:, :, None], self._misfit * self.weights)]
        rows += [prior.rows(state) for prior in (*self.priors, *self.rings.priors) if prior.right.size]
        return [*rows, self.memory.rows(self.remembered, state)] if self.memory else rows

    def step(self) -> float:
        """One Gauss-Newton step, which sets `rows`, `factor` and `residuals`.

        Returns the most, in metres, by which a shot then departs from what its linear model foresaw.
        """
        self.rows = self.equations()
        try:
            factor = self._factorise()
        except Undetermined as error:
            raise GeometryError(f"the shots do not determine {self._describe(error.column)}") from None
        self.factor = self.network.moved(factor, self.state) if self.network else factor
        step = self.factor.step
        self.residuals = self._misfit - np.einsum("nrk,nk->nr", self._jacobian, step[self.table.columns])
        if self._bending:
            self._bending.apply(self.state, step)
        else:
            self.state += step
        self._linearise()
        return float(np.abs((self._misfit - self.residuals) * self.lever).max(initial=0.0, where=self.weights > 0))

    def _factorise(self) -> Factor:
        if self.memory or len(self.order) < DENSE_BELOW:
            return DenseFactor(self.rows, self.order, self.table.size)
        from cps_positioning.positioning.solver import (
            sparse_qr,  # Importing numba takes longer than a small adjustment.
        )

        self._pattern = self._pattern or sparse_qr.Pattern(self.rows, self.order, self.table.size)
        return sparse_qr.SparseFactor(self.rows, self._pattern)

    def _describe(self, column: int) -> str:
        table = self.table
        for point, axis in np.argwhere(table.position_at == column):
            return f"the {'xyz'[axis]} coordinate of '{list(table.points)[point]}'"
        for setup, _ in np.argwhere(table.attitude_at == column):
            return f"the orientation of station '{list(table.setups)[setup][0]}'"
        return "the calibration"
