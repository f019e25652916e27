"""Item parameters that the user gives rather than estimates."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import DataError
from ..responses.coding import MAX_CATEGORIES, Coding
from ..responses.options import refuse_repeats
from .base import Model
from .layout import Layout


def from_thresholds(thresholds: Any, model: Model) -> tuple[Layout, Floats]:
    """The layout and the steps of items with the codes 0, 1, 2, ...

    Takes a row of thresholds per item, or a long table with item, category and threshold.
    """
    if isinstance(thresholds, pd.DataFrame) and {"item", "threshold"} <= set(thresholds):
        rows = thresholds.groupby("item", sort=False)["threshold"].agg(list).to_dict()
    elif isinstance(thresholds, pd.DataFrame):
        refuse_repeats(thresholds.index, "item names")
        rows = {name: row.dropna() for name, row in thresholds.iterrows()}
    elif isinstance(thresholds, pd.Series) and thresholds.index.nlevels > 1:
        rows = thresholds.groupby(level=0, sort=False).agg(list).to_dict()
    elif isinstance(thresholds, dict | pd.Series):
        rows = dict(thresholds.items())
    elif pd.api.types.is_list_like(thresholds):
        rows = {f"item{number}": row for number, row in enumerate(thresholds, 1)}
    else:
        rows = {}
    if not rows:
        raise DataError("Expected a Calibration, or the thresholds of one or more items.")
    steps = [_row(name, row) for name, row in rows.items()]
    names = pd.Index(list(rows), name="item")
    codings = tuple(Coding(tuple(range(len(own) + 1))) for own in steps)
    sizes = np.array([len(own) + 1 for own in steps])
    kept = np.arange(sizes.max()) < sizes[:, None]
    model.check_categories(names, codings, kept)
    return Layout(names, codings, model.category_scores(names, codings), kept), np.concatenate(
        steps
    )


def _row(name: object, row: Any) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(row, np.float64))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim > 1 or not 0 < len(values) < MAX_CATEGORIES or not np.isfinite(values).all():
        raise DataError(
            f"The thresholds of item {name} are {row!r}. Give 1 to {MAX_CATEGORIES - 1} finite "
            "numbers."
        )
    return values
