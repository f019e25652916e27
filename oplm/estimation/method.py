"""What every estimation method provides, and what it hands back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import OplmError
from ..phrases import choices
from .problem import Problem
from .screening import Screening
from .trace import Progress


@dataclass(frozen=True)
class Run:
    """The settings of one call of `calibrate` that do not change the estimates."""

    se: bool
    threads: int
    progress: Progress
    notes: list[str]


@dataclass(frozen=True, eq=False)
class Solution:
    """On any origin. The population's means and then its SDs follow the item parameters."""

    parameters: Floats
    cov: Floats | None
    loglik: float
    converged: bool
    history: list[tuple[float, float, float]]
    extra_parameters: int = 0  # in the likelihood, besides those in `parameters`
    persons: float | None = None  # in the likelihood, if not those in the problem's cells
    displacement: Floats | None = None  # by anchored step
    groups: pd.Index | None = None
    score_parameters: pd.DataFrame | None = None
    full_likelihood: bool = True  # so that AIC, BIC and likelihood ratios mean something
    abilities: Floats | None = None  # the method's own: theta and se by input row
    extreme_items: Floats | None = None  # location and se by item, NaN for the others
    diagonal_item_se: Floats | None = None  # by fitted item; with it, cov belongs to no origin

    def without_likelihood(self) -> Solution:
        history = [(np.nan, change, gradient) for _, change, gradient in self.history]
        return replace(self, loglik=np.nan, history=history, cov=None, full_likelihood=False)


@dataclass(frozen=True)
class Method:
    """Base of the methods.

    Parameters
    ----------
    tol : float
        The fit has converged when every gradient, relative to the count behind it, is below this.
    max_iter : int, optional
        The default suits the algorithm.
    """

    tol: float = field(default=1e-9, kw_only=True)
    max_iter: int | None = field(default=None, kw_only=True)

    title: ClassVar[str]
    has_standard_errors: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.tol, Real) or not 0 < self.tol < np.inf:
            raise OplmError(f"tol must be a positive number, such as 1e-9; got {self.tol!r}.")
        if self.max_iter is not None and not (
            isinstance(self.max_iter, Integral) and self.max_iter >= 1
        ):
            raise OplmError(f"max_iter must be a whole number from 1 up; got {self.max_iter!r}.")

    def require_choice(self, option: str, allowed: tuple) -> None:
        if (given := getattr(self, option)) not in allowed:
            name = type(self).__name__
            raise OplmError(f"{name} has no {option} {given!r}. Choose {choices(allowed)}.")

    @property
    def screening(self) -> Screening:
        return Screening()

    @property
    def grouping(self) -> Any:
        """What puts the persons in populations, where the method tells groups apart."""
        return None

    def solve(self, problem: Problem, run: Run) -> Solution:
        raise NotImplementedError
