"""The user's rules for scoring, and the codings that they and the data give."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..errors import DataError
from ..phrases import counted, listing, named
from .coding import MAX_CATEGORIES, Coding
from .columns import Code, Column, Place, as_code
from .options import CodesByItem, as_list, known_names
from .scale import check_lowest, declared_orders, find_scale


class Rules:
    """`names` are the columns or items that the options may mention; None allows any."""

    def __init__(
        self,
        names: Collection[Hashable] | None,
        missing: Any = None,
        categories: Any = None,
        reverse: Any = None,
        key: Any = None,
        collapse: Any = None,
        omitted: Any = None,
    ) -> None:
        self.missing = CodesByItem("missing", missing, names)
        self.omitted = CodesByItem("omitted", omitted, names)
        self.categories = CodesByItem("categories", categories, names, ordered=True)
        self.reverse = as_list(reverse)
        by_name = isinstance(key, Mapping | pd.Series)
        self.key = CodesByItem("key", key if by_name else None, names)
        self.key_in_order = (
            None if by_name or key is None else list(key) if isinstance(key, str) else as_list(key)
        )
        self.collapse = _read_collapse(collapse, names)

    def singles_out(self, name: Hashable) -> bool:
        """Whether an option shows this column to be an item."""
        return name in self.key.own or name in self.categories.own

    def labels(self) -> set[Code]:
        """The codes that must not be taken for blanks."""
        return self.categories.all_codes()

    def unscored(self, name: Hashable) -> tuple[Code, ...]:
        return self.missing[name] + self.omitted[name]

    def key_labels(self) -> set[Code]:
        codes = {
            as_code(answer) for answers in self.key_in_order or () for answer in as_list(answers)
        }
        return {case for code in codes if code is not None for case in _cases(code)}

    def codings(
        self, columns: list[Column], place: Place, notes: list[str], doubts: list[DataError] | None
    ) -> list[Coding]:
        names = [column.name for column in columns]
        reverse = set(known_names("reverse=", self.reverse, dict.fromkeys(names)))
        keys = self._keys(names)
        declared = [
            self.categories[name] or order
            for name, order in zip(names, declared_orders(columns), strict=True)
        ]
        rest = [
            column
            for column, own in zip(columns, declared, strict=True)
            if not own and column.name not in keys
        ]
        scale = find_scale(
            rest, [self.unscored(column.name) for column in rest], place, notes, doubts
        )
        options = self._options(columns, keys, notes) if keys else ()
        shared: dict[tuple, Coding] = {}
        codings = []
        for name, own in zip(names, declared, strict=True):
            rules = (
                own,
                self.missing[name],
                self.omitted[name],
                name in reverse,
                keys.get(name),
                self.collapse.get(name, self.collapse.get(None)),
            )
            if rules not in shared:
                shared[rules] = _coding(name, options if name in keys else scale, *rules)
            codings.append(shared[rules])
        check_lowest(columns, codings, notes)
        if reverse:
            turned = named("item", [name for name in names if name in reverse])
            notes.append(f"Reversed, so that the highest code scores 0: {turned}.")
        if self.collapse:
            merged = [name for name in names if name in self.collapse or None in self.collapse]
            notes.append(
                f"Categories were collapsed, and the rest scored in a row, on "
                f"{named('item', merged)}."
            )
        self._note_unscored(columns, notes)
        return codings

    def _keys(self, names: list[Hashable]) -> dict[Hashable, tuple[Code, ...]]:
        if self.key_in_order is None:
            return {name: self.key[name] for name in names if self.key[name]}
        if len(self.key_in_order) != len(names):
            raise DataError(
                f"The key has {counted(len(self.key_in_order), 'answer')} for "
                f"{counted(len(names), 'item')} ({listing(names, 4)}). Give a mapping by item "
                "name, or name the items with items=."
            )
        return CodesByItem("key", dict(zip(names, self.key_in_order, strict=True)), None).own

    def _options(self, columns: list[Column], keys: dict, notes: list[str]) -> tuple[Code, ...]:
        """All answers to the keyed items. A new person's other answer is then an error."""
        options: dict[Code, None] = {}
        unchosen = []
        for column in columns:
            if column.name in keys:
                given = [
                    value for value in column.counts if value not in self.unscored(column.name)
                ]
                options |= dict.fromkeys([*given, *keys[column.name]])
                if {case for code in keys[column.name] for case in _cases(code)}.isdisjoint(given):
                    unchosen.append(column.name)
        notes.append(
            f"Scored by the key: {counted(len(keys), 'item')}. Of the answers "
            f"{listing(sorted(map(str, options)), 12)}, any but the key's counts as wrong."
        )
        if unchosen:
            notes.append(
                f"Nobody gave the key's answer on {named('item', unchosen)}. Check the key."
            )
        return tuple(dict.fromkeys(case for code in options for case in _cases(code)))

    def _note_unscored(self, columns: list[Column], notes: list[str]) -> None:
        for rule, text in (
            (self.missing, "Declared missing, and taken as not given"),
            (self.omitted, "Omitted, and scored as the lowest category"),
        ):
            count = sum(
                column.count(code)
                for column in (columns if rule.all_codes() else ())
                for code in set(rule[column.name])
            )
            if count:
                notes.append(f"{text}: {counted(count, 'cell')}.")


