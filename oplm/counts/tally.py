"""The sufficient statistics: counts per category, and per booklet and score."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, starts
from ..errors import DataError
from ..kernels import tally as kernel
from ..models.base import Model
from ..models.layout import Layout
from ..responses.booklets import Booklets
from ..responses.responses import Responses
from ..responses.routed import RoutedBooklets, for_categories
from ..threads import worthwhile
from .listing import Listing, listing_of
from .long_scales import long_tally

MAX_SCORE = 100_000


@dataclass(frozen=True, eq=False)
class Cells:
    """The occupied combinations of booklet, group and score, sorted in that order."""

    booklets: Booklets
    booklet: Ints
    group: Ints
    score: Ints
    persons: Ints  # how many, which stays exact where weights are rounded
    weight: Floats

    @classmethod
    def of_one_booklet(cls, items: Ints, score: Ints) -> Cells:
        """The cells of these items, with one person at each of these scores."""
        zeros, ones = np.zeros_like(score), np.ones_like(score)
        return cls(Booklets(starts([len(items)]), items), zeros, zeros, score, ones, 1.0 * ones)

    def __len__(self) -> int:
        return len(self.score)

    @property
    def is_routed(self) -> bool:
        """Whether the rules of a multistage test limit the patterns that a score leaves."""
        return isinstance(self.booklets, RoutedBooklets)

    @cached_property
    def start(self) -> Ints:
        """Where each booklet's cells start."""
        return starts(np.bincount(self.booklet, minlength=len(self.booklets)))

    def take(self, chosen: Bools | Ints) -> Cells:
        columns: tuple = self.booklet, self.group, self.score, self.persons, self.weight
        return Cells(self.booklets, *(column[chosen] for column in columns))

    def joined(self, other: Cells) -> Cells:
        """Appends the other's booklets and cells to these."""
        return Cells(
            self.booklets.joined(other.booklets),
            np.concatenate([self.booklet, other.booklet + len(self.booklets)]),
            *(
                np.concatenate([getattr(self, column), getattr(other, column)])
                for column in ("group", "score", "persons", "weight")
            ),
        )

    def compact(self) -> Cells:
        """Drops the booklets that have no cell."""
        used = np.diff(self.start) > 0
        if used.all():
            return self
        booklets = self.booklets.take(np.flatnonzero(used))
        return replace(self, booklets=booklets, booklet=starts(used)[self.booklet])

    def listing(self, item_count: int) -> Listing:
        return listing_of(self.booklets, item_count)

    def booklet_sum(self, by_item: NDArray) -> NDArray:
        """Sums a number per item over each cell's booklet."""
        return self.booklets.sum_by_booklet(by_item)[self.booklet]


@dataclass(frozen=True, eq=False)
class Tally:
    """The number of persons and their weight, by input item and category number and by cell."""

    persons: Ints  # by item and category number
    weight: Floats
    cells: Cells


def checked_scores(responses: Responses, model: Model) -> Ints:
    """The model's scores by item and category number. Raises if their sum can be too high."""
    scores = model.category_scores(responses.items, responses.codings)
    highest = responses.answers.booklets.sum_by_booklet(np.ptp(scores, axis=1)).max()
    if highest > MAX_SCORE:
        raise DataError(
            f"A person can score up to {highest:,}, and the limit is {MAX_SCORE:,}. Use smaller "
            "discriminations or category scores, or fewer items per person."
        )
    return scores


def tally(responses: Responses, scores: Ints, groups: Ints | None = None) -> Tally:
    """Counts the persons who have weight. `groups` numbers each input row's population."""
    answers = responses.answers
    threads = worthwhile(answers.work)
    total, persons, weight = (
        kernel.tally(answers.blocks(responses.weights), scores.astype(np.int32), threads)
        if answers.in_bytes
        else long_tally(responses, scores)
    )
    cells, _ = gather_cells(responses, total, groups, by_person=False)
    return Tally(persons, weight, cells.take(cells.persons > 0))


def gather_cells(
    responses: Responses, total: NDArray[np.int32], groups: Ints | None, by_person: bool = True
) -> tuple[Cells, Ints]:
    """The cells of these scores, and each person's cell. Persons are in booklet order.

    Without `by_person`, the second may be empty.
    """
    answers = responses.answers
    by_person |= groups is not None or responses.weights is not None
    cell_of, booklet, score, members = kernel.score_cells(answers.person_start, total, by_person)
    group = np.zeros_like(score)
    if groups is not None:
        size, count = len(score), int(groups.max()) + 1
        key = (booklet[cell_of] * count + answers.in_booklet_order(groups)) * size + cell_of
        cell_of, keys = pd.factorize(key, sort=True)
        group, booklet, score = keys // size % count, booklet[keys % size], score[keys % size]
        members = np.bincount(cell_of)
    weight = members.astype(np.float64)
    if responses.weights is not None:
        weights = answers.in_booklet_order(responses.weights)
        members = np.bincount(cell_of[weights > 0], minlength=len(score))
        weight = np.bincount(cell_of, weights).astype(np.float64)
    return Cells(answers.booklets, booklet, group, score, members, weight), cell_of


def on_layout(cells: Cells, layout: Layout) -> Cells:
    """Numbers the items among the fitted ones, and counts scores from each booklet's lowest."""
    booklets = for_categories(cells.booklets, layout.scores, layout.kept)
    cells = replace(cells, booklets=booklets.only(layout.fitted, renumber=True))
    return replace(cells, score=cells.score - cells.booklet_sum(layout.lowest))
