"""Recognises tables that have no row per person: answers, ratings, and patterns with counts."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...errors import DataError
from ...messages import ITEMS, PERSON, Message, Option
from ...phrases import counted, listing
from ..coding import MAX_CATEGORIES
from ..columns import Column
from ..rules import Rules
from ..table import Table
from . import names as called

_USUAL_NAMES = (
    ("id", "person", "subject", "person_id"),
    ("item", "item_id"),
    ("resp", "response", "answer", "item_score", "score"),
)
FEW_ANSWERS = 30  # different values, in a column that holds answers
SAMPLED_GROUPS = 500
CONVINCING = 8  # coincidences that chance would have brought about


class Long(NamedTuple):
    """The columns of a table with a row per answer."""

    person: Any
    item: Hashable
    response: Hashable

    def options(self) -> Message:
        person, item, response = (Option(*pair) for pair in self._asdict().items())
        return Message(person, ", ", item, ", ", response)


def long_by_name(names: Iterable[Hashable], person: Any, item: Any, response: Any) -> Long | None:
    """The columns of long data, where the user gave them or they have the usual names."""
    by_name = {str(name).lower(): name for name in names}
    found = [
        next((by_name[name] for name in usual if name in by_name), None) if given is None else given
        for given, usual in zip((person, item, response), _USUAL_NAMES, strict=True)
    ]
    if all(name is not None for name in found):
        return Long(*found)
    if item is not None or response is not None:
        raise DataError(
            "Long data need all of ", PERSON, ", ", Option("item"), " and ", Option("response"), "."
        )
    return None


def with_scores(table: Table, long: Long, rules: Rules, notes: list[str]) -> Long:
    """Prefers a column of scores to the chosen options, unless the rules are about the options."""
    names = table.labels
    others = [n for n in names if called.is_named(called.SCORE, n) and n not in (*long[1:],)]
    if rules.recodes or not others or long.item not in names:
        return long
    item, response = (table.column(names.index(name)) for name in long[1:])
    for name in others:
        score = table.column(names.index(name))
        if 1 < score.distinct <= FEW_ANSWERS and _determines([item, response], score):
            notes.append(
                Message(
                    f"Column {name} is fitted, since it scores the answers in {long.response}. To "
                    "fit those themselves, give ",
                    Option("response", long.response),
                    ".",
                )
            )
            return long._replace(response=name)
    return long


def _groups(columns: list[Column], rows: Any = slice(None)) -> Ints:
    """Numbers the combinations of values that these rows have."""
    number = np.zeros(len(columns[0].cells[rows]), np.int64)
    for column in columns:
        cells = column.cells[rows].astype(np.int64) + 128
        number = pd.factorize(number * (cells.max(initial=0) + 1) + cells)[0]
    return number


def _determines(columns: list[Column], other: Column, rows: Any = slice(None)) -> bool:
    """Whether the other column follows from these, but for a few rows such as blank answers."""
    groups, both = _groups(columns, rows), _groups([*columns, other], rows)
    commonest = np.zeros(groups.max() + 1, np.int64)
    np.maximum.at(commonest, groups, np.bincount(both)[both])
    return bool(commonest.sum() >= 0.98 * len(groups) and len(commonest) <= len(groups) / 2)


def _pairs(groups: Ints) -> int:
    sizes = np.bincount(groups)
    return int(sizes @ (sizes - 1)) // 2


def tell_rows_apart(columns: list[Column]) -> bool:
    """Whether no two rows agree in all these columns."""
    return not _pairs(_groups(columns))


class Crossing(NamedTuple):
    """A column that names a person in several rows, and those that tell these rows apart."""

    person: Column
    facets: list[Column]
    answers: list[Column]  # the columns with few values that vary with both

    def raters_as_facet(self) -> Crossing:
        """Swaps the roles where the names say that the supposed persons are the raters."""
        other, *more = self.facets
        taken = any(called.is_named(kind, other.name) for kind in (called.RATER, called.ITEM))
        if more or taken or not called.is_named(called.RATER, self.person.name):
            return self
        return Crossing(other, [self.person], self.answers)


def find_crossing(leads: list[Column], columns: list[Column]) -> Crossing | None:
    """Tries each of `leads` as the persons.

    One person's answers agree more often than chance has it. An item number or a rater instead
    never repeats within a person, or comes equally often with each of its values.
    """
    columns = [c for c in columns if 1 < c.distinct <= len(c.cells) / 2]
    for person in sorted(leads, key=_unlikely_person)[:4]:
        slots = person.used[0]
        if not 3 <= len(slots) <= len(person.cells) / 1.5:
            continue
        last = slots[:SAMPLED_GROUPS][-1]
        rows = np.flatnonzero((person.cells >= slots[0]) & (person.cells <= last))[:50_000]
        others = [c for c in columns if c is not person]
        others = others if len(others) <= 24 else others[:16] + others[-8:]
        groups = _groups([person], rows)
        once, evenly = [], []
        for column in others:
            both = _groups([person, column], rows)
            chance = _pairs(groups) * _pairs(_groups([column], rows)) / _pairs(0 * groups)
            if chance >= CONVINCING and _pairs(both) <= chance / 10:
                once.append(column)
            elif chance >= CONVINCING and _balanced(groups, both):
                evenly.append(column)
        once.sort(key=lambda column: not called.is_named(called.ITEM, column.name))
        facets = once[:1] or evenly
        if not facets or _pairs(_groups([person, *facets], rows)) > len(rows) / 10:
            continue
        twins = [c for c in once[1:] if _determines(facets, c, rows)]
        keys = [(key, _pairs(_groups([key], rows))) for key in (person, *facets)]
        varying = [
            column
            for column in columns
            if column not in (person, *facets, *twins)
            and column.distinct <= MAX_CATEGORIES
            and all(_pairs(_groups([key, column], rows)) < pairs for key, pairs in keys)
        ]
        answers = [column for column in varying if column.distinct <= FEW_ANSWERS] or varying[:1]
        return Crossing(person, facets + twins, answers) if answers else None
    return None


def _unlikely_person(column: Column) -> tuple[bool, int, bool]:
    rater = called.is_named(called.RATER, column.name)
    return rater, -column.distinct, not called.is_named(called.PERSON_VARIABLE, column.name)


def _balanced(groups: Ints, both: Ints) -> bool:
    """Whether, in most groups of some size, several values repeat, and each equally often."""
    sizes, values = np.bincount(groups), np.bincount(groups[np.unique(both, return_index=True)[1]])
    uneven = np.bincount(groups, np.bincount(both)[both] * values[groups] != sizes[groups])
    large = sizes >= 6
    return bool(
        large.sum() >= 4 and ((uneven == 0) & (values > 1) & (values < sizes))[large].mean() >= 0.8
    )


def long_by_data(crossing: Crossing) -> Long | None:
    """The columns of long data, if a single column holds the answers, perhaps beside their scores.

    Raises a question where the names do not tell which column is the item.
    """
    person, facets, answers = crossing
    keys = [person, *facets]
    items = [column for column in keys if called.is_named(called.ITEM, column.name)]
    scored = len(answers) == 2 and any(
        _determines([*facets, one], other) for one, other in (answers, answers[::-1])
    )
    if len(answers) > 1 and not (items and scored):
        # Beside an item and a response by name, the other columns hold such things as times.
        answers = [column for column in answers if called.is_named(called.RESPONSE, column.name)]
        if not items or len(answers) != 1:
            return None
    item = items[0] if items else facets[-1]
    persons = [c.name for c in keys if c is not item and not _determines([item], c)]
    response = max(answers, key=lambda column: column.distinct)
    long = Long(persons[0] if len(persons) == 1 else persons, item.name, response.name)
    if items and len(persons) == 1:
        return long
    options = Message(long.options(), "; a column of raters or tasks goes in ", Option("facets"))
    raters = [name for name in persons if called.is_named(called.RATER, name)]
    if items and raters and len(rated := [name for name in persons if name not in raters]) == 1:
        options = Message(long._replace(person=rated[0]).options(), ", ", Option("facets", raters))
    raise DataError(
        f"The table seems to have a row per answer or rating: each value of {person.name!r} has "
        f"several rows, which differ in {listing(repr(c.name) for c in facets)}. If so, read it "
        "with ",
        options,
        ". If each row is a person, name the items with ",
        ITEMS,
        ".",
    )


def note_on_ratings(crossing: Crossing) -> str:
    person, facets, answers = crossing
    others = listing(column.name for column in facets)
    rows = [column.name for column in (person, *facets[1:])]
    return Message(
        f"The table looks like ratings or repeated measures: each value of {person.name} has "
        f"several rows, which differ in {others}. Each row is fitted as a person, as with ",
        Option("person", [column.name for column in (person, *facets)]),
        f", so the effect of {others} is not modelled. To model it, give ",
        Option("person", person.name),
        ", ",
        Option("facets", [column.name for column in facets]),
        f". To compare the values of {facets[0].name} on one column instead, give ",
        Option("person", person.name if len(rows) == 1 else rows),
        ", ",
        Option("item", facets[0].name),
        # Any of the columns may be a covariate, so the user must choose.
        Message(", ", Option("response", answers[0].name))
        if len(answers) == 1
        else Message(", and name that column with ", Option("response")),
        ".",
    )


def note_on_raters(raters: Hashable, persons: list[Hashable]) -> str:
    """For ratings that only a name betrays, since few persons have several raters."""
    return Message(
        f"Column {raters} seems to name raters. Each row is fitted as a person, and the "
        "raters' severity is not modelled. To model it, give ",
        Option("person", persons[0] if persons else None),
        ", " if persons else " and ",
        Option("facets", [raters]),
        ".",
    )


def on_unused_raters(
    persons: pd.DataFrame, ids: list[Hashable], in_use: Collection[Hashable]
) -> list[str]:
    """The same note where the items were named. Other options name the variables `in_use`."""
    names = persons.columns.tolist()
    raters = [
        name
        for k, name in enumerate(names)
        if called.is_named(called.RATER, name)
        and name not in in_use
        and persons.iloc[:, k].dropna().astype(str).nunique() > 1
    ]
    if not raters or len(ids) > 1:
        return []
    return [
        note_on_raters(raters[0], ids or [n for n in names if called.is_named(called.PERSON_ID, n)])
    ]


def refuse_counts(candidate: Column, others: list[Column]) -> None:
    """Raises if the table lists each pattern of answers once, and the candidate counts them."""
    others = [
        column
        for column in others
        if column.distinct < len(column.cells) / 2 or column.distinct <= 2
    ]
    rows = len(candidate.cells)
    if len(others) < 2 or rows < 4:
        return
    # The chance that two rows agree, if the columns were independent.
    agreement = np.prod([(column.used[1] ** 2).sum() / rows**2 for column in others])
    named = called.is_named(called.COUNT, candidate.name)
    if not (named or agreement * rows * (rows - 1) / 2 >= CONVINCING / 2):
        return
    if _pairs(_groups(others)):
        return
    counts = candidate.counts
    if all(isinstance(code, int) and code >= 0 for code in counts) and len(counts) > 1:
        persons = sum(int(code) * n for code, n in counts.items())
        raise DataError(
            f"No two of the {rows:,} rows have the same answers, so they seem to be patterns, of "
            f"which {candidate.name!r} counts the persons ({counted(persons, 'person')} in all). "
            "If so, give ",
            Option("weights", candidate.name),
            ". If each row is one person, name the items with ",
            ITEMS,
            ".",
        )
