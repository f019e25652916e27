"""The answers in the form that every method works on: a dense block per booklet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Floats, Ints, runs, starts
from ..errors import OplmError
from ..kernels.blocks import Blocks
from ..kernels.booklets import find_booklets, gather, transposed
from ..kernels.codes import EMPTY
from ..threads import worthwhile
from .booklets import Booklets

NOT_GIVEN = EMPTY
MANY_BOOKLETS = 100


@dataclass(frozen=True, eq=False)
class Answers:
    """Category numbers, from 0, of the given answers only, so that sparse data stay small.

    Persons are sorted by booklet; ``rows`` has their input rows, or is None if nobody moved.
    A booklet's block in ``codes`` has a row per item and a column per person.
    """

    booklets: Booklets
    person_start: Ints
    rows: Ints | None
    codes: Bytes

    @classmethod
    def from_table(cls, table: Bytes, complete: bool) -> Answers:
        """From a row per item, negative where not given. Takes over the table's memory.

        `complete` says that all cells are known to be given.
        """
        item_count, person_count = table.shape
        if table.dtype != np.int8:
            item, row = np.nonzero(table >= 0)
            return cls.from_cells(row, item, table[item, row], person_count)
        threads = worthwhile(table.size)
        if not complete:
            booklet, start, items = find_booklets(table, threads)
        if complete or (len(start) == 2 and len(items) == item_count):
            booklets = Booklets(starts([item_count]), np.arange(item_count, dtype=np.int64))
            return cls(booklets, starts([person_count]), None, table.reshape(-1))
        booklets, (rows, person_start) = Booklets(start, items), sort_by(booklet)
        code_start = starts(booklets.lengths * np.diff(person_start))
        if len(booklets) > MANY_BOOKLETS and 2 * code_start[-1] > table.size:
            # A booklet's persons then lie far apart, so each one's answers are best read at once.
            table = transposed(table, threads).T
        codes = gather(table, start, items, person_start, rows, code_start, threads)
        return cls(booklets, person_start, rows, codes)

    @classmethod
    def from_cells(cls, row: Ints, item: Ints, codes: Bytes, person_count: int) -> Answers:
        """From a list of the given cells, no cell twice. Never makes a dense table."""
        order = np.argsort(row * (item.max(initial=0) + 1) + item, kind="stable")
        item, codes = item[order].astype(np.int64, copy=False), codes[order]
        own = Booklets(starts(np.bincount(row, minlength=person_count)), item)
        rows, person_start = sort_by(number_booklets(own))
        booklets = own.take(rows[person_start[:-1]])
        sizes = np.repeat(np.diff(person_start), booklets.lengths)
        person = runs(np.repeat(person_start[:-1], booklets.lengths), sizes)
        place = np.repeat(runs(0 * booklets.lengths, booklets.lengths), sizes)
        return cls(booklets, person_start, rows, codes[own.start[rows][person] + place])

    def __len__(self) -> int:
        return int(self.person_start[-1])

    @cached_property
    def sizes(self) -> Ints:
        """The persons per booklet."""
        return np.diff(self.person_start)

    @cached_property
    def code_start(self) -> Ints:
        return starts(self.booklets.lengths * self.sizes)

    @property
    def in_bytes(self) -> bool:
        """Whether the kernels can take the codes, which they cannot where counts are long."""
        return self.codes.dtype == np.int8

    @property
    def work(self) -> float:
        """Of one pass: little per answer, but more for each item of each booklet."""
        return len(self.codes) / 4 + 8 * len(self.booklets.items)

    def block(self, booklet: int) -> Bytes:
        """A row per item of the booklet and a column per person."""
        codes = self.codes[self.code_start[booklet] : self.code_start[booklet + 1]]
        return codes.reshape(-1, self.sizes[booklet])

    def blocks(self, weights: Floats | None = None, share: float = 1.0) -> Blocks:
        """The kernels' view. The weights are in input order."""
        if not self.in_bytes:
            raise OplmError(
                "This analysis takes items of at most 127 categories, and the scale of a count "
                "here is longer. Analyse the other items without the counts."
            )
        weights = None if weights is None else self.in_booklet_order(weights)
        design = self.booklets.start, self.booklets.items, self.person_start, self.code_start
        return Blocks(*design, self.codes, weights, share)

    def in_booklet_order(self, by_row: NDArray) -> NDArray:
        return by_row if self.rows is None else by_row[self.rows]

    def in_input_order(self, by_person: NDArray) -> NDArray:
        if self.rows is None:
            return by_person
        out = np.empty_like(by_person)
        out[self.rows] = by_person
        return out

    def long(self) -> tuple[Ints, Ints]:
        """The input row and the item of each of the codes."""
        sizes = np.repeat(self.sizes, self.booklets.lengths)
        person = runs(np.repeat(self.person_start[:-1], self.booklets.lengths), sizes)
        row = person if self.rows is None else self.rows[person]
        return row, np.repeat(self.booklets.items, sizes)

    def table(self, item_count: int) -> Bytes:
        """A row per item and a column per input row, NOT_GIVEN where not given."""
        if self.rows is None and len(self.codes) == item_count * len(self):
            return self.codes.reshape(item_count, len(self)).copy()
        out = np.full((item_count, len(self)), NOT_GIVEN, self.codes.dtype)
        row, item = self.long()
        out[item, row] = self.codes
        return out

    def sample(self, item_count: int, persons: int, weights: Floats | None = None) -> Bytes:
        """As `table`, for about so many persons who have weight, evenly spread over booklets."""
        chosen = None if weights is None else np.flatnonzero(self.in_booklet_order(weights))
        step = -(-(len(self) if chosen is None else len(chosen)) // persons)
        chosen = np.arange(0, len(self), step) if chosen is None else chosen[::step]
        out = np.full((item_count, len(chosen)), NOT_GIVEN, np.int8)
        self.blocks().write_persons(chosen, out)
        return out

    def only(self, wanted: Bools) -> Answers:
        """Without the answers to the other items. Booklets that become alike stay apart."""
        kept = np.repeat(wanted[self.booklets.items], np.repeat(self.sizes, self.booklets.lengths))
        return replace(self, booklets=self.booklets.only(wanted), codes=self.codes[kept])

    def raised(self, by_item: Ints) -> Answers:
        """With each item's category numbers moved up."""
        sizes = np.repeat(self.sizes, self.booklets.lengths)
        shift = np.repeat(by_item.astype(np.int8)[self.booklets.items], sizes)
        return replace(self, codes=self.codes + shift)


def number_booklets(booklets: Booklets) -> Ints:
    """Numbers the distinct booklets in the order of their first appearance."""
    raw, edges = booklets.items.astype(np.int32).tobytes(), (4 * booklets.start).tolist()
    numbers: dict[bytes, int] = {}
    found = [numbers.setdefault(raw[first:stop], len(numbers)) for first, stop in pairwise(edges)]
    return np.array(found, np.int64)


def sort_by(group: Ints) -> tuple[Ints, Ints]:
    """The rows in order of their group, and where each group starts."""
    # NumPy sorts 16-bit keys by radix, several times as fast.
    keys = group.astype(np.uint16) if group.max(initial=0) < 2**16 else group
    return np.argsort(keys, kind="stable").astype(np.int64, copy=False), starts(np.bincount(group))
