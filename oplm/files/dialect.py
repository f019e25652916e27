"""Finds out how a text file lays out its table, from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from ..errors import DataError
from ..responses.columns import Code, as_code

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)  # a comma may be a decimal one, so it yields to a tie
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_LEADING_ZERO = re.compile(r"0\d+|\d{16,}")  # an id that would change if read as a number

Record = tuple[int, list[str]]  # the line on which it ends, and its cells


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    skipped: int  # lines before the first row of data
    names: list[str] | None
    as_text: tuple[int, ...]


def records(lines: Iterable[str], separator: str, skipped: int = 0) -> Iterator[Record]:
    """The rows after the skipped lines, without blank lines."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > skipped and (len(cells) > 1 or "".join(cells).strip()):
                yield reader.line_num, cells
    except csv.Error:
        raise DataError(
            f"Line {reader.line_num} cannot be split into cells. Look for a quotation mark that is "
            "not closed, on or before that line, and check that the file is text."
        ) from None


def _consistency(lines: list[str], separator: str) -> tuple[float, int]:
    """The share of rows with the usual number of cells, and that number."""
    try:
        widths = Counter(len(cells) for _, cells in records(lines, separator))
    except DataError:
        return 0, 1
    width, count = max(widths.items(), key=lambda pair: pair[::-1], default=(1, 0))
    return (count / widths.total() if width > 1 else 0), width


def _separator(lines: list[str]) -> str:
    fits = {separator: _consistency(lines, separator) for separator in _SEPARATORS}
    for separator in _SEPARATORS[:-1]:
        if fits[separator][0] >= 0.5 and fits[separator][0] >= 0.8 * fits[","][0]:
            return separator
    best = max(_SEPARATORS[:-1], key=lambda separator: fits[separator][0])
    return best if fits[best][0] > 0 else SPACES if fits[SPACES][0] >= 0.5 else ","


def cell_value(cell: str, labels: Collection[Code] = ()) -> Code | None:
    return as_code(
        cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell.strip()) else cell, labels
    )


def count_titles(rows: list[list[Code | None]]) -> int:
    """How many of the first rows are empty, or a title above the table."""
    filled = [sum(value is not None for value in row) for row in rows]
    widest = max(filled, default=0)

    def is_title(row: list[Code | None], count: int) -> bool:
        first = next((value for value in row if value is not None), "")
        return isinstance(first, str) and (
            count <= widest / 3 or count == 1 < widest or len(row) < widest - 1
        )

    number = next((n for n, row in enumerate(rows) if not is_title(row, filled[n])), 0)
    # Sparse rows of data look like titles; real titles have a header below them.
    return number if not any(filled[:number]) or is_header(rows[number:]) else 0


def is_header(rows: list[list[Code | None]]) -> bool:
    first, below = rows[0], rows[1:]
    named = answers = 0
    for place, value in enumerate(first):
        column = [row[place] for row in below if place < len(row) and row[place] is not None]
        if value is None:
            continue
        if isinstance(value, str) and not any(isinstance(other, str) for other in column):
            named += 1
        answers += value in column
    values = [value for value in first if value is not None]
    if named and named >= answers / 2:
        return True
    distinct = len(set(values)) == len(values)
    if all(isinstance(value, str) for value in values):
        return distinct and answers <= len(values) / 2
    # Items numbered 1, 2, 3 and so on, of which most are not among the answers.
    numbers = [value for value in values if not isinstance(value, str)]
    return distinct and len(below) > 4 and numbers == sorted(numbers) and answers < len(values) / 2


def sniff(
    lines: list[str], separator: str | None, header: bool | None, notes: list[str]
) -> Dialect:
    skipped = 0
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n?', lines[0], re.IGNORECASE)):
        separator, skipped = separator or stated[1], 1
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise DataError(f"sep must be one character, such as ';' or ' '; got {separator!r}.")
    separator = separator or _separator(lines[skipped:])
    rows = list(records(lines, separator, skipped))
    values = [[cell_value(cell) for cell in cells] for _, cells in rows]
    if not any(value is not None for row in values for value in row):
        raise DataError("There are no data. The file needs a row per person and a column per item.")
    if titles := count_titles(values):
        if any(value is not None for row in values[:titles] for value in row):
            notes.append(f"The lines above line {rows[titles][0]} were skipped, as a title.")
        skipped, rows, values = rows[titles - 1][0], rows[titles:], values[titles:]
    names = None
    if header or (header is None and is_header(values)):
        (skipped, names), rows = rows[0], rows[1:]
        names = [name.strip() for name in names]
    elif header is None:
        notes.append(
            f"Line {rows[0][0]} holds answers rather than names, so the columns are called item1, "
            "item2 and so on. If it is a header, say header=True."
        )
    cells = [(place, cell.strip()) for _, row in rows for place, cell in enumerate(row)]
    decimal = "," if any(_DECIMAL_COMMA.fullmatch(cell) for _, cell in cells) else "."
    as_text = {place for place, cell in cells if _LEADING_ZERO.fullmatch(cell)}
    return Dialect(separator, decimal, skipped, names, tuple(sorted(as_text)))
