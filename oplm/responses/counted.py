"""The scales of items whose answers are counts: of events, or of successes in trials."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..errors import DataError
from ..messages import COUNTS, MISSING, Wording
from ..phrases import counted
from .coding import MAX_COUNT, Coding, code_type
from .frames import row_labels
from .responses import Responses


def with_top(coding: Coding, top: int, open_ended: bool = True) -> Coding:
    """The coding with the categories 0 to top. An open-ended scale is only cut there."""
    if len(coding.categories) == top + 1 and coding.open_ended == open_ended and coding.declared:
        return coding
    return replace(coding, categories=tuple(range(top + 1)), declared=True, open_ended=open_ended)


def at_full_length(codings: tuple[Coding, ...]) -> tuple[Coding, ...]:
    """Lets each open-ended scale take any count up to the limit."""
    longest = {id(own): with_top(own, MAX_COUNT) for own in codings if own.open_ended}
    return tuple(longest.get(id(own), own) for own in codings)


def counts_in(responses: Responses, chosen: np.ndarray) -> Ints:
    """Each of the codes as the count that it stands for, on the chosen items; else as it is."""
    item, codes = responses.answers.long()[1], responses.answers.codes.astype(np.int64)
    lowest, checked = np.zeros(len(chosen), np.int64), set()
    for i in np.flatnonzero(chosen).tolist():
        coding = responses.codings[i]
        first = coding.categories[0]
        if id(coding) not in checked and (
            coding.reverse
            or coding.recoded
            or not isinstance(first, int)
            or first < 0
            or (first > 0 and coding.omitted)
            or coding.categories != tuple(range(first, first + len(coding.categories)))
        ):
            raise DataError(
                f"Item {responses.items[i]} is to hold counts, but it was not read as plain whole "
                "numbers from 0. Name it in ",
                Wording("the reader's "),
                COUNTS,
                ", and give it no other categories, key or order.",
            )
        checked.add(id(coding))
        lowest[i] = first
    return codes + lowest[item]


def on_counted_scales(responses: Responses, codings: tuple[Coding, ...], codes: Ints) -> Responses:
    """The responses with these codes on these scales. Raises for a count above its scale."""
    row, item = responses.answers.long()
    top = np.array([len(coding.categories) - 1 for coding in codings])[item]
    if (over := codes > top).any():
        k = int(over.argmax())
        raise DataError(
            f"Item {responses.items[item[k]]} has {codes[k]} successes in "
            f"{row_labels(responses.persons.index)(row[k])}, but only {counted(top[k], 'trial')}. "
            "Correct the count or the trials, or declare a code for no answer with ",
            MISSING,
            ".",
        )
    answers = replace(responses.answers, codes=codes.astype(code_type(codings)))
    return replace(responses, codings=codings, answers=answers)
