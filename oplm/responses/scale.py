"""Finds the scale of the items that have none declared, and the codes that do not belong on it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from ..errors import DataError
from ..messages import CATEGORIES, COLLAPSE, COUNTS, ITEMS, MISSING, Message, Option
from ..phrases import counted, listing, named
from .coding import MAX_CATEGORIES, MAX_COUNT, Coding, run_of_codes
from .columns import Column, declared_order
from .filled_in import IS_THE_MEAN, filled_in_mean
from .rules import Rules
from .values import Code, Place

_USUAL_MISSING_CODES = (9, 99, 999, 9999)
_RESERVED_CODE = re.compile(r"-\d+|9*[5-9]|(\d)\1+|9+0")
_MANY_ANSWERS = 50
_LONG_SCALE = 12  # codes
_RARE = 0.05  # of the answers
_COMMON = 0.2  # of the answers
_BIPOLAR = 0.2  # the share of negative answers from which they are half of a scale

Counts = dict[Column, dict[int, int]]  # each item's answers by code, without the declared ones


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
    mirrored = bulk[0] == -bulk[-1] <= -2 and (bulk[-1] < 10 or len(bulk) > 1.5 * bulk[-1])
    if bulk[0] < 0 <= codes[-1] and not mirrored:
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
    steps = {round(high - low, 9) for low, high in pairwise(codes)}
    return len(steps) == 1 and min(steps) > 0


def _scale_to_propose(codes: Collection[Code]) -> Option:
    """The codes themselves, where they are few and evenly spaced as those of a scale are."""
    numbers = sorted(code for code in codes if not isinstance(code, str))
    even = len(numbers) == len(codes) <= 12 and _evenly_rising(numbers)
    return Option("categories", numbers) if even else CATEGORIES


def one_or_all(codes: list) -> object:
    return codes[0] if len(codes) == 1 else codes


def _refuse_strays(strays: dict[Column, list[int]], counts: Counts, place: Place) -> DataError:
    """Proposes missing= only for codes that are rare or customary, and only where they stray."""
    column, codes = next(iter(strays.items()))
    all_strays = sorted({code for own in strays.values() for code in own})
    bulk = sorted({code for own in counts.values() for code in own} - {*all_strays})
    bulk = sorted(counts[column].keys() - {*codes}) or bulk
    span = f"{bulk[0]} to {bulk[-1]}" if len(bulk) > 1 else str(bulk[0])
    also = f" In all, {len(strays)} columns have such codes." if len(strays) > 1 else ""
    found = f"{column.describe(codes[0], place)}, apart from the other codes ({span}).{also} "
    scale = _scale_to_propose({code for own in counts.values() for code in own})
    lost = sum(counts[own][code] for own in strays for code in strays[own])
    theirs = sum((Counter(counts[own]) for own in strays), Counter[int]())
    rare = lost < _RARE * theirs.total()
    if all_strays[0] < 0 and lost > _BIPOLAR * theirs.total() and not _stray_codes(theirs):
        others = [own.name for own in counts if own not in strays]
        return DataError(
            f"The codes run from {min(theirs)} to {max(theirs)} on "
            f"{named('column', (own.name for own in strays), 3)}, but not on {listing(others, 3)}. "
            "Name the items of one scale with ",
            ITEMS,
            ", or give each item its codes with ",
            CATEGORIES,
            ".",
        )
    if theirs.keys() == {-1, 0, 1} and lost > _BIPOLAR * theirs.total() and all_strays == [-1]:
        return DataError(
            f"{column.describe(-1, place)}.{also} The codes -1, 0 and 1 can be a scale, or two "
            "answers and a code for no answer. If they are a scale, list them with ",
            Option("categories", [-1, 0, 1]),
            ". If -1 means no answer, declare ",
            Option("missing", -1),
            ".",
        )
    customary = all(_RESERVED_CODE.fullmatch(str(code)) for code in all_strays)
    # Counts have a long tail, which no code for a missing answer explains.
    if not customary and min(bulk + all_strays) >= 0 and len(bulk) > _LONG_SCALE:
        found = Message(found, "If the items are counts, name them in ", COUNTS, ". ")
    if len(all_strays) > 10 or not (rare or customary):
        if nines := [code for code in all_strays if re.fullmatch(r"-9+|9{2,}", str(code))]:
            found = Message(
                found,
                f"Some have {listing(nines, 3, 'or')}, which often means no answer; if so, declare "
                "it with ",
                MISSING,
                ". ",
            )
        return DataError(
            found,
            "If these are answers, list the categories in order with ",
            scale,
            ", or give each code its score with ",
            COLLAPSE,
            ". If a column is not an item, name the items with ",
            ITEMS,
            ".",
        )
    used_elsewhere = any(
        code in own and code not in strays.get(other, ())
        for other, own in counts.items()
        for code in all_strays
    )
    by_item = {own.name: one_or_all(codes) for own, codes in strays.items()}
    if len(all_strays) > 1 and (share := lost / theirs.total()) > _COMMON:
        return DataError(
            found,
            f"The codes {listing(all_strays, 10)} fill {share:.0%} of the cells there, and some "
            "may be answers. Look each one up, and declare only those that mean no answer with ",
            MISSING,
            ". Then list the categories with ",
            scale,
            ".",
        )
    return DataError(
        found,
        "If that means no answer, declare ",
        Option("missing", by_item if used_elsewhere else one_or_all(all_strays)),
        ". If it is a category, list the categories with ",
        scale,
        ".",
    )


def _marks(column: Column, absent: tuple) -> list[str]:
    """The texts of a column, if they are a few short marks such as DK in a minority of its cells.

    A text with a digit, such as "5 - always" or "10-11", is more likely a point of a scale.
    """
    counts = {value: n for value, n in column.counts.items() if value not in absent}
    texts = [value for value in counts if isinstance(value, str)]
    few = len(texts) <= 3 and 2 * sum(map(counts.__getitem__, texts)) <= sum(counts.values())
    return texts if few and all(re.fullmatch(r"\D{1,20}|#DIV/0!", text) for text in texts) else []


def _refuse_other_value(column: Column, value: Code, absent: tuple, place: Place) -> DataError:
    """Proposes missing= only for marks among numbers, since anything else holds data."""
    found = f"{column.describe(value, place)}, which is not a whole number. "
    if value in (marks := _marks(column, absent)):
        meaning = "it means" if len(marks) == 1 else "these mean"
        proposal = Option("missing", one_or_all(marks))
        remedy = Message("Correct it, or declare ", proposal, f" if {meaning} no answer.")
    else:
        remedy = Message(
            "Correct it, or list all answers from lowest to highest with ",
            _scale_to_propose(column.counts.keys() - {*absent}),
            ".",
        )
    return DataError(found, remedy, " If it is not an item, name the items with ", ITEMS, ".")


def _refuse_means(found: str, columns: list[Column], missing: list[tuple[Code, ...]]) -> DataError:
    """Proposes the means of all columns at once, beside the codes that are missing on all."""
    means = [mean for mean in map(filled_in_mean, columns, missing) if mean is not None]
    also = f"In all, {len(means)} columns have such a value. " if len(means) > 1 else ""
    declared = [code for code in missing[0] if all(code in own for own in missing)]
    return DataError(
        f"{found}, which is not a whole number. {IS_THE_MEAN}{also}",
        "The model needs no filling in, so restore the blanks, or declare ",
        Option("missing", one_or_all([*declared, *sorted({*means})])),
        ".",
    )


def find_scale(
    columns: list[Column],
    missing: list[tuple[Code, ...]],
    place: Place,
    notes: list[str],
    doubts: list[DataError] | None = None,
    of_all: bool = True,
) -> tuple[Code, ...]:
    """The one run of integers that these items share. `missing` has each one's declared codes.

    With `doubts`, the columns are only a part of the data, and stray codes go there unraised.
    `of_all` says that there are no other items.
    """
    sums: dict[int, int] = {}
    counts: Counts = {}
    for column, absent in zip(columns, missing, strict=True):
        counts[column] = own = {}
        for value, count in column.counts.items():
            if value in absent:
                continue
            if not isinstance(value, int):
                if value == filled_in_mean(column, absent):
                    raise _refuse_means(column.describe(value, place), columns, missing)
                raise _refuse_other_value(column, value, absent, place)
            own[value], sums[value] = count, sums.get(value, 0) + count
    pooled = Counter(sums)
    if not pooled:
        return (0, 1)
    overall = _stray_codes(pooled)
    strays = {
        column: codes
        for column, own in (counts.items() if overall or max(pooled) >= 9 else ())
        if (codes := [code for code in overall if code in own] or _strays_in_item(own))
    }
    refusal = _refuse_strays(strays, counts, place) if strays else None
    lowest, highest = min(pooled), max(pooled)
    if refusal and (doubts is None or highest - lowest >= MAX_CATEGORIES):
        raise refusal
    if doubts is not None:
        doubts += [refusal] if refusal else []
        return run_of_codes(lowest, highest)
    if lowest != 0 and lowest != highest:
        scope = "all items alike" if of_all else named("item", (c.name for c in columns), 4)
        notes.append(
            f"The codes {lowest} to {highest} are scored as the categories 0 to "
            f"{highest - lowest}, on {scope}. Tables show the codes."
        )
    elif highest >= 3 and pooled[0] < min(0.02 * pooled.total(), 0.2 * pooled[1]):
        holders = [column.name for column in columns if 0 in column.counts]
        notes.append(
            Message(
                f"Code 0 is rare: {counted(pooled[0], 'answer')}, on {named('item', holders, 4)}. "
                f"It is taken as the lowest category. If the scale is 1 to {highest} and 0 means "
                "no answer, declare ",
                Option("missing", 0),
                ".",
            )
        )
    return run_of_codes(lowest, highest)


def scale_of_counts(column: Column, rules: Rules, place: Place) -> tuple[Code, ...]:
    """The whole numbers from 0 to a column's highest count, however far apart its values lie."""
    values = [value for value in column.counts if value not in rules.unscored(column.name)]
    for value in values:
        if not isinstance(value, int) or not 0 <= value <= MAX_COUNT:
            raise DataError(
                f"{column.describe(value, place)}, and a count is a whole number from 0 to "
                f"{MAX_COUNT:,}. Correct it, or declare ",
                Option("missing", {column.name: value}),
                " if it means no answer.",
            )
    return tuple(range(max([1, *map(int, values)]) + 1))


def declared_orders(columns: list[Column]) -> list[tuple[Code, ...] | None]:
    """Each ordered categorical's categories, where those can be trusted to be its scale.

    Rising integers that have gaps, or differ between columns, are what pandas finds by itself,
    stray codes included. They are read as numbers.
    """
    orders = [declared_order(column) for column in columns]
    numbered = {
        order
        for order in set(orders)
        if order and all(isinstance(code, int) for code in order) and list(order) == sorted(order)
    }
    if len(numbered) == 1 and _evenly_rising(*numbered):
        numbered = set()
    return [None if order in numbered else order for order in orders]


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
                f"on item {column.name}. Declare its scale with ",
                CATEGORIES,
                ", by item if the scales differ.",
            )
        doubtful += [column.name] * (omits or coding.reverse)
    if doubtful:
        notes.append(
            Message(
                "The code that scores 0 on the shared scale was never chosen on "
                f"{named('item', doubtful)}. If the scales differ in length, declare ",
                CATEGORIES,
                " by item.",
            )
        )
