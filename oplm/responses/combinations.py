"""The facets of ratings, and the combinations of their elements that serve as items."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..json_values import plain, restored
from ..phrases import choices, did_you_mean
from .options import Names

ITEM, PERSON_FACET, STEP = "item", "person", "step"


@dataclass(frozen=True, eq=False)
class Combinations:
    """Which element of each facet every item inside has. The last facet is that of the criteria."""

    names: pd.Index
    facets: tuple[Hashable, ...]
    elements: tuple[pd.Index, ...]  # by facet
    element: Ints  # by combination and facet
    trials: Ints | None  # by combination, where a column gave them
    columns: Mapping[str, Any]  # the options of `Responses.from_ratings` that name columns

    @classmethod
    def of(
        cls,
        facets: tuple[Hashable, ...],
        elements: tuple[pd.Index, ...],
        element: Ints,
        trials: Ints | None,
        columns: Mapping[str, Any],
    ) -> Combinations:
        """Names each combination by its criterion and then its other elements, as "style:ann"."""
        parts = [
            np.array([str(label) for label in elements[f]], object)[element[:, f]].tolist()
            for f in (-1, *range(len(facets) - 1))
        ]
        parts += [] if trials is None else [[f"of {count}" for count in trials.tolist()]]
        names = pd.Index([":".join(own) for own in zip(*parts, strict=True)], name="item")
        if not names.is_unique:
            raise DataError(
                f"Two combinations of elements are both called {names[names.duplicated()][0]!r}, "
                "since a colon joins their labels. Take the colons out of the labels."
            )
        return cls(names, facets, elements, element, trials, columns)

    def position(self, facet: Hashable, option: str) -> int:
        """The number of a facet. The column of long data that names the criteria serves too."""
        found = Names(self.facets).position(ITEM if facet == self.columns["item"] else facet)
        if found is None:
            raise DataError(
                f"{option} names {facet!r}, which is not a facet. Choose {choices(self.facets)}."
                f"{did_you_mean(facet, self.facets)}"
            )
        return found

    def only(self, names: pd.Index) -> Combinations | None:
        """The combinations of these names, or None if one is unknown."""
        if names is self.names or names.equals(self.names):
            return self
        if ((rows := self.names.get_indexer(names)) < 0).any():
            return None
        trials = None if self.trials is None else self.trials[rows]
        return replace(self, names=names, element=self.element[rows], trials=trials)

    def first_of_criteria(self) -> Ints:
        """A combination for each criterion, or -1 for one that nobody was rated on."""
        first = np.full(len(self.elements[-1]), -1)
        first[self.element[::-1, -1]] = np.arange(len(self.names))[::-1]
        return first

    def table(self) -> pd.DataFrame:
        columns = zip(self.facets, self.elements, self.element.T, strict=True)
        table = pd.DataFrame({facet: labels[own] for facet, labels, own in columns})
        table = table if self.trials is None else table.assign(trials=self.trials)
        return table.set_axis(self.names.rename("combination"))

    def saved(self) -> dict[str, Any]:
        return {
            "names": plain(self.facets),
            "elements": plain(self.elements),
            "combinations": self.element.T.tolist(),
            "trials": plain(self.trials),
            "columns": {option: plain(value) for option, value in self.columns.items()},
        }

    @classmethod
    def from_saved(cls, content: dict[str, Any], names: pd.Index) -> Combinations:
        facets, trials = restored(content["names"]), content["trials"]
        elements = tuple(pd.Index(own) for own in content["elements"])
        element = np.array(content["combinations"], np.int64).reshape(len(facets), len(names)).T
        if element.min() < 0 or (element.max(axis=0) >= [len(own) for own in elements]).any():
            raise ValueError("the facets")
        trials = None if trials is None else np.array(trials, np.int64).reshape(len(names))
        return cls(names, facets, elements, element, trials, dict(content["columns"]))


def number_rows(columns: list[Ints]) -> tuple[Ints, Ints]:
    """Numbers the distinct rows of these columns in rising order, and gives a row of each."""
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        number = pd.factorize(number * (column.max(initial=0) + 1) + column, sort=True)[0]
    first = np.empty(number.max(initial=-1) + 1, np.int64)
    first[number[::-1]] = np.arange(len(number))[::-1]
    return number.astype(np.int64), first
