"""Where the fusion writes down each step before it takes it."""

from __future__ import annotations

import dataclasses
from typing import Any, Protocol

from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.survey import Anchor, Survey


class Journal(Protocol):
    def begin(self, survey: Survey) -> tuple[LiveEstimator, dict[str, Any] | None]:
        """The estimator and the saved robots of an interrupted run, or a new estimator for `survey` and None."""

    def save(self, robots: dict[str, Any]) -> None: ...

    def append(self, shot: Shot) -> None: ...

    def anchor(self, anchor: Anchor) -> None: ...

    def retire(self, stop: str) -> None: ...

    def survey(self) -> Survey:
        """The whole run so far, to be solved in batch."""


class MemoryJournal:
    """For runs that need not survive their process."""

    def __init__(self) -> None:
        self._survey = Survey()
        self._shots: list[Shot] = []
        self._anchors: dict[str, Anchor] = {}

    def begin(self, survey: Survey) -> tuple[LiveEstimator, dict[str, Any] | None]:
        self._survey = survey
        return LiveEstimator(survey.rig, survey.first_station, survey.covariance, survey.calibration), None

    def save(self, robots: dict[str, Any]) -> None:
        pass

    def append(self, shot: Shot) -> None:
        self._shots.append(shot)

    def anchor(self, anchor: Anchor) -> None:
        self._anchors[anchor.station] = anchor

    def retire(self, stop: str) -> None:
        pass

    def survey(self) -> Survey:
        return dataclasses.replace(self._survey, shots=tuple(self._shots), anchors=tuple(self._anchors.values()))
