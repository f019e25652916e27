"""From the user's codes to category numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Bools
from ..errors import DataError
from ..phrases import counted, listing, named
from .columns import Code, Column, Place

MAX_CATEGORIES = 127
_USUAL_MISSING_CODES = (9, 99, 999, 9999)


@dataclass(frozen=True)
class Coding:
    """How one item's answers are read."""

    categories: tuple[Code, ...]  # the user's codes, from low ability to high
    missing: tuple[Code, ...] = ()
    declared: bool = False  # if not, the categories are a run of integers found in the data
    reverse: bool = False

    @cached_property
    def numbers(self) -> dict[Code, int]:
        return {code: number for number, code in enumerate(self.categories)}

    @cached_property
    def lookup(self) -> dict[Code, int]:
        """The category number of every value that counts as an answer."""
        return {code: number for code, number in self.numbers.items() if code not in self.missing}

    def covering(self, codes: Iterable[int]) -> Coding:
        """With a run of integers widened to hold these codes."""
        ends = [int(self.categories[0]), int(self.categories[-1]), *codes]
        run = _run(min(ends), max(ends))
        return replace(self, categories=run[::-1] if self.reverse else run)


def on_scale(codings: Sequence[Coding]) -> Bools:
    """By item and category number, whether the item's scale is that long."""
    sizes = np.array([len(coding.categories) for coding in codings])
    return np.arange(sizes.max()) < sizes[:, None]


def _run(lowest: int, highest: int) -> tuple[Code, ...]:
    if highest - lowest >= MAX_CATEGORIES:
        raise DataError(
            f"The codes run from {lowest} to {highest}, and an item can have at most "
            f"{MAX_CATEGORIES} categories. Declare codes that mean no answer with missing=, list "
            "the codes in use with categories=, or merge neighbouring categories."
        )
    return tuple(range(lowest, highest + 1))


def _cell(column: Column, value: Code, place: Place) -> str:
    others = column.counts[value] - 1
    more = f" and in {counted(others, 'more cell')}" if others else ""
    return f"Column {column.name!r} has {value!r} in {place(column.first_row(value))}{more}"


def _stray_codes(counts: Counter[int]) -> list[int]:
    """The codes that lie apart from the bulk of the answers."""
    codes = sorted(counts)
    # Negative codes are a scale only when they mirror the positive ones, as in -2 to 2.
    if codes[0] < 0 <= codes[-1] and not (codes[0] == -codes[-1] and -10 < codes[0] <= -2):
        return [code for code in codes if code < 0] + _stray_codes(
            Counter({code: n for code, n in counts.items() if code >= 0})
        )
    clusters = [[codes[0]]]
    for below, code in pairwise(codes):
        skipped = code - below - 1
        if skipped >= max(3, (below - clusters[-1][0]) / 2) or (
            skipped and code == 9 and 10 not in counts
        ):
            clusters.append([])
        clusters[-1].append(code)
    bulk = min(clusters, key=lambda c: (min(map(abs, c)) > 1, -sum(counts[code] for code in c)))
    return [code for code in codes if code not in bulk]


def _stray_in_item(counts: dict[int, int]) -> int | None:
    """A 9 or 99 above a well-filled scale, which an item with a longer scale would hide."""
    if len(counts) < 3 or (top := max(counts)) not in _USUAL_MISSING_CODES:
        return None
    below = max(code for code in counts if code < top)
    return top if below <= 0.6 * top and counts[below] >= 5 else None


def _refuse_strays(codes: list[int], columns: list[Column], rest: str, place: Place) -> DataError:
    holders = [column for column in columns if any(code in column.counts for code in codes)]
    code = next(code for code in codes if code in holders[0].counts)
    also = f" In all, {len(holders)} columns have such codes." if len(holders) > 1 else ""
    proposal = codes[0] if len(codes) == 1 else codes[:10]
    return DataError(
        f"{_cell(holders[0], code, place)}, apart from the other codes ({rest}).{also} If that "
        f"means no answer, declare missing={proposal}. If it is a category, list the categories "
        "with categories=."
    )


