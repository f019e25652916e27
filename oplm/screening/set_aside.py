"""Sets aside the persons, categories and items that say nothing about the parameters.

It works on the tally alone: a person who is set aside has a score that reveals every answer.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Ints
from ..counts.tally import Tally


@dataclass(frozen=True)
class Screening:
    """What a method cannot use."""

    extreme_scores: bool = True
    single_answers: bool = True
    constant_items: bool = True


def screen(
    tally: Tally, scores: Ints, retain: Callable[[Bools], Bools], rules: Screening
) -> tuple[Tally, Bools, Ints]:
    """The tally that is left, the categories in the model, and each other item's one category.

    `retain` says which categories the model has, given those observed. Losing the extreme persons
    can empty a category and so make others extreme, so this repeats until none is left.
    """
    sole = np.full(len(scores), -1)
    while True:
        observed = tally.persons > 0
        kept = retain(observed)
        fitted = np.asarray(kept.any(axis=1))
        sole = np.where(~fitted & observed.any(axis=1), observed.argmax(axis=1), sole)
        tally = _without_items(tally, scores, fitted)
        smaller = _without_revealed(tally, scores, kept, rules) if rules.extreme_scores else None
        if smaller is None:
            cells = tally.cells
            cells = cells.take(cells.booklets.lengths[cells.booklet] > 0).compact()
            return replace(tally, cells=cells), kept, sole
        tally = smaller


def _without_items(tally: Tally, scores: Ints, fitted: Bools) -> Tally:
    """Removes the items that are not `fitted`, and their constant part of each cell's score."""
    if fitted.all():
        return tally
    constant = np.where(fitted, 0, (scores * (tally.persons > 0)).sum(axis=1))
    cells = replace(
        tally.cells,
        booklets=tally.cells.booklets.only(fitted),
        score=tally.cells.score - tally.cells.booklet_sum(constant),
    )
    return Tally(tally.persons * fitted[:, None], tally.weight * fitted[:, None], cells)


def _without_revealed(tally: Tally, scores: Ints, kept: Bools, rules: Screening) -> Tally | None:
    """Removes the answers that follow from the score; None if there are none."""
    cells, items = tally.cells, np.arange(len(kept))
    persons, weight = tally.persons.copy(), tally.weight.copy()
    removed = np.zeros(len(cells), bool)
    lengths = cells.booklets.lengths[cells.booklet]
    leftovers = []
    for end in (kept.argmax(axis=1), kept.shape[1] - 1 - kept[:, ::-1].argmax(axis=1)):
        score = scores[items, end]
        # Where the end categories share a score, an extreme score leaves that choice open.
        tied = (kept & (scores == score[:, None])).sum(axis=1) > 1
        open_choices = cells.booklet_sum(tied.astype(np.int64)) if tied.any() else 0
        extreme = (cells.score == cells.booklet_sum(score)) & (open_choices < lengths) & ~removed
        if not extreme.any():
            continue
        gone = cells.take(extreme).compact()
        for table, amount in ((persons, gone.persons), (weight, gone.weight)):
            lost = gone.booklets.sum_by_item(amount, len(items)) * ~tied
            table[items, end] -= lost.astype(table.dtype)
        removed |= extreme
        if tied.any():
            rest = replace(gone, booklets=gone.booklets.only(tied))
            leftovers.append(replace(rest, score=rest.booklet_sum(score)))

    single = np.flatnonzero((lengths == 1) & ~removed & rules.single_answers)
    if len(single):
        item = cells.booklets.items[cells.booklets.start[cells.booklet[single]]]
        matches = kept[item] & (scores[item] == cells.score[single, None])
        unique = matches.sum(axis=1) == 1
        single, chosen = single[unique], (item[unique], matches[unique].argmax(axis=1))
        np.subtract.at(persons, chosen, cells.persons[single])
        np.subtract.at(weight, chosen, cells.weight[single])
        removed[single] = True
    if not removed.any():
        return None
    cells = cells.take(~removed)
    for rest in leftovers:
        cells = cells.joined(rest)
    return Tally(persons, np.where(persons > 0, weight, 0), cells)
