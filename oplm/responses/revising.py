"""Revises the items of responses: splits, combines, drops or rekeys them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..messages import COLLAPSE, KEY
from ..phrases import choices, listing, named
from .by_item import ByItem, ItemAnswers, assembled
from .coding import MAX_CATEGORIES, Coding, Split, Sum
from .groups import groups_or_blanks
from .options import as_list, by_person, listed_items
from .responses import Responses, as_responses
from .revisions import remade, splits_of, with_ancestors
from .routed import routing_of
from .rules import cases
from .suspicion import FITTED_IN_DOUBT, WEAK
from .values import as_code, spelling


def split_items(data: Any, items: Hashable | Iterable[Hashable], by: Any) -> Responses:
    """Replace each of some items by an item per group, so that it can differ between the groups.

    A fit of the result remembers the split, also when saved. It scores new persons from their
    original answers and their group.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    items : item name, or list of them
        The versions of ``q2`` are named ``q2_female`` and so on, and take its place.
    by : str or array
        A column of the persons, or a label per person. Labels become such a column, named as their
        Series or else ``group``. A person without a label has no answer to these items.

    Returns
    -------
    Responses

    References
    ----------
    Hagquist and Andrich (2017), on resolving an item. See docs/references.md.

    Examples
    --------
    >>> frame = pd.DataFrame({"a": [0, 1, 1], "b": [1, 0, 1], "sex": ["f", "m", "f"]})
    >>> split_items(frame, "b", by="sex").items.tolist()
    ['a', 'b_f', 'b_m']
    """
    responses, variable = _with_variable(_revisable(data), by)
    chosen = _chosen(responses, items, "split_items")
    number, labels = groups_or_blanks(variable, responses, "by")
    by_item, wanted = ByItem(responses.answers, len(responses.items)), list[tuple]()
    for i, (name, coding) in enumerate(zip(responses.items, responses.codings, strict=True)):
        if name not in chosen:
            wanted.append((name, coding))
            continue
        own = number[by_item[i].rows]
        groups = tuple(spelling(labels[g]) for g in np.unique(own[own >= 0]))
        if len(groups) < 2:
            raise DataError(
                f"Item {name} cannot be split by {variable!r}, since fewer than two of its groups "
                "answered it. Leave the item as it is, or choose another variable."
            )
        # A blank on a version belongs to another group, so it cannot count as an omission.
        plain = replace(coding, omitted=tuple(code for code in coding.omitted if code != ""))
        for group in groups:
            split = Split(name, variable, group, groups, "" in coding.omitted, coding.made_from)
            wanted.append((f"{name}_{group}", replace(plain, made_from=split)))
    if len(chosen) == len(responses.items):
        raise DataError(
            "Splitting every item would leave none to link the groups. Split only those that "
            "differ most."
        )
    note = f"Each group of {variable!r} has its own version of {named('item', chosen)}."
    return _revised(responses, wanted, note)


def combine_items(data: Any, testlets: Mapping[Hashable, Iterable[Hashable]]) -> Responses:
    """Add up items that depend on each other, so that each set is one item: a testlet.

    A fit of the result remembers the sums, also when saved. It scores new persons from their
    original answers.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    testlets : mapping from a new name to two or more items
        A testlet takes the place of its first item. Its code is the sum of its items' categories,
        each counted from 0 after any key or reversal. It is blank where any of them is.

    Returns
    -------
    Responses

    References
    ----------
    Wainer and Kiely (1987). See docs/references.md.

    Examples
    --------
    >>> frame = pd.DataFrame({"a": [0, 1, 1], "b": [1, 0, 1], "c": [0, 0, 1]})
    >>> combine_items(frame, {"ab": ["a", "b"]}).to_frame()["ab"].tolist()
    [1, 1, 2]
    """
    responses = _revisable(data)
    if not isinstance(testlets, Mapping) or not testlets:
        raise DataError(
            "combine_items needs a mapping from each new name to its items, such as "
            "{'mood': ['q1', 'q2']}."
        )
    codings = dict(zip(responses.items, responses.codings, strict=True))
    parts = {name: _chosen(responses, own, f"Testlet {name}") for name, own in testlets.items()}
    used = Counter(item for own in parts.values() for item in own)
    if twice := [item for item, count in used.items() if count > 1]:
        raise DataError(
            f"More than one testlet has {named('item', twice)}, whose answers would then count "
            "twice. Put items that overlap in one testlet."
        )
    first = {own[0]: (name, _testlet(name, own, codings)) for name, own in parts.items()}
    wanted = [first.get(n, (n, own)) for n, own in codings.items() if n in first or n not in used]
    notes = [f"Item {name} is the sum of {listing(own)}." for name, own in parts.items()]
    combined = _revised(responses, wanted, *notes)
    answered = combined.items[np.unique(combined.answers.booklets.items)]
    if empty := [name for name in parts if name not in answered]:
        raise DataError(
            f"Nobody answered all of {listing(parts[empty[0]])}, so testlet {empty[0]} would be "
            "empty. Combine items that were given together."
        )
    return combined


def drop_items(data: Any, items: Hashable | Iterable[Hashable]) -> Responses:
    """Leave out some items. They go to the persons' variables, so a fit ignores them in new data.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    items : item name, or list of them

    Returns
    -------
    Responses

    Examples
    --------
    >>> drop_items(pd.DataFrame({"a": [0, 1], "b": [1, 0], "c": [0, 1]}), "b").items.tolist()
    ['a', 'c']
    """
    responses = _revisable(data)
    chosen = _chosen(responses, items, "drop_items")
    _require_original(responses, chosen, "Drop")
    codings = dict(zip(responses.items, responses.codings, strict=True))
    if len(chosen) == len(codings):
        raise DataError("drop_items names every item. Keep some.")
    by_item, persons = ByItem(responses.answers, len(codings)), responses.persons.copy()
    for name in chosen:
        rows, codes = by_item[responses.items.get_loc(name)]
        column = np.full(len(responses), -1)
        column[rows] = codes
        persons[name] = pd.Categorical.from_codes(column, codings.pop(name).categories)
    roles = tuple(
        (role[0], "person", "It was dropped from the items.") if role[0] in chosen else role
        for role in responses._roles
    )
    note = f"The analysis leaves out {named('item', chosen)}, as asked."
    doubts = tuple(f"Column {name} {FITTED_IN_DOUBT}" for name in chosen)
    doubts += tuple(f"Item {name} {WEAK}" for name in chosen)
    notes = tuple(own for own in responses.notes if not own.startswith(doubts))
    responses = replace(responses, persons=persons, notes=notes, _roles=roles)
    return _revised(responses, [*codings.items()], note)


def rekey(data: Responses, key: Mapping[Hashable, Any]) -> Responses:
    """Score some keyed items by another key, from the options that the persons chose.

    Parameters
    ----------
    data : Responses
        Read with ``key=``.
    key : mapping from item to its right answer or answers

    Returns
    -------
    Responses

    Examples
    --------
    >>> responses = Responses.from_wide(pd.DataFrame({"a": [*"ABB"], "b": [*"BAB"]}), key="AB")
    >>> rekey(responses, {"a": "B"}).to_frame()["a"].tolist()
    [0, 1, 1]
    """
    responses = _revisable(data)
    if not isinstance(key, Mapping | pd.Series) or not len(key):
        raise DataError("rekey needs a mapping from item to right answer, such as {'q3': 'B'}.")
    by_item, codings = ByItem(responses.answers, len(responses.items)), list(responses.codings)
    columns, notes = [by_item[i] for i in range(len(codings))], []
    for given, answers in key.items():
        for name in _chosen(responses, [given], "rekey"):
            _require_original(responses, [name], "Rekey")
            i = responses.items.get_loc(name)
            options, picks = chosen_options(responses, i, columns[i])
            codings[i] = _with_key(name, codings[i], options, as_list(answers))
            scores = np.array([codings[i].lookup[option] for option in options], np.int8)
            columns[i] = ItemAnswers(columns[i].rows, scores[picks])
            notes.append(f"The key of item {name} was changed to {listing(as_list(answers))}.")
    return replace(
        responses,
        codings=tuple(codings),
        answers=assembled(columns, len(responses)),
        notes=(*responses.notes, *notes),
    )


def chosen_options(responses: Responses, item: int, answers: ItemAnswers) -> tuple[tuple, Any]:
    """A keyed item's options, and the position among them of each of its answers."""
    name, coding = responses.items[item], responses.codings[item]
    source = [name, *(split.item for split in splits_of(coding))][-1]
    kept = (responses.choices or {}).get(source) if coding.keyed else None
    # A bootstrap sample has new scores, and rows of its own, beside the old choices.
    if kept is not None and (kept.rows is not None or len(kept.picks) == len(responses)):
        picks = kept.of_rows(answers.rows, len(responses))
        scores = np.array([*(coding.lookup.get(option, 0) for option in kept.options), -1])
        if np.array_equal(scores[picks], answers.codes):
            return kept.options, picks
    raise DataError(
        f"These responses do not hold the options that were chosen on item {name}. Read the raw "
        "answers whole, with ",
        KEY,
        ".",
    )


