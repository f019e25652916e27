"""What each column of a table holds: its distinct values, and which cell has which."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bytes, Ints
from ..kernels import codes as kernel
from ..phrases import counted
from .narrowing import narrow

Code = int | float | str
Place = Callable[[int], str]  # describes a row to the user, from its position

BLANKS = ("", ".", "NA", "N/A", "n/a", "na", "NaN", "nan", "#N/A", "<NA>", "NULL", "null")
_TRUTH = {"true": 1, "false": 0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def as_code(value: object, labels: Collection[Code] = ()) -> Code | None:
    """One spelling for each value, None for a blank. Labels are never taken for blanks.

    >>> [as_code(value) for value in (1.0, " 1 ", True, 1.5, " often", "N/A")]
    [1, 1, 1, 1.5, 'often', None]
    """
    if isinstance(value, str):
        text = value.strip()
        if text in labels:
            return text
        if text in BLANKS:
            return None
        if not _NUMBER.fullmatch(text):
            return _TRUTH.get(text.lower(), text)
        value = float(text)
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, Real | Decimal):
        number = float(value)
        return None if math.isnan(number) else int(number) if number.is_integer() else number
    return None if value is None or value is pd.NA or value is pd.NaT else str(value)


@dataclass(eq=False)
class Column:
    name: Hashable
    counts: dict[Code, int]  # of the values that are not blank
    cells: NDArray  # each cell's slot
    slots: dict[int, Code] | None = None  # those that are not blank; None if cells hold the codes
    order: tuple[Code, ...] | None = None  # of an ordered categorical
    rows: Ints | None = None  # of the cells, where they are not one per row

    def count(self, code: Code) -> int:
        """The cells with this value; "" stands for a blank."""
        return (
            len(self.cells) - sum(self.counts.values()) if code == "" else self.counts.get(code, 0)
        )

    def describe(self, value: Code, place: Place) -> str:
        """Where the value is."""
        count = self.counts[value]
        if not len(self.cells):
            return f"Column {self.name!r} has {value!r} in {counted(count, 'cell')}"
        slots = [value] if self.slots is None else [k for k, v in self.slots.items() if v == value]
        cell = int(np.isin(self.cells, slots).argmax())
        where = place(cell if self.rows is None else int(self.rows[cell]))
        more = f" and in {counted(count - 1, 'more cell')}" if count > 1 else ""
        noun = "Column" if self.rows is None else "Item"
        return f"{noun} {self.name!r} has {value!r} in {where}{more}"

    def write(self, category: dict[Code, int], out: Bytes) -> None:
        """Writes each cell's category number; "" stands for a blank. The rest is not given."""
        blank = category.get("", kernel.EMPTY)
        if self.slots is not None:
            table = np.full(self.cells.max(initial=0) + 2, blank, np.int8)
            table[list(self.slots)] = [category.get(v, kernel.EMPTY) for v in self.slots.values()]
            out[:] = table[self.cells]
            return
        moves = {category[code] - int(code) if code in category else None for code in self.counts}
        if blank < 0 and len(moves) == 1 and (move := moves.pop()) is not None and abs(move) < 128:
            if move:
                kernel.shift(out, move)
        else:
            table = np.full(256, blank, np.int8)
            for code in self.counts:
                table[128 + int(code)] = category.get(code, kernel.EMPTY)
            kernel.recode(out, table)

    def part(self, name: Hashable, rows: Ints) -> Column:
        """Some of the cells, as a column of their own."""
        assert self.slots is not None
        found, frequency = np.unique(self.cells[rows], return_counts=True)
        slots = {slot: self.slots[slot] for slot in found.tolist() if slot in self.slots}
        counts: dict[Code, int] = {}
        for slot, count in zip(found.tolist(), frequency.tolist(), strict=True):
            if slot in slots:
                counts[slots[slot]] = counts.get(slots[slot], 0) + count
        return Column(name, counts, self.cells[rows], slots, self.order, rows)


def by_value(series: pd.Series, labels: Collection[Code]) -> Column:
    try:
        cells, distinct = pd.factorize(series)
    except TypeError:  # lists and the like
        cells, distinct = pd.factorize(series.astype(str))
    frequency = np.bincount(cells + 1, minlength=len(distinct) + 1)[1:].tolist()
    slots, counts = {}, dict[Code, int]()
    for slot, value in enumerate(distinct.tolist()):
        if (code := as_code(value, labels)) is not None:
            slots[slot] = code
            counts[code] = counts.get(code, 0) + frequency[slot]
    order = None
    if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
        codes = (as_code(value, labels) for value in series.dtype.categories)
        order = tuple(dict.fromkeys(code for code in codes if code is not None))
    return Column(series.name, counts, cells.astype(np.int64, copy=False), slots, order)


def read_columns(
    frame: pd.DataFrame, labels: Collection[Code], threads: int
) -> tuple[list[Column], Bytes]:
    """The columns, and a table with a row for each, for `Column.write` to fill.

    Columns of small integers are read straight into their row.
    """
    table, histogram, unfit = narrow(frame, threads)
    histogram = histogram[:, 1:]
    counts: list[dict[Code, int]] = [{} for _ in table]
    where = np.divmod(np.flatnonzero(histogram > 0), 255)
    for i, code, count in zip(
        where[0].tolist(), (where[1] - 127).tolist(), histogram[where].tolist(), strict=True
    ):
        counts[i][code] = count
    columns = [
        by_value(frame.iloc[:, i], labels) if void else Column(name, counts[i], table[i])
        for i, (name, void) in enumerate(zip(frame.columns.tolist(), unfit.tolist(), strict=True))
    ]
    return columns, table
