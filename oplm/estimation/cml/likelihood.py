"""The conditional likelihood."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...counts.low_rank import CLOSE, factored_information
from ...counts.moments import ConditionalMoments
from ...counts.symmetric import SymmetricFunctions
from ...factored import Factored
from ...kernels.leave_one_out import LeaveOneOut
from ...messages import Option
from ...models.constraint import FreeSteps
from ...optimize.booklet_shifts import BookletShifts
from ...optimize.displacement import displacement
from ...optimize.equations import FreeEquations, equations_for
from ...optimize.objective import Objective, Point
from ...progress import Progress
from ...screening.limits import MAX_COVARIANCE, require_room_for_information
from ...screening.problem import Problem
from .prorated import Prorated

SHORT_PASS = 200_000  # items times the highest score, summed over the booklets
# Factors beat the full matrix from these sizes on. Blanks make them slower, and slightly inexact.
LONG_BOOKLET, MANY_STEPS, MANY_STEPS_WITH_BLANKS = 200, 500, 2_500
# Where no full matrix would fit, they may leave this error, as `low_rank` measures it.
MOST_ERROR = 3e-7


def may_be_factored(problem: Problem) -> bool:
    """Whether the thresholds are free and the test is long, so that factors may serve."""
    cells, steps, items = problem.cells, len(problem.layout.upper), len(problem.layout.fitted_names)
    if steps < MANY_STEPS or not isinstance(problem.constraint, FreeSteps) or not len(cells):
        return False
    if cells.is_routed:
        return False
    lengths = cells.booklets.lengths
    typical = np.average(lengths[cells.booklet], weights=cells.weight)
    return bool(
        typical >= LONG_BOOKLET
        and (lengths.min() == items or steps >= MANY_STEPS_WITH_BLANKS)
        and (typical > items / 2 or steps > MAX_COVARIANCE)
    )


class ConditionalLikelihood(Objective):
    def __init__(self, problem: Problem, progress: Progress | None = None) -> None:
        super().__init__(equations_for(problem.constraint, problem.observed))
        layout = problem.layout
        self.problem, self.progress = problem, progress or Progress(False)
        self.moments = ConditionalMoments.of(layout, problem.cells)

    @cached_property
    def functions(self) -> SymmetricFunctions:
        """The recursion on all cells, for the algorithms that walk from item to item."""
        if self.moments.fourier is None and self.moments.recursion is not None:
            return self.moments.recursion
        return SymmetricFunctions.of(self.problem.layout, self.problem.cells)

    def evaluate(self, parameters: Floats) -> Point:
        deltas = self.equations.deltas(parameters)
        log_gamma, expected = self.moments.evaluate(deltas)
        terms = -np.concatenate(
            [self.problem.observed * deltas, self.problem.cells.weight * log_gamma]
        )
        return self.point(parameters, terms, expected)

    @cached_property
    def shifts(self) -> BookletShifts | None:
        free = isinstance(self.equations, FreeEquations) and self.equations
        return BookletShifts.of(free, self.problem.cells) if free else None

    @cached_property
    def prorated(self) -> Prorated | None:
        return Prorated.of(self.equations, self.problem.cells)

    def start(self) -> Floats:
        return super().start() if self.prorated is None else self.prorated.start()

    def step(self, point: Point) -> Floats:
        if self.prorated is not None and (step := self.prorated.newton_step(point)) is not None:
            return step
        step = super().step(point)
        return step if self.shifts is None else step + self.shifts.step(point.gradient)

    def head_start(self, point: Point, tol: float, most: int) -> tuple[Point, Floats]:
        """On a short test the Python between two passes costs more than a pass."""
        equations, layout = self.equations, self.problem.layout
        if (
            not isinstance(equations, FreeEquations)
            or self.moments.fourier is not None
            or self.functions.size.sum() > SHORT_PASS
            or self.shifts is not None
            or len(self.problem.anchored_steps)
        ):
            return super().head_start(point, tol, most)
        deltas = equations.deltas(point.parameters)
        # Its measure of the gradient differs slightly, so it aims a little lower.
        rows = self.functions.climb(equations.observed, deltas, tol / 2, most)
        if len(rows) < 2:
            return super().head_start(point, tol, most)
        end = self.evaluate(layout.steps(deltas))
        rows[-1, [0, 2]] = end.loglik, end.residual
        rows[:, 1] /= max(np.gcd.reduce(layout.gap), 1)
        return end, rows[1:]

    def factored_information(self, point: Point) -> Factored | None:
        layout, constraint = self.problem.layout, self.problem.constraint
        if not may_be_factored(self.problem):
            return None
        moments = self.moments
        if moments.recursion is not None:
            moments = ConditionalMoments.of(layout, self.problem.cells, all_fourier=True)
        moments.move_to(self.equations.deltas(point.parameters))
        if moments.fourier is None or moments.recursion is not None:
            return None
        tolerance = CLOSE if len(layout.upper) <= MAX_COVARIANCE else MOST_ERROR
        found = factored_information(moments.fourier, tolerance, self.progress.tick)
        sizes = np.bincount(layout.step_item, ~constraint.anchored).astype(np.int64)
        return found and found.through(self.equations.delta_basis.T.tocsr(), sizes)

    def information(self, point: Point) -> Floats:
        require_room_for_information(self.problem.layout, Option("se", False))
        deltas = self.equations.deltas(point.parameters)
        return self.equations.reduce_square(self.moments.information(deltas, self.progress.tick))

    def displacement(self, parameters: Floats) -> Floats | None:
        if not len(self.problem.anchored_steps):
            return None
        self.functions.evaluate(self.equations.deltas(parameters), expecting=False)
        walk = LeaveOneOut(self.functions.spans)

        def item_probabilities(item: int) -> tuple[Floats, Floats]:
            cells, probabilities = walk.probabilities(item)
            return self.problem.cells.weight[cells], probabilities

        return displacement(self.problem, item_probabilities)
