"""The likelihood equations of the items, observed = expected, in terms of the free parameters.

Every likelihood here is an exponential family in the deltas or a mixture of such, so its
derivative by a category's delta is that category's expected count less its observed one.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats, Ints
from ..models.constraint import Constraint, DesignedSteps, FreeSteps
from ..models.sparse_solver import solver

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LONGEST_STEP = 4.0  # in any category's log weight
FEW_STEPS = 120  # up to which dense matrices beat the fixed costs of sparse ones


class ItemEquations:
    """The equations for these observed counts, which have an entry per category of the layout."""

    def __init__(self, constraint: Constraint, observed: Floats) -> None:
        self.constraint, self.layout, self.observed = constraint, constraint.layout, observed
        self.persons = self.layout.by_item(observed)

    def start(self) -> Floats:
        """Parameters from the log odds of neighbouring categories."""
        layout = self.layout
        smoothing = 0.5 * self.observed.min(where=self.observed > 0, initial=1.0)
        steps = layout.steps(-np.log(self.observed + smoothing))
        rises = layout.gap > 0
        if (fixed := self.constraint.anchored & rises).any():
            steps += rises * (self.constraint.offset - steps)[fixed].mean()
        return self.constraint.nearest(steps)

    def deltas(self, parameters: Floats) -> Floats:
        return self.layout.deltas(self.constraint.steps(parameters))

    def gradient(self, expected: Floats) -> Floats:
        """The log-likelihood's gradient in the parameters, from the expected counts by category."""
        return self.reduce((expected - self.observed)[self.layout.upper])

    def reduce(self, by_upper: Floats) -> Floats:
        """Derivatives by the deltas as derivatives by the parameters. Overwrites its argument."""
        return self.constraint.reduce(self.layout.to_steps(by_upper))

    def reduce_square(self, matrix: Floats) -> Floats:
        """Turns a matrix over the upper categories' deltas into one over the parameters."""
        return self.reduce(self.reduce(matrix).T)

    def step_changes(self, change: Floats) -> Floats:
        """The change in each step that this change in the parameters brings."""
        return self.constraint.expand(change)[: len(self.layout.upper)]

    def distance(self, change: Floats) -> float:
        """The most that a change in the parameters does to the log odds of neighbours."""
        return float(np.abs(self.step_changes(change) * self.layout.width).max(initial=0))

    @cached_property
    def delta_basis(self) -> csr_array:
        """The upper categories' deltas per unit of each parameter."""
        from scipy.sparse import csr_array

        row, column = self.layout.step_pairs
        rises = np.where(row >= column, self.layout.width[column], 0)
        return csr_array((rises, (row, column))) @ self.constraint.basis

    @cached_property
    def _dense_basis(self) -> Floats:
        return self.delta_basis.toarray()

    def from_blocks(self, blocks: Floats) -> csr_array:
        """The information on the parameters, if that on the deltas were one block per item."""
        from scipy.sparse import csr_array

        basis = self.delta_basis
        return basis.T @ csr_array((blocks, self.layout.step_pairs)) @ basis

    def solve_blocks(self, blocks: Floats, gradient: Floats) -> Floats:
        """Newton's step if the information were these blocks, with entries at `step_pairs`."""
        from scipy.sparse import identity

        if not len(gradient):
            return gradient
        ridge, steps = 1e-12 * (self.scale.max() or 1), len(self.layout.upper)
        if steps <= FEW_STEPS:
            matrix = np.zeros((steps, steps))
            matrix[self.layout.step_pairs] = blocks
            matrix = self._dense_basis.T @ matrix @ self._dense_basis
            *_, step, singular = lapack.dgesv(matrix + ridge * np.eye(len(matrix)), gradient)
            if not singular:
                return step
        return solver(self.from_blocks(blocks) + ridge * identity(len(gradient)))(gradient)

    @property
    def scale(self) -> Floats:
        """A bound on each parameter's information, against which rounding is judged."""
        raise NotImplementedError

    def residual(self, expected: Floats) -> float:
        """The largest gradient, relative to the count behind it."""
        raise NotImplementedError

    def step(self, expected: Floats) -> Floats:
        """An uphill step that treats every item as if the others stood still."""
        raise NotImplementedError


