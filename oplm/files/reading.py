"""Responses from a file."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator
from dataclasses import fields
from typing import Any

from ..errors import DataError
from ..messages import Message, Wording
from ..responses.long import read_long
from ..responses.ratings import read_ratings
from ..responses.responses import Responses, read_part
from ..responses.roles.rows import Earlier
from ..responses.roles.shapes import long_by_name, with_scores
from ..responses.rules import SCORING, Rules, refuse_unknown
from ..responses.wide import NotWide, read_wide
from .formats import kind_of
from .options import FileOptions
from .parquet import parquet_cells
from .source import Source, naming, responses_in
from .tables import read_table, read_tables

CHUNK_CELLS = 2_000_000
_WHOLE = Wording("oplm.read", "--no-stream")
_OPTIONS = ("person", "items", "weights", *(field.name for field in fields(FileOptions)))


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
    skip_rows: Any = None,
    decimal: str | None = None,
    facets: Any = None,
    trials: Hashable | None = None,
    **options: Any,
) -> Responses:
    """Read responses from a text, Excel, SPSS, Stata, SAS, R, Parquet or JSON Lines file.

    Parameters
    ----------
    path : str, path or open file
        ``"-"`` is standard input. The file may be packed by gzip, bz2, xz or zip, and Parquet may
        be a folder.
    person : str, optional
        The column that identifies the persons; for long data also a list of columns.
    item, response : str, optional
        The columns of long data, with a row per answer. Usual names such as ``id, item, resp`` are
        found without these.
    sep, encoding, header, sheet : optional
        Found from the file unless given. ``sheet`` also chooses among the tables of an R file.
    skip_rows : int or list of int, optional
        Rows to leave out, by their line numbers from 1, as messages give them: 2 is the second line
        alone. ``"2:4"`` stands for a range.
    decimal : str, optional
        ``"."`` or ``","``, for a column in which 1,200 could be either of two numbers.
    facets, trials : optional
        The columns that make the rows ratings, as in `Responses.from_ratings`.
    **options
        ``items, missing, categories, weights, reverse, key, collapse, omitted, counts``, as in
        `Responses.from_wide`. These win over what the file declares.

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
    refuse_unknown(options, ("item", "response", "facets", "trials", *_OPTIONS))
    layout = FileOptions(sep, encoding, header, sheet, skip_rows, decimal)
    source, notes = Source(path), list[str]()
    with responses_in(source):
        table = read_table(source, layout, notes)
        if facets is not None or trials is not None:
            columns = {"person": person, "facets": facets, "item": item, "response": response}
            return Responses(**read_ratings(table, notes, trials=trials, **columns, **options))
        if (long := long_by_name(table.labels, person, item, response)) is None:
            try:
                return Responses(**read_wide(table, notes, person=person, **options))
            except NotWide as found:
                long, table = found.long, found.table or table
                notes.append(
                    Message(
                        "The table has a row per answer, and is read with ", long.options(), "."
                    )
                )
        if response is None:
            rules = Rules(None, **{name: options[name] for name in SCORING if name in options})
            long = with_scores(table, long, rules, notes)
        return Responses(**read_long(table, notes, long, **options))


def read_chunks(
    path: Any,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: Any = None,
    decimal: str | None = None,
    **options: Any,
) -> Iterator[Responses]:
    """Read a wide text or Parquet file a part at a time, for `calibrate` or `check`.

    The first part decides which columns are items.

    Parameters
    ----------
    path, sep, encoding, header, skip_rows, decimal, **options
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
    if any(options.get(name) is not None for name in ("facets", "trials", "counts")):
        raise DataError("Ratings and counts cannot be read in chunks. Read them with ", _WHOLE, ".")
    refuse_unknown(options, set(_OPTIONS) - {"sheet"})
    layout = FileOptions(sep, encoding, header, None, skip_rows, decimal)
    source, notes, earlier = Source(path, streamed=True), list[str](), Earlier()
    with responses_in(source):
        try:
            for table, earlier.last in read_tables(source, layout, notes, CHUNK_CELLS):
                if long := long_by_name(table.labels, None, None, None):
                    raise NotWide(long)
                if len(table):
                    part = read_part(table, notes, not earlier.rows, earlier, **options)
                    options["items"] = part.items
                    notes.clear()
                    yield part
        except NotWide:
            raise DataError(
                "Long data cannot be read in chunks, since a person may span several. Read them "
                "whole, with ",
                _WHOLE,
                ".",
            ) from None


def can_stream(path: str, size: int, layout: FileOptions) -> bool:
    """Whether this is a wide text or Parquet file with at least that many bytes or cells."""
    path = os.path.expanduser(path)
    if not (os.path.isfile(path) or os.path.isdir(path)):
        return False
    source = Source(path, streamed=True)
    with naming(source):
        if (kind := kind_of(source)) == "Parquet":
            large = parquet_cells(source) >= size
        else:
            large = kind == "text" and source.size * (8 if source.packed else 1) >= size
        if not large:
            return False
        table, _ = next(read_tables(source, layout, [], chunk_cells=1))
    # Long data have few columns, and their first rows need not show that they are long.
    return table.width > 8 and not long_by_name(table.labels, None, None, None)
