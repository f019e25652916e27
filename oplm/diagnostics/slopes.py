"""Whole-number discriminations, from the slopes of a generalized partial credit model."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import EstimabilityError, OplmError
from ..estimation.tally import tally
from ..kernels.patterns import expected_counts
from ..models.unconstrained import PartialCredit
from ..phrases import named
from ..responses.responses import Responses, as_responses
from ..threads import available, worthwhile

LARGEST = 15
NODES = np.linspace(-5, 5, 64)
STEEPEST = 12.0  # the grid could not tell a steeper item from a step function
SETTLED = 2e-4  # in the slopes over their mean, which is all that rounding needs
MOST_CYCLES = 500


def suggest_discriminations(data: Any, geometric_mean: float = 3) -> pd.Series:
    """Propose discriminations for `OPLM`.

    Fits real slopes by marginal maximum likelihood with one normal population, scales them to the
    geometric mean, and rounds them within 1 to 15. Weights count as frequencies.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    geometric_mean : float
        Higher allows finer differences between items, but spreads the persons over more scores.

    Returns
    -------
    pandas.Series
        Whole numbers by item. ``.attrs["slopes"]`` maps each item to its scaled slope.

    Warns
    -----
    UserWarning
        Naming the items with a slope at or below zero. They get 1, as do constant items.

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([0] * 9, 20_000, model=oplm.OPLM([1, 2, 4] * 3), sd=0.5, seed=1)
    >>> suggest_discriminations(data, geometric_mean=2).tolist()
    [1, 2, 4, 1, 2, 4, 1, 2, 4]
    """
    if not isinstance(geometric_mean, Real) or not 1 <= geometric_mean <= LARGEST:
        raise OplmError(f"geometric_mean must be from 1 to {LARGEST}; got {geometric_mean!r}.")
    responses = as_responses(data)
    slopes, names = marginal_slopes(responses), responses.items
    if (flat := slopes <= 0).any():
        warnings.warn(
            f"The slope is at or below zero for {named('item', names[flat], 20)}, which therefore "
            f"got 1. Check the key, read the data with reverse={names[flat].tolist()}, or leave "
            "out what does not belong.",
            stacklevel=2,
        )
    slopes *= float(geometric_mean) / np.exp(np.log(slopes[slopes > 0]).mean())
    whole = np.nan_to_num(slopes).round().clip(1, LARGEST).astype(np.int64)
    suggestions = pd.Series(whole, names, name="discrimination")
    suggestions.attrs["slopes"] = dict(zip(names, slopes.tolist(), strict=True))
    return suggestions


def marginal_slopes(responses: Responses) -> Floats:
    """By EM with one Newton step per cycle, for a standard normal population; NaN if constant."""
    threads = worthwhile(available(), 30 * len(responses.answers.codes))
    scores = PartialCredit().category_scores(responses.items, responses.codings)
    observed = tally(responses, scores, threads).weight
    varies = (observed > 0).sum(axis=1) > 1
    if varies.sum() < 3:
        raise EstimabilityError("Slopes can be told apart only with three or more items that vary.")
    width, blocks = observed.shape[1], responses.answers.blocks(responses.weights)
    chosen = (observed > 0) | ~varies[:, None]
    intercepts = np.log(np.where(observed > 0, observed, 1)) * varies[:, None]
    # Centred categories keep the slope apart from the intercepts.
    category = (
        np.arange(width) - (observed @ np.arange(width) / (observed.sum(axis=1) + 1e-300))[:, None]
    )
    slopes, regressor = varies / np.sqrt(width - 1), category[:, :, None] * NODES
    for _ in range(MOST_CYCLES):
        logits = np.where(
            chosen[:, :, None], intercepts[:, :, None] + slopes[:, None, None] * regressor, -700
        )
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        counts = expected_counts(blocks, logits, -0.5 * NODES**2, threads)
        step = _newton_step(counts, np.exp(logits), regressor) * varies[:, None]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        before, slopes = slopes, np.clip(slopes + step[:, -1], -STEEPEST, STEEPEST)
        intercepts += step[:, :-1]
        if np.abs(slopes / np.abs(slopes).mean() - before / np.abs(before).mean()).max() < SETTLED:
            break
    # The direction of the scale is that of most items.
    return np.where(varies, slopes if np.sign(slopes).sum() >= 0 else -slopes, np.nan)


def _newton_step(counts: Floats, p: Floats, regressor: Floats) -> Floats:
    """By item, in the intercepts and then the slope."""
    expected = p * counts.sum(axis=1, keepdims=True)
    centred = regressor - (p * regressor).sum(axis=1, keepdims=True)
    width = p.shape[1]
    information = np.empty((len(p), width + 1, width + 1))
    information[:, :-1, :-1] = expected.sum(axis=2)[:, None] * np.eye(
        width
    ) - expected @ p.transpose(0, 2, 1)
    information[:, -1, :-1] = information[:, :-1, -1] = (expected * centred).sum(axis=2)
    information[:, -1, -1] = (expected * centred**2).sum(axis=(1, 2))
    # The ridge settles the constant that all intercepts of an item share.
    information += np.eye(width + 1) * (1e-8 * counts.sum(axis=(1, 2)) + 1e-100)[:, None, None]
    residual = counts - expected
    gradient = np.column_stack([residual.sum(axis=2), (residual * regressor).sum(axis=(1, 2))])
    return np.linalg.solve(information, gradient[:, :, None])[:, :, 0]