def _find_scale(
    columns: list[Column], missing: list[tuple[Code, ...]], place: Place, notes: list[str]
) -> tuple[Code, ...]:
    """The one run of integers that all items without declared categories share."""
    pooled = Counter[int]()
    hidden = None
    for column, absent in zip(columns, missing, strict=True):
        counts = {}
        for value, count in column.counts.items():
            if value in absent:
                continue
            if not isinstance(value, int):
                raise DataError(
                    f"{_cell(column, value, place)}, which is not a whole number. Correct it, "
                    f"declare missing={value!r} if it means no answer, list ordered labels with "
                    "categories=, or name the items with items= if this column is not one."
                )
            counts[value] = count
            pooled[value] += count
        if hidden is None and (stray := _stray_in_item(counts)) is not None:
            rest = f"{min(counts)} to {sorted(counts)[-2]}"
            hidden = _refuse_strays([stray], [column], rest, place)
    if not pooled:
        return (0, 1)
    if strays := _stray_codes(pooled):
        bulk = sorted(set(pooled) - set(strays))
        rest = f"{bulk[0]} to {bulk[-1]}" if len(bulk) > 1 else str(bulk[0])
        undeclared = [
            replace(column, counts={c: n for c, n in column.counts.items() if c not in absent})
            for column, absent in zip(columns, missing, strict=True)
        ]
        raise _refuse_strays(strays, undeclared, rest, place)
    if hidden:
        raise hidden
    lowest, highest = min(pooled), max(pooled)
    if lowest != 0 and lowest != highest:
        notes.append(
            f"The codes {lowest} to {highest} are scored as the categories 0 to "
            f"{highest - lowest}, on all items alike. Tables show the codes."
        )
    elif highest >= 3 and pooled[0] < min(0.02 * pooled.total(), 0.2 * pooled[1]):
        holders = [column.name for column in columns if 0 in column.counts]
        notes.append(
            f"Code 0 is rare: {counted(pooled[0], 'answer')}, on {named('item', holders, 4)}. It "
            f"is taken as the lowest category. If the scale is 1 to {highest} and 0 means no "
            "answer, declare missing=0."
        )
    return _run(lowest, highest)


def check_values(column: Column, coding: Coding, place: Place) -> None:
    if len(coding.categories) > MAX_CATEGORIES:
        raise DataError(
            f"Item {column.name!r} has {len(coding.categories)} categories; the limit is "
            f"{MAX_CATEGORIES}. Merge neighbouring categories."
        )
    for value in column.counts:
        if value not in coding.numbers and value not in coding.missing:
            raise DataError(
                f"{_cell(column, value, place)}, which is not among its categories "
                f"({listing(map(repr, coding.categories), 12)}). Correct it, add it to "
                f"categories=, or declare missing={value!r} if it means no answer."
            )


def find_codings(
    columns: list[Column],
    categories: Sequence[tuple[Code, ...] | None],
    missing: list[tuple[Code, ...]],
    reverse: set[Hashable],
    place: Place,
    notes: list[str],
) -> list[Coding]:
    """A coding that fits each column, from what is declared and else from the data."""
    declared = [own or column.order for own, column in zip(categories, columns, strict=True)]
    rest = [i for i, own in enumerate(declared) if not own]
    scale = _find_scale([columns[i] for i in rest], [missing[i] for i in rest], place, notes)
    shared: dict[tuple, Coding] = {}
    codings = []
    for column, own, absent in zip(columns, declared, missing, strict=True):
        key = (own, absent, column.name in reverse)
        if key not in shared:
            codes = tuple(code for code in own if code not in absent) if own else scale
            shared[key] = Coding(codes[::-1] if key[2] else codes, absent, bool(own), key[2])
        if own:
            check_values(column, shared[key], place)
        codings.append(shared[key])
    if reverse:
        names = [column.name for column in columns if column.name in reverse]
        notes.append(f"Reversed, so that the highest code scores 0: {named('item', names)}.")
    return codings
