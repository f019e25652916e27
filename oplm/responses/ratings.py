"""Reads ratings: answers that have a rater, a task or other facets besides a person and an item.

The usual readers take each *occasion*, which is one person under one element of every facet, as a
row with the criteria as its items. Each answer then moves to its person and its combination.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..messages import ITEMS, PERSON, WEIGHTS, Message, Option
from ..phrases import counted, listing
from .answers import Answers
from .coding import MAX_COUNT, Coding, code_type
from .combinations import ITEM, PERSON_FACET, STEP, Combinations, number_rows
from .labels import note_near_twins, numbered
from .long import read_long, varies
from .options import Names, as_list, refuse_repeats
from .roles import names as called
from .roles.listing import GIVEN
from .roles.shapes import Long, long_by_name
from .table import Table
from .values import BLANKS
from .wide import NotWide, read_wide

FACETS, ITEM_COLUMN, RESPONSE = Option("facets"), Option("item"), Option("response")


def read_ratings(
    table: Table,
    notes: list[str],
    *,
    person: Any,
    facets: Any,
    item: Hashable | None = None,
    response: Hashable | None = None,
    trials: Hashable | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The fields of a `Responses`. `notes` are those so far, and grow."""
    columns = named_columns(table, person, facets, item, response, trials)
    keys = key_columns(columns)
    if trials is not None:
        options["counts"] = True
    if columns["response"] is None and options.get("items") is None:
        rest = table.names[~table.names.isin(keys)]
        if long := long_by_name(rest, keys, None, None):
            columns |= {"item": long.item, "response": long.response}
        elif len(rest) == 1:
            options["items"] = rest.tolist()
    if columns["item"] is not None:
        long = Long(keys, columns["item"], columns["response"])
        fields = read_long(table, notes, long, **options)
    else:
        if columns["response"] is not None:
            if options.get("items") is not None:
                raise DataError("Give ", ITEMS, " or ", RESPONSE, ", and not both.")
            options["items"] = [columns["response"]]
        try:
            fields = read_wide(table, notes, person=keys, **options)
        except NotWide as found:
            raise DataError(
                f"The column {found.long.item!r} seems to name the criteria. If so, give ",
                Option("item", found.long.item),
                ", ",
                Option("response", found.long.response),
                ". If the criteria are in columns, name those with ",
                ITEMS,
                ".",
            ) from None
    return by_person(fields, table, columns)


def named_columns(
    table: Table, person: Any, facets: Any, item: Any, response: Any, trials: Any
) -> dict[str, Any]:
    """Finds the table's own name for each column that an option names."""
    known = Names(table.labels)

    def find(given: Any, option: Option) -> list:
        return [known.known[known.one(name, option)] for name in as_list(given)]

    facets, persons = find(facets, FACETS), find(person, PERSON)
    item, response, trials = (
        next(iter(find(given, option)), None)
        for given, option in ((item, ITEM_COLUMN), (response, RESPONSE), (trials, Option("trials")))
    )
    if not persons:
        persons = [n for n in known.known if called.is_named(called.PERSON_ID, n)]
        if len(persons := [name for name in persons if name not in facets]) != 1:
            raise DataError("Ratings need the column that says who was rated. Give ", PERSON, ".")
    if item is None and response is not None and ITEM in facets:
        item, facets = ITEM, [name for name in facets if name != ITEM]
    if item is not None and response is None:
        raise DataError(
            "With ", ITEM_COLUMN, ", name the column of the ratings with ", RESPONSE, "."
        )
    used = [*persons, *facets, *(name for name in (item, response, trials) if name is not None)]
    refuse_repeats(pd.Index(used), Message("columns in ", PERSON, ", ", FACETS, " and the like"))
    if reserved := [name for name in facets if name in (ITEM, PERSON_FACET, STEP)]:
        raise DataError(
            f"A facet cannot be called {reserved[0]!r}, since the tables use that name. Rename the "
            "column; or, if it names the criteria, give it as ",
            ITEM_COLUMN,
            ".",
        )
    return {
        "person": persons,
        "facets": facets,
        "item": item,
        "response": response,
        "trials": trials,
    }


