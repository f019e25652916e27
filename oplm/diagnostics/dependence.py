"""Pairs of items that have more in common than the ability."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import OplmError
from ..estimation.calibration import Calibration
from .basis import basis_of

MOST_ITEMS = 3_000


def local_dependence(fit: Calibration) -> pd.DataFrame:
    """Yen's Q3: the correlation between two items' residuals at the ML abilities.

    Estimating the abilities makes Q3 slightly negative under the model, so it is set against its
    mean. Persons with an extreme score are left out; weights count as frequencies.

    Parameters
    ----------
    fit : Calibration

    Returns
    -------
    pandas.DataFrame
        A row per pair that three or more persons answered: ``item, other, n, q3`` and ``excess``,
        which is q3 less the mean over the pairs, weighted by n. The largest excess comes first.

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([0] * 10, 1000, seed=1).to_frame()
    >>> local_dependence(oplm.calibrate(data.assign(twin=data["item3"]))).iloc[0, :2].tolist()
    ['item3', 'twin']
    """
    basis = basis_of(fit)
    names, weights = fit._layout.fitted_names, basis.table.scored.responses.frequencies
    if len(names) > MOST_ITEMS:
        raise OplmError(f"Q3 is limited to {MOST_ITEMS:,} items. Calibrate a part of them.")
    residual, _ = basis.residuals(basis.given_ability)
    n, sums, squares, products = np.zeros((4, len(names), len(names)))
    for rows, items, entries in basis.table.answers():
        own, values = np.ix_(items, items), residual[entries]
        weight = weights[rows]
        n[own] += weight.sum()
        sums[own] += (values @ weight)[:, None]
        squares[own] += (values**2 @ weight)[:, None]
        products[own] += (values * weight) @ values.T
    i, k = np.nonzero(np.triu(n >= 3, 1))
    n = n[i, k]
    with np.errstate(invalid="ignore", divide="ignore"):
        spread = (squares[i, k] - sums[i, k] ** 2 / n) * (squares[k, i] - sums[k, i] ** 2 / n)
        q3 = (products[i, k] - sums[i, k] * sums[k, i] / n) / np.sqrt(
            np.where(spread > 0, spread, np.nan)
        )
        mean = np.nansum(n * q3) / n[np.isfinite(q3)].sum()
    table = pd.DataFrame(
        {"item": names[i], "other": names[k], "n": n, "q3": q3, "excess": q3 - mean}
    )
    return table.sort_values("excess", ascending=False, kind="stable", ignore_index=True)
