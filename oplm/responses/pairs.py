"""Reads paired comparisons. Each win is a booklet of two items with a score of 1."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import DataError
from ..messages import Option
from ..phrases import counted
from .answers import Answers
from .coding import Coding
from .labels import note_near_twins, numbered
from .options import Names, refuse_repeats
from .roles.listing import GIVEN
from .table import Table
from .wide import with_unique_names

ROLES = {"first": "object", "second": "object", "first_wins": "wins", "second_wins": "wins"}


def read_pairs(table: Table, **columns: Hashable | None) -> dict[str, Any]:
    """The fields of a `Responses`. `columns` has the options of `Responses.from_pairs`."""
    known, notes = Names(table.labels), list[str]()
    at = {key: known.one(name, Option(key)) for key, name in columns.items() if name is not None}
    refuse_repeats(table.names[[*at.values()]], "columns that the options name")
    if not len(table) or {"first", "second"} - set(at):
        raise DataError("Paired comparisons need rows, and the two columns that name the objects.")
    table = with_unique_names(table, [*at.values()])
    sides = [table.variable(at[key], label=True).to_numpy(object) for key in ("first", "second")]
    number, objects = numbered(pd.Series(np.column_stack(sides).ravel()))
    pair = number.reshape(-1, 2)
    for faulty, fault in (
        ((pair < 0).any(axis=1), "An object is blank"),
        (pair[:, 0] == pair[:, 1], "An object is compared with itself"),
    ):
        if faulty.any():
            raise DataError(
                f"{fault} in {counted(faulty.sum(), 'row')}, first in "
                f"{table.place(int(faulty.argmax()))}. Correct those rows, or leave them out."
            )
    note_near_twins(objects, "object", notes)
    wins = _wins(table, at)
    if (blank := np.isnan(wins).all(axis=1)).any():
        notes.append(f"There is no outcome in {counted(blank.sum(), 'row')}, which did not count.")
        wins[blank] = 0
    if (half := np.isnan(wins).any(axis=1)).any():
        raise DataError(
            f"The wins of one side are blank in {table.place(int(half.argmax()))}. Write 0 where "
            "an object did not win."
        )
    row, side = np.nonzero(wins)
    if not len(row):
        raise DataError("No object has a win, so there is nothing to compare. Check the columns.")
    weights, each = wins[row, side], np.arange(len(row))
    if (weights % 1).any():
        notes.append("Some wins are not whole numbers, and count as those shares of a comparison.")
    others = [position for position in range(table.width) if position not in at.values()]
    roles = {position: (ROLES[key], GIVEN) for key, position in at.items()}
    return {
        "items": objects.rename("item"),
        "persons": table.variables(others).iloc[row],
        "weights": None if (weights == 1).all() else weights,
        "notes": tuple(notes),
        "codings": (Coding((0, 1), declared=True),) * len(objects),
        "answers": Answers.from_cells(
            np.tile(each, 2),
            np.append(pair[row, side], pair[row, 1 - side]),
            np.repeat(np.array([1, 0], np.int8), len(row)),
            len(row),
        ),
        "_roles": tuple(
            (name, *roles.get(position, ("person", "It describes the comparisons.")))
            for position, name in enumerate(table.labels)
        ),
        "paired": True,
        "pair_columns": {key: table.labels[k] for key, k in at.items()},
    }


def _wins(table: Table, at: dict[str, int]) -> Floats:
    """A row per input row with the wins of either side, NaN where blank."""
    found = {key: _numbers(table, at[key]) for key in ("first_wins", "second_wins") if key in at}
    if len(found) == 2:
        return np.column_stack([*found.values()])
    if not found:
        return np.tile([1.0, 0.0], (len(table), 1))
    ((key, own),) = found.items()
    if (many := own > 1).any():
        raise DataError(
            f"Column {table.names[at[key]]!r} has {own[many][0]:g} in "
            f"{table.place(int(many.argmax()))}. Alone it must hold 1 for a win and 0 for a loss; "
            "with counts, give both ",
            Option("first_wins"),
            " and ",
            Option("second_wins"),
            ".",
        )
    return np.column_stack([own, 1 - own] if key == "first_wins" else [1 - own, own])


def _numbers(table: Table, position: int) -> Floats:
    given = table.weights(position)
    values = pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan, copy=True)
    usable = (values == 0) | ((values >= 1e-12) & (values <= 1e12)) | given.isna().to_numpy()
    if not usable.all():
        row = int(usable.argmin())
        raise DataError(
            f"Column {table.names[position]!r} has {given.tolist()[row]!r} in {table.place(row)}. "
            "A number of wins is from 0 to 1e12."
        )
    return values
