"""What a column of a table holds: its distinct values, and which cell has which."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Floats, Ints
from ..kernels import codes as kernel
from ..phrases import counted
from .texts import Texts
from .values import Code, Place, as_code, written_code
from .variables import Notation, one_type

MANY_VALUES = 1_000  # A column with more is no item, so its values are not looked at one by one.


class Declared(NamedTuple):
    """What an SPSS, Stata, SAS or R file says about a column."""

    labels: Mapping[Code, str]
    missing: Sequence[tuple[Any, Any]]  # the ends of each range of user-missing values

    def is_missing(self, code: Code) -> bool:
        return any(
            isinstance(low, str) == isinstance(code, str) and low <= code <= high
            for low, high in self.missing
        )


@dataclass(eq=False)
class Column:
    """A column in the one form that all readers give.

    Without ``values``, the ``cells`` are bytes that hold small whole numbers themselves, and EMPTY
    for a blank. With it, they are slots: positions in ``values``, and negative for a blank.
    """

    name: Hashable
    cells: NDArray
    values: Sequence | None = None
    order: tuple[Code, ...] | None = None  # of an ordered categorical
    notation: Notation | None = None  # of a file in which the values are written as text
    declared: Declared | None = None
    shown: Collection[Code] = ()  # codes that an option names, which therefore are never blanks
    rows: Ints | None = None  # of the cells in the table, where they are not one per row
    home: tuple[Bytes, int] | None = None  # the matrix of which the cells are a row, and which
    tallied: dict[int, int] | None = field(default=None, repr=False)  # `frequency`, if known

    def __post_init__(self) -> None:
        if self.values is None and self.tallied is not None:
            vars(self)["counts"] = self.tallied

    @cached_property
    def used(self) -> tuple[Ints, Ints]:
        """The slots or small numbers that occur, and how often each does."""
        if self.tallied is not None:
            return np.array([*self.tallied], np.int64), np.array([*self.tallied.values()], np.int64)
        if self.values is not None and len(self.values) > 4 * len(self.cells):
            return np.unique(self.cells[self.cells >= 0], return_counts=True)
        lowest = kernel.EMPTY + 1 if self.values is None else 0
        counts = np.bincount(self.cells[self.cells >= lowest].astype(np.int64) - lowest)
        return np.flatnonzero(counts) + lowest, counts[counts > 0]

    @property
    def distinct(self) -> int:
        """How many different values there are as written, without reading them."""
        return len(self.used[0] if self.tallied is None else self.tallied)

    @cached_property
    def slots(self) -> dict[int, Code]:
        """The code of each slot that occurs and is not blank."""
        codes = ((slot, self._code(slot)) for slot in self.used[0].tolist())
        return {slot: code for slot, code in codes if code is not None and not self.hides(code)}

    @cached_property
    def counts(self) -> dict[Code, int]:
        """How often each code occurs."""
        counts: dict[Code, int] = {}
        for slot, count in zip(*(own.tolist() for own in self.used), strict=True):
            if (code := self.slots.get(slot)) is not None:
                counts[code] = counts.get(code, 0) + count
        return counts

    @property
    def hidden(self) -> dict[Code, int]:
        """How often each code occurs that the file declares missing and no option names."""
        if self.declared is None:
            return {}
        pairs = ((self._code(slot), int(n)) for slot, n in zip(*self.used, strict=True))
        return {code: n for code, n in pairs if code is not None and self.hides(code)}

    def hides(self, code: Code) -> bool:
        return bool(self.declared and code not in self.shown and self.declared.is_missing(code))

    def _code(self, slot: int) -> Code | None:
        if self.values is None:
            return None if slot == kernel.EMPTY else slot
        read = as_code if self.notation is None else written_code
        return None if slot < 0 else read(self.values[slot], self.shown)

    def at(self, row: int) -> Code | None:
        code = self._code(int(self.cells[row]))
        return None if code is None or self.hides(code) else code

    def count(self, code: Code) -> int:
        """The cells with this value; "" stands for a blank."""
        return (
            len(self.cells) - sum(self.counts.values()) if code == "" else self.counts.get(code, 0)
        )

    def showing(self, codes: Collection[Code]) -> Column:
        """With these codes counted even where they look blank or the file declares them missing."""
        return replace(self, shown=codes) if codes and self.values is not None else self

    def take(self, rows: Ints | Bools) -> Column:
        return replace(self, cells=self.cells[rows], home=None, tallied=None)

    def describe(self, value: Code, place: Place) -> str:
        """The start of a sentence on where the value is."""
        count = self.counts[value]
        if not len(self.cells):
            return f"Column {self.name!r} has {value!r} in {counted(count, 'cell')}"
        cell = int(self.holds(value).argmax())
        where = place(cell if self.rows is None else int(self.rows[cell]))
        more = f" and in {counted(count - 1, 'more cell')}" if count > 1 else ""
        noun = "Column" if self.rows is None else "Item"
        return f"{noun} {self.name!r} has {value!r} in {where}{more}"

    def holds(self, value: Code) -> Bools:
        return np.isin(self.cells, [slot for slot, code in self.slots.items() if code == value])

    def by_slot(self, by_code: Mapping[Code, Any], blank: Any, dtype: type) -> NDArray:
        """A table in which place 128 + c has the entry for a cell that holds c."""
        table: NDArray = np.full(128 + max(128, len(self.values or ())), blank, dtype)
        table[[128 + slot for slot in self.slots]] = [by_code[code] for code in self.slots.values()]
        return table

    def mapped(self, by_code: Mapping[Code, float], rows: Any = slice(None)) -> Floats:
        """A number for each of these cells, NaN for a blank and for a code that has none."""
        complete = {code: by_code.get(code, np.nan) for code in self.counts}
        return self.by_slot(complete, np.nan, np.float64)[self.cells[rows].astype(np.int64) + 128]

    def write(self, category: dict[Code, int], out: Bytes) -> None:
        """Writes each cell's category number; "" stands for a blank. The rest is not given.

        `out` may be the cells themselves, which are then lost.
        """
        blank = category.get("", kernel.EMPTY)
        if out.dtype != np.int8:  # The kernels take bytes, which long counts outgrow.
            numbers = {code: category.get(code, kernel.EMPTY) for code in self.counts}
            out[:] = self.by_slot(numbers, blank, np.int16)[self.cells.astype(np.int64) + 128]
            return
        if self.cells.dtype == np.int8:
            out[:] = self.cells
        if self.values is None and blank < 0:
            moves = {category[c] - int(c) if c in category else None for c in self.counts}
            if len(moves) == 1 and (move := moves.pop()) is not None and abs(move) < 128:
                if move:
                    kernel.shift(out, move)
                return
        numbers = {code: category.get(code, kernel.EMPTY) for code in self.counts}
        table = self.by_slot(numbers, blank, np.int8)
        if self.cells.dtype == np.int8:
            kernel.recode(out, table)
        else:
            out[:] = table[self.cells + 128]

    def typed(self, label: bool = False) -> NDArray:
        """Each cell of a column of text, in the type that `one_type` finds for all of them."""
        if isinstance(self.values, Texts) and (ids := self.values.as_ids(self.cells)) is not None:
            return ids
        slots = self.used[0]
        blanks = int(self.used[1].sum()) < len(self.cells)
        if self.values is None:
            cells = self.cells.astype(np.int64)
            return np.where(cells == kernel.EMPTY, np.nan, cells) if blanks else cells
        texts = [*map(self.values[:].__getitem__, slots.tolist())]
        typed = one_type(texts + [""] * blanks, self.notation or Notation(), label)
        position = np.full(128 + len(self.values), len(texts))
        position[128 + slots] = np.arange(len(texts))
        return typed[position[self.cells.astype(np.int64) + 128]]


def have_the_same_codes(columns: Sequence[Column]) -> bool:
    codes = columns[0].counts.keys()
    return all(column.counts.keys() == codes for column in columns)


def tallies(histogram: Ints) -> list[dict[int, int]]:
    """Each row's counts by small number, from a histogram as the kernels fill it."""
    histogram = histogram[:, 1:]
    found: list[dict[int, int]] = [{} for _ in histogram]
    where = np.divmod(np.flatnonzero(histogram > 0), 255)
    for i, code, count in zip(
        where[0].tolist(), (where[1] - 127).tolist(), histogram[where].tolist(), strict=True
    ):
        found[i][code] = count
    return found


