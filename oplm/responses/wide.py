"""Reads a table with a row per person and a column per item."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import pandas as pd

from ..errors import DataError
from ..messages import ITEMS, PERSON, WEIGHTS, Message
from ..phrases import counted, listing, named
from .answers import Answers
from .choices import keep_choices
from .codes import find_codings
from .coding import coded
from .columns import Column
from .options import Names, as_list, by_person, read_weights, refuse_repeats
from .ranges import on_item_ranges
from .roles.columns import Roles
from .roles.listing import GIVEN, Role, roles_table
from .roles.rows import Earlier, persons_only
from .roles.shapes import Long, long_by_name, on_unused_raters
from .rules import Rules
from .several_scales import on_series
from .suspicion import Suspicion, note_on_items
from .table import Table
from .unused_weights import on_unused_weights


class NotWide(DataError):
    """The table has a row per answer. `read` catches this, and goes on with these columns."""

    def __init__(self, long: Long, table: Table | None = None) -> None:
        super().__init__(
            f"The columns {listing(map(repr, long))} suggest a row per answer. Read such data "
            "whole, with oplm.read or Responses.from_long; or name the items with ",
            ITEMS,
            ".",
        )
        self.long, self.table = long, table

    def __reduce__(self) -> tuple:
        return DataError, (str(self),)


@dataclass
class Part:
    """What makes reading one chunk differ from reading a whole table."""

    earlier: Earlier
    first: bool
    doubts: list[DataError] = field(default_factory=list)  # as in `find_scale`
    written: dict[Hashable, pd.Series] = field(default_factory=dict)  # as in `Chunk`


def read_wide(
    table: Table,
    notes: list[str],
    *,
    person: Any = None,
    items: Iterable[Hashable] | None = None,
    weights: Any = None,
    part: Part | None = None,
    _variables: Iterable[Hashable] = (),
    **scoring: Any,
) -> dict[str, Any]:
    """The fields of a `Responses`. `notes` are those so far, and grow.

    `_variables` are names or ranges that other options use for the persons, and so are no items.
    Those options report any that the table lacks.
    """
    if not len(table) or not table.width:
        raise DataError(
            f"The data have {counted(len(table), 'row')} and {counted(table.width, 'column')}. "
            "They need a row per person and a column per item."
        )
    if items is None and (long := long_by_name(table.labels, None, None, None)):
        raise NotWide(long)
    chosen = _Chosen(table, person, items, weights)
    table = with_unique_names(table, chosen.all)
    later = part is not None and not part.first
    if pd.api.types.is_list_like(weights):
        weights = by_person(weights, table.index, "weights")
    try:
        rules = Rules(table.names, quiet=later, **scoring)
    except DataError:
        _refuse_long(table, chosen)
        raise
    table, kept = persons_only(table, chosen.items, rules, notes, part.earlier if part else None)
    if chosen.weights:
        weights = table.weights(*chosen.weights)
    elif weights is not None and kept is not None:
        weights = weights[kept]

    columns = table.columns(chosen.items)
    if rules.any_given:
        columns = [column.showing(rules.named(column.name)) for column in columns]
    listed = _Listing(table, chosen)
    known = Names(table.labels if _variables else ())
    in_use = dict.fromkeys(known.known[k] for name in _variables for k in known.span(name) or ())
    try:
        if items is None:
            apart = [column for column in columns if column.name in in_use]
            roles = Roles(columns, table.columns(chosen.person), rules, weights is not None, apart)
            columns = _judged(table, roles, listed, notes)
        elif not later:
            notes += on_item_ranges(items, table.names)
        if weights is not None:
            weights = read_weights(weights, table.place, [] if later else notes)
        names = _item_names(table, columns)
        persons = _persons(table, names, chosen.person, [] if later else notes)
        if weights is None and not later:
            notes += on_unused_weights(persons, in_use)
        if items is not None and not later:
            notes += on_unused_raters(persons, [table.labels[p] for p in chosen.person], in_use)
        if part and table.frame is None:
            part.written = {
                name: own for name in persons if (own := table.written(name)) is not None
            }
        codings = find_codings(columns, rules, table.place, notes, part.doubts if part else None)
        choices = None if part else keep_choices(columns, codings)
        given = sum([sum(column.counts.values()) for column in columns])
        complete = not rules.missing.entries and given == len(columns) * len(table)
        matrix = coded(columns, codings, table.place)
    except DataError as error:
        error.columns = roles_table(listed.roles.values())
        raise
    answers = Answers.from_table(matrix, complete)
    if not later and answers.in_bytes:
        _add_doubts(Suspicion(columns, codings, answers, weights), items is None, listed, notes)
    return {
        "items": names,
        "persons": persons,
        "weights": weights,
        "notes": tuple(notes),
        "codings": tuple(codings),
        "answers": answers,
        "choices": choices,
        "_set_apart": tuple(listed.guessed),
        "_roles": tuple(listed.roles.values()),
    }


def _item_names(table: Table, columns: list[Column]) -> pd.Index:
    names = [column.name for column in columns]
    # This is the type that pandas infers for text. Its other type of text compares as NA.
    usual = isinstance(dtype := table.names.dtype, pd.StringDtype) and dtype.na_value is not pd.NA
    if usual and names == table.labels:
        return table.names.rename("item")
    return pd.Index(names, name="item", tupleize_cols=False)


class _Chosen:
    """The positions of the columns that the options name. Without items=, those are all others."""

    def __init__(self, table: Table, person: Any, items: Any, weights: Any) -> None:
        by_name = weights is not None and not pd.api.types.is_list_like(weights)
        self.named_items = items is not None
        self.person: list[int] = []
        self.weights: list[int] = []
        self.items = [*range(table.width)]
        if person is not None or by_name or self.named_items:
            names = Names(table.labels)
            self.person = [names.one(name, PERSON) for name in as_list(person)]
            self.weights = [names.one(weights, WEIGHTS)] if by_name else []
            rest = sorted({*self.items} - {*self.person, *self.weights})
            self.items = names.positions(items, ITEMS) if self.named_items else rest
        self.all = self.items + self.person + self.weights
        if len({*self.all}) < len(self.all):
            what = Message("columns in ", ITEMS, ", ", PERSON, " and ", WEIGHTS)
            refuse_repeats(table.names[self.all], what)
        if not self.items:
            raise DataError(
                "No column is left to be an item. Check ",
                ITEMS,
                ", ",
                PERSON,
                " and ",
                WEIGHTS,
                ".",
            )


def with_unique_names(table: Table, used: list[int]) -> Table:
    """Numbers the repeated names of columns that are not used, and refuses those of the others."""
    if table.names.is_unique:
        return table
    try:
        refuse_repeats(table.names[table.names.isin(table.names[used])], "column names")
    except DataError as error:
        hint = Message("Columns outside ", ITEMS, " may share a name.")
        raise error.within("", hint) from None
    seen = Counter[Hashable]()
    names = []
    for name in table.labels:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in table.names:
            seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return table.renamed(names)


class _Listing:
    """The role of each column, by name, as far as it is known."""

    def __init__(self, table: Table, chosen: _Chosen) -> None:
        names = table.labels
        why = GIVEN if chosen.named_items else "It holds answers."
        self.roles: dict[Hashable, Role] = {
            name: (name, "person", "It is not among the items that were named.") for name in names
        }
        self.roles |= {names[p]: (names[p], "item", why) for p in chosen.items}
        self.guessed: list[Hashable] = []
        for position in chosen.person:
            self.set(names[position], "person", "It identifies the persons, as an option says.")
        for position in chosen.weights:
            self.set(names[position], "weight", GIVEN)

    def set(self, name: Hashable, role: str, reason: str) -> None:
        self.roles[name] = name, role, reason


def _refuse_long(table: Table, chosen: _Chosen) -> None:
    """Options that name no column may name the items of long data, so look for those."""
    if not chosen.named_items:
        roles = Roles(table.columns(chosen.items), table.columns(chosen.person), Rules(None), True)
        if long := roles.find_long():
            raise NotWide(long) from None


def _judged(table: Table, roles: Roles, listed: _Listing, notes: list[str]) -> list[Column]:
    """The columns that are items."""
    try:
        roles.judge()
    except DataError:
        for column in roles.items:
            listed.set(column.name, "unjudged", "The error stopped the judging.")
        raise
    finally:
        for column, reason in roles.apart.items():
            listed.set(column.name, "person", reason)
        for column, reason in roles.unclear.items():
            listed.set(column.name, "unclear", f"{reason[0].upper()}{reason[1:]}.")
    if roles.long:
        raise NotWide(roles.long, table)
    for column in roles.items:
        if not column.counts:
            listed.set(column.name, "item", "It is empty, and may be an item that nobody answered.")
    for column in roles.overruled:
        listed.set(column.name, "item", "It acts as an item, in spite of its name.")
    listed.guessed = [column.name for column in roles.columns if column in roles.apart]
    notes += _notes_on_apart(roles)
    notes += roles.notes
    return roles.items


def _notes_on_apart(roles: Roles) -> Iterator[str]:
    overrule = Message(" Name the items with ", ITEMS, " to overrule this.")
    plain = [c.name for c in roles.columns if c in roles.apart and c not in roles.explained]
    if plain:
        verbs = "are not items, and are" if len(plain) > 1 else "is not an item, and is"
        yield Message(f"The {named('column', plain, 20)} {verbs} kept with the persons.", overrule)
    for column in roles.explained:
        kept = f"The column {column.name} is not an item, and is kept with the persons."
        yield Message(f"{kept} {roles.apart[column]}", overrule)


def _add_doubts(suspicion: Suspicion, judged: bool, listed: _Listing, notes: list[str]) -> None:
    reasons = suspicion.about_items(judged)
    names = suspicion.names
    in_series = {*compress(names, suspicion.fits)} if reasons else ()
    notes += note_on_items(reasons, in_series)
    for name, reason in reasons.items():
        listed.set(name, "item", f"It is fitted, although {reason}.")
    notes += on_series(names, suspicion.sample)
    notes += suspicion.about_codes(notes[:])


def persons_frame(table: Table, others: list[int], ids: list[int]) -> pd.DataFrame:
    """These columns as the persons' variables, indexed by the ids if there are any."""
    if not others and not ids:
        return pd.DataFrame(index=table.index)
    persons = table.variables(others)
    if ids:
        persons = persons.set_index([pd.Index(table.variable(p, label=True)) for p in ids])
    return persons


def _persons(table: Table, items: pd.Index, ids: list[int], notes: list[str]) -> pd.DataFrame:
    if len(items) == table.width:
        return persons_frame(table, [], [])
    taken = {*items.tolist(), *table.names[ids].tolist()}
    others = [p for p, name in enumerate(table.labels) if name not in taken]
    persons = persons_frame(table, others, ids)
    known_unique = any(p in table.ready and table.ready[p].distinct == len(table) for p in ids)
    if ids and not known_unique and (repeats := int(persons.index.duplicated().sum())):
        notes.append(
            f"The id in {listing(map(repr, table.names[ids]))} repeats an earlier one in "
            f"{counted(repeats, 'row')}. Each row counts as a person."
        )
    return persons
