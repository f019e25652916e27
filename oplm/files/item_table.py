"""Small tables with a row per item or threshold: discriminations, category scores, anchors."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..errors import DataError
from ..phrases import listing
from ..responses.columns import as_code
from ..responses.options import refuse_repeats
from .export import unguard
from .source import Source, naming
from .text import TextTable
from .tidy import tidy


def read_item_table(path: Any, *forms: tuple[str, ...]) -> pd.DataFrame:
    """With lower-case column names, and item names as they are in a data file's header.

    Besides ``item``, it must have the columns of one of the forms.
    """
    source = Source(path)
    with naming(source):
        table = TextTable(source, [], header=True)
        table.keep_as_text("item")
        frame = tidy(table.frame(), []).rename(columns=str.lower).dropna(how="all")
        refuse_repeats(frame.columns, "column names")
        if all({"item", *form} - set(frame) for form in forms):
            needed = ", or ".join(listing(("item", *form)) for form in forms)
            raise DataError(
                f"The table needs the columns {needed}, and has {listing(frame.columns)}."
            )
        frame["item"] = frame["item"].fillna("").str.strip().map(unguard)
        if (unnamed := frame["item"] == "").any():
            raise DataError(f"There is no item name in {table.place(unnamed.idxmax())}. Add it.")
        for name in set(frame) - {"item"}:
            frame[name] = pd.Series([unguard(as_code(v)) for v in frame[name]], frame.index, object)
    return frame
