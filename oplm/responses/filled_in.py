"""Recognises blanks that were filled in with their item's mean."""

from __future__ import annotations

from collections.abc import Collection

from .columns import Column
from .values import Code

IS_THE_MEAN = "It is the mean of the column's other answers, so it seems to fill in for blanks. "
_FEWEST_ANSWERS = 10


def filled_in_mean(column: Column, absent: Collection[Code]) -> float | None:
    """The column's only fraction, if it is the mean of the whole numbers as far as it is written.

    A half is not taken for a mean, since it is more likely partial credit.
    """
    counts = {value: n for value, n in column.counts.items() if value not in absent}
    whole = {value: n for value, n in counts.items() if isinstance(value, int)}
    others, answers = [value for value in counts if value not in whole], sum(whole.values())
    if len(others) != 1 or answers < _FEWEST_ANSWERS:
        return None
    if not isinstance(value := others[0], float) or value % 0.5 == 0:
        return None
    mean = sum(code * n for code, n in whole.items()) / answers
    return value if abs(value - mean) <= (0.051 if round(value, 1) == value else 0.02) else None
