"""Finds each item's coding from the user's rules and the data: the third step of reading."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

from ..errors import DataError
from ..messages import COLLAPSE, MISSING, OMITTED
from ..phrases import listing
from . import code_notes
from .coding import MAX_CATEGORIES, MAX_COUNT, Coding
from .columns import Column
from .rules import Rules, cases
from .scale import check_lowest, declared_orders, find_scale, scale_of_counts
from .values import Code, Place

Codes = tuple[Code, ...]
Merges = tuple[tuple[Code, Code], ...]  # pairs of a code and the code that it counts as


def find_codings(
    columns: list[Column],
    rules: Rules,
    place: Place,
    notes: list[str],
    doubts: list[DataError] | None = None,
) -> list[Coding]:
    """A coding for each column. `doubts` is as in `find_scale`."""
    notes = [] if rules.quiet else notes
    names = [column.name for column in columns]
    reverse, keys = rules.reversed_items(names), rules.keys(names)
    declared = declared_orders(columns)
    if rules.any_given:
        declared = [rules.categories[n] or order for n, order in zip(names, declared, strict=True)]
    counted = {name for name in names if rules.all_counts or name in rules.counts}
    declared = [
        scale_of_counts(column, rules, place) if column.name in counted else own
        for column, own in zip(columns, declared, strict=True)
    ]
    rest = [
        column
        for column, own in zip(columns, declared, strict=True)
        if not own and column.name not in keys
    ]
    scale, scores_given = _shared_scale(rest, rules, place, notes, doubts, len(rest) == len(names))
    options = _options(columns, keys, rules)
    shared: dict[tuple, Coding] = {}
    codings: list[Coding] = []
    for name, own in zip(names, declared, strict=True):
        if codings and not rules.any_given and own == declared[0]:
            codings.append(codings[0])
            continue
        missing, omitted, key = rules.missing[name], rules.omitted[name], keys.get(name)
        merges = tuple(rules.merges(name).items())
        if (
            kind := (own, missing, omitted, key, merges, name in reverse, name in counted)
        ) not in shared:
            codes = tuple(c for c in own if c not in missing) if own else options if key else scale
            codes = own if own and name in counted else codes
            coding = Coding(codes, missing, bool(own), name in reverse, omitted=omitted)
            if key:
                coding = _keyed(coding, key)
            elif merges:
                coding = (_rescored if scores_given and not own else _merged)(name, coding, merges)
            shared[kind] = _checked(
                name, coding, MAX_COUNT + 1 if name in counted else MAX_CATEGORIES
            )
        codings.append(shared[kind])
    check_lowest(columns, codings, notes)
    if not rules.quiet:
        notes += code_notes.on_rules(columns, codings, rules, keys)
        notes += code_notes.on_declarations(columns, codings)
    return codings


def _shared_scale(
    columns: list[Column],
    rules: Rules,
    place: Place,
    notes: list[str],
    doubts: list[DataError] | None,
    of_all: bool,
) -> tuple[Codes, bool]:
    """The scale of these items, and whether collapse= gives scores to codes that are not on it.

    It does so where it lists every code, or where the codes as written form no scale.
    """
    unscored = [rules.unscored(column.name) for column in columns]
    merges = [rules.merges(column.name) for column in columns]
    if any(merges) and all(isinstance(new, int) for own in merges for new in own.values()):
        unlisted = [(*codes, *own) for codes, own in zip(unscored, merges, strict=True)]
        left = [c.counts.keys() - {*codes} for c, codes in zip(columns, unlisted, strict=True)]
        if not any(left):
            return (), True
        try:
            if any(codes for codes, own in zip(left, merges, strict=True) if own):
                find_scale(columns, unscored, place, [])
                return find_scale(columns, unscored, place, notes, doubts, of_all), False
        except DataError:
            pass
        return find_scale(columns, unlisted, place, [], doubts), True
    return find_scale(columns, unscored, place, notes, doubts, of_all), False


def _options(columns: list[Column], keys: dict[Hashable, Codes], rules: Rules) -> Codes:
    """All answers to the keyed items, so that a new person's other answer is an error."""
    options = (
        code
        for column in columns
        if column.name in keys
        for code in (*column.counts, *keys[column.name])
        if code in keys[column.name] or code not in rules.unscored(column.name)
    )
    return tuple(dict.fromkeys(case for code in options for case in cases(code)))


def _keyed(coding: Coding, key: Codes) -> Coding:
    right = {case for code in key for case in cases(code)}
    recoded = tuple((code, int(code in right)) for code in coding.categories)
    return replace(coding, categories=(0, 1), declared=True, recoded=recoded)


def _merged(name: Hashable, coding: Coding, merges: Merges) -> Coding:
    """With neighbouring categories merged. A code off the scale may join any category."""
    targets, codes = dict(merges), coding.categories
    recoded = [(code, targets.get(code, code)) for code in codes]
    runs = [new for k, (_, new) in enumerate(recoded) if not k or new != recoded[k - 1][1]]
    recoded += [(old, new) for old, new in merges if old not in codes and new in runs]
    if len(set(runs)) < len(runs) or targets.keys().isdisjoint(dict(recoded)):
        raise DataError(
            COLLAPSE,
            f" must merge neighbouring categories of item {name}, which has "
            f"{listing(map(repr, codes), 12)}; got {targets}. To change their order, list every "
            "code with its score.",
        )
    recoded.sort(key=lambda pair: runs.index(pair[1]))
    return replace(coding, categories=tuple(runs), declared=True, recoded=tuple(recoded))


def _rescored(name: Hashable, coding: Coding, merges: Merges) -> Coding:
    """With the new codes, which are whole numbers, as the categories in rising order."""
    kept = [code for code in coding.categories if code not in dict(merges)]
    recoded = sorted([*zip(kept, kept, strict=True), *merges], key=lambda pair: pair[1])
    categories = tuple(dict.fromkeys(new for _, new in recoded))
    return replace(coding, categories=categories, declared=True, recoded=tuple(recoded))


def _checked(name: Hashable, coding: Coding, most: int) -> Coding:
    if both := set(coding.missing) & set(coding.omitted):
        raise DataError(
            f"Code {both.pop()!r} is in both ", MISSING, " and ", OMITTED, ". Put it in one."
        )
    if not 0 < len(coding.categories) <= most:
        raise DataError(
            f"Item {name!r} has {len(coding.categories)} categories; the limit is "
            f"{most}. Merge neighbouring categories with ",
            COLLAPSE,
            ".",
        )
    return replace(coding, categories=coding.categories[::-1]) if coding.reverse else coding
