"""Newton's step under the information that the persons would give if they had answered every item.

With their scores prorated to the whole test, all persons share one booklet, whose information costs
next to nothing. Where blanks are few it is within a few percent of the true one, and the step then
gains two digits at a time. It only steers, so the estimates do not depend on it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...counts.symmetric import SymmetricFunctions
from ...counts.tally import Cells
from ...optimize.ascent import LONGEST_MOVE
from ...optimize.curvature import Curvature
from ...optimize.equations import FreeEquations, ItemEquations
from ...optimize.objective import Objective, Point

FEWEST_BOOKLETS, MOST_STEPS = 10, 1_000
# From so many cells per step on, the passes that are saved cost more than this information and its
# factor. Fewer do on a short test whose thresholds are free, since its start needs no information.
CELLS_PER_STEP, CELLS_PER_FREE_STEP, FEW_STEPS = 30, 8, 250
ROUGH_STEPS = 4
ROUGH_TOL, ROUGH_PASSES = 3e-3, 20
STALE = 0.1  # the move in log odds after which the information is computed afresh


def _all_free(equations: ItemEquations) -> bool:
    return isinstance(equations, FreeEquations) and not equations.constraint.anchored.any()


class Prorated(Objective):
    def __init__(self, equations: ItemEquations, cells: Cells) -> None:
        super().__init__(equations)
        self.functions = SymmetricFunctions.of(equations.layout, cells)
        self.mean_score = np.average(cells.score, weights=cells.weight)
        self.factor = equations.persons.mean() / cells.weight.sum()
        self.known: tuple[Floats, Curvature] | None = None

    @classmethod
    def of(cls, equations: ItemEquations, cells: Cells) -> Prorated | None:
        """None unless the booklets and cells are many, and the blanks few and even."""
        layout, items = equations.layout, len(equations.persons)
        steps = len(layout.upper)
        cheap = steps <= FEW_STEPS and _all_free(equations)
        if (
            len(cells) < (CELLS_PER_FREE_STEP if cheap else CELLS_PER_STEP) * steps
            or len(cells.booklets) < FEWEST_BOOKLETS
            or steps > MOST_STEPS
            or cells.is_routed
            or equations.persons.min() < 0.8 * cells.weight.sum()
        ):
            return None
        highest = layout.relative_score[layout.start[1:] - 1]
        top = np.maximum(cells.listing(items).sum_by_booklet(highest), 1)[cells.booklet]
        if len(scores := layout.attainable(np.arange(items))[1:-1]) < 2:
            return None
        nearest = np.searchsorted((scores[1:] + scores[:-1]) / 2, cells.score * highest.sum() / top)
        weight = np.bincount(nearest, cells.weight, len(scores)).astype(float)
        whole = Cells.of_one_booklet(np.arange(items), scores[weight > 0])
        return cls(equations, replace(whole, weight=weight[weight > 0]))

    def information(self, point: Point) -> Floats:
        matrix = self.functions.information(self.equations.deltas(point.parameters))
        return self.equations.reduce_square(np.multiply(matrix, self.factor, out=matrix))

    def start(self) -> Floats:
        """Near the estimates, as if the true expected counts were in proportion to these."""
        equations, parameters = self.equations, super().start()
        if _all_free(equations):
            found = self._climbed(equations.deltas(parameters))
            return found if self.distance(found - parameters) < LONGEST_MOVE else parameters
        scale = equations.persons[equations.layout.item] / self.functions.cells.weight.sum()
        for _ in range(ROUGH_STEPS):
            expected = scale * self.functions.evaluate(equations.deltas(parameters))[1]
            step = self.newton_step(self.point(parameters, np.zeros(1), expected))
            if step is None or not self.distance(step) < LONGEST_MOVE:
                return super().start()
            parameters = parameters + step
            if self.distance(step) < STALE:
                break
        return parameters

    def _climbed(self, deltas: Floats) -> Floats:
        """The start from a compiled loop, which needs no information."""
        layout, counts = self.equations.layout, self.equations.observed
        score = layout.relative_score
        # Counts have a maximum only if their total is that of the scores, so they are tilted.
        for _ in range(3):
            shares = counts / layout.by_item(counts)[layout.item]
            means = layout.by_item(shares * score)
            tilt = (self.mean_score - means.sum()) / (shares @ score**2 - means @ means)
            counts = shares * np.exp(np.clip(tilt * score, -1, 1))
        self.functions.evaluate(deltas, expecting=False)
        counts = shares * self.functions.cells.weight.sum()
        self.functions.climb(counts, deltas, ROUGH_TOL, ROUGH_PASSES)
        return layout.steps(deltas)

    def newton_step(self, point: Point) -> Floats | None:
        """None if the prorated scores leave some parameter open."""
        if self.known is None or self.distance(point.parameters - self.known[0]) > STALE:
            self.known = point.parameters, Curvature(self, point)
        return None if self.known[1].singular else self.known[1].solve(point.gradient)
