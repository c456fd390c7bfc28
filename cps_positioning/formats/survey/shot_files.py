"""Any file of shots, recognised by its content, as a survey ready to adjust."""

from __future__ import annotations

import dataclasses
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.field_book import Survey as FieldBook
from cps_positioning.formats.survey.gkf import read_gkf
from cps_positioning.formats.survey.instrument_files import read_survey
from cps_positioning.formats.survey.shot_headings import SPELLINGS
from cps_positioning.formats.survey.shot_log import MAX_BYTES, REQUIRED, read_shot_log
from cps_positioning.formats.tables import find_header
from cps_positioning.formats.text import opening, read_bytes
from cps_positioning.positioning.shots import CORRECTED, Rig
from cps_positioning.positioning.solver.problem import Problem
from cps_positioning.positioning.survey import Anchor, Survey

_LEAST_COLUMNS = 2  # A table that names so many of a shot CSV's columns is told which it lacks.
_OTHERS = (
    "a table of circle readings (Point_ID,Hz_gon,V_gon,Ds_m), a GNU Gama .gkf, Leica GSI-8 or GSI-16, or Topcon GTS or "
    "GTS-7"
)
_MAX_ANCHORS = 100


@dataclass(frozen=True)
class ShotFile:
    """`notes` says what was left out. A field book is `partial`: its jobs need not connect.

    `unit_sigma` is the standard deviation of unit weight, by whose square the file's own software scales its sums.
    """

    format: str
    survey: Survey
    axes: str = "en"
    notes: list[str] = field(default_factory=list)
    partial: bool = False
    unit_sigma: float = 1.0


def _from_field_book(book: FieldBook) -> ShotFile:
    """The first station stands where the book says, else at the origin with its circle's zero to the north.

    If the book places it, any other that it places is put there too, where the shots do not reach it.
    """
    first = book.shots[0].station
    rig = Rig(sigma_prism_constant=0, sigma_tilt_bias=0).updated(CORRECTED)
    survey = Survey(book.shots, rig, book.poses.get(first, (0.0, 0.0, 0.0, math.pi / 2)))
    notes = [book.summary()] if book.skipped or book.remarks else []
    for _ in range(_MAX_ANCHORS if first in book.poses and len(book.poses) > 1 else 0):
        problem = Problem(survey)
        lost = (
            name for name in problem.unfixed if name in book.poses and not problem.placed[problem.table.points[name]]
        )
        if (name := next(lost, None)) is None:
            break
        survey = dataclasses.replace(survey, anchors=[*survey.anchors, Anchor(name, book.poses[name])])
        notes.append(f"no shots tie station '{name}' to those before it, so it stands where the file says")
    return ShotFile(book.format, survey, notes=notes, partial=True)


def read_shot_file(path: Path | str, encoding: str | None = None) -> ShotFile:
    head = opening(read_bytes(path, MAX_BYTES))
    if head.lstrip().startswith("<") and "<gama" in re.sub(r"<\w+:", "<", head):
        network = read_gkf(path, encoding)
        notes = [
            f"{n} observations of '{name}' are left out: it has no 'fix' or 'adj'"
            for name, n in network.skipped.items()
        ]
        return ShotFile("GNU Gama network", network.survey, network.axes, notes, unit_sigma=network.unit_sigma)
    named = len(find_header(head, REQUIRED, spellings=SPELLINGS).headings)
    if named < len(REQUIRED):
        if book := read_survey(path, encoding):
            return _from_field_book(book)
        if named < _LEAST_COLUMNS:
            raise InputError(
                f"{path} is not a shot CSV ({','.join(REQUIRED)}) or another format that is read: {_OTHERS}"
            )
    log = read_shot_log(path, encoding)
    return ShotFile("shot CSV", log.survey, log.axes, ["the last line was cut short and is left out"] * log.torn)
