"""The cells of a table, as every reader hands them over: the first step of reading."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..errors import DataError
from ..messages import Option
from .columns import MANY_VALUES, Column, Declared, from_series, tallies
from .frames import row_labels
from .narrowing import narrow
from .values import BLANKS, Code, Place, as_code, spelling
from .variables import Notation, as_numbers, one_type


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are asked for by position, since names may be repeated.

    A text file gives all its columns ``ready``. Any other source gives a ``frame``, of which only
    the columns that are asked for are converted.
    """

    names: pd.Index
    index: pd.Index  # the labels of the rows
    place: Place
    frame: pd.DataFrame | None = None
    ready: dict[int, Column] = field(default_factory=dict)
    declared: Mapping[Hashable, Declared] = field(default_factory=dict)
    notation: Notation | None = None  # None unless the table comes from a file

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Table:
        """From the user's own DataFrame."""
        if isinstance(frame.columns, pd.MultiIndex):
            frame = frame.set_axis([" ".join(map(str, name)) for name in frame.columns], axis=1)
        return cls(frame.columns, frame.index, row_labels(frame.index), frame)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def width(self) -> int:
        return len(self.names)

    @cached_property
    def labels(self) -> list[Hashable]:
        """The names as a list, which is far quicker to go through."""
        return self.names.tolist()

    def columns(self, positions: Iterable[int]) -> list[Column]:
        positions = list(positions)
        if wanted := [p for p in positions if p not in self.ready]:
            assert self.frame is not None
            frame = self.frame if wanted == [*range(self.width)] else self.frame.iloc[:, wanted]
            matrix, histogram, unfit = narrow(frame)
            names = self.labels
            for row, (p, tallied, void) in enumerate(
                zip(wanted, tallies(histogram), unfit.tolist(), strict=True)
            ):
                if void or names[p] in self.declared:
                    series = frame.iloc[:, row].rename(names[p])
                    self.ready[p] = from_series(series, self.notation, self.declared.get(names[p]))
                else:
                    self.ready[p] = Column(
                        names[p], matrix[row], home=(matrix, row), tallied=tallied
                    )
        return [self.ready[p] for p in positions]

    def column(self, position: int) -> Column:
        return self.columns([position])[0]

    def peek(self, position: int, rows: list[int]) -> list[Code | None]:
        """A few cells of a column, without converting all of it."""
        if position in self.ready:
            return [self.ready[position].at(row) for row in rows]
        assert self.frame is not None
        return [as_code(value) for value in self.frame.iloc[rows, position].tolist()]

    def take(self, kept: Bools) -> Table:
        """Some rows. Those of a file are numbered afresh, and messages still give their lines."""
        rows, place = np.flatnonzero(kept), self.place
        numbered = self.notation is not None and isinstance(self.index, pd.RangeIndex)
        return replace(
            self,
            index=self.index[: len(rows)] if numbered else self.index[rows],
            place=lambda row: place(int(rows[row])),
            frame=None if self.frame is None else self.frame.iloc[rows],
            ready={p: c.take(rows) for p, c in self.ready.items() if self.frame is None},
        )

    def renamed(self, names: list[Hashable]) -> Table:
        ready = {p: replace(column, name=names[p]) for p, column in self.ready.items()}
        return replace(self, names=pd.Index(names, tupleize_cols=False), ready=ready)

    def only(self, positions: list[int]) -> Table:
        return replace(
            self,
            names=self.names[positions],
            frame=None if self.frame is None else self.frame.iloc[:, positions],
            ready={k: self.ready[p] for k, p in enumerate(positions) if p in self.ready},
        )

    def variable(self, position: int, label: bool = False) -> pd.Series:
        """A column as a variable of the persons. `label` is as in `one_type`.

        The user's own DataFrame keeps its types. A file's columns get ordinary ones, and are blank
        where the file declares them missing.
        """
        name = self.names[position]
        if self.frame is None:
            return pd.Series(self.ready[position].typed(label), self.index, name=name)
        series = self.frame.iloc[:, position].set_axis(self.index).rename(name).copy()
        if self.notation is None:
            return series
        if name in self.declared:
            hidden = [*self.column(position).hidden]
            series = series.mask(series.isin(hidden)) if hidden else series
        return _ordinary(series, self.notation, label)

    def variables(self, positions: list[int]) -> pd.DataFrame:
        """These columns as variables, by their value labels where the file has those."""
        columns = {}
        for position in positions:
            series = self.variable(position)
            if declared := self.declared.get(series.name):
                series = _labelled(series, declared.labels)
            columns[position] = series.array
        return pd.DataFrame(columns, self.index).set_axis(self.names[positions], axis=1)

    def written(self, name: Hashable) -> pd.Series | None:
        """A column of a text file as it was written, unless it has too many values to be groups."""
        column = self.ready[self.names.get_loc(name)]
        if column.values is None or column.distinct > MANY_VALUES:
            return None
        texts = np.array([*(text.strip() for text in column.values), None], object)
        texts[[text in BLANKS for text in texts]] = None
        return pd.Series(texts[np.maximum(column.cells, -1)], self.index, object)

    def weights(self, position: int) -> pd.Series:
        """A column that must hold numbers, however they are spelt."""
        series = self.variable(position)
        if self.notation is None or pd.api.types.is_numeric_dtype(series.dtype):
            return series
        slots, distinct = pd.factorize(series)
        texts = [str(value) for value in distinct.tolist()]
        if (numbers := as_numbers(texts, self.notation)) is not None:
            return pd.Series(np.append(numbers, np.nan)[slots], self.index)
        words = [k for k, text in enumerate(texts) if not re.fullmatch(r"[-+.,eE\d]+", text)]
        marked = [k for k, text in enumerate(texts) if "," in text or "." in text]
        slot = (words or marked or [0])[0]
        where = f"The weight in {self.place(int((slots == slot).argmax()))} is {texts[slot]!r}"
        if words or not marked:
            raise DataError(f"{where}, which is not a number. Correct it.")
        raise DataError(
            f"{where}, and the column does not show which mark is the decimal one and which groups "
            "thousands. Say so with ",
            Option("decimal", "."),
            " or ",
            Option("decimal", ","),
            ", or write all weights in one way.",
        )


