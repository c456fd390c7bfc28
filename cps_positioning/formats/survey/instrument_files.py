"""Recognise a surveying instrument's file by its content, and read it."""

from __future__ import annotations

from pathlib import Path

from cps_positioning.formats.survey.circle_table import is_circle_table, parse_circle_table
from cps_positioning.formats.survey.field_book import Survey
from cps_positioning.formats.survey.gsi import is_gsi, parse_gsi
from cps_positioning.formats.survey.gts import is_gts, parse_gts
from cps_positioning.formats.survey.gts7 import is_gts7, parse_gts7
from cps_positioning.formats.text import decode, opening, read_bytes

_FORMATS = ((is_gsi, parse_gsi), (is_gts, parse_gts), (is_gts7, parse_gts7), (is_circle_table, parse_circle_table))


def read_survey(path: Path | str, encoding: str | None = None) -> Survey | None:
    """The shots of a GSI-8, GSI-16, GTS-7 or Topcon GTS dump file or a table of circle readings, or else None.

    Raises InputError if it is one but holds no usable shot, or is damaged where a station may be named.
    """
    content = read_bytes(path)
    head = opening(content)
    for recognises, parse in _FORMATS:
        if recognises(head):
            return parse(decode(content, path, encoding), str(path))
    return None
