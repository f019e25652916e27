"""Counts by item, category and cell, beside the probabilities of the category given the score."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, runs, starts
from ..errors import OplmError
from ..kernels.leave_one_out import LeaveOneOut
from ..kernels.tally import count_by_cell
from ..models.layout import Layout
from .cml.symmetric import SymmetricFunctions
from .scoring import Scored, is_inner

MOST_ENTRIES = 120_000_000


class CellTable:
    """Over the cells that inform: not extreme, and with two or more answers.

    A *row* is an item in a cell, and an *entry* one of its categories. Both are sorted by item,
    then by cell.
    """

    def __init__(self, layout: Layout, scored: Scored, threads: int) -> None:
        self.layout, self.scored, self.threads = layout, scored, threads
        everyone = scored.cells
        self.informs = is_inner(layout, everyone) & (everyone.weight > 0)
        self.informs &= everyone.booklets.lengths[everyone.booklet] > 1
        self.cells = cells = everyone.take(self.informs).compact()
        self.sizes = np.diff(layout.start)
        if (entries := cells.booklet_sum(self.sizes).sum()) > MOST_ENTRIES:
            raise OplmError(
                f"This needs a count for each of {entries:,} combinations of booklet, score and "
                f"category; the limit is {MOST_ENTRIES:,}. Use fewer items, or a sample of persons."
            )
        booklets = cells.booklets
        # A slot is an item in a booklet.
        self.slots = np.argsort(booklets.items, kind="stable")
        self.slot_booklet = np.repeat(np.arange(len(booklets)), booklets.lengths)
        per_slot = np.diff(cells.start)[self.slot_booklet[self.slots]]
        self.row_slot = np.repeat(self.slots, per_slot)
        self.row_cell = runs(cells.start[self.slot_booklet[self.slots]], per_slot)
        self.row_item = booklets.items[self.row_slot]
        self.row_start = starts(self.sizes[self.row_item])
        self.item_rows = np.searchsorted(self.row_item, np.arange(len(self.sizes) + 1))

    @cached_property
    def row(self) -> Ints:
        return np.repeat(np.arange(len(self.row_item)), self.sizes[self.row_item])

    @cached_property
    def category(self) -> Ints:
        return runs(self.layout.start[self.row_item], self.sizes[self.row_item])

    @cached_property
    def cell(self) -> Ints:
        return self.row_cell[self.row]

    @cached_property
    def position(self) -> Ints:
        """Of each entry, in the order of cell, item and category."""
        booklets = self.cells.booklets
        running = starts(self.sizes[booklets.items])
        column = running[:-1] - running[booklets.start[self.slot_booklet]]
        return runs(
            self.cell_start[self.row_cell] + column[self.row_slot], self.sizes[self.row_item]
        )

    @cached_property
    def cell_start(self) -> Ints:
        """Each cell's first position."""
        return starts(self.cells.booklet_sum(self.sizes))

    @cached_property
    def observed(self) -> Floats:
        layout, responses = self.layout, self.scored.responses
        first = np.full(len(self.informs), -1)
        first[self.informs] = self.cell_start[:-1]
        counts = np.zeros(self.cell_start[-1])
        count_by_cell(
            responses.answers.blocks(responses.weights),
            layout.nearest_category - layout.start[layout.place, None],
            layout.kept.sum(axis=1),
            first[self.scored.cell_of],
            counts,
        )
        return counts[self.position]

    @cached_property
    def functions(self) -> SymmetricFunctions:
        layout = self.layout
        return SymmetricFunctions(layout.start, layout.relative_score, self.cells, self.threads)

    def probabilities(self, deltas: Floats) -> Floats:
        """Each entry's P(category | score)."""
        self.functions.evaluate(deltas, expecting=False)
        walk = LeaveOneOut(self.functions.spans)
        return np.concatenate([walk.probabilities(i)[1].ravel() for i in range(len(self.sizes))])

    def of_item(self, by_entry: Floats, item: int) -> Floats:
        """With a row per cell that has the item, and a column per category."""
        first, stop = self.row_start[self.item_rows[item : item + 2]]
        return by_entry[first:stop].reshape(-1, self.sizes[item])
