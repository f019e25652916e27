"""Minimum chi-square as a method of `calibrate`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...messages import Message, Wording
from ...optimize.run import Run
from ...screening.connectivity import require_connected
from ...screening.problem import Problem
from ..cml.likelihood import ConditionalLikelihood
from ..method import Method, Solution
from .responses import ResponseChiSquare
from .score_groups import ScoreGroupChiSquare

FILLED_CELL = 20


@dataclass(frozen=True)
class MinChiSquare(Method):
    """The parameters that fit best by chi-square. String: ``"min-chi-square"``.

    It has no likelihood and no standard errors.

    Parameters
    ----------
    cells : "responses" or "score-groups"
        ``"responses"`` minimizes the squared standardized residuals of all answers, with an
        ability per person (Linacre); that compresses the scale to about half. ``"score-groups"``
        compares the counts by item, category and score with their conditional expectations, and is
        consistent as those counts grow.
    tol, max_iter
        As in `CML`.

    References
    ----------
    Linacre (n.d.), eq. 13. See docs/references.md.
    """

    cells: str = "responses"
    title = "minimum chi-square"
    has_standard_errors = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_choice("cells", ("responses", "score-groups"))

    def solve(self, problem: Problem, run: Run) -> Solution:
        require_connected(problem)
        if self.cells == "responses":
            by_response = ResponseChiSquare(problem)
            point, solution = self.maximize(by_response, run)
            run.notes.append(
                Message(
                    "Minimizing squared residuals compresses the scale, for binary items to about "
                    "half. ",
                    Wording('MinChiSquare(cells="score-groups")', "--method cml"),
                    " does not.",
                )
            )
            solution = replace(
                solution,
                displacement=by_response.displacement(problem, point),
                abilities=by_response.abilities(problem.constraint.steps(solution.parameters)),
            )
        else:
            by_score = ScoreGroupChiSquare(problem)
            point, solution = self.maximize(by_score, run)
            if np.mean(by_score.table.cells.weight) < FILLED_CELL:
                run.notes.append(
                    f"The score groups hold {np.mean(by_score.table.cells.weight):.1f} persons on "
                    "average. Such sparse counts compress the scale; CML does not."
                )
            conditional = ConditionalLikelihood(problem)
            solution = replace(solution, displacement=conditional.displacement(solution.parameters))
        run.notes.append(f"The chi-square that was minimized is {-2 * point.loglik:.6f}.")
        return solution.without_likelihood()
