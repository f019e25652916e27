"""Each answer's residual at its person's ML ability, for some persons at a time."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, starts
from ..kernels.answers import residuals
from ..models.layout import Layout
from .abilities import bank_of, maximum_likelihood
from .cell_table import CellTable
from .scored import Scored

ANSWERS_AT_ONCE = 500_000


class Residuals(NamedTuple):
    """The arrays after `start` have an entry per answer to a fitted item, person after person."""

    rows: Ints  # of these persons in the input
    cell: Ints  # by person
    start: Ints  # where each person's answers start, and the last one's end
    item: Ints
    category: Ints  # of the layout
    residual: Floats  # the score less its expectation
    variance: Floats

    def by_person(self, by_answer: Floats) -> Floats:
        return np.add.reduceat(by_answer, self.start[:-1])


def residuals_of(layout: Layout, steps: Floats, scored: Scored) -> Iterator[Residuals]:
    """Of the persons who have weight, two or more answers, and a score that is not extreme."""
    answers, informs = scored.responses.answers, CellTable.informing(layout, scored.cells)
    theta = np.full(len(informs), np.nan)
    theta[informs] = maximum_likelihood(layout, steps, scored.cells.take(informs))[:, 0]
    blocks, bank, theta = answers.blocks(), bank_of(layout, steps), theta[scored.cell_of]
    sizes = np.multiply(blocks.tile_size, answers.booklets.lengths[blocks.tile_booklet])
    part = starts(sizes)[:-1] // ANSWERS_AT_ONCE
    edges = [*np.flatnonzero(np.diff(part, prepend=-1)).tolist(), len(part)]
    # Persons with one score share their probabilities. Within a tile, their answers stay cached.
    order = np.lexsort((scored.cell_of, np.repeat(np.arange(blocks.tiles), blocks.tile_size)))
    tile_start = starts(blocks.tile_size)
    for first, stop in pairwise(edges):
        some = order[tile_start[first] :]
        persons, start, item, category, residual, variance = residuals(
            blocks, first, stop, bank, layout.place, layout.nearest_category, theta, some
        )
        if len(persons):
            rows = persons if answers.rows is None else answers.rows[persons]
            yield Residuals(
                rows, scored.cell_of[persons], start, item, category, residual, variance
            )