class FreeEquations(ItemEquations):
    """Each category, or block of categories tied by anchors, moves by observed over expected."""

    constraint: FreeSteps

    @cached_property
    def block(self) -> Ints:
        """Each category's block. Categories that anchors tie together share one."""
        opens = np.ones(len(self.observed), bool)
        opens[self.layout.upper[self.constraint.anchored]] = False
        return np.cumsum(opens) - 1

    @cached_property
    def _sides(self) -> Ints:
        """The blocks below and above each free step, in two rows."""
        return self.block[self.layout.upper[self.constraint.free]] - np.array([[1], [0]])

    @cached_property
    def _log_observed(self) -> Floats:
        return np.log(np.maximum(np.bincount(self.block, self.observed), 1e-300))

    def _log_ratio(self, expected: Floats) -> Floats:
        """log(observed / expected) on the lower and the upper side of each free step."""
        ratio = self._log_observed - np.log(np.maximum(np.bincount(self.block, expected), 1e-300))
        return ratio[self._sides]

    @cached_property
    def scale(self) -> Floats:
        return (self.layout.width**2 * self.layout.at_or_above(self.observed))[self.constraint.free]

    def residual(self, expected: Floats) -> float:
        return float(np.abs(self._log_ratio(expected)).max(initial=0))

    def step(self, expected: Floats) -> Floats:
        """Takes the step of `ratio_step` with the lowest blocks too, cut to LONGEST_STEP."""
        lower, upper = self._log_ratio(expected).clip(-LONGEST_STEP, LONGEST_STEP)
        return (lower - upper) / self.layout.width[self.constraint.free]

    def ratio_step(self, expected: Floats, lowest_too: bool) -> Floats:
        """The change in the parameters under the updates of Maris and Bechger (2009), at full
        length.

        Each block's weight is multiplied by y / E (eq. 23). With `lowest_too` an item's lowest
        block moves as well, which divides the others by y_0 / E_0 (eq. 32). `expected` has E by
        category.
        """
        lower, upper = self._log_ratio(expected)
        if not lowest_too:
            item = self.layout.step_item[self.constraint.free]
            lower[np.diff(item, prepend=-1) > 0] = 0
        return (lower - upper) / self.layout.width[self.constraint.free]


class DesignedEquations(ItemEquations):
    """Takes Fisher scoring steps under the multinomial covariance of each item alone."""

    constraint: DesignedSteps

    @cached_property
    def _step_persons(self) -> Floats:
        return self.persons[self.layout.step_item]

    @cached_property
    def scale(self) -> Floats:
        return self.constraint.basis.power(2).T @ (self.layout.width**2 * self._step_persons)

    @cached_property
    def _counts(self) -> Floats:
        above = self.layout.at_or_above(self.observed)
        # The floor keeps the criterion above the rounding error of the larger counts.
        minority = np.maximum(
            np.minimum(above, self._step_persons - above), 1e-4 * self._step_persons
        )
        return np.maximum(abs(self.constraint.basis).T @ (self.layout.width * minority), 1e-300)

    def residual(self, expected: Floats) -> float:
        return float(np.abs(self.gradient(expected) / self._counts).max(initial=0))

    def step(self, expected: Floats) -> Floats:
        # The mean of both counts keeps the step bounded when the expected one is far off.
        persons = self.persons[:, None]
        shares = (expected + self.observed)[:, None] / (2 * persons[self.layout.item] + 1e-300)
        blocks = self.layout.multinomial_blocks(shares, persons)
        return self.solve_blocks(blocks, self.gradient(expected))


def equations_for(constraint: Constraint, observed: Floats) -> ItemEquations:
    kind = FreeEquations if isinstance(constraint, FreeSteps) else DesignedEquations
    return kind(constraint, observed)
