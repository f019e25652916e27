"""Doubts on whether the codes of the items are in an order at all, and in the right one.

`sample` has a row of categories per item, which are negative where there is no answer.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Ints
from ..messages import CATEGORIES, KEY, Message, Option
from ..phrases import listing, named
from .association import ENOUGH_ANSWERS, Association
from .code_notes import NO_ANSWER
from .coding import Coding
from .scale import one_or_all

_IF_OPTIONS = "If the codes stand for the options of multiple choice, score them with "
USE_KEY = Message(_IF_OPTIONS, KEY, ".")
RANKS = (
    "The items hold ranks: a person gives each code once. All persons then have the same total, "
    "and their answers depend on each other, so this model does not suit the data."
)
RANKED_ROWS = (
    "Each column ranks the rows: it gives every code once. The columns then seem to be the judges, "
    "and the rows what they ranked. All columns have the same total, and the rows depend on each "
    "other, so this model does not suit the data."
)
_FEWEST_ITEMS = 5
_FEWEST_NEIGHBOURS = 12  # pairs of codes, over all items
_BEYOND_ANY_KEY = 0.55  # a median correlation that right and wrong answers do not outdo
_PEAK_Z, _PEAK_SDS = 3.5, 0.3  # how far a peak must stand above both its sides


def may_be_options(notes: Iterable[str]) -> bool:
    """Whether the reading doubted that the codes have an order, so that none can be reversed."""
    return any(_IF_OPTIONS in note or note in (RANKS, RANKED_ROWS) for note in notes)


def are_ranks(sample: Bytes, fewest: int = ENOUGH_ANSWERS) -> bool:
    """Whether nearly all persons give each of the same categories once."""
    if not 3 <= len(sample) <= int(sample.max(initial=0)) + 1:
        return False
    complete = np.sort(sample[:, (sample >= 0).all(axis=0)], axis=0)
    ranked = (np.diff(complete, axis=0) == 1).all(axis=0)
    return bool(len(ranked) >= fewest and ranked.mean() > 0.9)


def rank_the_rows(sample: Bytes) -> bool:
    """Whether nearly all items give each of the same categories once, beyond chance."""
    return are_ranks(sample.T, 4 if sample.shape[1] > 4 else 8)


def on_options(association: Association, items: Ints, names: Sequence[Hashable]) -> str | None:
    """A note if these items, or some of them, act as multiple choice that has not been scored."""
    if _commonest_acts_as_key(association, items):
        return Message(
            "The items agree better in who gave the commonest answer than in who gave a high "
            "code. ",
            USE_KEY,
        )
    if not association.typical >= 0.15:
        return None
    peak = _peaks(association, items)
    # One odd item has a peak too, and a code for "don't know" makes one of the code before it.
    if len({*peak.tolist()} - {-1}) < 2:
        return _on_mixed_options(association, items, names, peak)
    return Message(
        f"On {named('item', [names[i] for i in items[peak >= 0]])}, a code inside the scale goes "
        "with higher scores on the other items than both the lower and the higher codes do. ",
        USE_KEY,
    )


def _on_mixed_options(
    association: Association, items: Ints, names: Sequence[Hashable], peak: Ints
) -> str | None:
    """A note on items that differ in their number of codes, and have no common direction.

    Most keys are then a first or a last code, so the items seem to be ordered, some in reverse.
    One item with its key inside gives them away. It shows a dip if the majority runs backwards.
    """
    sign = association.sign[items]
    if min((sign > 0).sum(), (sign < 0).sum()) < 2:
        return None
    count = association.counts(items)
    top = _highest_used(count)
    filled = count[np.arange(len(top)), top] >= np.maximum(0.1 * count.sum(axis=1), 10)
    if (filled & (top < top.max())).sum() < max(2, len(items) / 4):
        return None
    if not (inner := (peak >= 0) | (_peaks(association, items, -1) >= 0)).any():
        return None
    return Message(
        "The items have different numbers of codes, some run against the others, and the codes of "
        f"{named('item', [names[i] for i in items[inner]])} do not act as a scale. ",
        USE_KEY,
    )


def _highest_used(count: Ints) -> Ints:
    return count.shape[1] - 1 - (count[:, ::-1] > 0).argmax(axis=1)


def _commonest_acts_as_key(association: Association, items: Ints) -> bool:
    count = association.counts(items)
    mode, low, high = count.argmax(axis=1), (count > 0).argmax(axis=1), _highest_used(count)
    inside = (low < mode) & (mode < high)
    # The keys of a test are spread over the options, as the modes of a questionnaire seldom are.
    if (
        len(mode) < _FEWEST_ITEMS
        or inside.mean() < 0.2
        or np.bincount(mode).max() > 0.6 * len(mode)
    ):
        return False
    # A rare lowest code may stand for skipping, which would relate the items in any scoring.
    skips = count[:, 0].sum() < 0.05 * count.sum()
    if association.typical > _BEYOND_ANY_KEY and not skips:
        return False
    level = _others_are_level(count, mode, low, high)
    if not level and inside.mean() < 0.25:
        return False
    sample = association.sample[items]

    def scored(scores: NDArray) -> Association:
        return Association(scores.view(np.int8) | -(sample < int(skips)).view(np.int8))

    as_ordered, keyed = scored(sample).typical, scored(sample == mode[:, None])
    # Some persons favour the ends of any rating scale, which also relates the commonest answers.
    by_style = scored((sample == low[:, None]) | (sample == high[:, None])).typical
    if not np.isfinite([keyed.typical, as_ordered, by_style]).all():
        return False
    rival = max(as_ordered, by_style)
    error = float(np.nanmedian(keyed.error))
    if level and np.nanmean(keyed.correlation * keyed.sign) > error and keyed.typical > rival:
        return True
    return keyed.typical > max(1.1 * rival, rival + error / 2, 0.15)


def _others_are_level(count: Ints, mode: Ints, low: Ints, high: Ints) -> bool:
    """Whether codes are chosen no less often the further they lie from the commonest one.

    That holds for wrong options, and seldom on a scale. It shows with fewer persons than any
    correlation does.
    """
    first = np.arange(count.shape[1] - 1)  # of two neighbouring codes
    outwards = (first > mode[:, None]).astype(np.int64) - (first + 1 < mode[:, None])
    outwards *= (low[:, None] <= first) & (first < high[:, None])
    fall = (outwards * (count[:, :-1] - count[:, 1:])).sum()
    answers = (np.abs(outwards) * (count[:, :-1] + count[:, 1:])).sum()
    return bool(np.count_nonzero(outwards) >= _FEWEST_NEIGHBOURS and fall < 0.1 * answers)


def _peaks(association: Association, items: Ints, direction: int = 1) -> Ints:
    """By item, the category whose choosers outscore those below and those above it, or -1."""
    count = association.counts(items)
    total = association.rest_sums(items) * association.sign[items, None] * direction
    mean, stands_out = total / np.maximum(count, 1), np.ones(count.shape, bool)
    least = _PEAK_Z + (len(items) > 50)  # Many items give chance more tries.
    for step in (1, -1):
        beyond, summed = (own[:, ::step].cumsum(axis=1)[:, ::step] - own for own in (count, total))
        gap = mean - summed / np.maximum(beyond, 1)
        precision = count * beyond / np.maximum(count + beyond, 1)
        stands_out &= (gap > _PEAK_SDS) & (gap * np.sqrt(precision) > least)
    return np.where(stands_out.any(axis=1), np.where(stands_out, mean, -np.inf).argmax(axis=1), -1)


def on_labels(codings: Sequence[Coding]) -> Iterator[str]:
    """Notes on a label for no answer at an end of the scale, and on labels in alphabetical order.

    R's factors and our own errors list labels by the alphabet. The data cannot settle their order,
    since a liking for the ends makes some wrong orders rise too.
    """
    for labels in dict.fromkeys(own.categories for own in codings if own.declared):
        ends = dict.fromkeys((labels[0], labels[-1]) if len(labels) > 2 else ())
        if absent := [own for own in ends if isinstance(own, str) and NO_ANSWER.search(own)]:
            yield Message(
                f"An end of the scale has the {named('label', map(repr, absent))}. If that is not "
                "a real answer, declare ",
                Option("missing", one_or_all(absent)),
                ".",
            )
        words = [own.lower() for own in labels if isinstance(own, str) and own[:2].isalpha()]
        if 3 <= len(labels) == len(words) and words == sorted(words) and len(words[0]) > 1:
            yield Message(
                f"The labels {listing(labels)} are scored in the order of the alphabet. If that is "
                "not from lowest to highest, list them in that order with ",
                CATEGORIES,
                ".",
            )
