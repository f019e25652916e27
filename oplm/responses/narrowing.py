"""From a table's numbers to one byte per cell, without a copy in between."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Bools, Bytes, Ints
from ..kernels import codes as kernel
from ..threads import worthwhile

CELLS_AT_ONCE = 4_000_000  # since a column of another type has to be converted first


def _for_kernel(values: NDArray) -> NDArray | None:
    """In a type that the kernels read; None if they are not numbers."""
    if values.dtype in kernel.TYPES and values.flags.aligned:
        return values
    if values.dtype.kind == "b":
        return values.view(np.int8)
    if values.dtype.kind not in "iuf":
        return None
    return values.astype(np.int16 if values.dtype.itemsize == 1 else np.float64)


def _values_and_mask(array: Any) -> tuple[NDArray | None, Bools | None]:
    mask = getattr(array, "_mask", None)
    data = None if mask is None else getattr(array, "_data", None)  # Arrow's arrays warn of this.
    if isinstance(data, np.ndarray) and isinstance(mask, np.ndarray) and data.dtype.kind in "ib":
        # pandas offers no public view of a nullable column, and converting costs ten times this.
        values = _for_kernel(np.ascontiguousarray(data))
        if values is not None and values.dtype.kind == "i":
            return values, np.ascontiguousarray(mask)
    if isinstance(array.dtype, np.dtype):
        return _for_kernel(np.ascontiguousarray(array)), None
    if pd.api.types.is_numeric_dtype(array.dtype):
        return np.ascontiguousarray(array.to_numpy(np.float64, na_value=np.nan)), None
    return None, None


def narrow(frame: pd.DataFrame) -> tuple[Bytes, Ints, Bools]:
    """A row of bytes per column, how often each has each code, and which rows are void."""
    table = np.empty(frame.shape[::-1], np.int8)
    counts = np.zeros((len(table), 256), np.int64)
    threads = worthwhile(table.size)
    dtypes = frame.dtypes.tolist()
    kind = dtypes[0].kind if isinstance(dtypes[0], np.dtype) else "O"
    uniform = kind in "biuf" and dtypes.count(dtypes[0]) == len(dtypes)
    # Many rows in separate columns would be copied whole, which column by column avoids.
    if uniform and (table.size < 1e6 or _one_block(frame)):
        values = _for_kernel(frame.to_numpy())
        assert values is not None
        if values.flags.f_contiguous:
            unfit = kernel.narrow_columns([(own, None) for own in values.T], table, counts, threads)
            return table, counts, unfit
        if not kernel.narrow_rows(np.ascontiguousarray(values), table, counts, threads):
            return table, counts, np.zeros(len(table), bool)
        counts[:] = 0
    arrays, unfit = list(_arrays(frame)), np.empty(len(table), bool)
    count = max(threads, CELLS_AT_ONCE // max(len(frame), 1))
    for first in range(0, len(table), count):
        some = slice(first, first + count)
        columns = list(map(_values_and_mask, arrays[some]))
        unfit[some] = kernel.narrow_columns(columns, table[some], counts[some], threads)
    return table, counts, unfit


def _arrays(frame: pd.DataFrame) -> Iterator[Any]:
    # Making a Series of a column takes longer than reading it. The shortcut is private to pandas.
    if hasattr(type(frame), "_iter_column_arrays"):
        return frame._iter_column_arrays()
    return (series.array for _, series in frame.items())


def _one_block(frame: pd.DataFrame) -> bool:
    return np.may_share_memory(frame.iloc[:2].to_numpy(), frame.iloc[:2, 0].to_numpy())