def _ordinary(series: pd.Series, notation: Notation, label: bool) -> pd.Series:
    """In 64 bits, so that arithmetic cannot overflow, and in one type throughout."""
    dtype = series.dtype
    if dtype.kind in "iuf" and dtype.itemsize < 8:
        whole = dtype.kind != "f" and not series.hasnans
        return series.astype(np.int64 if whole else np.float64)
    if not pd.api.types.is_object_dtype(dtype):
        return series
    given = series.dropna()
    kinds = {isinstance(value, str) for value in given.tolist()}
    if kinds == {True}:
        empty = ("",) if label else BLANKS
        return series.mask(series.str.strip().isin(empty)).infer_objects()
    if kinds == {True, False}:
        texts = [spelling(value) for value in series.where(series.notna(), "").tolist()]
        return pd.Series(one_type(texts, notation, label), series.index, name=series.name)
    large = any(isinstance(value, int) and abs(value) > 2**53 for value in given.tolist())
    return series if large and series.hasnans else series.where(series.notna()).infer_objects()


def _labelled(series: pd.Series, labels: Mapping[Code, str]) -> pd.Series:
    """Codes that share a label get their code after it, so that they stay apart."""
    shared = pd.Index([*labels.values()]).duplicated(keep=False)
    apart = {
        code: f"{text} ({as_code(code)})" if twice else text
        for (code, text), twice in zip(labels.items(), shared, strict=True)
    }
    return series.map(lambda value: apart.get(value, value)) if apart else series
