"""A bench with an emulated total station, some prisms, and a line on which faults can be staged."""

import contextlib
import itertools

import numpy as np

from cps_positioning.instruments.total_station import TotalStationParameters, open_total_station
from cps_positioning.positioning.shots import Rig
from cps_positioning.simulation.instruments.geocom import GeoComEmulator
from cps_positioning.simulation.instruments.topcon import TopconEmulator
from cps_positioning.simulation.instruments.total_station import InstrumentLimits, SimulatedTotalStation

EXACT = Rig(sigma_range=1e-9, range_ppm=0, sigma_angle=1e-12)
A, B = (5.0, 1.0, -0.1), (-4.0, -7.0, 1.0)


class Bench:
    """`tamper(request, reply)` returns the bytes that reach the driver.

    Each look at the clock advances it. After `connect` a Topcon shares the driver's, which moves while that sleeps.
    """

    def __init__(self, protocol="topcon", prisms=None, alias=None, rig=EXACT, **limits):
        self.protocol, self.alias = protocol, alias
        self.prisms = {"a": A, "b": B} if prisms is None else prisms
        self.tilt = (0.0, 0.0)
        self.tamper = lambda request, reply: reply
        self.requests = []
        self.now, ticks = 0.0, itertools.count(0, 0.2 if protocol == "topcon" else 100)
        self.simulated = SimulatedTotalStation(
            lambda: self.prisms,
            lambda: next(ticks),
            rig,
            np.random.default_rng(0),
            InstrumentLimits(**limits),
            lambda: self.tilt,
        )
        self._open = contextlib.ExitStack()
        self.plug_in()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._open.close()

    def plug_in(self):
        bench = self

        class Tampered(TopconEmulator if self.protocol == "topcon" else GeoComEmulator):
            def answer(self, message):
                bench.requests.append(message)
                return bench.tamper(message, super().answer(message))

        self.emulator = self._open.enter_context(Tampered(self.simulated, self.alias))

    def connect(self, **settings):
        parameters = TotalStationParameters(**{"port": self.emulator.port, "protocol": self.protocol} | settings)
        if self.protocol == "topcon":
            self.simulated.clock = lambda: self.now
        return self._open.enter_context(open_total_station(parameters, lambda: self.now, self._sleep))

    def _sleep(self, seconds):
        self.now += seconds

    def count(self, start):
        return sum(request.startswith(start) for request in self.requests)


def mutated(data, rng):
    """`data` after a few of the accidents that befall bytes."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        byte = rng.choice([rng.randrange(128), rng.choice(b"0099+-.,_ *?\r\n\x02\x03")])
        kind = rng.randrange(5)
        if kind < 2:
            data[at : at + 1] = [byte]
        elif kind == 2:
            del data[at : at + rng.choice([1, 2, 20, 200])]
        elif kind == 3:
            data[at:at] = [byte] * rng.choice([1, 1, 30])
        else:
            data[at:at] = data[other : other + rng.randrange(80)]
    return bytes(data)
