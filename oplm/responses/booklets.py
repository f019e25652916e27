"""Booklets: the sets of items that some persons all answered."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Ints, runs, starts
from ..kernels.booklets import sum_by_booklet


@dataclass(frozen=True, eq=False)
class Booklets:
    """Booklet b has the items[start[b]:start[b + 1]], in rising order."""

    start: Ints
    items: Ints

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, booklet: int) -> Ints:
        return self.items[self.start[booklet] : self.start[booklet + 1]]

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.start)

    def sum_by_booklet(self, by_item: NDArray) -> NDArray:
        """Each booklet's sum of a number per item."""
        if len(by_item) and by_item.min() == by_item.max():
            return self.lengths * by_item[0]
        whole = by_item.dtype.kind != "f"
        values = np.ascontiguousarray(by_item, np.int64 if whole else np.float64)
        return sum_by_booklet(values, self.start, self.items)

    def sum_by_item(self, by_booklet: NDArray, item_count: int) -> NDArray:
        """Each item's sum of a number per booklet."""
        return np.bincount(self.items, np.repeat(by_booklet, self.lengths), item_count)

    def take(self, chosen: Ints) -> Booklets:
        lengths = self.lengths[chosen]
        return Booklets(starts(lengths), self.items[runs(self.start[chosen], lengths)])

    def only(self, wanted: Bools, renumber: bool = False) -> Booklets:
        """The same booklets with only the wanted items."""
        if wanted.all():
            return self
        kept = wanted[self.items]
        items = self.items[kept]
        return Booklets(starts(kept)[self.start], starts(wanted)[items] if renumber else items)

    def joined(self, other: Booklets) -> Booklets:
        return Booklets(
            starts(np.concatenate([self.lengths, other.lengths])),
            np.concatenate([self.items, other.items]),
        )