def from_series(
    series: pd.Series, notation: Notation | None = None, declared: Declared | None = None
) -> Column:
    if getattr(getattr(series.dtype, "pyarrow_dtype", None), "ordered", False):
        arrow = series.array.__arrow_array__().unify_dictionaries()
        series = arrow.to_pandas().rename(series.name)
    try:
        cells, distinct = pd.factorize(series)
    except TypeError:  # lists and the like
        cells, distinct = pd.factorize(series.astype(str))
    order = None
    if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
        order = tuple(series.dtype.categories.tolist())
    return Column(series.name, cells, distinct.tolist(), order, notation, declared)


def declared_order(column: Column) -> tuple[Code, ...] | None:
    """The codes of an ordered categorical, from lowest to highest."""
    if column.order is None:
        return None
    codes = (as_code(value, column.shown) for value in column.order)
    return tuple(dict.fromkeys(code for code in codes if code is not None))


def room_for(columns: Sequence[Column], dtype: type = np.int8) -> Bytes:
    """A matrix with a row for each column to `write` in: their own cells, where those form one."""
    matrix, first = (dtype is np.int8 and columns[0].home) or (None, 0)
    if matrix is not None and all(
        column.home is not None and column.home[0] is matrix and column.home[1] == row
        for row, column in enumerate(columns, first)
    ):
        return matrix[first : first + len(columns)]
    return np.empty((len(columns), len(columns[0].cells)), dtype)
