"""Points out a variable of the persons that may hold weights, where none were given."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable

import pandas as pd

from ..messages import Message, Option
from ..phrases import listing
from .roles.names import WEIGHT, is_named

COUNTS_ONCE = "Every row counts once."
_OF_THE_BODY = re.compile(r".*(birth|body|over|under)[ _.-]?(weight|wt).*|.*[ _.(](kg|lbs?)\)?")


def on_unused_weights(persons: pd.DataFrame, in_use: Collection[Hashable] = ()) -> list[str]:
    """A note on the columns that look like weights. Other options name those `in_use`."""
    found = [
        name
        for k, name in enumerate(persons.columns.tolist())
        if is_named(WEIGHT, name)
        and not is_named(_OF_THE_BODY, name)
        and name not in in_use
        and _would_weigh(persons.iloc[:, k])
    ]
    if not found:
        return []
    # Replicate weights are numbered, and the full weight is not.
    first, *others = sorted(found, key=lambda name: str(name)[-1].isdigit())
    more = f" The same goes for {listing(others, 4)}." if others else ""
    opening = f"{COUNTS_ONCE} If {first} says how much each person should count, give "
    return [Message(opening, Option("weights", first), f".{more}")]


def _would_weigh(column: pd.Series) -> bool:
    """Whether the column has numbers that differ and could all be weights."""
    if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column):
        return False
    known = column.dropna()
    return bool(len(known) and 0 <= known.min() < known.max())
