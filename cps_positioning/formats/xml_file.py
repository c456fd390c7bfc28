"""XML files, read without expanding entities."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cps_positioning.errors import InputError
from cps_positioning.formats.text import decode, read_bytes, with_plain_comments

MAX_DEPTH = 100
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)")


def read_xml(path: Path | str, encoding: str | None = None, repair: Callable[[str], str] = str) -> Element:
    """The root element. Tags lose their namespace. `repair` may mend the text before it is parsed."""
    content = with_plain_comments(read_bytes(path), _COMMENT)
    declared = _DECLARED.match(content)
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", decode(content, path, encoding))
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(repair(text)), ("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > MAX_DEPTH:
                raise InputError(f"{path} is nested deeper than the limit of {MAX_DEPTH} levels")
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which are not expanded; write their text in place") from None
    except ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    return element
