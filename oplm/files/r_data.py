"""The files of R, read by a library of the ``files`` extra."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..extras import require
from ..phrases import listing
from ..responses.options import refuse_repeats
from ..responses.table import Table
from .header import numbered_names
from .options import FileOptions
from .r_labels import convert
from .records import note_skipped_records, record_table
from .source import Source, reading


def r_table(source: Source, options: FileOptions, notes: list[str]) -> Table:
    """A data frame or matrix from an .rds or .rda file, in which it may be part of a list."""
    options.note_unused("R", ("encoding", "sheet"), notes)
    library = require("rdata", "files", "Reading R files")
    content = source.head()
    several = content.startswith(b"RD")
    with reading("R"):
        parsed = library.parser.parse_data(content, extension=".rda" if several else ".rds")
        found, labelled = convert(
            library,
            parsed,
            {
                **library.conversion.DEFAULT_CLASS_MAP,
                "data.frame": _Frame,
                "factor": _factor,
                "ordered": partial(_factor, ordered=True),
            },
            options.encoding or "utf-8",
        )
    if not (tables := dict(_tables(found))):
        held = f": only {listing(found, 5)}" if isinstance(found, dict) else ""
        # The library drops the shape of a matrix of text.
        raise DataError(
            f"This R file holds no data frame or matrix of numbers{held}. Save the table as a "
            "data frame."
        )
    chosen = tables[options.choose([*tables], "table", notes, source.guesses)]
    with reading("R"):
        table = _as_frame(chosen)
    if table.index.equals(pd.RangeIndex(1, len(table) + 1)):
        table = table.reset_index(drop=True)
    note_skipped_records(options, len(table), notes)
    declared: dict = {
        name: labelled[id(own)] for name, own in _vectors(chosen) if id(own) in labelled
    }
    return record_table(table, options, declared)


def _factor(codes: Any, attributes: Mapping[str, Any], ordered: bool = False) -> pd.Categorical:
    """The library looks up each cell's level by itself, which takes minutes on a large survey."""
    codes = np.maximum(np.ma.filled(codes, 0), 0).astype(np.int64) - 1
    return pd.Categorical.from_codes(codes, attributes["levels"], ordered=ordered)


class _Frame:
    """A data frame as the library found it. Only the one that is chosen need be a sound table."""

    ndim = 2

    def __init__(self, columns: Any, attributes: Mapping[str, Any]) -> None:
        self.columns, self.attributes = columns, attributes


def _is_table(found: Any) -> bool:
    return getattr(found, "ndim", 0) == 2


def _tables(found: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each table under a name such as study$answers, with those outside a list first."""
    if _is_table(found):
        yield path, found
    elif isinstance(found, dict | list):
        parts = found.items() if isinstance(found, dict) else enumerate(found, 1)
        for name, part in sorted(parts, key=lambda pair: not _is_table(pair[1])):
            yield from _tables(part, f"{path}${name}" if path else str(name))


def _vectors(table: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The columns of a data frame as the library found them, under their names in the table."""
    if isinstance(table, _Frame) and isinstance(table.columns, Mapping):
        for name, own in table.columns.items():
            yield f"{prefix}{name}", own
            yield from _vectors(own, f"{prefix}{name}.")


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, _Frame):
        return _flattened(table)
    frame = table.to_pandas() if hasattr(table, "to_pandas") else pd.DataFrame(table)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = numbered_names(frame.shape[1])
    return frame.rename_axis(index=None, columns=None).rename(columns=str)


def _flattened(table: _Frame) -> pd.DataFrame:
    """A column that is a table itself gives columns such as resp.q1, as in R's write.csv."""
    build = require("rdata", "files", "Reading R files").conversion.dataframe_constructor
    if not isinstance(table.columns, Mapping):
        return build(table.columns, table.attributes).rename(columns=str)
    # The library keeps only the last of the columns that share a name.
    refuse_repeats(pd.Index([*map(str, table.attributes["names"])]), "column names")
    plain = {name: own for name, own in table.columns.items() if not _is_table(own)}
    frame = build(plain, table.attributes)
    if len(plain) < len(table.columns):
        parts = [
            frame[[name]]
            if name in plain
            else _as_frame(own).add_prefix(f"{name}.").set_axis(frame.index)
            for name, own in table.columns.items()
        ]
        frame = pd.concat(parts, axis=1)
    return frame.rename(columns=str)