def key_columns(columns: Mapping[str, Any]) -> list:
    """The columns that identify an occasion."""
    return [*columns["person"], *columns["facets"], *as_list(columns["trials"])]


def by_person(fields: dict[str, Any], table: Table, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Turns the fields of a `Responses` with a row per occasion into those of the ratings."""
    occasions, keys = fields["persons"], key_columns(columns)
    # An occasion in two rows is right where they hold different criteria, and an error otherwise.
    notes = [note for note in fields["notes"] if not note.endswith("Each row counts as a person.")]
    labelled = [
        _labels(occasions.index.get_level_values(k), name, table, notes)
        for k, name in enumerate(keys)
    ]
    ids = len(columns["person"])
    person, first = number_rows([number for number, _ in labelled[:ids]])
    person = pd.factorize(person)[0]
    first = np.sort(first)
    of_facets = [_in_order(*own) for own in labelled[ids : ids + len(columns["facets"])]]

    row, criterion = fields["answers"].long()
    codes = fields["answers"].codes
    if not len(codes):
        raise DataError("There is no rating in the data. Check the columns and the missing codes.")
    parts = [*(number[row] for number, _ in of_facets), criterion]
    elements = (*(labels for _, labels in of_facets), fields["items"].rename(None))
    titles = [*columns["facets"], "criterion"]
    _refuse_repeats(
        person[row], parts, [*zip(titles, elements, strict=True)], labelled[:ids], row, occasions
    )
    trials = None
    if columns["trials"] is not None:
        trials = _trials(*labelled[-1], columns["trials"])[row]
        if (over := codes > trials).any():
            k = int(over.argmax())
            raise DataError(
                f"{_describe(labelled[:ids], row[k])} has {codes[k]} successes in "
                f"{counted(trials[k], 'trial')} on item {elements[-1][criterion[k]]}. Correct it."
            )
        tried = trials > 0
        row, codes, trials, parts = (
            row[tried],
            codes[tried],
            trials[tried],
            [p[tried] for p in parts],
        )
    combination, example = number_rows(parts if trials is None else [*parts, trials])
    combinations = Combinations.of(
        (*columns["facets"], ITEM),
        elements,
        np.column_stack([part[example] for part in parts]),
        None if trials is None else trials[example],
        columns,
    )
    codings = codings_of(combinations, fields["codings"])
    codes = codes.astype(code_type(codings))

    varying = [name for name, own in occasions.items() if varies(own, first[person])]
    weights = fields["weights"]
    if weights is not None and (differs := weights != weights[first[person]]).any():
        raise DataError(
            f"{_describe(labelled[:ids], int(differs.argmax()))} has different weights in "
            "different rows. ",
            WEIGHTS,
            " counts persons, so give each person one.",
        )
    if varying:
        notes.append(
            Message(
                f"Columns that vary within persons are left out: {listing(varying)}. To model the "
                "effect of one, add it to ",
                FACETS,
                ".",
            )
        )
    index = [
        labels[number[first]].rename(n)
        for n, (number, labels) in zip(keys[:ids], labelled, strict=False)
    ]
    roles = dict.fromkeys(varying, ("unused", "It varies within persons."))
    roles |= dict.fromkeys(columns["facets"], ("facet", GIVEN))
    roles |= dict.fromkeys(as_list(columns["trials"]), ("trials", GIVEN))
    return {
        "items": combinations.names,
        "persons": occasions.iloc[first].drop(columns=varying).set_index(index),
        "weights": None if weights is None else weights[first],
        "notes": tuple(notes),
        "codings": codings,
        "answers": Answers.from_cells(person[row], combination, codes, len(first)),
        "_roles": tuple((name, *roles.get(name, own)) for name, *own in fields.get("_roles", ())),
        "combinations": combinations,
    }


def codings_of(combinations: Combinations, by_criterion: Any) -> tuple[Coding, ...]:
    """Each combination's coding: that of its criterion, ending at its number of trials."""
    criteria = combinations.element[:, -1].tolist()
    if combinations.trials is None:
        return tuple(by_criterion[k] for k in criteria)
    pairs = list(zip(criteria, combinations.trials.tolist(), strict=True))
    made = {(k, n): replace(by_criterion[k], categories=tuple(range(n + 1))) for k, n in set(pairs)}
    return tuple(made[pair] for pair in pairs)


def _labels(
    values: pd.Index, name: Hashable, table: Table, notes: list[str]
) -> tuple[Ints, pd.Index]:
    """Each occasion's number in one column, and the labels."""
    number, labels = _numbered(values, table)
    if (number < 0).any():
        in_table = _numbered(table.variable(table.names.get_loc(name), label=True), table)[0]
        raise DataError(
            f"Column {name!r} is blank in {counted((number < 0).sum(), 'row')}, first in "
            f"{table.place(int((in_table < 0).argmax()))}. Every rating needs its person and its "
            "element of each facet: fill them in, or leave those rows out."
        )
    found: list[str] = []
    note_near_twins(labels, f"{name} label", found)
    if found and not any(found[0].partition(":")[2] in note for note in notes):
        notes += found
    return number, labels


def _numbered(values: pd.Index | pd.Series, table: Table) -> tuple[Ints, pd.Index]:
    number, labels = numbered(values)
    if table.notation is not None and len(labels):
        number = np.where(labels.isin(BLANKS)[number], -1, number)
    if labels.dtype.kind == "f" and not (labels.to_numpy() % 1).any():
        labels = labels.astype(np.int64)
    return number, labels


def _in_order(number: Ints, labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Sorts elements that are numbers. Others stay in the order of appearance."""
    if not pd.api.types.is_numeric_dtype(labels.dtype):
        return number, labels
    order = labels.argsort()
    return order.argsort()[number], labels[order]


def _describe(ids: list[tuple[Ints, pd.Index]], occasion: int) -> str:
    return f"Person {', '.join(str(labels[number[occasion]]) for number, labels in ids)}"


def _refuse_repeats(
    person: Ints,
    parts: list[Ints],
    facets: list[tuple[Hashable, pd.Index]],
    ids: list[tuple[Ints, pd.Index]],
    row: Ints,
    occasions: pd.DataFrame,
) -> None:
    number, first = number_rows([person, *parts])
    if len(first) < len(number):
        again = np.flatnonzero(first[number] != np.arange(len(number)))
        k, telling = again[0], _telling_apart(number, row, occasions)
        under = listing(
            f"{name} {labels[own[k]]}" for (name, labels), own in zip(facets, parts, strict=True)
        )
        raise DataError(
            f"{_describe(ids, row[k])} is rated more than once under {under}; in all, "
            f"{counted(len(again), 'rating')} of the same kind came before. Nothing is dropped or "
            "averaged for you: remove the repeats, or add the column that tells them apart to ",
            FACETS,
            ".",
            f" Column {telling} does so." if telling is not None else "",
        )


def _telling_apart(number: Ints, row: Ints, occasions: pd.DataFrame) -> Hashable | None:
    """The variable with the fewest values that tells apart the ratings with the same number."""
    found = []
    for k, (name, own) in enumerate(occasions.items()):
        values, labels = pd.factorize(own.astype(str), use_na_sentinel=False)
        # A counter or a time tells any rows apart, and is no facet.
        few = 2 * len(labels) <= len(own)
        if few and len(number_rows([number, values[row]])[1]) == len(number):
            found.append((len(labels), k, name))
    return min(found)[2] if found else None


def _trials(number: Ints, labels: pd.Index, name: Hashable) -> Ints:
    values = pd.to_numeric(labels, errors="coerce").to_numpy(np.float64)
    if not (usable := (values >= 0) & (values <= MAX_COUNT) & (values % 1 == 0)).all():
        raise DataError(
            f"Column {name!r} has {labels[~usable].tolist()[0]!r}. A number of trials is a whole "
            f"number from 0 to {MAX_COUNT:,}."
        )
    return values.astype(np.int64)[number]
