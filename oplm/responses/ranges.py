"""Ranges such as q1:q9 go by position, so they may take in columns that the user did not mean."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from ..messages import ITEMS, Message
from ..phrases import named
from .options import Names, as_list


def _series(name: Hashable, parts: bool) -> str:
    """The name without its numbers. With `parts`, q3a and q3.1 go with q3, and q3a_r with q3_r."""
    if not parts:
        return re.sub(r"\d+", "#", str(name))
    plain = re.sub(r"#[^\W\d_](?=_)", "#", re.sub(r"\d+([._-]\d+)*", "#", str(name)))
    return re.sub(r"#[._]?[^\W\d]?[^\w#]*$", "#", plain)


def mixed_ranges(
    given: Any, columns: Iterable[Hashable], parts: bool = False
) -> Iterator[tuple[str, list, list]]:
    """Each range whose ends are in one series, with its columns in that series and the others."""
    ranges = [name for name in as_list(given) if isinstance(name, str) and ":" in name]
    names = Names(columns if ranges else ())
    for typed in ranges:
        inside = [names.known[position] for position in names.span(typed) or ()]
        series = [_series(name, parts) for name in inside]
        if len(set(series)) > 1 and series[0] == series[-1]:
            meant = [name for name, own in zip(inside, series, strict=True) if own == series[0]]
            others = [name for name, own in zip(inside, series, strict=True) if own != series[0]]
            yield typed, meant, others


def on_item_ranges(items: Any, columns: Iterable[Hashable]) -> Iterator[str]:
    for typed, _, others in mixed_ranges(items, columns, parts=True):
        yield Message(
            f"The range {typed} takes all columns between its ends, so the items include "
            f"{named('column', others, 5)}. If that is not meant, list the items singly in ",
            ITEMS,
            ".",
        )