def _revisable(data: Any) -> Responses:
    responses = as_responses(data)
    if routing_of(responses) is not None:
        raise DataError(
            "The rules of a multistage test are on the scores of its items, so those cannot be "
            "revised. Revise the answers as they were read, and fit them by MML without routing."
        )
    counted = not responses.answers.in_bytes or any(own.open_ended for own in responses.codings)
    if counted or responses.paired or responses.combinations is not None:
        raise DataError(
            "Ratings, counts and paired comparisons cannot be revised. Change their table, and "
            "read it again."
        )
    return responses


def _with_key(name: Hashable, coding: Coding, options: tuple, answers: list) -> Coding:
    known = {value for value, _ in coding.recoded} - {*coding.missing, *coding.omitted}
    codes = [as_code(answer) for answer in answers]
    if not codes or any(code is None or known.isdisjoint(cases(code)) for code in codes):
        raise DataError(
            f"The new key of item {name} is {listing(map(repr, answers)) or 'empty'}. It must be "
            f"among the options {choices(option for option in options if option in known)}."
        )
    right = {case for code in codes if code is not None for case in cases(code)}
    return replace(coding, recoded=tuple((v, int(v in right)) for v, _ in coding.recoded))


def _chosen(responses: Responses, items: Any, what: str) -> list:
    """The named items in the order of the data."""
    names = set(listed_items(items, responses.items, what))
    if not names:
        raise DataError(f"{what} names no item. Name one or more.")
    return [name for name in responses.items if name in names]


