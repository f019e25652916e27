"""Pairs of items that have more in common than the ability."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..counts.residuals import residuals_of
from ..counts.scored import Scored, score
from ..errors import OplmError
from ..estimation.access import require_persons, responses_for
from ..estimation.calibration import Calibration
from ..models.layout import Layout
from ..seeds import Seed, generator
from .conditional import fit_to_test, refit_notes
from .sampling import Sample, Sampler, check_draws
from .simulated import LEVEL, upper_cutoff

SPARSE = 0.05  # the share of the cells below which sparse products are faster
MOST_ITEMS = 3_000
FEWEST_PERSONS = 3


def local_dependence(fit: Calibration, *, draws: int | None = None, seed: Seed = 0) -> pd.DataFrame:
    """Yen's Q3: the correlation between two items' residuals at the ML abilities.

    Estimating the abilities makes Q3 slightly negative under the model, so it is set against its
    mean. Persons with an extreme score are left out; weights count as frequencies.

    Parameters
    ----------
    fit : Calibration
    draws : int, optional
        How many samples of `bootstrap` give cut-offs and p-values; by default none. With them the
        thresholds are those of CML, and weights must be whole numbers.
    seed : int, numpy.random.Generator or None
        It seeds those samples. The default gives the same result every time.

    Returns
    -------
    pandas.DataFrame
        A row per pair that three or more persons answered: ``item, other, n, q3`` and ``excess``,
        which is q3 less the mean over the pairs, weighted by n. The largest excess comes first.
        ``draws`` adds ``p``, the chance of so large an excess for this pair; ``p_adjusted``, which
        allows for the number of pairs; and the ``cutoff`` in excess beyond which that is at most
        0.05. A pair that fewer persons answered has a higher cut-off.

    References
    ----------
    Yen (1984). See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([0] * 10, 1000, seed=1).to_frame()
    >>> local_dependence(oplm.calibrate(data.assign(twin=data["item3"]))).iloc[0, :2].tolist()
    ['item3', 'twin']
    """
    require_persons(fit, "local_dependence")
    given, draws, rng = fit, check_draws(0 if draws is None else draws, 0), generator(seed)
    if len(fit.layout.fitted_names) > MOST_ITEMS:
        raise OplmError(f"Q3 is limited to {MOST_ITEMS:,} items. Calibrate a part of them.")
    if draws:
        fit = fit_to_test(fit, "local_dependence with draws=", routed=True)
    names, scored = fit.layout.fitted_names, score(fit.layout, responses_for(fit))
    i, k, n, q3, excess = _correlations(fit.layout, fit.steps, scored)
    table = pd.DataFrame({"item": names[i], "other": names[k], "n": n, "q3": q3, "excess": excess})
    if draws:
        table = table.assign(**_simulated(fit, n, excess, draws, rng))
    table = table.sort_values("excess", ascending=False, kind="stable", ignore_index=True)
    table.attrs["notes"] = refit_notes(given, fit)
    return table


def _pair_sums(layout: Layout, steps: Floats, scored: Scored) -> Floats:
    """Four tables by item and other item, each summed over the persons who answered both.

    They hold the persons, the item's residual, its square, and the product of the two residuals.
    """
    from scipy.sparse import csr_array

    size, weights = len(layout.fitted_names), scored.responses.frequencies
    sums = np.zeros((4, size, size))
    for part in residuals_of(layout, steps, scored):
        # In a design with booklets, these persons have only a few of the items between them.
        present = np.bincount(part.item, minlength=size) > 0
        own, x = np.flatnonzero(present), part.residual
        if len(x) == len(part.rows) * len(own):  # They all answered the same items.
            x, weight = x.reshape(-1, len(own)), weights[part.rows].astype(np.float64)
            found = weight.sum(), (weight @ x)[:, None], (weight @ x**2)[:, None], x.T * weight @ x
            for total, added in zip(sums, found, strict=True):
                total[np.ix_(own, own)] += added
            continue
        item = present.cumsum()[part.item] - 1
        weight = np.repeat(weights[part.rows], np.diff(part.start))
        tables = [
            csr_array((values, item, part.start), (len(part.rows), len(own)))
            for values in (np.ones(len(x)), x, weight, weight * x, weight * x**2)
        ]
        if sparse := len(x) < SPARSE * len(part.rows) * len(own):
            given, residual, *weighted = tables
        else:
            given, residual, *weighted = (table.toarray() for table in tables)
        pairs = [*((table, given) for table in weighted), (weighted[1], residual)]
        for total, (one, other) in zip(sums, pairs, strict=True):
            total[np.ix_(own, own)] += (one.T @ other).toarray() if sparse else one.T @ other
    return sums


def _correlations(
    layout: Layout, steps: Floats, scored: Scored
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Returns, with an entry per pair: its two items, its persons, Q3, and Q3 less its mean."""
    n, sums, squares, products = _pair_sums(layout, steps, scored)
    i, k = np.nonzero(np.triu(n >= FEWEST_PERSONS, 1))
    n = n[i, k]
    with np.errstate(invalid="ignore", divide="ignore"):
        spreads = np.array(
            [squares[i, k] - sums[i, k] ** 2 / n, squares[k, i] - sums[k, i] ** 2 / n]
        )
        # A residual that is the same for all persons leaves only rounding error here.
        spread = np.where(spreads > 1e-14 * n, spreads, np.nan).prod(axis=0)
        q3 = (products[i, k] - sums[i, k] * sums[k, i] / n) / np.sqrt(spread)
        mean = np.nansum(n * q3) / n[np.isfinite(q3)].sum()
    return i, k, n, q3, q3 - mean


def _simulated(
    fit: Calibration, n: Floats, excess: Floats, draws: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """The columns that the samples add. Pairs are compared by their excess times the root of n."""
    reached, defined = np.ones((2, len(n)))
    largest: list[float] = []

    def visit(sample: Sample) -> None:
        own = _correlations(fit.layout, sample.steps, sample.scored)[-1]
        reached[own >= excess - 1e-9] += 1
        defined[np.isfinite(own)] += 1
        largest.append(float(np.nanmax(own * np.sqrt(n), initial=0)))

    Sampler(fit).run(visit, draws, rng, "Q3")
    above = draws - np.sort(largest).searchsorted(excess * np.sqrt(n) - 1e-9)
    return {
        "p": np.where(np.isnan(excess), np.nan, reached / defined),
        "p_adjusted": np.where(np.isnan(excess), np.nan, (above + 1) / (draws + 1)),
        "cutoff": upper_cutoff(np.array(largest), LEVEL) / np.sqrt(n),
    }
