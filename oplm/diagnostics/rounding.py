"""The sets of whole numbers that lie near real slopes, on any scale."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints

LARGEST = 15
SCALES = 600  # tried between two geometric means


def rounded(slopes: Floats, geometric_mean: float | Floats) -> Ints:
    """The slopes on that scale, within 1 to 15. A slope that is NaN or not positive gets 1."""
    scaled = np.multiply.outer(geometric_mean, on_unit_scale(slopes))
    return np.nan_to_num(scaled).round().clip(1, LARGEST).astype(np.int64)


def on_unit_scale(slopes: Floats) -> Floats:
    """Divides the slopes by the geometric mean of the positive ones."""
    positive = slopes[slopes > 0]
    return slopes / np.exp(np.log(positive).mean()) if len(positive) else slopes


def roundings(slopes: Floats, lowest: float, highest: float) -> Ints:
    """A row for each set that rounding gives at some geometric mean between these two."""
    return np.unique(rounded(slopes, np.geomspace(lowest, highest, SCALES)), axis=0)


def _in_lowest_terms(sets: Ints) -> Ints:
    return sets // np.gcd.reduce(sets, axis=-1, keepdims=True)


def by_nearness(slopes: Floats, sets: Ints) -> Ints:
    """The sets that are nearer to the slopes than equal numbers are, the nearest first.

    Nearness is the variance of the log ratios, which ignores the scale. So multiples of a set tie,
    and they keep their order whatever the rounding errors.
    """
    logs, usable = np.log(slopes[slopes > 0]), slopes > 0
    error = np.var(np.log(_in_lowest_terms(sets[:, usable])) - logs, axis=1)
    order = np.argsort(error, kind="stable")
    return sets[order[error[order] < logs.var() - 1e-12]]


class Support:
    """How well estimated slopes, with this covariance, support sets of whole numbers.

    Only the items with a positive slope count. The slopes s are taken as normal around c times the
    set a, with c fitted by generalized least squares.
    """

    def __init__(self, slopes: Floats, cov: Floats) -> None:
        self.usable = slopes > 0
        self.root = linalg.cholesky(cov[np.ix_(self.usable, self.usable)], lower=True)
        self.whitened = linalg.solve_triangular(self.root, slopes[self.usable], lower=True)

    def reduced(self, sets: Ints) -> Ints:
        """The numbers of the items that count, without their common factor."""
        return _in_lowest_terms(sets[..., self.usable])

    def judge(self, sets: Ints) -> tuple[Floats, Floats]:
        """By set: the chi-square of its distance from the slopes, and its evidence.

        The evidence is the log Bayes factor of the set against free slopes, under a prior that is
        locally flat. A set stands for a cube of slopes with side c, so a finer set must fit better
        to earn the same evidence. Above 0, the slopes single the set out.
        """
        whole = linalg.solve_triangular(self.root, self.reduced(sets).T, lower=True)
        precision = (whole**2).sum(axis=0)
        factor = np.maximum(self.whitened @ whole / precision, 1e-12)
        distance = ((self.whitened[:, None] - factor * whole) ** 2).sum(axis=0)
        volume = (len(whole) - 1) * np.log(factor / np.sqrt(2 * np.pi)) - np.log(precision) / 2
        return distance, volume - np.log(self.root.diagonal()).sum() - distance / 2
