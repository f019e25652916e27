"""Thresholds by their principal components."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..errors import DataError
from ..phrases import named
from ..responses.coding import Coding
from .base import Design, Model, is_whole
from .layout import Layout, filled

COMPONENTS = ("location", "dispersion", "skewness", "kurtosis")


@cache
def polynomials(steps: int) -> Floats:
    """Guttman's orthogonal polynomials at the thresholds 1 to steps, a column per component.

    >>> polynomials(4)[:, :2].T
    array([[ 1.,  1.,  1.,  1.],
           [-3., -1.,  1.,  3.]])
    """
    x = np.arange(1, steps + 1) - (steps + 1) / 2
    skewness = 6 * (x**2 - (steps**2 - 1) / 12)
    kurtosis = 20 * (x**3 - x * (3 * steps**2 - 7) / 20)
    return np.column_stack([np.ones(steps), 2 * x, skewness, kurtosis])


@dataclass(frozen=True)
class Components(Model):
    """Each item's thresholds as a polynomial in the category, which smooths over rare categories.

    Parameters
    ----------
    order : int
        How many of location, dispersion, skewness and kurtosis each item gets, from 1 to 4. An
        item gets at most one fewer than it has observed categories.

    References
    ----------
    Andrich and Luo (2003). See docs/references.md.
    """

    order: int = 2
    title = "Threshold components model"
    constrained = True

    def __post_init__(self) -> None:
        if not is_whole(self.order) or not 1 <= self.order <= len(COMPONENTS):
            raise DataError(
                f"order must be 1, 2, 3 or 4 ({', '.join(COMPONENTS)}); got {self.order!r}."
            )

    def retained(self, names: pd.Index, codings: tuple[Coding, ...], supported: Bools) -> Bools:
        return filled(supported)

    def threshold_design(self, layout: Layout, supported: Bools) -> Design:
        from scipy.sparse import block_diag, csr_array

        steps = np.diff(layout.step_start)
        orders = np.minimum(int(self.order), supported.sum(axis=1)[layout.fitted] - 1)
        blocks = [polynomials(int(m))[:, :order] for m, order in zip(steps, orders, strict=True)]
        names = [
            f"{name}: {component}"
            for name, order in zip(layout.fitted_names, orders, strict=True)
            for component in COMPONENTS[:order]
        ]
        notes = []
        if (reduced := orders < np.minimum(self.order, steps)).any():
            notes.append(
                f"Too few categories are observed for {self.order} components, so fewer are "
                f"fitted, on {named('item', layout.fitted_names[reduced])}."
            )
        return Design(names, csr_array(block_diag([*map(csr_array, blocks)])), notes=tuple(notes))
