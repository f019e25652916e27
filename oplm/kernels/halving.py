"""The information of a long test, by halving it so that nearly all work is matrix products.

The pairs across a split are (left P(category, score))' (a Hankel matrix of B) (right P(category,
score)). Each half is then treated alike, with the other half folded into its B.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats, Ints
from .information import TiltedTest

LEAF_ITEMS = 48
PANEL = 1024  # rows of a Hankel or Toeplitz matrix in memory at once
NEGLIGIBLE = 1e-24  # of the smallest cell


class Window(NamedTuple):
    """A function of the score that is zero outside low to low + len(values)."""

    low: int
    values: Floats

    def on(self, low: int, size: int) -> Floats:
        out = np.zeros(size)
        first, stop = max(low, self.low), min(low + size, self.low + len(self.values))
        if first < stop:
            out[first - low : stop - low] = self.values[first - self.low : stop - self.low]
        return out


def _multiply(view: Floats, rows: Floats, out: Floats) -> Floats:
    # BLAS cannot read overlapping rows, so each panel of the view is copied.
    for first in range(0, len(view), PANEL):
        panel = slice(first, first + PANEL)
        np.matmul(np.ascontiguousarray(view[panel]), rows, out=out[panel])
    return out


def _fold(B: Window, own: Window, other: Window, negligible: float) -> Window:
    """B for one half, on the scores that some person is expected to have there."""
    reach = B.on(own.low + other.low, len(own.values) + len(other.values) - 1)
    values = np.correlate(reach, other.values)
    kept = np.flatnonzero(values * own.values >= negligible)
    return Window(own.low + int(kept[0]), values[kept[0] : kept[-1] + 1])


def _moments(
    test: TiltedTest, first: int, stop: int, B: Window, negligible: float, joint: Floats
) -> Floats:
    """Adds the pairs within these items to joint. Returns P(category, score) on B's scores."""
    if stop - first <= LEAF_ITEMS:
        pairs, marginal = test.moments(first, stop, B.low, B.values, negligible)
        joint += pairs
        return marginal
    middle = (first + stop) // 2
    split = test.steps(first, middle)
    F_left = Window(*test.distribution(first, middle))
    F_right = Window(*test.distribution(middle, stop))
    B_left, B_right = _fold(B, F_left, F_right, negligible), _fold(B, F_right, F_left, negligible)
    left = _moments(test, first, middle, B_left, negligible, joint[:split, :split])
    right = _moments(test, middle, stop, B_right, negligible, joint[split:, split:])

    hankel = sliding_window_view(
        B.on(B_left.low + B_right.low, len(left) + len(right) - 1), len(left)
    )
    joint[split:, :split] += right.T @ _multiply(hankel, left, np.empty((len(right), split)))

    marginal = np.empty((len(B.values), len(joint)))
    for rows, low, other, out in (
        (left, B_left.low, F_right, marginal[:, :split]),
        (right, B_right.low, F_left, marginal[:, split:]),
    ):
        reach = other.on(B.low - low - len(rows) + 1, len(B.values) + len(rows) - 1)
        _multiply(sliding_window_view(reach, len(rows))[:, ::-1], rows, out)
    return marginal


def add_long_information(test: TiltedTest, scores: Ints, counts: Floats, out: Floats) -> None:
    """Adds one span's information to the lower triangle of out, which has its steps only."""
    low = int(scores[0])
    at_cells = Window(*test.distribution(0, test.length)).on(low, int(scores[-1]) - low + 1)
    at_cells = at_cells[scores - low]
    B = Window(low, np.zeros(scores[-1] - low + 1))
    B.values[scores - low] = counts / at_cells
    marginal = _moments(test, 0, test.length, B, NEGLIGIBLE * counts.min(), out)
    root = np.sqrt(counts)
    weighted = marginal[scores - low] * (root / at_cells)[:, None]
    for first in range(0, len(out), PANEL):
        stop = first + PANEL
        out[first:stop, :stop] -= weighted[:, first:stop].T @ weighted[:, :stop]
    out[np.diag_indices_from(out)] += root @ weighted
