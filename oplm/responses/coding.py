"""How an item's answers become category numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bools, Bytes
from ..errors import DataError
from ..kernels import codes as kernel
from ..messages import CATEGORIES, ITEMS, MISSING, Message, Option
from ..phrases import listing
from .columns import Column, room_for
from .filled_in import IS_THE_MEAN, filled_in_mean
from .values import Code, Place

MAX_CATEGORIES = 127
MAX_COUNT = 2_000  # the highest category of an item that counts events or successes
RECODED = "recoded"  # in the attrs of a table whose answers a key or a collapse has changed


@dataclass(frozen=True)
class Split:
    """Says that an item is another item's version for one group of persons."""

    item: Hashable
    variable: Hashable  # the column of the persons that has their groups
    group: str
    groups: tuple[str, ...]  # all that have a version
    blank_counts: bool  # whether a blank on the other item counts as its lowest category
    earlier: Split | Sum | None  # how the other item was itself made


@dataclass(frozen=True)
class Sum:
    """Says that an item is a testlet: the sum of other items' category numbers."""

    items: tuple[Hashable, ...]
    codings: tuple[Coding, ...]


@dataclass(frozen=True)
class Coding:
    """How one item's answers are read."""

    categories: tuple[Code, ...]  # the user's codes, from low ability to high
    missing: tuple[Code, ...] = ()
    declared: bool = False  # if not, the categories are a run of integers found in the data
    reverse: bool = False
    recoded: tuple[tuple[Code, Code], ...] = ()  # by a key or a collapse: every value's category
    omitted: tuple[Code, ...] = ()  # count as the lowest category; "" is a blank cell
    made_from: Split | Sum | None = None  # None for an item of the data as they were read
    open_ended: bool = False  # a count without a top, whose categories end where it was cut

    @cached_property
    def numbers(self) -> dict[Code, int]:
        return {code: number for number, code in enumerate(self.categories)}

    @cached_property
    def lookup(self) -> dict[Code, int]:
        """The category number of every value that counts as an answer."""
        pairs = self.recoded or [(code, code) for code in self.categories]
        lookup = {value: self.numbers[code] for value, code in pairs if value not in self.missing}
        return lookup | dict.fromkeys(self.omitted, 0)

    @property
    def keyed(self) -> bool:
        """Whether the answers are scored as right or wrong."""
        return bool(self.recoded) and {*self.categories} == {0, 1}

    @property
    def repeatable(self) -> bool:
        """Whether reading the codes of its own categories gives those categories again."""
        return all(self.lookup.get(code) == number for code, number in self.numbers.items())

    def apply(self, column: Column, place: Place, out: Bytes, settled: bool = False) -> None:
        """Writes the column's category numbers. Raises for a value that has none.

        A settled coding is that of a fit, which no option can change.
        """
        if not column.counts.keys() <= self.lookup.keys():
            for value in column.counts:
                if value not in self.lookup and value not in self.missing:
                    known = listing((repr(code) for code in self.lookup if code != ""), 12)
                    raise DataError(
                        f"{column.describe(value, place)}, which is not among its categories "
                        f"({known}). ",
                        self._remedy(column, value, settled),
                    )
        column.write(self.lookup, out)

    def _remedy(self, column: Column, value: Code, settled: bool) -> str:
        """What to do about a value that has no category."""
        if settled:
            return "Correct it, make it blank, or calibrate with it among the codes."
        values = column.counts.keys() - {*self.missing, ""}
        if len(values) > 1 and values.isdisjoint(self.lookup):
            return Message(
                "Nor is any other of its values. If it is not an item, name the items with ",
                ITEMS,
                ". If it is one, give it its own ",
                CATEGORIES,
                ".",
            )
        as_missing = Option("missing", value)
        if value == filled_in_mean(column, self.missing):
            return Message(f"{IS_THE_MEAN}Restore the blanks, or declare ", as_missing, ".")
        return Message(
            "Correct it, add it to ",
            CATEGORIES,
            ", or declare ",
            as_missing,
            " if it means no answer.",
        )

    def covering(self, codes: Iterable[int]) -> Coding:
        """With a run of integers widened to hold these codes."""
        ends = [int(self.categories[0]), int(self.categories[-1]), *codes]
        run = run_of_codes(min(ends), max(ends))
        return replace(self, categories=run[::-1] if self.reverse else run)


def coded(columns: Sequence[Column], codings: Sequence[Coding], place: Place) -> Bytes:
    """A row of category numbers per column. The columns' own cells may be overwritten."""
    matrix = room_for(columns, code_type(codings))
    first = codings[0]
    in_place = np.may_share_memory(matrix, columns[0].cells)
    if in_place and not first.omitted and all(column.values is None for column in columns):
        # Usually all items have one run of whole numbers, so that one shift codes them all.
        codes: set[Any] = set().union(*(column.counts for column in columns))
        moves = {first.lookup[code] - code if code in first.lookup else None for code in codes}
        shift = moves.pop() if len(moves) == 1 else None
        if shift is not None and abs(shift) < 128 and all(own is first for own in codings):
            if shift:
                kernel.shift(matrix.reshape(-1), shift)
            return matrix
    for column, coding, row in zip(columns, codings, matrix, strict=True):
        coding.apply(column, place, row)
    return matrix


def code_type(codings: Iterable[Coding]) -> Any:
    """The type of the category numbers: a byte, unless counts need more."""
    return np.int16 if max([len(own.categories) for own in codings]) > MAX_CATEGORIES else np.int8


def on_scale(codings: Sequence[Coding]) -> Bools:
    """By item and category number, whether the item's scale is that long."""
    sizes = np.array([len(coding.categories) for coding in codings])
    return np.arange(sizes.max()) < sizes[:, None]


def require_same_lowest(
    names: Iterable[Hashable], old: Iterable[Coding], new: Iterable[Coding], subject: str
) -> None:
    """Omissions were counted in the lowest category, and cannot follow it to another code."""
    for name, before, after in zip(names, old, new, strict=True):
        if before.omitted and before.categories[0] != after.categories[0]:
            raise DataError(
                f"{subject} item {name} the lowest category {after.categories[0]!r}, but its "
                f"omitted answers were counted as {before.categories[0]!r}. Read the data with ",
                CATEGORIES,
                ".",
            )


def run_of_codes(lowest: int, highest: int) -> tuple[Code, ...]:
    if highest - lowest >= MAX_CATEGORIES:
        raise DataError(
            f"The codes run from {lowest} to {highest}, and an item can have at most "
            f"{MAX_CATEGORIES} categories. Declare codes that mean no answer with ",
            MISSING,
            ", list the codes in use with ",
            CATEGORIES,
            ", or merge neighbouring categories.",
        )
    return tuple(range(lowest, highest + 1))
