"""The null distribution of Martin-Löf's statistic where the table of subscores is sparse."""

from __future__ import annotations

from functools import reduce

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..estimation.calibration import Calibration
from ..estimation.cml.log_esf import log_esf

TABLES = 1000
MAX_CELLS = 100_000


def deviances(fit: Calibration, subsets: list[Ints], persons: pd.Series, seed: int) -> Floats:
    """The deviance of each of many tables of subscores, drawn for one booklet under the fit.

    `subsets` has its items, numbered among the fitted ones, and `persons` its count by total score.
    """
    layout, rng = fit._layout, np.random.default_rng(seed)
    scores, deltas = (
        np.split(values, layout.start[1:-1])
        for values in (layout.relative_score, layout.deltas(fit._steps))
    )
    gammas = [
        log_esf([scores[i] for i in items], [deltas[i] for i in items])
        for items in subsets
        if len(items)
    ]
    drawn = np.zeros(TABLES)
    if len(gammas) < 2:
        return drawn
    attainable = [np.flatnonzero(np.isfinite(gamma)) for gamma in gammas]
    total = reduce(np.add.outer, attainable) + layout.lowest[np.concatenate(subsets)].sum()
    log_weight = reduce(np.add.outer, [g[own] for g, own in zip(gammas, attainable, strict=True)])
    for score, n in persons.items():
        own = log_weight[total == score]
        log_p = own - np.logaddexp.reduce(own)
        counts = rng.multinomial(round(n), np.exp(log_p), TABLES)
        drawn += 2 * (counts * (np.log(np.maximum(counts, 1) / n) - log_p)).sum(axis=1)
    return drawn
