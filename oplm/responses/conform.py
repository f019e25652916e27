"""New persons' answers, coded as those of a calibration were."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..phrases import counted, did_you_mean, listing, named
from ..threads import available
from .answers import NOT_GIVEN, Answers
from .coding import RECODED, Coding
from .columns import Place, read_columns
from .frames import as_frame, row_labels
from .options import match_names, refuse_repeats
from .responses import Responses
from .roles import names_a_person_variable


def conform(
    data: Any,
    names: pd.Index,
    codings: tuple[Coding, ...],
    variables: Collection[Hashable] = (),
    place: Place | None = None,
    cut: int | None = None,
) -> Responses:
    """Responses to exactly these items, from data on any of them in any order.

    `variables` are columns known to describe the persons. `cut` is as in `match_names`.
    """
    if isinstance(data, Responses):
        return _translate(data, names, codings, cut)
    frame = _frame(data, names)
    refuse_repeats(frame.columns, "column names")
    position = _positions(frame.columns, names, cut)
    if frame.attrs.get(RECODED) and not all(codings[i].repeatable for i in position if i >= 0):
        raise DataError(
            "This table is from Responses.to_frame, so the fit's key= or collapse= would be "
            "applied to it a second time. Pass the Responses, or the original answers."
        )
    labels = {code for coding in set(codings) for code in coding.lookup}
    columns, table = read_columns(frame, labels, available())
    strangers = [
        column.name
        for column, i in zip(columns, position, strict=True)
        if i < 0
        and column.counts
        and labels.issuperset(column.counts)
        and not (column.name in variables or names_a_person_variable(column.name))
    ]
    _refuse_strangers(strangers, names)
    known = np.flatnonzero(position >= 0)
    for k in known:
        codings[position[k]].apply(columns[k], place or row_labels(frame.index), table[k], True)
    known = known[np.argsort(position[known])]
    table = table if np.array_equal(known, np.arange(len(table))) else table[known]
    answers = Answers.from_table(table, bool(table.min() >= 0), available())
    answers = replace(
        answers, booklets=replace(answers.booklets, items=position[known][answers.booklets.items])
    )
    persons = frame.loc[:, position < 0].copy()
    return Responses(names, persons, None, (), codings=codings, answers=answers)


def _frame(data: Any, names: pd.Index) -> pd.DataFrame:
    """Also takes one person, and an array with a column for every item."""
    if isinstance(data, pd.Series | Mapping):
        person = pd.Series(data, dtype=object) if isinstance(data, Mapping) else data
        return person.to_frame(0 if person.name is None else person.name).T
    flat = isinstance(data, list | tuple | np.ndarray) and not any(map(np.ndim, data[:1]))
    frame = as_frame([data] if flat else data)
    if frame.empty:
        raise DataError("There are no answers to score. Give a row per person.")
    if not isinstance(data, list | tuple | np.ndarray):
        return frame
    if frame.shape[1] != len(names):
        raise DataError(
            f"An array needs a column for each of the {counted(len(names), 'item')}, with NaN "
            f"where not given; this one has {frame.shape[1]}. Use a DataFrame for some of them."
        )
    return frame.set_axis(names, axis=1)


def _positions(given: pd.Index, names: pd.Index, cut: int | None) -> np.ndarray:
    position = match_names(given, names, cut)
    if (position < 0).all():
        raise DataError(
            f"None of the columns ({listing(given, 4)}) is an item of the fit "
            f"({listing(names, 4)}). Check the names."
        )
    return position


def _refuse_strangers(strangers: list, names: pd.Index) -> None:
    if strangers:
        raise DataError(
            f"The fit has no parameters for {named('item', strangers)}."
            f"{did_you_mean(strangers[0], names)} Correct the names, or leave out what should not "
            "be scored; a reader does that with items=."
        )


def _translate(
    responses: Responses, names: pd.Index, codings: tuple[Coding, ...], cut: int | None
) -> Responses:
    if responses.items.equals(names) and responses.codings == codings:
        return responses
    position = _positions(responses.items, names, cut)
    _refuse_strangers(responses.items[position < 0].tolist(), names)
    apart = match_names(responses._set_apart, names, None)
    if lost := names[apart[apart >= 0]].tolist():
        raise DataError(
            f"In reading these responses, {named('column', lost)} of the fit's items went to the "
            "persons' variables. Name the items with items=, or pass the DataFrame itself."
        )
    foreign = -1
    table = np.full((len(position), 128), foreign, np.int8)
    for own, coding, i in zip(table, responses.codings, position, strict=True):
        for number, code in enumerate(coding.categories):
            absent = code in codings[i].missing or (code == "" and code not in codings[i].omitted)
            # Answers that a key has scored already must not be scored again.
            numbers = codings[i].numbers if coding.recoded else codings[i].lookup
            own[number] = NOT_GIVEN if absent else numbers.get(code, foreign)
    row, item = responses.answers.long()
    incomplete = np.bincount(item, minlength=len(position)) < len(responses)
    for k, (coding, i) in enumerate(zip(responses.codings, position, strict=True)):
        blanks_lost = incomplete[k] and "" in codings[i].omitted and "" not in coding.omitted
        if blanks_lost or (coding.omitted and coding.categories[0] != "" and table[k, 0] != 0):
            raise DataError(
                f"These responses treat omissions on item {names[i]} differently from the fit, "
                f"which counts {listing(map(repr, codings[i].omitted)) or 'none'} as category "
                f"{codings[i].categories[0]!r}. Read them with the fit's omitted=, categories= and "
                "reverse=, or pass the DataFrame itself."
            )
    codes = table[item, responses.answers.codes]
    if (wrong := codes == foreign).any():
        cell = wrong.argmax()
        code = responses.codings[item[cell]].categories[responses.answers.codes[cell]]
        raise DataError(
            f"Item {responses.items[item[cell]]} has {code!r} in "
            f"{row_labels(responses.persons.index)(row[cell])}, which is not among its categories "
            f"in the fit ({listing(codings[position[item[cell]]].categories)}). Correct it, or "
            "declare it with missing=."
        )
    given = codes >= 0
    answers = Answers.from_cells(row[given], position[item[given]], codes[given], len(responses))
    return replace(responses, items=names, codings=codings, answers=answers)
