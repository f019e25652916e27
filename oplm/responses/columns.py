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

from ..arrays import Bools, Bytes, Ints
from ..kernels import codes as kernel
from ..threads import worthwhile

Code = int | float | str
Place = Callable[[int], str]  # describes a row to the user, from its position

BLANKS = ("", ".", "NA", "N/A", "n/a", "na", "NaN", "nan", "#N/A", "<NA>", "NULL", "null")
_TRUTH = {"true": 1, "false": 0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_KERNEL_TYPES = {np.dtype(name) for name in ("i1", "i2", "i4", "i8", "f4", "f8")}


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

    def first_row(self, value: Code) -> int:
        if self.slots is None:
            return int((self.cells == value).argmax())
        wanted = [slot for slot, held in self.slots.items() if held == value]
        return int(np.isin(self.cells, wanted).argmax())

    def write(self, category: dict[Code, int], out: Bytes) -> None:
        """Writes each cell's category number; values without one are not given."""
        if self.slots is not None:
            table = np.full(max(self.slots, default=0) + 2, kernel.EMPTY, np.int8)
            table[list(self.slots)] = [category.get(v, kernel.EMPTY) for v in self.slots.values()]
            out[:] = table[self.cells]
        elif list(self.counts) != list(map(category.get, self.counts)):
            table = np.full(256, kernel.EMPTY, np.int8)
            for code in self.counts:
                table[128 + int(code)] = category.get(code, kernel.EMPTY)
            kernel.recode(out, table)


def _for_kernel(values: NDArray) -> NDArray | None:
    """In a type that the kernels read; None if they are not numbers."""
    if values.dtype.kind == "b":
        return values.view(np.int8)
    if values.dtype.kind not in "iuf":
        return None
    if values.dtype in _KERNEL_TYPES and values.flags.aligned:
        return values
    return values.astype(np.int16 if values.dtype.itemsize == 1 else np.float64)


def _narrow_series(series: pd.Series, out: Bytes, counts: Ints) -> bool:
    """Returns whether it holds anything else than small integers and blanks."""
    array, absent = series.array, None
    data, mask = getattr(array, "_data", None), getattr(array, "_mask", None)
    if isinstance(data, np.ndarray) and isinstance(mask, np.ndarray) and data.dtype.kind in "ib":
        # pandas offers no public view of a nullable column, and converting costs ten times this.
        values, absent = _for_kernel(data), np.ascontiguousarray(mask).view(np.uint8)
    elif isinstance(series.dtype, np.dtype):
        values = _for_kernel(series.to_numpy())
    elif pd.api.types.is_numeric_dtype(series.dtype):
        values = series.to_numpy(np.float64, na_value=np.nan)
    else:
        return True
    return values is None or kernel.narrow_column(np.ascontiguousarray(values), absent, out, counts)


def narrow(frame: pd.DataFrame, threads: int) -> tuple[Bytes, Ints, Bools]:
    """A row of bytes per column, how often each has each code, and which rows are void."""
    table = np.empty(frame.shape[::-1], np.int8)
    counts = np.zeros((len(table), 256), np.int64)
    threads = worthwhile(threads, table.size / 4)
    dtypes = frame.dtypes.tolist()
    kind = dtypes[0].kind if isinstance(dtypes[0], np.dtype) else "O"
    uniform = kind in "biuf" and dtypes.count(dtypes[0]) == len(dtypes)
    # Many rows in separate columns would be copied whole, which column by column avoids.
    if uniform and (table.size < 1e6 or _one_block(frame)):
        values = _for_kernel(frame.to_numpy())
        assert values is not None
        if values.flags.f_contiguous:
            return table, counts, kernel.narrow_columns(values.T, table, counts, threads)
        if not kernel.narrow_rows(np.ascontiguousarray(values), table, counts, threads):
            return table, counts, np.zeros(len(table), bool)
        counts[:] = 0
    columns = zip(frame.items(), table, counts, strict=True)
    return table, counts, np.array([_narrow_series(own, row, n) for (_, own), row, n in columns])


def _one_block(frame: pd.DataFrame) -> bool:
    return np.may_share_memory(frame.iloc[:2].to_numpy(), frame.iloc[:2, 0].to_numpy())


def _by_value(series: pd.Series, labels: Collection[Code]) -> Column:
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
    where = np.nonzero(histogram)
    for i, code, count in zip(
        where[0].tolist(), (where[1] - 127).tolist(), histogram[where].tolist(), strict=True
    ):
        counts[i][code] = count
    columns = [
        _by_value(frame.iloc[:, i], labels) if void else Column(name, counts[i], table[i])
        for i, (name, void) in enumerate(zip(frame.columns.tolist(), unfit.tolist(), strict=True))
    ]
    return columns, table
