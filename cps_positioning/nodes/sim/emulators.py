"""The parent's total station and inclinometer on pseudo-terminals, measuring in a simulator."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from cps_positioning.errors import InputError
from cps_positioning.formats.values import rows_of
from cps_positioning.instruments.inclinometer import InclinometerParameters
from cps_positioning.nodes.team.roster import INCLINOMETER, INSTRUMENT
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.geocom import GeoComEmulator
from cps_positioning.simulation.instruments.inclinometer import InclinometerEmulator
from cps_positioning.simulation.instruments.topcon import TopconEmulator
from cps_positioning.simulation.instruments.total_station import InstrumentLimits
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.simulation.team_setup import parents_instruments


@dataclass(frozen=True)
class EmulatorSettings(Parameters):
    port_directory: str = parameter("", "", "Folder for the emulated ports `total_station` and `inclinometer`")
    protocol: str = parameter("topcon", "", "What the total station speaks", choices=("topcon", "geocom"))
    tilt_request: str = parameter("", "", "Text on which the inclinometer sends a line; empty if it sends unasked")
    control_points: tuple[str, ...] = parameter((), "m", "x, y, z of each prism that is fixed in the world")


class Emulators:
    """They answer from their own threads: hold `lock` while changing the simulator. `ports` names the two devices."""

    def __init__(self, simulator: Simulator, settings: EmulatorSettings, rig: Rig, limits: InstrumentLimits) -> None:
        self.lock = threading.RLock()
        control = rows_of(settings.control_points, "control_points", "x, y, z")
        folder = Path(settings.port_directory).expanduser() if settings.port_directory else None
        try:
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the port directory {folder}: {error.strerror}") from None
        instrument, inclinometer = parents_instruments(simulator, rig, limits, control, self.lock)
        with ExitStack() as stack:
            kind = TopconEmulator if settings.protocol == "topcon" else GeoComEmulator
            first = stack.enter_context(kind(instrument, folder and folder / INSTRUMENT))
            lines = InclinometerParameters(request=settings.tilt_request)
            second = stack.enter_context(InclinometerEmulator(inclinometer, lines, folder and folder / INCLINOMETER))
            self.ports, self._open = (first.port, second.port), stack.pop_all()

    def close(self) -> None:
        self._open.close()
