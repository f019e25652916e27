"""Responses from a file."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ..errors import DataError
from ..responses.columns import Place
from ..responses.long import long_columns, read_long
from ..responses.responses import Responses, read_part
from ..responses.rules import Rules
from ..responses.wide import read_wide
from .binary import BinaryTable, kind_of
from .source import Source, naming
from .text import TextTable
from .tidy import tidy


def read(
    path: Any,
    *,
    person: Hashable | list | None = None,
    item: Hashable | None = None,
    response: Hashable | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Responses:
    """Read responses from a text, Excel, SPSS, Stata or Parquet file.

    Parameters
    ----------
    path : str, path or open file
        ``"-"`` is standard input. It may be gzipped.
    person : str, optional
        The column that identifies the persons; for long data also a list of columns.
    item, response : str, optional
        The columns of long data, with a row per answer. Usual names such as ``id, item, resp`` are
        found without these.
    sep, encoding, header, sheet : optional
        Found from the file unless given.
    **options
        ``items, missing, categories, weights, reverse, key, collapse, omitted``, as in
        `Responses.from_wide`.

    Returns
    -------
    Responses

    Raises
    ------
    DataError
        With the line and column at fault, and the option that resolves it.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("id;q1;q2\\nann;0;2\\nbob;1;9\\n"), person="id", missing=9)
    Responses(2 persons, 2 items, 2 booklets)
    """
    source = Source(path)
    notes: list[str] = []
    with naming(source):
        table = open_table(source, notes, sep, encoding, header, sheet, options.get("categories"))
        frame, place = load_table(table, notes)
        if long := long_columns(frame.columns, person, item, response):
            fields = read_long(frame, *long, place=place, **options)
        else:
            fields = read_wide(frame, person=person, place=place, **options)
    fields["persons"] = table.labelled(fields["persons"])
    return Responses(**{**fields, "notes": (*notes, *fields["notes"])})


def read_chunks(
    path: Any,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    **options: Any,
) -> Iterator[Responses]:
    """Read a wide text or Parquet file a part at a time, for `calibrate` or `check`.

    The first part decides which columns are items.

    Parameters
    ----------
    path, sep, encoding, header, **options
        As in `read`; ``weights`` names a column.

    Yields
    ------
    Responses
        A part is only meant to be added up: its scale holds just the codes that it has.

    Examples
    --------
    >>> import io, oplm
    >>> oplm.calibrate(read_chunks(io.StringIO("a,b\\n0,1\\n1,0\\n"))).converged
    True
    """
    source = Source(path)
    notes: list[str] = []
    with naming(source):
        table = open_table(source, notes, sep, encoding, header, None, options.get("categories"))
        for chunk in table.chunks():
            if long_columns(chunk.columns, None, None, None):
                raise DataError(
                    "Long data cannot be read in chunks, since a person may span several. Use read."
                )
            frame = tidy(chunk, notes)
            if not len(frame):
                continue
            part = read_part(frame, place=_places(table.place, frame.index), **options)
            options["items"] = part.items
            yield replace(part, notes=(*notes, *part.notes))


def can_stream(path: str, size: int) -> bool:
    """Whether this is a wide text or Parquet file with at least that many bytes or cells."""
    if not os.path.isfile(path):
        return False
    source = Source(path)
    with naming(source):
        if (kind := kind_of(source)) == "Parquet":
            cells, names = BinaryTable(source, kind, [], None, None).shape()
        elif kind is None:
            cells = os.path.getsize(path) * (8 if path.lower().endswith(".gz") else 1)
            names = re.split(r'[\s,;|"]+', source.head(4096).decode(errors="ignore"))
        else:
            return False
    return cells >= size and not long_columns(pd.Index(names), None, None, None)


def open_table(
    source: Source,
    notes: list[str],
    sep: str | None,
    encoding: str | None,
    header: bool | None,
    sheet: str | None,
    categories: Any,
) -> TextTable | BinaryTable:
    if kind := kind_of(source):
        return BinaryTable(source, kind, notes, sheet, header)
    return TextTable(
        source, notes, sep, encoding, header, Rules(None, categories=categories).labels()
    )


def load_table(table: TextTable | BinaryTable, notes: list[str]) -> tuple[pd.DataFrame, Place]:
    frame = tidy(table.frame(), notes)
    return frame.reset_index(drop=True), _places(table.place, frame.index)


def _places(in_file: Callable[[int], str], rows: pd.Index) -> Place:
    return lambda row: in_file(int(rows[row]))
