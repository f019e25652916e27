"""The public container of response data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..errors import DataError
from ..phrases import counted, listing, named
from ..threads import available
from .answers import Answers
from .coding import Coding, find_codings
from .columns import Place, read_columns
from .options import CodesByItem, as_list, by_person, known_names, read_weights, refuse_repeats
from .roles import person_columns


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """Coded answers of persons to items. Made by `read` and `Responses.from_wide`.

    Attributes
    ----------
    items : pandas.Index
        The item names, in the user's order.
    persons : pandas.DataFrame
        A row per person, with the columns that are not items.
    weights : numpy.ndarray or None
        How many times each person counts.
    notes : tuple of str
        What was done to the data in reading them.
    """

    items: pd.Index
    persons: pd.DataFrame
    weights: Floats | None
    notes: tuple[str, ...]
    codings: tuple[Coding, ...] = field(kw_only=True)
    answers: Answers = field(kw_only=True)

    @classmethod
    def from_wide(
        cls,
        frame: Any,
        *,
        person: Hashable | None = None,
        items: Iterable[Hashable] | None = None,
        missing: Any = None,
        categories: Any = None,
        weights: Any = None,
        reverse: Any = None,
    ) -> Responses:
        """Read a table with a row per person and a column per item.

        Parameters
        ----------
        frame : pandas.DataFrame or 2-D array
            NaN, NA and masked cells are items that the person did not answer.
        person : str, optional
            The column that identifies the persons. It becomes the index of person tables.
        items : list of str, optional
            The item columns. By default, all but those that clearly describe the persons.
        missing : code, list of codes, or mapping from item to these, optional
            Codes that mean no answer, such as 9 or -99.
        categories : list, or mapping from item to list, optional
            The codes or labels from lowest to highest. Any other value is then an error. By
            default all items share the run of integers found in the data.
        weights : str or array, optional
            Frequency weights: a person with weight 2 counts as two such persons.
        reverse : str or list of str, optional
            Items on which a high code means low ability.

        Raises
        ------
        DataError
            With the cell or column at fault, and the option that resolves it.

        Examples
        --------
        >>> frame = pd.DataFrame({"q1": [1, 2, 9], "q2": [3, 1, 2], "sex": ["f", "m", "f"]})
        >>> Responses.from_wide(frame, missing=9)
        Responses(3 persons, 2 items, 2 booklets)
        """
        return from_table(
            as_frame(frame),
            person=person,
            items=items,
            missing=missing,
            categories=categories,
            weights=weights,
            reverse=reverse,
        )

    def __len__(self) -> int:
        return len(self.answers)

    def __repr__(self) -> str:
        booklets = int(np.count_nonzero(self.answers.booklets.lengths))
        sizes = (len(self), "person"), (len(self.items), "item"), (booklets, "booklet")
        return f"Responses({', '.join(counted(*size) for size in sizes)})"

    @property
    def categories(self) -> dict[Hashable, tuple]:
        """Each item's codes, from low ability to high."""
        return {name: c.categories for name, c in zip(self.items, self.codings, strict=True)}

    @property
    def frequencies(self) -> Floats:
        """The weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def _of_persons(self, chosen: Bools) -> Responses:
        """With the weight of all others at 0, which keeps the coding and the rows."""
        return replace(self, weights=chosen * self.frequencies)

    def to_frame(self) -> pd.DataFrame:
        """The answers in the user's codes, a column per item, NA where not given."""
        table = np.maximum(self.answers.table(len(self.items)), -1)
        columns = {}
        for i, coding in enumerate(self.codings):
            if all(isinstance(code, int) for code in coding.categories):
                columns[i] = pd.array(coding.categories, "Int64").take(table[i], allow_fill=True)
            else:
                columns[i] = pd.Categorical.from_codes(table[i], coding.categories, ordered=True)
        return pd.DataFrame(columns, self.persons.index).set_axis(self.items, axis=1)


