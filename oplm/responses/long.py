"""Reads a table with a row per answer."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..errors import DataError
from ..messages import ITEMS, PERSON, WEIGHTS, Message, Option
from ..phrases import counted, listing
from .answers import NOT_GIVEN, Answers, sort_by
from .choices import keep_choices
from .codes import find_codings
from .coding import code_type
from .columns import Column
from .labels import note_near_twins, numbered
from .options import Names, as_list, listed_items, read_weights, refuse_repeats
from .roles.listing import GIVEN
from .roles.rows import persons_only
from .roles.shapes import Long
from .rules import VARIABLES, Rules
from .suspicion import Suspicion
from .table import Table
from .unused_weights import on_unused_weights
from .values import BLANKS, Place
from .wide import with_unique_names


def read_long(
    table: Table,
    notes: list[str],
    long: Long,
    *,
    weights: Hashable | None = None,
    items: Iterable[Hashable] | None = None,
    **scoring: Any,
) -> dict[str, Any]:
    """The fields of a `Responses`. `notes` are those so far, and grow."""
    in_use = [*scoring.pop(VARIABLES, ())]
    if pd.api.types.is_list_like(weights):
        raise DataError("For long data, ", WEIGHTS, " must name a column.")
    known = Names(table.labels)
    keys = [known.one(name, PERSON) for name in as_list(long.person)]
    item, response = (
        known.one(long.item, Option("item")),
        known.one(long.response, Option("response")),
    )
    weighing = [known.one(name, WEIGHTS) for name in as_list(weights)]
    table = with_unique_names(table, used := [*keys, item, response])
    what = Message("columns in ", PERSON, ", ", Option("item"), " and ", Option("response"))
    refuse_repeats(table.names[used], what)
    if not len(table) or not keys:
        raise DataError("Long data need a column that identifies the person, and a row per answer.")
    table, _ = persons_only(table, [*keys, item, response], Rules(None), notes, None)

    ids = [_numbered(table, key, "person", notes) for key in keys]
    row = ids[0][0]
    for number, labels in ids[1:]:
        row = pd.factorize(row * len(labels) + number)[0]
    number, names = _numbered(table, item, "item", notes)
    _refuse_repeated_pairs([*ids, (number, names)], row * len(names) + number, table.place)
    first = np.empty(row.max() + 1, np.int64)
    first[row[::-1]] = np.arange(len(row))[::-1]

    others = [position for position in range(table.width) if position not in used]
    variables = table.variables(others)
    varying = [name for name, own in variables.items() if varies(own, first[row])]
    frequencies = None
    if weighing:
        if (name := table.names[weighing[0]]) in varying:
            number = numbered(variables[name])[0]
            other = int((number != number[first[row]]).argmax())
            raise DataError(
                f"The weights in {name!r} differ within a person, in "
                f"{table.place(int(first[row[other]]))} and {table.place(other)}. Give each person "
                "one."
            )
        given = table.weights(*weighing).iloc[first]
        frequencies = read_weights(given, lambda k: table.place(int(first[k])), notes)
    if varying:
        notes.append(f"Columns that vary within persons are left out: {listing(varying)}.")
    index = [
        labels[own[first]].rename(table.names[key])
        for key, (own, labels) in zip(keys, ids, strict=True)
    ]
    persons = variables.iloc[first].drop(columns=varying).set_index(index)
    if not weighing and not scoring.get("quiet"):
        notes += on_unused_weights(persons, in_use)
    fields = code_cells(
        row, number, names, table.column(response), table.place, notes, len(first), frequencies,
        items, **scoring,
    )  # fmt: skip
    roles = dict.fromkeys(others, ("person", "It is the same in all rows of a person."))
    roles |= {
        table.names.get_loc(name): ("unused", "It varies within persons.") for name in varying
    }
    roles |= dict.fromkeys(keys, ("person", "It identifies the persons."))
    roles |= dict.fromkeys(weighing, ("weight", GIVEN))
    roles |= {
        item: ("item name", "It names the items."),
        response: ("response", "It holds the answers."),
    }
    listed = tuple((name, *roles[position]) for position, name in enumerate(table.labels))
    return {**fields, "persons": persons, "_roles": listed}


def code_cells(
    row: Ints,
    item: Ints,
    names: pd.Index,
    values: Column,
    place: Place,
    notes: list[str],
    person_count: int,
    weights: Floats | None,
    items: Iterable[Hashable] | None = None,
    **scoring: Any,
) -> dict[str, Any]:
    """The fields of a `Responses` but the persons, from a list of cells.

    Cell k is the answer of person ``row[k]`` to the item ``names[item[k]]``.
    """
    rules = Rules(names, **scoring)
    chosen = names if items is None else pd.Index(listed_items(items, names))
    refuse_repeats(chosen, Message("names in ", ITEMS))
    if not len(chosen):
        raise DataError(ITEMS, " is empty. Name one or more items.")
    order, start = sort_by(item)
    parts = [order[start[k] : start[k + 1]] for k in names.get_indexer(chosen)]
    columns = [
        replace(values.take(rows), name=name, rows=rows).showing(rules.named(name))
        for name, rows in zip(chosen.tolist(), parts, strict=True)
    ]
    codings = find_codings(columns, rules, place, notes)
    choices = keep_choices(columns, codings, row)
    codes, number = np.full(len(row), NOT_GIVEN, code_type(codings)), np.zeros(len(row), np.int64)
    for k, (column, coding, rows) in enumerate(zip(columns, codings, parts, strict=True)):
        own = codes[rows]
        coding.apply(column, place, own)
        codes[rows], number[rows] = own, k
    given = codes >= 0
    answers = Answers.from_cells(row[given], number[given], codes[given], person_count)
    if answers.in_bytes:
        notes += Suspicion(columns, codings, answers, weights).about_codes(notes[:])
    return {
        "items": chosen.rename("item"),
        "weights": weights,
        "notes": tuple(notes),
        "codings": tuple(codings),
        "answers": answers,
        "choices": choices,
    }


def _numbered(table: Table, position: int, noun: str, notes: list[str]) -> tuple[Ints, pd.Index]:
    """Each row's person or item as a number, and their labels."""
    number, labels = numbered(table.variable(position, label=True))
    blank = number < 0
    if noun == "person" and table.notation is not None:
        # Rows whose id was lost would otherwise become one person called NA.
        blank |= labels.isin(BLANKS)[number] if len(labels) else blank
    if blank.any():
        raise DataError(
            f"Column {table.names[position]!r} is blank in {counted(blank.sum(), 'row')}, first in "
            f"{table.place(int(blank.argmax()))}. Every answer needs its person and its item."
        )
    note_near_twins(labels, noun, notes)
    return number, labels


def varies(series: pd.Series, first: Ints) -> bool:
    """Whether any row differs from the first row of its person."""
    try:
        number = numbered(series)[0]
    except TypeError:  # lists and the like
        number = numbered(series.astype(str))[0]
    return bool((number != number[first]).any())


def _refuse_repeated_pairs(keys: list[tuple[Ints, pd.Index]], pair: Ints, place: Place) -> None:
    if len(again := np.flatnonzero(pd.Index(pair).duplicated())):
        examples = [
            f"{', '.join(str(labels[number[k]]) for number, labels in keys)} ({place(k)})"
            for k in again[:3].tolist()
        ]
        raise DataError(
            f"The same person and item come again in {counted(len(again), 'row')}, such as "
            f"{listing(examples)}. Nothing is dropped or averaged for you: remove the repeats, or "
            "add the column that tells the occasions apart to ",
            PERSON,
            ". A column of raters goes in ",
            Option("facets"),
            ". If the item numbers start again in each part of the test, give every item a name "
            "of its own.",
        )
