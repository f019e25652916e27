"""Responses from a file."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..phrases import counted
from ..responses.options import declared_labels
from ..responses.responses import Responses, from_table
from .source import Source
from .text import TextTable


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Puts the file's name before any error that lacks it."""
    try:
        yield
    except DataError as error:
        raise DataError(
            str(error) if source.name in str(error) else f"{source.name}: {error}"
        ) from None


def read(
    path: Any,
    *,
    person: Hashable | None = None,
    items: Iterable[Hashable] | None = None,
    missing: Any = None,
    categories: Any = None,
    weights: Any = None,
    reverse: Any = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> Responses:
    """Read a text file with a row per person and a column per item.

    Parameters
    ----------
    path : str, path or open file
        ``"-"`` is standard input.
    person, items, missing, categories, weights, reverse
        As in `Responses.from_wide`.
    sep, encoding, header : optional
        Found from the file unless given.

    Raises
    ------
    DataError
        With the line and column at fault, and the option that resolves it.
    """
    source = Source(path)
    notes: list[str] = []
    with naming(source):
        table = TextTable(source, notes, sep, encoding, header, declared_labels(categories))
        frame = tidy(table.frame(), notes)
        rows = frame.index
        responses = from_table(
            frame.reset_index(drop=True),
            person=person,
            items=items,
            missing=missing,
            categories=categories,
            weights=weights,
            reverse=reverse,
            place=lambda row: table.place(rows[row]),
        )
    return replace(responses, notes=(*notes, *responses.notes))


def _blank(series: pd.Series) -> np.ndarray:
    blank = series.isna()
    if not pd.api.types.is_numeric_dtype(series.dtype):
        blank |= series.astype(str).str.strip() == ""
    return blank.to_numpy()


def tidy(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the empty rows and unnamed empty columns that spreadsheets leave around a table."""
    names = frame.columns.tolist()
    unnamed = [place for place, name in enumerate(names) if name == ""]
    spare = [place for place in unnamed if _blank(frame.iloc[:, place]).all()]
    for number, place in enumerate(place for place in unnamed if place not in spare):
        names[place] = f"column{place + 1}" if number or place > len(spare) else "row_id"
    frame = frame.set_axis(names, axis=1)
    if spare:
        frame = frame.iloc[:, [place for place in range(len(names)) if place not in spare]]

    empty = np.ones(len(frame), bool)
    for _, series in frame.items():
        if not (empty := empty & _blank(series)).any():
            return frame
    # Where a column is filled in every other row, as an id is, an empty row is nobody. Otherwise
    # it is a person without answers, unless it is at the end.
    if not any((_blank(series) == empty).all() for _, series in frame.items()):
        empty = np.logical_and.accumulate(empty[::-1])[::-1]
    if empty.any():
        notes.append(f"Skipped, being empty: {counted(empty.sum(), 'row')}.")
    return frame[~empty]
