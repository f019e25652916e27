"""What every estimation method provides, and what it hands back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..counts.tally import Cells
from ..errors import OplmError
from ..messages import Wording
from ..models.layout import Layout
from ..optimize.maximum import TOL, Maximum, maximize
from ..optimize.objective import Objective, Point
from ..optimize.run import Run
from ..phrases import choices
from ..screening.problem import Problem
from ..screening.set_aside import Screening
from .population import Population


@dataclass(frozen=True, eq=False)
class Solution(Maximum):
    """What a method found. The parameters are those of the problem's constraint, on any origin."""

    extra_parameters: int = 0  # in the likelihood, besides those in `parameters`
    persons: float | None = None  # in the likelihood, if not those in the problem's cells
    population: Population | None = None
    full_likelihood: bool = True  # so that AIC, BIC and likelihood ratios mean something
    # The rest is as in `MethodResults`.
    displacement: Floats | None = None
    score_parameters: pd.DataFrame | None = None
    abilities: Floats | None = None
    extreme_items: Floats | None = None
    diagonal_item_se: Floats | None = None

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

    tol: float = field(default=TOL, kw_only=True)
    max_iter: int | None = field(default=None, kw_only=True)

    title: ClassVar[str]
    # What a method can do. Other code asks these, and never for the method's class.
    has_standard_errors: ClassVar[bool] = True
    takes_chunks: ClassVar[bool] = False  # It needs only the tallies, not each person's answers.
    takes_designs: ClassVar[bool] = False  # It holds under routing, and for a survey sample.
    # "conditional", "log-linear" or "marginal", where ratios of it are chi-square distributed.
    likelihood: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        if not isinstance(self.tol, Real) or not 0 < self.tol < np.inf:
            raise OplmError(
                Wording("tol", "--tol"),
                f" must be a positive number, such as 1e-9; got {self.tol!r}.",
            )
        if self.max_iter is not None and not (
            isinstance(self.max_iter, Integral) and self.max_iter >= 1
        ):
            raise OplmError(
                Wording("max_iter", "--max-iter"),
                f" must be a whole number from 1 up; got {self.max_iter!r}.",
            )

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

    @property
    def regressor_names(self) -> tuple:
        """The columns that it regresses ability on."""
        return ()

    @property
    def is_conditional(self) -> bool:
        """Whether its thresholds are those of CML."""
        return self.likelihood in ("conditional", "log-linear")

    @property
    def is_marginal(self) -> bool:
        """Whether it models the population, and so holds where the design follows the answers."""
        return self.likelihood == "marginal"

    def needs_full_covariance(self, problem: Problem) -> bool:
        """Whether its standard errors are sure to need a matrix over all thresholds."""
        return self.has_standard_errors

    def abilities_by_score(self, layout: Layout, steps: Floats, cells: Cells) -> Floats | None:
        """Theta and its standard error by cell, if the method's own follow from any score."""
        return None

    def maximize(self, objective: Objective, run: Run, **options: Any) -> tuple[Point, Solution]:
        """Calls `optimize.maximum.maximize` with this method's rule for stopping."""
        point, maximum = maximize(objective, run, self.tol, self.max_iter, **options)
        return point, Solution(**vars(maximum))

    def solve(self, problem: Problem, run: Run) -> Solution:
        raise NotImplementedError
