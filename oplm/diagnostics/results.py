"""The result of a test of the whole model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd

from ..estimation.summary import MAX_ROWS
from ..phrases import counted
from ..tables import paragraph, text_table
from .chi_square import chi_square_tail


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
        What was done to the data for this test.
    doubt : str
        Why the chi-square distribution cannot be trusted for these data; empty if it can.
    draws : int
        How many samples were drawn from the fit.
    p_simulated, cutoff : float
        The p-value by those samples, and the statistic beyond which it is at most 0.05; NaN
        without samples. The p-value is never below 1 / (draws + 1). The cut-off is also NaN where
        a simulation ended early because many samples had reached the statistic;
        ``draws=`` prevents that.
    """

    name: str
    statistic: float
    df: int
    parts: pd.DataFrame
    notes: tuple[str, ...]
    doubt: str = field(default="", kw_only=True)
    draws: int = field(default=0, kw_only=True)
    p_simulated: float = field(default=math.nan, kw_only=True)
    cutoff: float = field(default=math.nan, kw_only=True)

    @property
    def p(self) -> float:
        """The chance of so large a statistic if the model holds; NaN without degrees of freedom.

        It is ``p_simulated`` where samples were drawn, and else ``p_asymptotic``.
        """
        return self.p_simulated if self.draws else self.p_asymptotic

    @property
    def p_asymptotic(self) -> float:
        """The p-value by the chi-square distribution."""
        return float(chi_square_tail(self.statistic, float(self.df)))

    @property
    def remarks(self) -> tuple[str, ...]:
        """Sentences on how far the p-value can be trusted, followed by the notes."""
        found = []
        if self.df <= 0:
            found.append("The model leaves these data no degrees of freedom, so nothing is tested.")
        elif self.doubt:
            found.append(
                f"The asymptotic p-value, {self.p_asymptotic:.4f}, cannot be trusted, because "
                f"{self.doubt}." + ("" if self.draws else " In Python, draws= simulates one.")
            )
        if self.draws and self.p_simulated == 1 / (self.draws + 1):
            found.append("No sample reached the statistic, so p may be lower still.")
        return (*found, *self.notes)

    def __repr__(self) -> str:
        head = f"{self.name} = {self.statistic:.3f}, df = {self.df}, p = {self.p:.4f}"
        if self.df <= 0:
            head = f"{self.name}: no test is possible"
        elif self.draws:
            head += f" (simulated, {counted(self.draws, 'sample')})"
        elif self.doubt:
            head += " (not to be trusted)"
        parts = text_table(self.parts.reset_index(), MAX_ROWS)
        return "\n".join([head, "", parts, *(paragraph(text, "- ") for text in self.remarks)])


@dataclass(frozen=True, eq=False, repr=False)
class MartinLoef(ChiSquareTest):
    """The result of `martin_loef`: a `ChiSquareTest` whose ``parts`` are the subsets.

    Attributes
    ----------
    p_sparse : float
        A smooth form of ``p``, which can fall below 1 / (draws + 1): the tail of a scaled
        chi-square with the mean and variance of the samples. Without samples it is ``p``, or NaN
        if that cannot be trusted.
    """

    p_sparse: float
