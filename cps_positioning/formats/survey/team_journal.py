"""A mission's shot log, and beside it the robots' stops and poses, from which a restarted fusion carries on."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from cps_positioning.errors import InputError, os_reason
from cps_positioning.formats.survey.shot_log import LogError, ShotLogWriter, read_shot_log
from cps_positioning.formats.text import MEGABYTE, read_bytes
from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Shot
from cps_positioning.positioning.survey import Anchor, Survey

VERSION = 1


class TeamJournal:
    """The robots are saved before each shot is logged, so the log never names a stop that they do not know of."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._robots = self.path.with_suffix(".robots.json")
        self._log: ShotLogWriter
        self._survey: Survey

    def begin(self, survey: Survey) -> tuple[LiveEstimator, dict[str, Any] | None]:
        self._survey, self._log = survey, ShotLogWriter(self.path, survey, resume=True)
        return self._log.replay(), None if self._log.empty and not self._robots.exists() else self._saved()

    def save(self, robots: dict[str, Any]) -> None:
        draft = self._robots.with_suffix(".new")
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump({"version": VERSION, "robots": robots}, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._robots)
        except OSError as error:
            raise LogError(f"cannot write {self._robots}: {os_reason(error)}") from None

    def append(self, shot: Shot) -> None:
        self._log.append([shot])

    def anchor(self, anchor: Anchor) -> None:
        self._log.anchor(anchor.station, anchor.pose, anchor.covariance)

    def retire(self, stop: str) -> None:
        self._log.retire(stop)

    def survey(self) -> Survey:
        return self._survey if self._log.empty else read_shot_log(self.path).survey

    def close(self) -> None:
        self._log.close()

    def _saved(self) -> dict[str, Any]:
        remedy = f"{self.path.name} cannot be resumed without it, though `cps adjust` still reads it"
        if not self._robots.exists():
            raise InputError(f"{self._robots} is missing; {remedy}")
        try:
            content = json.loads(read_bytes(self._robots, MEGABYTE))
            version, robots = content["version"], dict(content["robots"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{self._robots} is damaged; {remedy}") from None
        if version != VERSION:
            raise InputError(f"{self._robots} has format version {version}; this release reads version {VERSION}")
        return robots
