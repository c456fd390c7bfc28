"""The state of LANES candidates, with each field at a fixed offset so that loops over the lanes are vectorised."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from cps_positioning.planning.dwv.sampling import PHASES

LANES = 64
DRIVING, COLLIDED, ARRIVED, OUTSIDE = range(4)

_FIELDS = (
    *("cruise", "gain", "bend"),  # as in a PLAN
    *("x", "y", "cos", "sin", "speed", "turn_rate", "turned", "speed_change", "turn_change"),
    *("status", "live", "cost"),  # `live` is 1 if the status was DRIVING when the step began
    *("gap", "guide_x", "guide_y", "extra_cost", "safe_speed", "reflex"),  # read from the scene
    *("nearest", "mover_gap", "closeness"),  # a mover's index, the gap to it, and 1 / its distance
)
BATCH = np.dtype(
    [(name, float, LANES) for name in _FIELDS]
    + [(name, float, (PHASES, LANES)) for name in ("phase_speed", "phase_cos", "phase_sin", "until")]
    + [("view_gain", float, (2, LANES))]
)
Batch = Any  # one record of that type

kernel = register_jitable(fastmath=True, error_model="numpy")
