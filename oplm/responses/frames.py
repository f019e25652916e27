"""Whatever table the user has, as a DataFrame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..extras import require
from .columns import Place


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise DataError(f"Expected a table, not a file name. Read it first: oplm.read({data!r}).")
    if type(data).__module__.split(".")[0] in ("polars", "pyarrow"):
        require("pyarrow", "files", "A Polars or Arrow table")
        return (data.collect() if hasattr(data, "collect") else data).to_pandas()
    if isinstance(data, Iterator) or (
        isinstance(data, list | tuple) and any(isinstance(part, pd.DataFrame) for part in data[:1])
    ):
        raise DataError(
            "Expected one table. Only calibrate and check take chunks; join them, or go through "
            "them one by one."
        )
    try:
        values = data if isinstance(data, np.ndarray) else np.asarray(data)
    except ValueError:
        raise DataError("The rows differ in length. Put NaN where there is no answer.") from None
    if values.ndim != 2:
        raise DataError(
            "Expected a DataFrame or a 2-D array with a row per person and a column per item; "
            f"got {type(data).__name__} with shape {values.shape}."
        )
    return pd.DataFrame(values, copy=False)


def row_labels(index: pd.Index) -> Place:
    return lambda row: f"row {index[row : row + 1].tolist()[0]!r}"


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")
