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

from ..arrays import Bytes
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
    slots: dict[int, Code]  # the slots that are not blank
    order: tuple[Code, ...] | None = None  # of an ordered categorical

    def first_row(self, value: Code) -> int:
        wanted = [slot for slot, held in self.slots.items() if held == value]
        return int(np.isin(self.cells, wanted).argmax())

    def write(self, category: dict[Code, int], out: Bytes) -> None:
        """Writes each cell's category number; values without one are not given."""
        numbers = {slot: category.get(value, kernel.EMPTY) for slot, value in self.slots.items()}
        if self.cells.dtype != np.int8:
            table = np.full(max(numbers, default=0) + 2, kernel.EMPTY, np.int8)
            table[list(numbers)] = list(numbers.values())
            out[:] = table[self.cells]
        elif any(slot != number for slot, number in numbers.items()):
            table = np.full(256, kernel.EMPTY, np.int8)
            table[[128 + slot for slot in numbers]] = list(numbers.values())
            kernel.recode(out, table)


def _as_numbers(data: pd.DataFrame | pd.Series, dtype: object) -> NDArray | None:
    """The values with a row per column, in a type that the kernel reads; None if there is none."""
    if isinstance(dtype, np.dtype):
        if dtype.kind not in "biuf":
            return None
        values = data.to_numpy()
        if dtype.kind == "b":
            values = values.view(np.int8)
        elif dtype not in _KERNEL_TYPES or not values.flags.aligned:
            values = values.astype(np.int16 if dtype.itemsize == 1 else np.float64)
    elif pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_bool_dtype(dtype):
        small = getattr(dtype, "itemsize", 8) <= 2
        values = data.to_numpy(np.float32 if small else np.float64, na_value=np.nan)
    else:
        return None
    return np.atleast_2d(values.T)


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
    table = np.empty(frame.shape[::-1], np.int8)
    threads = worthwhile(threads, table.size / 4)
    dtypes = frame.dtypes.tolist()
    uniform = isinstance(dtypes[0], np.dtype) and dtypes.count(dtypes[0]) == len(dtypes)
    if uniform and (values := _as_numbers(frame, dtypes[0])) is not None:
        unfit = kernel.narrow(values, table, threads)
    else:
        unfit = np.ones(len(table), bool)
        for i, (_, series) in enumerate(frame.items()):
            if (values := _as_numbers(series, dtypes[i])) is not None:
                unfit[i] = kernel.narrow(values, table[i : i + 1], 1)[0]
    table[unfit] = kernel.EMPTY
    histogram = kernel.count_codes(table, threads)[:, 1:]
    counts: list[dict[Code, int]] = [{} for _ in table]
    where = np.nonzero(histogram)
    for i, code, count in zip(
        where[0].tolist(), (where[1] - 127).tolist(), histogram[where].tolist(), strict=True
    ):
        counts[i][code] = count
    columns = [
        _by_value(frame.iloc[:, i], labels)
        if unfit[i]
        else Column(name, counts[i], table[i], {int(code): code for code in counts[i]})
        for i, name in enumerate(frame.columns.tolist())
    ]
    return columns, table
