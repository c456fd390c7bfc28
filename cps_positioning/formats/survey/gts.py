"""Memory dumps of Topcon GTS instruments, as captured in blocks or with the blocks already joined."""

from __future__ import annotations

import itertools
import re

from cps_positioning.errors import InputError
from cps_positioning.formats.survey.field_book import FOOT, FieldBook, Survey
from cps_positioning.instruments import topcon_frames as frames

_BLOCK_LENGTH = 128
_BLOCK = re.compile(r"\x02([^\x02\x03]*)(\x03?)")
_RECORD_START = re.compile(r"\A|(?=_['+])|\Z")
_HEIGHT = r" {0,9}([+-]?\d{1,5}\.\d{1,5}|) {0,9}"
_STATION = re.compile(rf"_'(.{{0,40}}?)_\(.{{0,40}}?_\){_HEIGHT}_?", re.ASCII)
_TARGET = re.compile(rf"_\+(.{{0,40}}?)_ ([^_]{{0,99}})(?:_\*.{{0,40}}?)?_,{_HEIGHT}_?", re.ASCII)
_STATION_MARKS = re.compile(r"_['()]")
_SIGNATURE = re.compile(r"_\+[^_]{0,40}_ [?<WUx][+\d-]|^\x02?_'[^_]{0,40}_\(", re.ASCII)


def is_gts(text: str) -> bool:
    return _SIGNATURE.search(text) is not None


def parse_gts(text: str, source: str) -> Survey:
    """Records are `_'station_(code_)height` and `_+target_ frame_*code_,height`; heights are in the frames' unit."""
    joined, damaged = _join_blocks(text, source) if "\x02" in text else (text.replace("\n", ""), set())
    book = FieldBook(source, "Topcon GTS dump")
    metres = FOOT if re.search(r"_ [?R]\+\d{8}f", joined) else 1.0
    starts = [match.start() for match in _RECORD_START.finditer(joined)]
    for number, (start, end) in enumerate(itertools.pairwise(starts), 1):
        record = joined[start:end].rstrip(" \t\x04")
        blocks = range(start // _BLOCK_LENGTH, (start + len(record) - 1) // _BLOCK_LENGTH + 1)
        intact = damaged.isdisjoint(blocks)
        if intact and (station := _STATION.fullmatch(record)):
            book.set_up(station[1].strip(), float(station[2] or 0) * metres)
        elif _STATION_MARKS.search(record):
            book.unreadable(f"record {number} ({record[:30]!r})")
        elif not intact:
            book.skip("wrong check sum")
        elif target := _TARGET.fullmatch(record):
            book.target_height = float(target[3] or 0) * metres
            _enter_shot(book, target[1].strip(), target[2])
        else:
            book.skip("coordinates only" if "_ x" in record else "unreadable record")
    return book.finish()


def _enter_shot(book: FieldBook, name: str, message: str) -> None:
    if not message.startswith(("?", "R")):
        book.skip("angles only" if message.startswith("<") else "frame of another mode than slope distance")
        return
    try:
        frame = frames.parse_slope(frames.checked(message))
    except frames.FrameError as error:
        book.skip(str(error))
        return
    if frame.tilt == frames.TILT_OUT_OF_RANGE:
        book.skip("tilt out of range")
    else:
        book.observe(name, frame.reading)


def _join_blocks(text: str, source: str) -> tuple[str, set[int]]:
    """The content, and the indices of blocks with a wrong check sum. A block is STX, data, a digit, its sum, ETX."""
    parts: list[str] = []
    damaged = set()
    previous = None
    if "\x03" in text.partition("\x02")[0]:
        raise InputError(f"{source}: the start of block 1 is missing; transfer the job again")
    for block in _BLOCK.finditer(text):
        body, closed = block[1], block[2]
        if not closed and block.end() == len(text):
            # The capture stopped inside this block.
            damaged.add(len(parts))
            parts.append(body[:_BLOCK_LENGTH])
            break
        if body == previous:
            continue  # Sent again, as its acknowledgement was lost.
        expected = str((int(previous[-4]) + 1) % 10) if previous else body[-4:-3]
        if len(body) != _BLOCK_LENGTH + 4 or body[-4] != expected or expected not in "0123456789":
            raise InputError(f"{source}: block {len(parts) + 1} is missing or cut short; transfer the job again")
        if frames.check_digits(body[:-3]) != body[-3:]:
            damaged.add(len(parts))
        parts.append(body[:_BLOCK_LENGTH])
        previous = body
    return "".join(parts), damaged