def as_responses(data: Any, threads: int | None = None) -> Responses:
    return data if isinstance(data, Responses) else from_table(as_frame(data), threads=threads)


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise DataError(f"Expected a table, not a file name. Read it first: oplm.read({data!r}).")
    try:
        values = data if isinstance(data, np.ndarray) else np.asarray(data)
    except ValueError:
        raise DataError("The rows differ in length. Put NaN where there is no answer.") from None
    if values.ndim != 2:
        raise DataError(
            "Expected a DataFrame or a 2-D array with a row per person and a column per item; "
            f"got {type(data).__name__} with shape {values.shape}."
        )
    return pd.DataFrame(values, copy=False)


def row_labels(index: pd.Index) -> Place:
    return lambda row: f"row {index[row : row + 1].tolist()[0]!r}"


def from_table(
    frame: pd.DataFrame,
    *,
    person: Hashable | None = None,
    items: Iterable[Hashable] | None = None,
    missing: Any = None,
    categories: Any = None,
    weights: Any = None,
    reverse: Any = None,
    place: Place | None = None,
    threads: int | None = None,
) -> Responses:
    """`Responses.from_wide`, for callers that also know how to name a row."""
    threads = available(threads)
    place = place or row_labels(frame.index)
    if frame.empty:
        raise DataError(
            f"The data have {counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}. "
            "They need a row per person and a column per item."
        )
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" ".join(map(str, name)) for name in frame.columns], axis=1)
    refuse_repeats(frame.columns, "column names")
    reserved = known_names("person=", as_list(person), frame.columns)
    if weights is not None and not pd.api.types.is_list_like(weights):
        reserved += known_names("weights=", [weights], frame.columns)
        weights = frame[weights]
    if weights is not None:
        weights = read_weights(by_person(weights, frame.index, "weights"), place)
    if items is None:
        candidates = frame.drop(columns=reserved) if reserved else frame
    else:
        names = known_names("items=", as_list(items), frame.columns)
        refuse_repeats(pd.Index(names + reserved), "columns in items=, person= and weights=")
        candidates = frame[names]
    missing = CodesByItem("missing", missing, frame.columns)
    categories = CodesByItem("categories", categories, frame.columns, ordered=True)
    if candidates.empty:
        raise DataError("No column is left to be an item. Check items=, person= and weights=.")

    notes: list[str] = []
    columns, table = read_columns(candidates, categories.all_codes(), threads)
    names = candidates.columns
    if items is None and (
        others := person_columns(columns, lambda c: missing[c.name], lambda c: categories[c.name])
    ):
        is_item = ~names.isin([column.name for column in others])
        if not is_item.any():
            raise DataError(
                f"No column holds numeric answers: found {listing(map(repr, names), 5)}. For "
                "answers in words, list them from lowest to highest with categories=."
            )
        notes.append(
            f"Not taken as items, and kept with the persons: {named('column', names[~is_item], 20)}"
            ". Name the items with items= to overrule this."
        )
        columns = [column for column, kept in zip(columns, is_item, strict=True) if kept]
        names, table = names[is_item], table[is_item]
    codings = find_codings(
        columns,
        [categories[column.name] for column in columns],
        [missing[column.name] for column in columns],
        set(known_names("reverse=", as_list(reverse), names)),
        place,
        notes,
    )
    given = coded_missing = 0
    for column, coding, row in zip(columns, codings, table, strict=True):
        column.write(coding.lookup, row)
        given += sum(column.counts.values())
        for code in set(coding.missing):
            coded_missing += column.counts.get(code, 0)
    if coded_missing:
        notes.append(f"Declared missing, and taken as not given: {counted(coded_missing, 'cell')}.")
    if weights is not None and (weights % 1).any():
        notes.append(
            "Weights count as frequencies, so standard errors are those of a simple random sample "
            f"of {counted(weights.sum(), 'person')}."
        )

    if len(names) == frame.shape[1]:
        persons = pd.DataFrame(index=frame.index)
    else:
        persons = frame.loc[:, ~frame.columns.isin(names)].copy()
    if person is not None:
        persons = persons.set_index(person)
        if repeats := int(persons.index.duplicated().sum()):
            notes.append(
                f"The id in {person!r} repeats an earlier one in {counted(repeats, 'row')}. Each "
                "row counts as a person."
            )
    answers = Answers.from_table(table, given - coded_missing == table.size, threads)
    return Responses(
        names.rename("item"),
        persons,
        weights,
        tuple(notes),
        codings=tuple(codings),
        answers=answers,
    )
