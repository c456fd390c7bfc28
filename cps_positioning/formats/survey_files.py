"""Recognise a surveying instrument's file by its content, and read it."""

from __future__ import annotations

from pathlib import Path

from cps_positioning.formats.gsi import is_gsi, parse_gsi
from cps_positioning.formats.gts import is_gts, parse_gts
from cps_positioning.formats.gts7 import is_gts7, parse_gts7
from cps_positioning.formats.survey import Survey
from cps_positioning.formats.text import MEGABYTE, decode, marked_encoding, read_bytes

_FORMATS = ((is_gsi, parse_gsi), (is_gts, parse_gts), (is_gts7, parse_gts7))
_RECOGNISED_WITHIN = MEGABYTE // 16


def read_survey(path: Path | str, encoding: str | None = None) -> Survey | None:
    """The shots of a GSI-8, GSI-16, GTS-7 or Topcon GTS dump file, or None if the file is none of these.

    Raises InputError if it is one but holds no usable shot, or is damaged where a station may be named.
    """
    content = read_bytes(path)
    head = content[:_RECOGNISED_WITHIN].decode(marked_encoding(content) or "latin-1", "replace").replace("\r", "\n")
    for recognises, parse in _FORMATS:
        if recognises(head):
            return parse(decode(content, path, encoding), str(path))
    return None
