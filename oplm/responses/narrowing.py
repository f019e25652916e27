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

_KERNEL_TYPES = {np.dtype(name) for name in ("i1", "i2", "i4", "i8", "f4", "f8")}


def _for_kernel(values: NDArray) -> NDArray | None:
    """In a type that the kernels read; None if they are not numbers."""
    if values.dtype.kind == "b":
        return values.view(np.int8)
    if values.dtype.kind not in "iuf":
        return None
    if values.dtype in _KERNEL_TYPES and values.flags.aligned:
        return values
    return values.astype(np.int16 if values.dtype.itemsize == 1 else np.float64)


def _narrow_array(array: Any, out: Bytes, counts: Ints) -> bool:
    """Returns whether it holds anything else than small integers and blanks."""
    absent = None
    data, mask = getattr(array, "_data", None), getattr(array, "_mask", None)
    if isinstance(data, np.ndarray) and isinstance(mask, np.ndarray) and data.dtype.kind in "ib":
        # pandas offers no public view of a nullable column, and converting costs ten times this.
        values, absent = _for_kernel(data), np.ascontiguousarray(mask).view(np.uint8)
    elif isinstance(array.dtype, np.dtype):
        values = _for_kernel(np.asarray(array))
    elif pd.api.types.is_numeric_dtype(array.dtype):
        values = array.to_numpy(np.float64, na_value=np.nan)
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
    return table, counts, np.array(list(map(_narrow_array, _arrays(frame), table, counts)))


def _arrays(frame: pd.DataFrame) -> Iterator[Any]:
    # Making a Series of a column takes longer than reading it. The shortcut is private to pandas.
    if hasattr(type(frame), "_iter_column_arrays"):
        return frame._iter_column_arrays()
    return (series.array for _, series in frame.items())


def _one_block(frame: pd.DataFrame) -> bool:
    return np.may_share_memory(frame.iloc[:2].to_numpy(), frame.iloc[:2, 0].to_numpy())
