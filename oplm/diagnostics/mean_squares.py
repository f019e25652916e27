"""Infit and outfit of the items."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from .basis import Basis, basis_of, chi_square_tail, require_frequencies


def mean_squares(fit: Calibration, conditional: bool = True) -> pd.DataFrame:
    """Mean squared residuals per item: near 1 under the model, above 1 for a noisy item.

    Outfit is the mean of the squared standardized residuals; infit weights them by their variance.
    Persons with an extreme score are left out. Whole-number weights count as repeated persons;
    others are refused.

    Parameters
    ----------
    fit : Calibration
    conditional : bool
        Take expectations given the score. Otherwise at the ML abilities, as Winsteps does, with
        its cube-root z; those tests reject too often in large samples.

    Returns
    -------
    pandas.DataFrame
        Indexed by item: ``infit`` and ``outfit``, each with ``_se``, ``_z`` and a two-sided
        ``_p``.

    Examples
    --------
    >>> import oplm
    >>> table = mean_squares(oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 3, 2000, seed=1)))
    >>> bool(table["infit"].between(0.9, 1.1).all())
    True
    """
    require_frequencies(responses_for(fit), "mean_squares")
    layout, basis = fit._layout, basis_of(fit)
    table, items = basis.table, len(layout.start) - 1
    p = basis.given_score if conditional else basis.given_ability
    residual, variance = basis.residuals(p)
    n, live = table.cells.weight[table.row_cell], variance > 1e-12
    columns: dict[str, Floats] = {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, weight in (("infit", 1.0 * live), ("outfit", np.where(live, 1 / variance, 0))):
            # By entry, what an answer adds to the numerator beyond its expectation.
            excess = (residual**2 - variance[table.row]) * weight[table.row]
            total = np.bincount(table.row_item, n * weight * variance, items)
            value = (
                1
                + np.bincount(table.row_item, table.by_row(table.observed * excess), items) / total
            )
            spread = np.bincount(table.row_item, n * table.by_row(p * excess**2), items)
            se = np.sqrt(spread - _explained(fit, basis, excess) if conditional else spread) / total
            z = (value - 1) / se if conditional else (np.cbrt(value) - 1) * 3 / se + se / 3
            columns |= {
                name: value,
                f"{name}_se": se,
                f"{name}_z": z,
                f"{name}_p": chi_square_tail(z**2, 1),
            }
    order = ["infit", "outfit", *(name for name in columns if "_" in name)]
    return pd.DataFrame(columns, layout.fitted_names)[order].reindex(layout.names)


def _explained(fit: Calibration, basis: Basis, excess: Floats) -> Floats:
    """The variance that fitting each item's own counts, or its score, removes from the sum."""
    table, layout = basis.table, fit._layout
    explained = np.zeros(len(layout.start) - 1)
    for item in np.setdiff1d(np.arange(len(explained)), layout.step_item[fit._anchored]).tolist():
        n = table.cells.weight[table.row_cell[slice(*table.item_rows[item : item + 2])]]
        p = table.of_item(basis.given_score, item)
        if not fit.model.constrained:
            fitted: Floats = np.eye(p.shape[1])[:, 1:]
        elif fit.model.items_move_alone:
            fitted = 1.0 * layout.relative_score[slice(*layout.start[item : item + 2]), None]
        else:
            break
        information = fitted.T @ (np.diag(n @ p) - (p.T * n) @ p) @ fitted
        with_excess = n @ (p * table.of_item(excess, item)) @ fitted
        explained[item] = with_excess @ np.linalg.lstsq(information, with_excess, None)[0]
    return explained