def _cases(code: Code) -> tuple[Code, ...]:
    return (code, code.upper(), code.lower()) if isinstance(code, str) else (code,)


def _read_collapse(given: Any, names: Collection[Hashable] | None) -> dict[Hashable, tuple]:
    """By item, or under None for all, the pairs of a code and the code that it counts as."""
    if given is None:
        return {}
    if isinstance(given, Mapping) and not any(isinstance(own, Mapping) for own in given.values()):
        given = {None: given}
    elif isinstance(given, Mapping) and names is not None:
        known_names("collapse=", given, names)
    if not isinstance(given, Mapping) or not all(
        isinstance(own, Mapping) for own in given.values()
    ):
        raise DataError(
            "collapse= must map codes to codes, such as {3: 2}, or items to such mappings."
        )
    return {
        name: tuple((as_code(old), as_code(new)) for old, new in own.items())
        for name, own in given.items()
    }


def _coding(
    name: Hashable,
    found: tuple[Code, ...],
    declared: tuple[Code, ...] | None,
    missing: tuple[Code, ...],
    omitted: tuple[Code, ...],
    reverse: bool,
    key: tuple[Code, ...] | None,
    collapse: tuple | None,
) -> Coding:
    if both := set(missing) & set(omitted):
        raise DataError(f"Code {both.pop()!r} is in both missing= and omitted=. Put it in one.")
    codes = tuple(code for code in declared if code not in missing) if declared else found
    coding = Coding(codes, missing, bool(declared), reverse, omitted=omitted)
    if key:
        right = {case for code in key for case in _cases(code)}
        recoded = tuple((code, int(code in right)) for code in codes)
        coding = replace(coding, categories=(0, 1), declared=True, recoded=recoded)
    elif collapse:
        targets = dict(collapse)
        recoded = tuple((code, targets.get(code, code)) for code in codes)
        runs = [new for k, (_, new) in enumerate(recoded) if not k or new != recoded[k - 1][1]]
        if None in runs or len(set(runs)) < len(runs) or not targets.keys() & set(codes):
            raise DataError(
                f"collapse= must merge neighbouring categories of item {name}, which has "
                f"{listing(map(repr, codes), 12)}; got {targets}."
            )
        coding = replace(coding, categories=tuple(runs), declared=True, recoded=recoded)
    if not 0 < len(coding.categories) <= MAX_CATEGORIES:
        raise DataError(
            f"Item {name!r} has {len(coding.categories)} categories; the limit is "
            f"{MAX_CATEGORIES}. Merge neighbouring categories with collapse=."
        )
    return replace(coding, categories=coding.categories[::-1]) if reverse else coding