def _require_original(responses: Responses, names: list, verb: str) -> None:
    made = [name for name in names if responses.codings[responses.items.get_loc(name)].made_from]
    if made:
        raise DataError(
            f"Item {made[0]} was made from other items. {verb} those, before splitting or "
            "combining."
        )


def _with_variable(responses: Responses, by: Any) -> tuple[Responses, Hashable]:
    """Makes labels a column of the persons, so that new persons can bring theirs."""
    if not pd.api.types.is_list_like(by):
        return responses, by
    persons = responses.persons
    labels = by_person(by, persons.index, "by")
    name = stem = "group" if labels.name is None else labels.name
    count = 1
    while name in responses.items or (name in persons and not persons[name].equals(labels)):
        count += 1
        name = f"{stem}_{count}"
    persons = persons.copy()
    persons[name] = labels.array
    return replace(responses, persons=persons), name


def _testlet(name: Hashable, items: list, codings: dict[Hashable, Coding]) -> Coding:
    own = tuple(codings[item] for item in items)
    top = sum(len(coding.categories) - 1 for coding in own)
    if len(items) < 2:
        raise DataError(f"Testlet {name} has only item {items[0]}. Give it two or more.")
    if top >= MAX_CATEGORIES:
        raise DataError(
            f"Testlet {name} would have {top + 1} categories; the limit is {MAX_CATEGORIES}. Give "
            "it fewer items, or merge their categories with ",
            COLLAPSE,
            ".",
        )
    return Coding(tuple(range(top + 1)), declared=True, made_from=Sum(tuple(items), own))


def _revised(responses: Responses, wanted: list[tuple], *notes: str) -> Responses:
    """Makes the wanted items. A new name must be unused, so that a column can mean only one."""
    before = with_ancestors(responses.items, responses.codings)
    taken = {spelling(name) for name in (*before, *responses.persons.columns)}
    for name, coding in wanted:
        if before.get(name) is not coding:
            if spelling(name) in taken:
                raise DataError(
                    f"The name {name!r} of a new item is in use for an item or a column. Choose "
                    "another name, or rename that column."
                )
            taken.add(spelling(name))
    return remade(replace(responses, notes=(*responses.notes, *notes)), dict(wanted))
