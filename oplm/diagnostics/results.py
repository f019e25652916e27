"""The result of a test of the whole model."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..estimation.summary import MAX_ROWS
from ..tables import paragraph, text_table
from .basis import chi_square_tail


@dataclass(frozen=True, eq=False, repr=False)
class ChiSquareTest:
    """A test statistic, with what it is made of.

    Attributes
    ----------
    name : str
    statistic : float
    df : int
    parts : pandas.DataFrame
        A row per booklet, group, subtest or model.
    notes : tuple of str
        What was left out, and what makes the p-value doubtful.
    """

    name: str
    statistic: float
    df: int
    parts: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def p(self) -> float:
        """The chance of so large a statistic if the model holds; NaN without degrees of freedom."""
        return float(chi_square_tail(self.statistic, self.df))

    def __repr__(self) -> str:
        head = f"{self.name} = {self.statistic:.3f}, df = {self.df}, p = {self.p:.4f}"
        parts = text_table(self.parts.reset_index(), MAX_ROWS)
        return "\n".join([head, "", parts, *(paragraph(note, "- ") for note in self.notes)])


@dataclass(frozen=True, eq=False, repr=False)
class MartinLoef(ChiSquareTest):
    """The result of `martin_loef`: a `ChiSquareTest` whose ``parts`` are the subsets.

    Attributes
    ----------
    p_sparse : float
        A p-value that allows for rare combinations of subscores, which ``p`` does not. It is from
        1,000 seeded tables of subscores drawn under the fit; NaN beyond 100,000 combinations.
    """

    p_sparse: float
