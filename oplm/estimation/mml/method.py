"""Marginal maximum likelihood as a method of `calibrate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import EstimabilityError, OplmError
from ...models.layout import Layout
from ...phrases import named
from ..displacement import displacement
from ..maximum import maximize
from ..method import Method, Run, Solution
from ..objective import Point
from ..problem import Problem
from ..scoring import is_inner
from ..screening import Screening
from ..start import check_start, start_values
from ..tally import Cells
from .em import ALGORITHMS, Cycle
from .likelihood import MarginalLikelihood
from .quadrature import NODES

EVERYONE = pd.Index(["all"], name="group")


@dataclass(frozen=True)
class MML(Method):
    """Marginal maximum likelihood, with a normal population per group. String: ``"mml"``.

    Parameters
    ----------
    algorithm : str
        ``"auto"`` is the fastest. ``"em"``, ``"minorized-em"`` and ``"odds-ratio"`` are those of
        Maris and Bechger (2009). All reach the same estimates and never lower the likelihood.
    groups : str or array, optional
        A column of ``responses.persons``, or a label per person. Each group gets a mean and an SD.
    nodes : int
        The quadrature nodes across the narrowest posterior. The grid over the whole population
        is as fine as that takes, so the default suits tests of any length.
    start : float or sequence of float, optional
        Starting thresholds: one for all, or one per row of the ``thresholds`` table.
    tol, max_iter
        As in `CML`.
    """

    algorithm: str = "auto"
    groups: Any = None
    nodes: int = NODES
    start: float | Sequence[float] | None = field(default=None, kw_only=True)
    title = "marginal maximum likelihood"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_choice("algorithm", ("auto", *ALGORITHMS))
        if not isinstance(self.nodes, Integral) or not 11 <= self.nodes <= 1000:
            raise OplmError(f"nodes must be a whole number from 11 to 1,000; got {self.nodes!r}.")
        object.__setattr__(self, "start", check_start(self.start))

    @property
    def screening(self) -> Screening:
        return Screening(extreme_scores=False, single_answers=False)

    @property
    def grouping(self) -> Any:
        return self.groups

    def solve(self, problem: Problem, run: Run) -> Solution:
        groups = EVERYONE if problem.groups is None else problem.groups
        require_spread(problem.layout, problem.cells, groups)
        likelihood = MarginalLikelihood(
            problem.constraint,
            problem.observed,
            problem.cells,
            len(groups),
            self.nodes,
            run.threads,
        )
        point, solution = maximize(
            likelihood,
            self,
            run,
            move=None if self.algorithm == "auto" else Cycle(likelihood, self.algorithm),
            start=likelihood.start(start_values(self.start, problem)),
        )
        if problem.groups is None and _booklets_differ(likelihood, point):
            run.notes.append(
                "The persons of different booklets clearly differ in ability, which biases MML "
                "with one population. Give each booklet its own with MML(groups=...), or use CML."
            )
        solution = with_positive_sds(solution, groups, run.notes)
        layout = problem.layout

        def situations(item: int) -> tuple[Floats, Floats]:
            own = slice(layout.start[item], layout.start[item + 1])
            return (
                np.concatenate([integral.persons[item] for integral in point.state]),
                np.hstack([integral.kernel.probability[own] for integral in point.state]).T,
            )

        return replace(solution, displacement=displacement(problem, situations))


def require_spread(layout: Layout, cells: Cells, groups: pd.Index) -> None:
    """Raises for a group whose scores could not place a population."""
    inner = is_inner(layout, cells)
    if (lacking := np.bincount(cells.group[inner], minlength=len(groups)) == 0).any():
        raise EstimabilityError(
            f"There is no finite mean and SD for {named('group', groups[lacking])}: nobody in it "
            "has a score between the lowest and the highest possible. Merge it with another "
            "group, or leave its persons out."
        )


def with_positive_sds(solution: Solution, groups: pd.Index, notes: list[str]) -> Solution:
    sign = np.ones(len(solution.parameters))
    sds = solution.parameters[-len(groups) :]
    sign[-len(groups) :] = np.where(sds < 0, -1, 1)
    if (flat := np.abs(sds) < 1e-4).any():
        notes.append(
            f"The SD of {named('group', groups[flat])} is estimated at 0: the scores vary no more "
            "than chance would make them. Its standard error gives no valid interval."
        )
    if solution.cov is not None and (sign < 0).any():
        solution = replace(solution, cov=solution.cov * np.outer(sign, sign))
    return replace(solution, parameters=solution.parameters * sign, groups=groups)


def _booklets_differ(likelihood: MarginalLikelihood, point: Point) -> bool:
    """Whether the larger booklets' mean posteriors differ by more than chance, and by 0.1 SD."""
    cells, z = likelihood.grids[0].cells, point.state[0].z_mean
    sizes = np.bincount(cells.booklet, cells.weight)
    if (large := sizes >= 30).sum() < 2:
        return False
    from scipy.special import chdtrc

    means = np.bincount(cells.booklet, cells.weight * z) / sizes
    within = np.average(
        (z - means[cells.booklet]) ** 2, weights=cells.weight * large[cells.booklet]
    )
    sizes, means = sizes[large], means[large]
    statistic = sizes @ (means - np.average(means, weights=sizes)) ** 2 / max(within, 1e-300)
    return bool(chdtrc(len(sizes) - 1, statistic) < 0.001 and np.ptp(means) > 0.1)
