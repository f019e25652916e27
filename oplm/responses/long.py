"""Reads a table with a row per answer."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..phrases import counted, listing, named
from .answers import NOT_GIVEN, Answers, sort_by
from .columns import Place, by_value
from .frames import row_labels
from .options import as_list, composed, known_names, listed_items, read_weights, refuse_repeats
from .rules import Rules

_LONG_COLUMNS = (
    ("id", "person", "subject", "person_id"),
    ("item", "item_id"),
    ("resp", "response", "answer", "item_score", "score"),
)


def long_columns(columns: pd.Index, person: Any, item: Any, response: Any) -> tuple | None:
    """The person, item and response columns, if the data are long."""
    by_name = {str(name).lower(): name for name in columns.tolist()}
    found = tuple(
        given
        if given is not None
        else next((by_name[name] for name in usual if name in by_name), None)
        for given, usual in zip((person, item, response), _LONG_COLUMNS, strict=True)
    )
    if None in found and (item is not None or response is not None):
        raise DataError("Long data need all of person=, item= and response=.")
    return None if None in found else found


def read_long(
    frame: pd.DataFrame,
    person: Any,
    item: Hashable,
    response: Hashable,
    *,
    weights: Hashable | None = None,
    place: Place | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The fields of a `Responses`."""
    place, keys = place or row_labels(frame.index), as_list(person)
    refuse_repeats(frame.columns, "column names")
    if pd.api.types.is_list_like(weights):
        raise DataError("For long data, weights= must name a column.")
    for option, names in (
        ("person", keys),
        ("item", [item]),
        ("response", [response]),
        ("weights", as_list(weights)),
    ):
        known_names(f"{option}=", names, frame.columns)
    refuse_repeats(pd.Index([*keys, item, response]), "columns in person=, item= and response=")
    if frame.empty or not keys:
        raise DataError("Long data need a column that identifies the person, and a row per answer.")
    row = np.zeros(len(frame), np.int64)
    for key in keys:
        number, distinct = _numbered(frame[key], place)
        row = pd.factorize(row * len(distinct) + number)[0]
    number, names = _numbered(frame[item], place)
    _refuse_repeated_pairs(frame[[*keys, item]], row * len(names) + number, place)

    first = np.empty(row.max() + 1, np.int64)
    first[row[::-1]] = np.arange(len(row))[::-1]
    others = frame.columns.drop([*keys, item, response])
    varying = [name for name in others if _varies(frame[name], first[row])]
    if weights in varying:
        raise DataError(f"The weights in {weights!r} differ within a person. Give each person one.")
    persons = frame.iloc[first].drop(columns=[item, response, *varying]).set_index(keys)
    notes = (
        [f"Left out, as they vary within persons: {named('column', varying)}."] if varying else []
    )
    frequencies = None
    if weights is not None:
        frequencies = read_weights(persons[weights], lambda k: place(int(first[k])), notes)
    fields = code_cells(row, number, names, frame[response], len(persons), place, notes, **options)
    return {**fields, "persons": persons, "weights": frequencies}


def code_cells(
    row: Ints,
    item: Ints,
    names: pd.Index,
    values: pd.Series,
    person_count: int,
    place: Place,
    notes: list[str],
    items: Iterable[Hashable] | None = None,
    **scoring: Any,
) -> dict[str, Any]:
    """The fields of a `Responses` but the persons and weights, from one value per row and item."""
    rules = Rules(names, **scoring)
    chosen = names if items is None else pd.Index(listed_items(items, names))
    refuse_repeats(chosen, "names in items=")
    if not len(chosen):
        raise DataError("items= is empty. Name one or more items.")
    everything, (order, start) = by_value(values, rules.labels()), sort_by(item)
    parts = [order[start[k] : start[k + 1]] for k in names.get_indexer(chosen)]
    columns = [
        everything.part(name, rows) for name, rows in zip(chosen.tolist(), parts, strict=True)
    ]
    codings = rules.codings(columns, place, notes, None)
    codes, number = np.full(len(row), NOT_GIVEN, np.int8), np.zeros(len(row), np.int64)
    for k, (column, coding, rows) in enumerate(zip(columns, codings, parts, strict=True)):
        own = np.empty(len(rows), np.int8)
        coding.apply(column, place, own)
        codes[rows], number[rows] = own, k
    given = codes >= 0
    return {
        "items": chosen.rename("item"),
        "notes": tuple(notes),
        "codings": tuple(codings),
        "answers": Answers.from_cells(row[given], number[given], codes[given], person_count),
    }


def _numbered(series: pd.Series, place: Place) -> tuple[Ints, pd.Index]:
    number, distinct = pd.factorize(series)
    # Padding, or the spelling of an accent, does not make another person or item.
    merged, distinct = pd.factorize(
        pd.Index(
            [composed(v.strip()) or None if isinstance(v, str) else v for v in distinct.tolist()],
            tupleize_cols=False,
        )
    )
    number = np.append(merged, -1)[number]
    if (blank := number < 0).any():
        raise DataError(
            f"Column {series.name!r} is blank in {counted(blank.sum(), 'row')}, first in "
            f"{place(int(blank.argmax()))}. Every answer needs its person and its item."
        )
    return number.astype(np.int64), distinct


def _varies(series: pd.Series, first: Ints) -> bool:
    number = pd.factorize(series)[0]
    return bool((number != number[first]).any())


def _refuse_repeated_pairs(keys: pd.DataFrame, pair: Ints, place: Place) -> None:
    if len(again := np.flatnonzero(pd.Index(pair).duplicated())):
        examples = [f"{', '.join(map(str, keys.iloc[k]))} ({place(k)})" for k in again[:3].tolist()]
        raise DataError(
            f"The same person and item come again in {counted(len(again), 'row')}, such as "
            f"{listing(examples)}. Nothing is dropped or averaged for you: remove the repeats, or "
            "add the column that tells the occasions apart to person=."
        )
