"""Clears away the empty rows and unnamed columns that spreadsheets leave around a table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..phrases import counted


def _blank(series: pd.Series) -> np.ndarray:
    blank = series.isna()
    if not pd.api.types.is_numeric_dtype(series.dtype):
        blank |= series.astype(str).str.strip() == ""
    return blank.to_numpy()


def tidy(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    names = frame.columns.tolist()
    unnamed = [place for place, name in enumerate(names) if name == ""]
    spare = [place for place in unnamed if _blank(frame.iloc[:, place]).all()]
    for number, place in enumerate(place for place in unnamed if place not in spare):
        names[place] = f"column{place + 1}" if number or place > len(spare) else "row_id"
    frame = frame.set_axis(names, axis=1)
    if spare:
        frame = frame.iloc[:, [place for place in range(len(names)) if place not in spare]]

    empty = np.ones(len(frame), bool)
    for _, series in frame.items():
        if not (empty := empty & _blank(series)).any():
            return frame
    # Where a column is filled in every other row, as an id is, an empty row is nobody. Otherwise
    # it is a person without answers, unless it is at the end.
    if not any((_blank(series) == empty).all() for _, series in frame.items()):
        empty = np.logical_and.accumulate(empty[::-1])[::-1]
    if empty.any():
        notes.append(f"Skipped, being empty: {counted(empty.sum(), 'row')}.")
    return frame[~empty]
