"""Reads a table with a row per person and a column per item."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from ..errors import DataError
from ..phrases import counted, listing, named
from ..threads import available
from .answers import Answers
from .columns import Place, read_columns
from .frames import row_labels
from .long import long_columns
from .options import as_list, by_person, known_names, listed_items, read_weights, refuse_repeats
from .roles import person_columns
from .rules import Rules


def read_wide(
    frame: pd.DataFrame,
    *,
    person: Any = None,
    items: Iterable[Hashable] | None = None,
    weights: Any = None,
    place: Place | None = None,
    threads: int | None = None,
    doubts: list[DataError] | None = None,
    **scoring: Any,
) -> dict[str, Any]:
    """The fields of a `Responses`. `doubts` is as in `find_scale`."""
    threads, place = available(threads), place or row_labels(frame.index)
    if frame.empty:
        raise DataError(
            f"The data have {counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}. "
            "They need a row per person and a column per item."
        )
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, name)) for name in frame.columns], axis=1)
    refuse_repeats(frame.columns, "column names")
    rules = Rules(frame.columns, **scoring)
    if items is None and (long := long_columns(frame.columns, None, None, None)):
        raise DataError(
            f"The columns {listing(map(repr, long))} suggest a row per answer. Read such data "
            "whole, with oplm.read or Responses.from_long; or name the items with items=."
        )
    notes: list[str] = []
    set_apart: tuple = ()
    reserved = known_names("person=", as_list(person), frame.columns)
    if weights is not None and not pd.api.types.is_list_like(weights):
        reserved += known_names("weights=", [weights], frame.columns)
        weights = frame[weights]
    if weights is not None:
        weights = read_weights(by_person(weights, frame.index, "weights"), place, notes)
    if items is None:
        candidates = frame.drop(columns=reserved) if reserved else frame
    else:
        listed = listed_items(items, frame.columns)
        refuse_repeats(pd.Index(listed + reserved), "columns in items=, person= and weights=")
        candidates = frame[listed]
    if candidates.empty:
        raise DataError("No column is left to be an item. Check items=, person= and weights=.")

    columns, table = read_columns(candidates, rules.labels(), threads)
    names = candidates.columns
    if items is None and (others := person_columns(columns, rules)):
        is_item = ~names.isin([column.name for column in others])
        if not is_item.any():
            raise DataError(
                f"No column holds numeric answers: found {listing(map(repr, names), 5)}. For "
                "ordered labels, list them from lowest to highest with categories=; for multiple "
                "choice, give key= in the codes of the answers."
            )
        notes.append(
            f"Not taken as items, and kept with the persons: {named('column', names[~is_item], 20)}"
            ". Name the items with items= to overrule this."
        )
        set_apart = tuple(names[~is_item])
        columns = [column for column, kept in zip(columns, is_item, strict=True) if kept]
        names, table = names[is_item], table[is_item]
    codings = rules.codings(columns, place, notes, doubts)
    complete = not rules.missing.all_codes()
    for column, coding, row in zip(columns, codings, table, strict=True):
        coding.apply(column, place, row)
        complete = complete and not column.count("")
    return {
        "items": names.rename("item"),
        "persons": _persons(frame, names, person, notes),
        "weights": weights,
        "notes": tuple(notes),
        "codings": tuple(codings),
        "_set_apart": set_apart,
        "answers": Answers.from_table(table, complete, threads),
    }


def _persons(frame: pd.DataFrame, items: pd.Index, person: Any, notes: list[str]) -> pd.DataFrame:
    if len(items) == frame.shape[1]:
        return pd.DataFrame(index=frame.index)
    persons = frame.loc[:, ~frame.columns.isin(items)].copy()
    if person is not None:
        persons = persons.set_index(person)
        if repeats := int(persons.index.duplicated().sum()):
            notes.append(
                f"The id in {person!r} repeats an earlier one in {counted(repeats, 'row')}. Each "
                "row counts as a person."
            )
    return persons
