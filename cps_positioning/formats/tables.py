"""Tables of text as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cps_positioning.errors import InputError
from cps_positioning.formats.headings import Heading, Spelling, find_headings
from cps_positioning.formats.text import read_text
from cps_positioning.parameters import unknown_name

HEADER_WITHIN = 50
_NAMES_SUGGESTED = 4
_DELIMITERS = ",;\t|"
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# A spreadsheet runs a cell that begins with one of these. Text that does is written behind an apostrophe.
_FORMULA = re.compile(r"'*[=+\-@#\t\r]")


@dataclass(frozen=True)
class Row:
    source: str
    line: int
    cells: dict[str, str]
    decimal_comma: bool
    headings: Mapping[str, Heading] = field(default_factory=dict)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.line}: {problem}")

    def text(self, column: str) -> str:
        """A cell's text, "" when it is empty or the table lacks the column."""
        cell = self.cells.get(column, "")
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

    def optional_number(self, column: str) -> float | None:
        """A finite number in the column's own unit, whichever its heading gives, or None for an empty cell."""
        if not (cell := self.text(column)):
            return None
        plain = cell.replace("\N{MINUS SIGN}", "-")
        if self.decimal_comma and "." in plain:
            raise self.error(f"{column} '{cell}' has a point, but other numbers have decimal commas; use one of them")
        plain = plain.replace(",", ".") if self.decimal_comma else plain
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(f"{column} '{cell}' is not a number; write it like 1234.5, with no unit or grouping")
        return value * self.headings[column].factor if column in self.headings else value

    def number(self, column: str) -> float:
        if (value := self.optional_number(column)) is None:
            raise self.error(f"{column} is empty")
        return value


@dataclass(frozen=True)
class Table:
    """`comments` holds the lines that begin with "#", without it. `headings` says how each known column is headed."""

    columns: list[str]
    rows: list[Row]
    comments: list[str]
    headings: Mapping[str, Heading] = field(default_factory=dict)


def _name(cell: str) -> str:
    return re.sub(r"[\s()\[\]_-]+", "_", cell.strip().lower()).strip("_")


class Header(NamedTuple):
    """The header at `line`, counted from 0. `names` are its cells in lower case, and `headings` the known ones."""

    line: int
    delimiter: str
    names: list[str]
    headings: dict[str, Heading]


def find_header(
    text: str, required: Sequence[str], optional: Sequence[str] = (), spellings: Mapping[str, Spelling] | None = None
) -> Header:
    """The line near the start that names most of the required columns, which may be none."""
    columns = {column: (spellings or {}).get(column) for column in (*required, *optional)}
    options = []
    for index, line in enumerate(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            names = [_name(cell.strip().strip('"')) for cell in line.lstrip("#").split(delimiter)]
            options.append(Header(index, delimiter, names, find_headings(names, columns)))
    return max(options, key=lambda option: len(option.headings.keys() & required))


def _check_header(header: Header, source: str, required: Sequence[str], spellings: Mapping[str, Spelling]) -> None:
    place, names = f"{source}, line {header.line + 1}", header.names
    if missing := [name for name in required if name not in header.headings]:
        if len(missing) == len(required):
            raise InputError(f"{source}: no header line with the columns {', '.join(required)}")
        hint = _hint(spellings[missing[0]]) if missing[0] in spellings else ""
        raise InputError(f"{place}: no column '{missing[0]}' among {', '.join(names)}{hint}")
    if twice := [name for name in set(names) if name and names.count(name) > 1]:
        raise InputError(f"{place}: column '{twice[0]}' appears twice")


def _hint(spelling: Spelling) -> str:
    if spelling.advice:
        return f"; {spelling.advice}"
    needs_unit = spelling.units and "" not in spelling.units
    unit = ", followed by its unit, such as _deg or _gon" if needs_unit else ""
    return f"; it may be headed {', '.join(spelling.names.split()[:_NAMES_SUGGESTED])}{unit}"


def parse_table(
    text: str,
    source: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    words: Sequence[str] = (),
    spellings: Mapping[str, Spelling] | None = None,
) -> Table:
    """Rows under the header. A column that is not listed is kept, unless it looks like a misspelling of one.

    The columns in `words` hold no numbers, so that a name like "1,2" there is no sign of decimal commas. `spellings`
    gives the other headings that a column may have; the rows know it by its own name and in its own unit.
    """
    lines = text.split("\n")
    index, delimiter, written, headings = header = find_header(text, required, optional, spellings)
    _check_header(header, source, required, spellings or {})
    renamed = {heading.position: column for column, heading in headings.items()}
    names = [renamed.get(position, name) for position, name in enumerate(written)]
    absent = [name for name in optional if name not in names]
    for name in set(names) - {*required, *optional, ""}:
        if "did you mean" in str(error := unknown_name("column", name, absent)):
            raise InputError(f"{source}, line {index + 1}: {error}")
    comments = [line[1:].strip() for line in lines[:index] if line.startswith("#")]
    found: list[tuple[int, dict[str, str]]] = []
    reader = csv.reader((line + "\n" for line in lines[index + 1 :]), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            line, cells = index + 1 + reader.line_num, [cell.strip() for cell in raw]
            if cells and cells[0].startswith("#"):
                comments.append(delimiter.join(raw).strip()[1:].strip().rstrip(delimiter))
            elif any(cells) and not (_name(cells[0]) == written[0] and list(map(_name, cells)) == written):
                if any(cells[len(names) :]):
                    hint = "; with decimal commas, separate cells by semicolons" if delimiter == "," else ""
                    raise InputError(f"{source}, line {line}: {len(cells)} cells under {len(names)} columns{hint}")
                found.append((line, dict(zip(names, cells, strict=False))))
    except csv.Error as error:
        raise InputError(f"{source}, line {index + 1 + reader.line_num}: {error}") from None
    known = {*required, *optional} - {*words}
    comma = any(
        "," in (cell := cells.get(name, "")) and _NUMBER.fullmatch(cell.replace(",", ".").replace("\N{MINUS SIGN}", ""))
        for _, cells in found
        for name in known
    )
    return Table(names, [Row(source, line, cells, comma, headings) for line, cells in found], comments, headings)


def read_table(
    path: Path | str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    encoding: str | None = None,
    words: Sequence[str] = (),
    spellings: Mapping[str, Spelling] | None = None,
) -> Table:
    return parse_table(read_text(path, encoding=encoding), str(path), required, optional, words, spellings)


def csv_line(cells: Iterable[object]) -> str:
    """One line of CSV. Numbers keep every digit, None is an empty cell, and text stays text in a spreadsheet."""
    safe = [f"'{c}" if isinstance(c, str) and _FORMULA.match(c) and not _NUMBER.fullmatch(c) else c for c in cells]
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow("" if cell is None else str(cell) for cell in safe)
    return line.getvalue()


def write_table(path: Path | str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.write(csv_line(header))
        file.writelines(map(csv_line, rows))
