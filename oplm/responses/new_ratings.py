"""Ratings beside those of a calibration: new ones in its coding, and any by criterion alone."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..phrases import did_you_mean, named
from .answers import Answers, sort_by
from .coding import MAX_COUNT, Coding, code_type
from .combinations import ITEM, Combinations, number_rows
from .conform import conform_table
from .labels import numbered
from .options import Names, as_list, listed_items, match_names
from .ratings import by_person, codings_of, key_columns, named_columns
from .responses import Responses
from .roles.shapes import Long
from .table import Table


def criterion_codings(known: Combinations, codings: tuple[Coding, ...]) -> tuple[Coding, ...]:
    """A coding for each criterion. With trials by rating, it allows any number of successes."""
    found = tuple(codings[max(first, 0)] for first in known.first_of_criteria().tolist())
    if known.trials is None:
        return found
    return tuple(replace(own, categories=tuple(range(MAX_COUNT + 1))) for own in found)


def read_new_ratings(
    table: Table,
    known: Combinations,
    codings: tuple[Coding, ...],
    variables: Collection[Hashable],
    items: Any = None,
    **given: Any,
) -> Responses:
    """Reads a table that has the columns of a calibration's ratings, or those in `given`."""
    options = {**known.columns, **{name: own for name, own in given.items() if own is not None}}
    columns = named_columns(table, **options)
    if len(columns["facets"]) != len(known.facets) - 1:
        raise DataError(f"The fit has the {named('facet', known.facets[:-1])}. Give those.")
    criteria, coded = known.elements[-1], criterion_codings(known, codings)
    names = Names(table.labels)
    ids = [names.one(name, "The fit") for name in key_columns(columns)]
    if columns["item"] is None:
        wanted = as_list(columns["response"]) or items
        chosen = None if wanted is None else names.positions(wanted, "items=")
        found = conform_table(table, criteria, coded, variables, None, ids, chosen)
        fields = {"persons": found.persons, "answers": found.answers, "notes": found.notes}
    else:
        fields = _from_long(table, ids, columns, criteria, coded, items)
    fields |= {"items": criteria, "codings": coded, "weights": None}
    return Responses(**by_person(fields, table, columns))


def read_long_counts(
    table: Table, long: Long, names: pd.Index, codings: tuple[Coding, ...], items: Any
) -> Responses:
    """Reads a row per answer in these codings, as ratings without facets are read."""
    columns = named_columns(table, long.person, (), long.item, long.response, None)
    element = np.arange(len(names), dtype=np.int64)[:, None]
    known = Combinations(names, (ITEM,), (names,), element, None, columns)
    found = read_new_ratings(table, known, codings, (), items)
    assert found.combinations is not None
    return replace(found, items=names[found.combinations.element[:, 0]], combinations=None)


def _from_long(
    table: Table,
    ids: list[int],
    columns: dict[str, Any],
    criteria: pd.Index,
    codings: tuple[Coding, ...],
    items: Any,
) -> dict[str, Any]:
    """Takes each row as an occasion with one answer."""
    item, response = (table.names.get_loc(columns[key]) for key in ("item", "response"))
    number, labels = numbered(table.variable(item, label=True))
    if (number < 0).any():
        raise DataError(f"The item is blank in {table.place(int(number.argmin()))}. Fill it in.")
    wanted = labels.isin(labels if items is None else listed_items(items, labels))
    position = np.zeros(len(labels), np.int64)
    position[wanted] = _known("item", labels[wanted], criteria)
    codes, (order, start) = np.full(len(table), -1, code_type(codings)), sort_by(number)
    for k in np.flatnonzero(wanted).tolist():
        rows, coding = order[start[k] : start[k + 1]], codings[position[k]]
        column = replace(table.column(response).take(rows), name=labels[k], rows=rows)
        own = np.empty(len(rows), codes.dtype)
        coding.apply(column.showing({*coding.lookup} - {""}), table.place, own, settled=True)
        codes[rows] = own
    rows = np.flatnonzero(codes >= 0)
    others = [p for p in range(table.width) if p not in (*ids, item, response)]
    index = [pd.Index(table.variable(p, label=True)) for p in ids]
    return {
        "persons": table.variables(others).set_index(index),
        "answers": Answers.from_cells(rows, position[number[rows]], codes[rows], len(table)),
        "notes": (),
    }


def _known(facet: Hashable, given: pd.Index, elements: pd.Index) -> np.ndarray:
    """The number of each of these elements in the fit."""
    position = match_names(given, elements, None)
    if len(unknown := given[position < 0]):
        raise DataError(
            f"The fit has no measure for {named(str(facet), unknown)}."
            f"{did_you_mean(unknown[0], elements)} Correct the labels, leave those ratings out, or "
            "calibrate the new ratings with the fit as anchors."
        )
    return position


def on_known_elements(
    responses: Responses, known: Combinations, codings: tuple[Coding, ...]
) -> tuple[Responses, Combinations, tuple[Coding, ...]]:
    """Gives ratings the fit's item names, and the fit's combinations those that it lacks."""
    own = combinations_of(responses)
    assert own is not None
    by_name = set(own.facets) == set(known.facets)
    if len(own.facets) != len(known.facets) or (own.trials is None) != (known.trials is None):
        raise DataError(
            f"These ratings have the {named('facet', own.facets)}, and the fit has the "
            f"{named('facet', known.facets)}. Read them with the same facets and trials."
        )
    element = np.empty_like(own.element)
    for f, facet in enumerate(known.facets):
        k = own.facets.index(facet) if by_name else f
        used, number = np.unique(own.element[:, k], return_inverse=True)
        element[:, f] = _known(facet, own.elements[k][used], known.elements[f])[number]
    named_so = Combinations.of(known.facets, known.elements, element, own.trials, known.columns)
    responses = replace(responses, items=named_so.names, combinations=named_so)
    if not (new := ~named_so.names.isin(known.names)).any():
        return responses, known, codings
    added = named_so.only(named_so.names[new])
    assert added is not None
    both = replace(
        known,
        names=known.names.append(added.names),
        element=np.vstack([known.element, added.element]),
        trials=None if known.trials is None else np.append(known.trials, added.trials),  # type: ignore[arg-type]
    )
    return responses, both, codings + codings_of(added, criterion_codings(known, codings))


def combinations_of(responses: Responses) -> Combinations | None:
    """The facets of these responses' items; None if they are no ratings, or no longer."""
    return responses.combinations and responses.combinations.only(responses.items)


def by_criterion(responses: Responses) -> Responses:
    """Ratings with a row per occasion and the criteria as items; other responses as they are.

    An occasion's ability is the person's less the other facets' measures, so the model holds there.
    """
    own = combinations_of(responses)
    if own is None or own.trials is not None:
        return responses
    person, item = responses.answers.long()
    occasion, first = number_rows([person, *own.element[item, :-1].T])
    return Responses(
        own.elements[-1].rename("item"),
        responses.persons.iloc[person[first]],
        None if responses.weights is None else responses.weights[person[first]],
        responses.notes,
        codings=criterion_codings(own, responses.codings),
        answers=Answers.from_cells(
            occasion, own.element[item, -1], responses.answers.codes, len(first)
        ),
    )
