"""How each item goes with the rest, in a sample that is large enough to raise a doubt."""

from __future__ import annotations

from functools import cached_property
from math import atanh, isnan, sqrt
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bytes, Floats, Ints
from ..kernels.association import Sample

ENOUGH_ANSWERS = 20


def sample_size(item_count: int) -> int:
    """The persons to look at: many on a short test, and never so many that the cost shows."""
    return max(50, min(max(400, 30_000 // item_count), 2_000_000 // item_count))


class Association:
    """`sample` has a row of categories per item, which are negative where there is no answer.

    Attributes
    ----------
    sign
        By item, 1 if it runs with the majority, -1 if against, and 0 if it does not vary.
    correlation, error
        Each item's correlation with the signed sum of the others, turned by its own sign, and the
        standard error that it would have if it were 0. Both are NaN where too few answered.
    typical
        The median correlation; NaN if fewer than three items have one.
    """

    def __init__(self, sample: Bytes) -> None:
        self.sample = np.ascontiguousarray(sample, np.int8)
        self.kernel = kernel = Sample(self.sample, ENOUGH_ANSWERS)
        self.sign, self.correlation, self.error = kernel.sign, kernel.correlation, kernel.error
        known = [own for own in self.correlation.tolist() if not isnan(own)]
        self.typical = median(known) if len(known) >= 3 else np.nan

    @classmethod
    def of_numbers(cls, values: Floats) -> Association:
        """From any numbers, with NaN for no answer. They count by their order."""
        distinct = np.unique(values[np.isfinite(values)])
        ranks = np.searchsorted(distinct, values) * min(1, 127 / max(len(distinct), 1))
        return cls(np.where(np.isfinite(values), ranks, -1).astype(np.int8))

    def unrelated(self) -> NDArray:
        """Which items show no relation to the rest, where half the typical one would show."""
        size, margin = np.abs(self.correlation), 3 * self.error
        return (size < margin) & (size + margin < self.typical / 2)

    def apart(self) -> NDArray:
        """Which items show no relation to the rest, and clearly less than the typical one."""
        size, typical = np.abs(self.correlation), atanh(min(max(self.typical, 0), 0.99))
        return (size < 2 * self.error) & (size + 3.5 * self.error < typical) & (4 * size < typical)

    def related(self) -> NDArray:
        """Which items are related to the rest beyond doubt, and at least half as much as usual."""
        return (self.correlation > 2 * self.error) & (self.correlation > self.typical / 2)

    def even(self) -> bool:
        """Whether the scores on the rest rise about equally over the first three categories."""
        count, sums = (own.sum(axis=0).tolist() for own in self._rest[:2])
        if len(count) < 3 or not all(count[:3]):
            return False
        low, middle, high = (sums[j] / count[j] for j in range(3))
        steps = middle - low, high - middle
        return bool(min(steps) > 0.8 * max(steps))

    @cached_property
    def _rest(self) -> tuple[Ints, Floats, Floats]:
        return self.kernel.rest_by_category(int(self.sample.max(initial=0)) + 1)

    def counts(self, items: Ints) -> Ints:
        """The persons by category on these items, up to the highest category in the sample."""
        return self._rest[0][items]

    def rest_sums(self, items: Ints) -> Floats:
        """As `counts`, the sums of each person's mean on the other items.

        That mean is turned to run with the item, and is in units of its SD over all these answers.
        """
        count, sums, squares = (own[items] for own in self._rest)
        answers = max(int(count.sum()), 1)
        return sums / sqrt(max(squares.sum() / answers - (sums.sum() / answers) ** 2, 1e-12))
