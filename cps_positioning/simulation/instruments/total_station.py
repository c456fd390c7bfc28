"""The physics of a motorised total station: turning, searching, locking on and measuring with noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cps_positioning.geometry.angles import ARCSECOND, DEGREE, wrap
from cps_positioning.geometry.arrays import Array, Vector
from cps_positioning.geometry.rotations import rotation
from cps_positioning.instruments.readings import Reading
from cps_positioning.instruments.search import SEARCH_WINDOW, NoPrism, WrongPrism, find_prism
from cps_positioning.parameters import Parameters, parameter
from cps_positioning.positioning.shots import Rig

_COMPENSATOR_RANGE = 4 * DEGREE / 60
_SAME_SIGHT = 1e-3  # metres that a prism may seem to move while its shots still share an error
_LEAST_COSINE = 0.01


@dataclass(frozen=True)
class InstrumentLimits(Parameters):
    """What the simulated total station can do, and its faults."""

    min_range: float = parameter(2.0, "m", "Nearer prisms do not answer", at_least=0)
    max_range: float = parameter(400.0, "m", "Farther prisms do not answer", above=0, at_most=99_999)
    turn_rate: float = parameter(50 * DEGREE, "rad/s", "Speed of either axis", above=0)
    search_rate: float = parameter(5 * DEGREE, "rad/s", "How fast the search spreads from the aim", above=0)
    measure_time: float = parameter(0.5, "s", "From finding a prism to having its range", at_least=0)
    search_window: float = parameter(SEARCH_WINDOW, "rad", "Reach of the search each way, unless a driver sets it")
    wrong_prism: float = parameter(0.0, "", "Chance that a search misses the nearest prism", at_least=0, at_most=1)
    range_offset: float = parameter(0.0, "m", "Error of every range, as from a wrong prism constant")
    collimation: float = parameter(0.0, "rad", "Error of azimuth, opposite in the two faces")
    index_error: float = parameter(0.0, "rad", "Error of elevation, opposite in the two faces")
    trunnion: float = parameter(0.0, "rad", "Tilt of the axis that the telescope rises about")
    range_scale: float = parameter(0.0, "ppm", "Error of every range in proportion to it, as from the air")
    sigma_range_offset: float = parameter(0.03, "m", "Each seed adds a draw of this size to `range_offset`", at_least=0)
    sigma_range_scale: float = parameter(100.0, "ppm", "The same for `range_scale`", at_least=0)
    sigma_axes: float = parameter(
        20 * ARCSECOND, "rad", "The same for each of `collimation`, `index_error` and `trunnion`", at_least=0
    )
    repeat_correlation: float = parameter(
        0.5, "", "The part of the noise's variance that stays while both robots stand", at_least=0, at_most=1
    )

    def drawn(self, rng: np.random.Generator) -> InstrumentLimits:
        """One instrument of this kind, with its own fixed errors."""
        sigmas = {"range_offset": self.sigma_range_offset, "range_scale": self.sigma_range_scale}
        sigmas |= dict.fromkeys(("collimation", "index_error", "trunnion"), self.sigma_axes)
        return self.updated({name: rng.normal(getattr(self, name), sigma) for name, sigma in sigmas.items()})


class SimulatedTotalStation:
    """`prisms()` gives the prisms in line of sight, by name, as points of the instrument's tilted frame.

    `clock()` gives simulated seconds. `tilt()` gives roll and pitch, and matters only if the compensator is used.
    An emulator calls all three from its own thread. With `flaws`, the instrument's fixed errors and those that repeats
    share are drawn from it; without, it has only the fixed errors that `limits` states.
    """

    def __init__(
        self,
        prisms: Callable[[], Mapping[str, Vector]],
        clock: Callable[[], float],
        rig: Rig,
        rng: np.random.Generator,
        limits: InstrumentLimits | None = None,
        tilt: Callable[[], Vector] = lambda: (0.0, 0.0),
        flaws: np.random.Generator | None = None,
    ) -> None:
        self.clock = clock
        self.limits = limits or InstrumentLimits()
        if flaws is not None:
            self.limits = self.limits.drawn(flaws)
        self._flaws = flaws
        self._shared: dict[str, tuple[Reading, Array]] = {}
        self.search_window = self.limits.search_window
        self.compensator = False
        self.pointing = Reading(0.0, 0.0, 0.0)
        self._prisms, self._rig, self._rng, self._tilt = prisms, rig, rng, tilt

    def shoot(self, aim: Vector, range_tolerance: float = 1.0) -> tuple[Reading | None, float]:
        """What a driver's `measure(aim, range_tolerance)` would give, None for a failure, and the seconds it takes."""
        seconds = 0.0

        def sight(direction: Reading) -> Reading:
            nonlocal seconds
            seconds += self.turn(direction)
            prism, searching = self.search()
            seconds += searching
            reading = None if prism is None else self.read(prism)
            if reading is None:
                raise NoPrism
            seconds += self.limits.measure_time
            return reading

        try:
            reading = find_prism(sight, Reading.towards(aim), range_tolerance, self.search_window)
        except (NoPrism, WrongPrism):
            return None, seconds
        return reading, seconds

    def turn(self, direction: Reading) -> float:
        """Point the telescope in a direction and face. Returns the seconds that takes."""
        (horizontal, zenith), (from_horizontal, from_zenith) = direction.circles, self.pointing.circles
        self.pointing = replace(direction, range=0.0)
        return max(abs(wrap(horizontal - from_horizontal)), abs(zenith - from_zenith)) / self.limits.turn_rate

    def search(self) -> tuple[str | None, float]:
        """The prism nearest the telescope's direction within the window, if any, and the seconds the search takes."""
        found = []
        for name, truth in self._answering().items():
            offset = truth.offset_from(self.pointing)
            if max(abs(offset.real), abs(offset.imag)) <= self.search_window:
                found.append((abs(offset), name))
        if not found:
            return None, self.search_window / self.limits.search_rate
        missed = len(found) > 1 and self._rng.random() < self.limits.wrong_prism
        angle, name = sorted(found)[int(missed)]
        return name, angle / self.limits.search_rate

    def read(self, prism: str) -> Reading | None:
        """Centre on a prism and measure it; None if it is no longer in sight."""
        truth = self._answering().get(prism)
        if truth is None:
            return None
        rig, limits, face = self._rig, self.limits, self.pointing.face
        sigmas = rig.sigma_range + 1e-6 * rig.range_ppm * truth.range, rig.sigma_angle, rig.sigma_angle
        range_noise, azimuth_noise, elevation_noise = (self._noise(prism, truth) * sigmas).tolist()
        side = -1 if face == 2 else 1
        aside = (limits.collimation + limits.trunnion * math.sin(truth.elevation)) / max(
            math.cos(truth.elevation), _LEAST_COSINE
        )
        reading = Reading(
            max(0.0, truth.range * (1 + 1e-6 * limits.range_scale) + range_noise + limits.range_offset),
            wrap(truth.azimuth + azimuth_noise + side * aside),
            truth.elevation + elevation_noise + side * limits.index_error,
            face,
            self.is_levelled(),
        )
        self.pointing = replace(reading, range=0.0)
        return reading

    def is_levelled(self) -> bool:
        """Whether the compensator is on and the tilt within its range."""
        return self.compensator and math.hypot(*self._tilt()) <= _COMPENSATOR_RANGE

    def _noise(self, prism: str, truth: Reading) -> Array:
        """Three errors of unit variance, of which a part stays the same for as long as the sight does."""
        own = self._rng.normal(size=3)
        if self._flaws is None:
            return own
        last, shared = self._shared.get(prism, (None, own))
        if (
            last is None
            or math.hypot(truth.range - last.range, truth.range * abs(truth.offset_from(last))) > _SAME_SIGHT
        ):
            self._shared[prism] = truth, (shared := self._flaws.normal(size=3))
        correlation = self.limits.repeat_correlation
        return math.sqrt(1 - correlation) * own + math.sqrt(correlation) * shared

    def _answering(self) -> dict[str, Reading]:
        points = self._prisms()
        if self.is_levelled():
            roll, pitch = self._tilt()
            points = {name: rotation(roll, pitch, 0.0) @ np.asarray(point) for name, point in points.items()}
        truths = {name: Reading.towards(point) for name, point in points.items()}
        return {name: t for name, t in truths.items() if self.limits.min_range <= t.range <= self.limits.max_range}
