"""Persons sorted into groups by one of their variables."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..phrases import counted, did_you_mean, listing
from .frames import row_labels
from .options import by_person
from .responses import Responses

MOST_GROUPS = 1_000


def read_groups(given: Any, responses: Responses, option: str) -> tuple[Ints, pd.Index]:
    """Each person's group number, and the sorted labels. `given` names a column or has labels."""
    persons = responses.persons
    if pd.api.types.is_list_like(given):
        labels = by_person(given, persons.index, option)
    elif given in persons.columns:
        labels = persons[given]
    else:
        known = listing(map(repr, persons.columns)) or "no variables"
        hint = (
            " It was read as an item; name the items with items=."
            if given in responses.items
            else ""
        )
        raise DataError(
            f"{option}= names {given!r}, but the persons have {known}."
            f"{hint or did_you_mean(given, persons.columns)}"
        )
    try:
        number, distinct = pd.factorize(labels, sort=True)
    except TypeError:
        number, distinct = pd.factorize(labels.astype(str).where(labels.notna()), sort=True)
    if (unknown := number < 0).any():
        raise DataError(
            f"{option}= has no value for {counted(unknown.sum(), 'person')}, the first in "
            f"{row_labels(persons.index)(int(unknown.argmax()))}. Give them a label of their own, "
            "or leave them out."
        )
    if len(distinct) > MOST_GROUPS:
        raise DataError(
            f"{option}= has {len(distinct):,} different values, and the limit is {MOST_GROUPS:,} "
            "groups. Cut a continuous variable into classes first, as pandas.qcut does."
        )
    return number.astype(np.int64), pd.Index(distinct.tolist(), name="group", tupleize_cols=False)
