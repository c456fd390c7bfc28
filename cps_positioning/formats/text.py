"""The one place where files are opened and decoded."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from cps_positioning.errors import InputError, os_reason

MEGABYTE = 2**20
DEFAULT_LIMIT = 64 * MEGABYTE
_RECOGNISED_WITHIN = MEGABYTE // 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path | str, limit: int = DEFAULT_LIMIT) -> bytes:
    """A file's content, unless it is missing, empty or longer than `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {os_reason(error)}") from None
    except ValueError:
        raise InputError(f"cannot read {str(path)!r}: not a file name") from None
    if not content:
        raise InputError(f"{path} is empty")
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / MEGABYTE:g} MB for this kind of file")
    return content


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return encoding
    return None


def decode(content: bytes, source: Path | str, encoding: str | None = None) -> str:
    """Text with "\\n" line ends. A code page cannot be told from the bytes, so it has to be named in `encoding`."""
    encoding = marked_encoding(content) or encoding or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{source}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        raise InputError(
            f"{source}, line {line}: byte 0x{content[error.start]:02x} is not {encoding} text; if this is a text file "
            "in a legacy code page, save it as UTF-8"
        ) from None
    except UnicodeError as error:
        raise InputError(f"{source} is not {encoding} text: {error}") from None
    # Old DOS tools end a file with Ctrl-Z, and tools that join files leave byte-order marks inside.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{source} is empty")
    return text


def opening(content: bytes) -> str:
    """The start of a file of any kind or code page as text, good enough to recognise its format by."""
    text = content[:_RECOGNISED_WITHIN].decode(marked_encoding(content) or "utf-8", "replace")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")


def with_plain_comments(content: bytes, comment: re.Pattern[bytes]) -> bytes:
    """`content` with "?" for the bytes beyond ASCII in each `comment`, whose code page does not matter."""
    if content.isascii() or marked_encoding(content):
        return content
    return comment.sub(lambda found: re.sub(rb"[\x80-\xff]", b"?", found[0]), content)


def read_text(path: Path | str, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)
