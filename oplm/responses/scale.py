"""Finds the scale of the items that have none declared, and the codes that do not belong on it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ..errors import DataError
from ..phrases import counted, named
from .coding import MAX_CATEGORIES, Coding, run_of_codes
from .columns import Code, Column, Place

_USUAL_MISSING_CODES = (9, 99, 999, 9999)
_MANY_ANSWERS = 50


def _stray_codes(counts: Counter[int]) -> list[int]:
    """The codes that lie apart from the bulk of the answers."""
    codes = sorted(counts)
    clusters = [[codes[0]]]
    for below, code in pairwise(codes):
        skipped = code - below - 1
        # Surveys keep 7, 8 and 9 for refusals and the like.
        reserved = 7 <= code <= 9 and 10 not in counts and skipped >= 2 - (9 in counts)
        if reserved or skipped >= max(3, (below - clusters[-1][0]) / 2):
            clusters.append([])
        clusters[-1].append(code)
    bulk = min(clusters, key=lambda c: (min(map(abs, c)) > 1, -sum(counts[code] for code in c)))
    # Negative codes are a scale only when they mirror the positive ones, as in -2 to 2.
    if bulk[0] < 0 <= codes[-1] and not (bulk[0] == -bulk[-1] and -10 < bulk[0] <= -2):
        return [code for code in codes if code < 0] + _stray_codes(
            Counter({code: n for code, n in counts.items() if code >= 0})
        )
    return [code for code in codes if code not in bulk]


def _strays_in_item(counts: dict[int, int]) -> list[int]:
    """A 9 or 99, and an 8 or 98, above a well-filled scale, which a longer item would hide."""
    if len(counts) < 3 or (top := max(counts)) not in _USUAL_MISSING_CODES:
        return []
    below = max(code for code in counts if code < top - 1)
    apart = below <= 0.6 * top and counts[below] >= 5
    return [code for code in (top - 1, top) if apart and code in counts]


def _evenly_rising(codes: Sequence) -> bool:
    steps = {high - low for low, high in pairwise(codes)}
    return len(steps) == 1 and min(steps) > 0


def _refuse_strays(codes: list[int], columns: list[Column], rest: str, place: Place) -> DataError:
    holders = [column for column in columns if any(code in column.counts for code in codes)]
    code = next(code for code in codes if code in holders[0].counts)
    also = f" In all, {len(holders)} columns have such codes." if len(holders) > 1 else ""
    proposal = codes[0] if len(codes) == 1 else codes[:10]
    found = sorted({c for column in columns for c in column.counts if isinstance(c, int)})
    scale = found if len(found) <= 12 and _evenly_rising(found) else ""
    return DataError(
        f"{holders[0].describe(code, place)}, apart from the other codes ({rest}).{also} If that "
        f"means no answer, declare missing={proposal}. If it is a category, list the categories "
        f"with categories={scale}."
    )


def find_scale(
    columns: list[Column],
    missing: list[tuple[Code, ...]],
    place: Place,
    notes: list[str],
    doubts: list[DataError] | None = None,
) -> tuple[Code, ...]:
    """The one run of integers that these items share.

    With `doubts`, the columns are only a part of the data, and stray codes go there unraised.
    """
    pooled = Counter[int]()
    hidden = None
    for column, absent in zip(columns, missing, strict=True):
        counts = {}
        for value, count in column.counts.items():
            if value in absent:
                continue
            if not isinstance(value, int):
                raise DataError(
                    f"{column.describe(value, place)}, which is not a whole number. Correct it, "
                    f"declare missing={value!r} if it means no answer, list ordered labels with "
                    "categories=, or name the items with items= if this column is not one."
                )
            counts[value] = count
            pooled[value] += count
        if hidden is None and (strays := _strays_in_item(counts)):
            rest = f"{min(counts)} to {max(counts.keys() - strays)}"
            hidden = _refuse_strays(strays, [column], rest, place)
    if not pooled:
        return (0, 1)
    if strays := _stray_codes(pooled):
        bulk = sorted(set(pooled) - set(strays))
        rest = f"{bulk[0]} to {bulk[-1]}" if len(bulk) > 1 else str(bulk[0])
        undeclared = [
            replace(column, counts={c: n for c, n in column.counts.items() if c not in absent})
            for column, absent in zip(columns, missing, strict=True)
        ]
        hidden = _refuse_strays(strays, undeclared, rest, place)
    lowest, highest = min(pooled), max(pooled)
    if hidden and (doubts is None or highest - lowest >= MAX_CATEGORIES):
        raise hidden
    if doubts is not None:
        doubts += [hidden] if hidden else []
        return run_of_codes(lowest, highest)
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
    return run_of_codes(lowest, highest)


def declared_orders(columns: list[Column]) -> list[tuple[Code, ...] | None]:
    """Each ordered categorical's categories, where those can be trusted to be its scale.

    Rising integers that have gaps, or differ between columns, are what pandas finds by itself,
    stray codes included. They are read as numbers.
    """
    numbered = {
        order
        for order in {column.order for column in columns}
        if order and all(isinstance(code, int) for code in order) and list(order) == sorted(order)
    }
    if len(numbered) == 1 and _evenly_rising(*numbered):
        numbered = set()
    return [None if column.order in numbered else column.order for column in columns]


def check_lowest(columns: list[Column], codings: list[Coding], notes: list[str]) -> None:
    """Reversing and omitting count from the end of the shared scale, which an item may not have."""
    doubtful = []
    for column, coding in zip(columns, codings, strict=True):
        if coding.declared or not (coding.reverse or coding.omitted):
            continue
        answers = coding.numbers.keys() - {*coding.omitted, *coding.missing}
        chosen = {code: n for code, n in column.counts.items() if code in answers}
        if len(chosen) < 2 or coding.categories[0] in chosen:
            continue
        omits = any(map(column.count, coding.omitted))
        if omits and sum(chosen.values()) >= _MANY_ANSWERS:
            raise DataError(
                f"Omitted answers would count as code {coding.categories[0]}, which nobody chose "
                f"on item {column.name}. Declare its scale with categories=, by item if the "
                "scales differ."
            )
        doubtful += [column.name] * (omits or coding.reverse)
    if doubtful:
        notes.append(
            f"The code that scores 0 on the shared scale was never chosen on "
            f"{named('item', doubtful)}. If the scales differ in length, declare categories= by "
            "item."
        )
