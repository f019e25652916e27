"""Tables and paragraphs for people to read. Users' text stays text in both forms."""

from __future__ import annotations

import math
import textwrap
from html import escape
from typing import Any

import pandas as pd
from pandas.arrays import NumpyExtensionArray

WIDTH = 80
UNBROKEN = "\u2423"  # stands for a space at which a paragraph must not break


def frame_of(names: pd.Index, *columns: Any) -> pd.DataFrame:
    """A DataFrame that takes over these arrays, which are equally long."""
    inferred = any(own.dtype == object or isinstance(own, NumpyExtensionArray) for own in columns)
    if inferred or not hasattr(pd.DataFrame, "_from_arrays"):
        return pd.DataFrame(dict(zip(names, columns, strict=True)), copy=False)
    # The usual way's checks take a twentieth of a small fit. The shortcut is private to pandas.
    rows = pd.RangeIndex(len(columns[0]))
    return pd.DataFrame._from_arrays(
        [*columns], names.copy(deep=True), rows, verify_integrity=False
    )


def printable(text: str) -> str:
    """Spells out control characters, so that a name cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def paragraph(text: str, bullet: str = "") -> str:
    indent = " " * len(bullet)
    return "\n".join(
        textwrap.fill(
            printable(line),
            WIDTH,
            initial_indent=indent if number else bullet,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        ).replace(UNBROKEN, " ")
        for number, line in enumerate(text.split("\n"))
    )


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{round(value, 3) + 0.0:.3f}"
    return "-" if value is None or value is pd.NA else printable(str(value))


def _cells(table: pd.DataFrame, max_rows: int | None) -> tuple[list[list[str]], str]:
    """The header and the rows, and a line on those left out."""
    shown = table if max_rows is None or len(table) <= max_rows else table.head(max_rows // 2)
    rows = [[cell_text(value) for value in row] for row in shown.itertuples(index=False)]
    rest = len(table) - len(shown)
    return [
        list(map(cell_text, table.columns)),
        *rows,
    ], f"... and {rest:,} more rows" if rest else ""


def text_table(table: pd.DataFrame, max_rows: int | None = None) -> str:
    rows, rest = _cells(table, max_rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    return "\n".join([*lines, rest] if rest else lines)


def html_table(table: pd.DataFrame, max_rows: int | None = None) -> str:
    (header, *rows), rest = _cells(table, max_rows)

    def line(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    more = f"<p>{rest}</p>" if rest else ""
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{more}"
