"""Apply a step to a traverse by turning its legs, not by moving their ends along tangents.

A step that turns the far end of a long traverse by degrees would otherwise stretch every leg there by centimetres, and
the iteration would crawl or diverge.
"""

from __future__ import annotations

import numpy as np

from cps_positioning.geometry.arrays import Array
from cps_positioning.positioning.solver.shot_table import ShotTable, first_of


class Bending:
    """Hangs each point on the setup that first saw it, and each new station on the one before.

    Only the part beyond the last of the `tied` unknowns is free to swing, so only that is bent.
    """

    def __init__(self, table: ShotTable, used: Array, tied: Array) -> None:
        held = np.asarray(tied[table.position_at].any(axis=1))
        start = table.setup[used & (held[table.station] | held[table.target])].max(initial=0)
        shots = np.flatnonzero(used & (table.setup >= start))
        setups = np.unique(table.setup[shots])
        first = first_of(np.column_stack([table.station, table.target])[shots].ravel(), len(table.points))
        first[table.setup_point[setups[:1]]] = -1
        first[held] = -1
        points = np.flatnonzero(first >= 0)
        self._hook = np.searchsorted(setups, table.setup[shots[first[points] // 2]])
        self._points, self._stations = table.position_at[points, 0], table.position_at[table.setup_point[setups], 0]
        self._yaws = table.attitude_at[setups, 0]

    def apply(self, state: Array, step: Array) -> None:
        """Add the step to the state."""

        def excess(start: Array, end: Array, turn: Array) -> Array:
            arm, change = (v[end] - v[start] + 1j * (v[end + 1] - v[start + 1]) for v in (state, step))
            return (np.exp(1j * turn) - 1) * (arm + change - 1j * turn * arm) - 1j * turn * arm

        turn, stations = step[self._yaws], self._stations
        carried = np.cumsum(np.append(0.0, excess(stations[:-1], stations[1:], turn[:-1])))
        extra = carried[self._hook] + excess(stations[self._hook], self._points, turn[self._hook])
        state += step
        state[self._points] += extra.real
        state[self._points + 1] += extra.imag
