"""The public container of response data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..errors import DataError
from ..phrases import counted
from .answers import Answers
from .choices import Choices
from .coding import RECODED, Coding, require_same_lowest
from .combinations import Combinations
from .frames import as_frame
from .long import read_long
from .pairs import read_pairs
from .ratings import read_ratings
from .roles.listing import Role, roles_table
from .roles.rows import Earlier
from .roles.shapes import Long
from .rules import refuse_unknown
from .survey import SampleDesign
from .table import Table
from .variables import Notation
from .wide import Part, read_wide


class Chunk(NamedTuple):
    """What a part of larger data brings along, to be added up with the other parts."""

    first: bool  # The notes of a later part are only about its own rows.
    written: Mapping[Hashable, pd.Series]  # the variables with few values, as the file has them
    notation: Notation | None
    doubts: tuple[DataError, ...]  # about stray codes, which only all the data can settle


@dataclass(frozen=True, eq=False, repr=False)
class Responses:
    """Coded answers of persons to items.

    `read`, `from_wide`, `from_long`, `from_ratings` and `from_pairs` make them.

    Attributes
    ----------
    items : pandas.Index
        The item names, in the user's order.
    persons : pandas.DataFrame
        A row per person, with the columns that are not items.
    weights : numpy.ndarray or None
        How many times each person counts.
    notes : tuple of str
        What was done to the data in reading them, and what is doubtful about them.
    """

    items: pd.Index
    persons: pd.DataFrame
    weights: Floats | None
    notes: tuple[str, ...]
    codings: tuple[Coding, ...] = field(kw_only=True)
    answers: Answers = field(kw_only=True)
    _set_apart: tuple = field(default=(), kw_only=True)  # columns guessed not to be items
    _roles: tuple[Role, ...] = field(default=(), kw_only=True)
    chunk: Chunk | None = field(default=None, kw_only=True)
    survey: SampleDesign | None = field(default=None, kw_only=True)  # makes them sampling weights
    choices: Mapping[Hashable, Choices] | None = field(default=None, kw_only=True)  # if keyed
    combinations: Combinations | None = field(default=None, kw_only=True)  # of ratings
    paired: bool = field(default=False, kw_only=True)  # whether the rows are paired comparisons
    pair_columns: Mapping[str, Hashable] | None = field(default=None, kw_only=True)  # by option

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
        key: Any = None,
        collapse: Any = None,
        omitted: Any = None,
        counts: Any = None,
    ) -> Responses:
        """Read a table with a row per person and a column per item.

        Parameters
        ----------
        frame : pandas.DataFrame or 2-D array
            NaN, NA and masked cells are items that the person did not answer.
        person : str, optional
            The column that identifies the persons. It becomes the index of person tables.
        items : list of str, optional
            The item columns; ``"q1:q9"`` stands for those two and all between. By default, all
            but those that clearly are none; `columns` shows why.
        missing : code, list of codes, or mapping from item to these, optional
            Codes that mean no answer, such as 9 or -99. ``"7:9"`` stands for a range.
        categories : list, or mapping from item to list, optional
            The codes or labels from lowest to highest. Any other value is then an error. By
            default all items share the run of integers found in the data.
        weights : str or array, optional
            Frequency weights: a person with weight 2 counts as two such persons. For sampling
            weights, also give `calibrate` a `Survey`.
        reverse : str or list of str, optional
            Items on which a high code means low ability.
        key : mapping from item to its right answer or answers, or a sequence, optional
            These score 1 and other answers 0, whatever the case of a letter. The chosen options
            are kept, for `distractors` and `rekey`.
        collapse : mapping from code to code, or from item to such a mapping, optional
            Merges categories: ``{3: 2}`` counts every 3 as a 2, and leaves no gap in the scores.
            A mapping that lists every code gives each its score, in any order.
        omitted : code, list of codes, or mapping from item to these, optional
            Codes for a skipped item that count as its lowest category; ``""`` is a blank cell.
            To take them as not given instead, list them in ``missing``.
        counts : list of str, or True for all, optional
            Items that count events or successes: whole numbers from 0, however far apart.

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
        fields = read_wide(
            Table.of(as_frame(frame)),
            [],
            person=person,
            items=items,
            weights=weights,
            missing=missing,
            categories=categories,
            reverse=reverse,
            key=key,
            collapse=collapse,
            omitted=omitted,
            counts=counts,
        )
        return cls(**fields)

    @classmethod
    def from_long(
        cls,
        frame: Any,
        person: Hashable | list = "id",
        item: Hashable = "item",
        response: Hashable = "resp",
        **options: Any,
    ) -> Responses:
        """Read a table with a row per answer. Sparse data stay sparse.

        Parameters
        ----------
        frame : pandas.DataFrame
        person : str or list of str
            The column, or columns, that identify a person.
        item, response : str
            The defaults are the names that the Item Response Warehouse uses.
        **options
            As in `from_wide`; ``weights`` names a column. Other columns that are constant within
            every person are kept in ``persons``. Persons and items are in order of appearance.

        Examples
        --------
        >>> frame = pd.DataFrame({"id": [1, 1, 2], "item": ["a", "b", "a"], "resp": [0, 1, 1]})
        >>> Responses.from_long(frame)
        Responses(2 persons, 2 items, 2 booklets)
        """
        refuse_unknown(options, ("person", "item", "response", "items", "weights"))
        long = Long(person, item, response)
        return cls(**read_long(Table.of(as_frame(frame)), [], long, **options))

    @classmethod
    def from_ratings(
        cls,
        frame: Any,
        person: Hashable | list | None = None,
        facets: Any = (),
        items: Iterable[Hashable] | None = None,
        *,
        item: Hashable | None = None,
        response: Hashable | None = None,
        trials: Hashable | None = None,
        **options: Any,
    ) -> Responses:
        """Read ratings, for the model `Facets`. Each combination that occurs becomes an item.

        Parameters
        ----------
        frame : pandas.DataFrame
            A row per rating, or per set of ratings with the criteria in columns.
        person : str or list of str
            The column, or columns, that say who was rated.
        facets : list of str
            The columns of the raters, tasks, occasions and so on.
        items : list of str, optional
            The criteria, which form the facet ``"item"``. By default found as in `from_wide`.
        item, response : str, optional
            With a row per rating, the columns of its criterion and of its value. A single
            criterion needs only ``response``.
        trials : str, optional
            A column with the number of trials, of which the rating counts the successes.
        **options
            As in `from_wide`, by criterion. A person has one weight.

        Examples
        --------
        >>> frame = pd.DataFrame({"id": [1, 1, 2], "rater": [*"aba"], "style": [0, 1, 2]})
        >>> Responses.from_ratings(frame, "id", ["rater"], ["style"]).items.tolist()
        ['style:a', 'style:b']
        """
        refuse_unknown(
            options, ("person", "facets", "items", "item", "response", "trials", "weights")
        )
        columns = {"person": person, "facets": facets, "item": item, "response": response}
        table = Table.of(as_frame(frame))
        return cls(**read_ratings(table, [], items=items, trials=trials, **columns, **options))

    @classmethod
    def from_pairs(
        cls,
        frame: Any,
        first: Hashable,
        second: Hashable,
        first_wins: Hashable | None = None,
        second_wins: Hashable | None = None,
    ) -> Responses:
        """Read paired comparisons, on which CML fits Bradley and Terry's model.

        The objects become items, and one that wins more has the lower threshold.

        Parameters
        ----------
        frame : pandas.DataFrame
            A row per pair or per comparison. Other columns, such as a judge, go to ``persons``.
        first, second : str
            The columns that name the two objects.
        first_wins, second_wins : str, optional
            How often each won. One of them alone holds 1 for a win, 0 for a loss and 0.5 for a tie.
            Without either, the first object won.

        Examples
        --------
        >>> frame = pd.DataFrame({"a": ["x"], "b": ["y"], "won": [3], "lost": [1]})
        >>> Responses.from_pairs(frame, "a", "b", "won", "lost").weights
        array([3., 1.])
        """
        wins = {"first_wins": first_wins, "second_wins": second_wins}
        return cls(**read_pairs(Table.of(as_frame(frame)), first=first, second=second, **wins))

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
    def columns(self) -> pd.DataFrame:
        """A row per input column, indexed by its name: its ``role`` and the ``reason`` for it.

        The role is ``"item"``, ``"person"`` or ``"weight"``. Long data have ``"item name"`` and
        ``"response"`` instead of items, and ``"unused"`` for a column that varies within persons.
        Ratings add ``"facet"`` and ``"trials"``, and comparisons ``"object"`` and ``"wins"``.
        """
        made = [(name, "person", "It describes the persons.") for name in self.persons.columns]
        made += [(name, "item", "It holds answers.") for name in self.items]
        return roles_table(self._roles or made)

    @property
    def facets(self) -> pd.DataFrame | None:
        """Of ratings, a row per item with its element of every facet; else None."""
        own = self.combinations and self.combinations.only(self.items)
        return own and own.table()

    @property
    def frequencies(self) -> Floats:
        """The weights, or ones."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def on_scales(self, codings: tuple[Coding, ...]) -> Responses:
        """With scales that extend the present ones."""
        if codings == self.codings:
            return self
        require_same_lowest(self.items, self.codings, codings, "The anchors give")
        pairs = zip(self.codings, codings, strict=True)
        moved = np.array([new.numbers[old.categories[0]] for old, new in pairs])
        answers = self.answers.raised(moved) if moved.any() else self.answers
        return replace(self, codings=codings, answers=answers)

    def of_persons(self, chosen: Bools) -> Responses:
        """With the weight of all others at 0, which keeps the coding and the rows."""
        return replace(self, weights=chosen * self.frequencies)

    def to_frame(self) -> pd.DataFrame:
        """The answers by the codes of their categories, a column per item, NA where not given.

        Under ``key=`` and ``collapse=`` those are the new codes, so the table must not be scored
        by the same rules again.
        """
        table = np.maximum(self.answers.table(len(self.items)), -1)
        columns = {}
        for i, coding in enumerate(self.codings):
            if all(isinstance(code, int) for code in coding.categories):
                columns[i] = pd.array(coding.categories, "Int64").take(table[i], allow_fill=True)
            else:
                columns[i] = pd.Categorical.from_codes(table[i], coding.categories, ordered=True)
        frame = pd.DataFrame(columns, self.persons.index).set_axis(self.items, axis=1)
        if any(coding.recoded for coding in self.codings):
            frame.attrs[RECODED] = True
        return frame


def as_responses(data: Any) -> Responses:
    if isinstance(data, Responses):
        return data
    return Responses(**read_wide(Table.of(as_frame(data)), []))


def read_part(
    table: Table, notes: list[str], first: bool, earlier: Earlier | None = None, **options: Any
) -> Responses:
    """One chunk of wide data. Whether a code is stray is left to be judged on all chunks."""
    part = Part(earlier or Earlier(rows=int(not first), last=True), first)
    fields = read_wide(table, notes, part=part, **options)
    return Responses(**fields, chunk=Chunk(first, part.written, table.notation, tuple(part.doubts)))
