"""A floor plan drawn from the recording's own views."""

from __future__ import annotations

import numpy as np
from PIL import Image, ImageDraw

from cps_positioning.geometry.arrays import Array
from cps_positioning.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from cps_positioning.perception.blind_spots.view import View

FINEST, MOST_CELLS = 0.04, 900  # m a cell, and cells along the longer side
FURTHEST = 8.0  # m: returns beyond this are too sparse to draw
OPEN_RANGE = 3.0  # m of a line with no return that is drawn as free: it may only have met something dark
WALL_SHARE = 0.2  # of the views through a cell: so many returns must lie in it
SMEAR = 0.25  # m before a return in which a view does not count as passing, as recorded poses are never exact


def line_ends(view: View, lengths: Array) -> Array:
    """The points (n, 2) at `lengths` along a view's lines."""
    return view.origin + lengths[:, None] * np.column_stack([np.cos(view.bearings), np.sin(view.bearings)])


def returns(view: View, furthest: float = FURTHEST) -> Array:
    """Where (m, 2) lines met an obstacle."""
    return line_ends(view, np.minimum(view.ranges, furthest))[view.ranges < furthest]


def floor_plan(views: list[View]) -> Grid:
    """Occupied where views often ended, free where they passed. People walking through leave no trace."""
    outlines = [_outline(view, OPEN_RANGE) for view in views]
    low = np.min([outline.min(axis=0) for outline in outlines], axis=0) - 0.5
    high = np.max([outline.max(axis=0) for outline in outlines], axis=0) + 0.5
    cell = max(FINEST, float((high - low).max()) / MOST_CELLS)
    columns, rows = ((high - low) / cell).astype(int) + 2
    passed, ended = np.zeros((2, rows, columns), np.int32)
    free = Image.new("L", (int(columns), int(rows)))
    for view, outline in zip(views, outlines, strict=True):
        ImageDraw.Draw(free).polygon(((outline - low) / cell).astype(int).ravel().tolist(), fill=1)
        corners = ((_outline(view, FURTHEST, SMEAR) - low) / cell).astype(int)
        left, bottom = np.maximum(corners.min(axis=0), 0)
        right, top = np.minimum(corners.max(axis=0) + 1, (columns, rows))
        mask = Image.new("L", (int(right - left), int(top - bottom)))
        ImageDraw.Draw(mask).polygon((corners - (left, bottom)).ravel().tolist(), fill=1)
        passed[bottom:top, left:right] += np.asarray(mask)
        hits = ((returns(view) - low) / cell).astype(int)
        ended[hits[:, 1], hits[:, 0]] += 1
    walls = (ended > WALL_SHARE * passed) & (ended >= min(2, len(views)))
    values = np.where(walls, OCCUPIED, np.where(np.asarray(free), FREE, UNKNOWN)).astype(np.int8)
    return Grid(values, cell, (float(low[0]), float(low[1]), 0.0))


def _outline(view: View, open_range: float, short: float = 0.0) -> Array:
    """The polygon that a view saw empty, with lines that met nothing cut at `open_range`, less `short` metres."""
    lengths = np.minimum(view.seen, np.where(np.isfinite(view.ranges), FURTHEST, open_range))
    return np.vstack([view.origin, line_ends(view, np.maximum(lengths - short, 0)), view.origin])
