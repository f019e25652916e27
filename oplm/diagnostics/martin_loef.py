"""Martin-Löf's likelihood-ratio test, which splits the items."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import DataError
from ..estimation.calibration import Calibration
from ..estimation.scoring import counted_scores, person_totals
from ..models.base import per_item, snapshot
from ..models.layout import Layout
from ..responses.options import known_names
from ..responses.responses import Responses
from .basis import chi_square_tail, refit, require_cml
from .parts import anchors_of, conditional_fit, lost_categories, parts_table
from .results import MartinLoef
from .subscores import MAX_CELLS, deviances


def martin_loef(fit: Calibration, split: Any) -> MartinLoef:
    """Martin-Löf's test: do subsets of the items measure one ability?

    Parameters
    ----------
    fit : Calibration
        By CML. Whole-number weights count as repeated persons; others are refused.
    split : list of item names, list of such lists, or a label per item
        One list is set against all other items. Labels are a mapping by item, or a sequence.

    Returns
    -------
    MartinLoef

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([0] * 6, 2000, seed=1))
    >>> martin_loef(fit, ["item1", "item2", "item3"]).df
    8
    """
    responses, layout = require_cml(fit, "martin_loef"), fit._layout
    subset, labels = _split_items(split, layout)
    parts, notes = [], []
    for k, label in enumerate(labels):
        parts.append(_fit_subset(fit, responses, subset == k, f"subset {label!r}"))
        if lost := lost_categories(fit, parts[-1], f"subset {label!r}", subset == k):
            notes.append(lost)
    table, whole = parts_table(parts, labels.rename("subset")), conditional_fit(fit, responses)
    apart, together = _score_counts(layout, responses, subset, len(labels))
    of_scores = apart @ np.log(apart) - together @ np.log(together)
    statistic = 2 * float(table["loglik"].sum() - whole.loglik + of_scores)
    more_parameters = int(table["parameters"].sum()) - whole.n_parameters

    cells = sums = 0
    booklets = {}
    for b in together.index.unique(0).tolist():
        items = responses.answers.booklets[b]
        items = items[layout.fitted[items]]
        booklets[b] = [layout.place[items[subset[items] == k]] for k in range(len(labels))]
        cells += math.prod(len(layout.attainable(own)) for own in booklets[b])
        sums += len(layout.attainable(layout.place[items]))
    p_sparse = np.nan
    if cells <= MAX_CELLS:
        drawn = [deviances(fit, own, together.loc[b], seed=b) for b, own in booklets.items()]
        p_sparse = _sparse_p(statistic, np.sum(drawn, axis=0), more_parameters)
    if (occupied := int((apart >= 5).sum())) < 0.8 * cells:
        notes.append(
            f"Only {occupied:,} of the {cells:,} combinations of subscores have five persons or "
            "more, so p is unreliable, and usually too high."
            + ("" if np.isnan(p_sparse) else f" Allowing for that, p_sparse = {p_sparse:.4f}.")
        )
    df = cells - sums + more_parameters
    return MartinLoef("Martin-Löf's LR", statistic, df, table, tuple(notes), p_sparse)


def _fit_subset(fit: Calibration, responses: Responses, items: Bools, name: str) -> Calibration:
    anchors = anchors_of(fit)
    if anchors is not None:
        anchors = anchors[anchors["item"].isin(fit._layout.names[items])]
    only = replace(responses, answers=responses.answers.only(items))
    return refit(fit, only, name, None if anchors is None or anchors.empty else anchors, False)


def _score_counts(
    layout: Layout, responses: Responses, subset: Ints, subsets: int
) -> tuple[pd.Series, pd.Series]:
    """The persons by booklet and subscores, and by booklet and total score."""
    answers = responses.answers
    booklet = np.repeat(np.arange(len(answers.booklets)), answers.sizes)
    subscores = [
        person_totals(responses, counted_scores(layout) * (subset == k)[:, None])
        for k in range(subsets)
    ]
    weights = pd.Series(answers.in_booklet_order(responses.frequencies))
    apart, together = (
        weights.groupby([booklet, *scores]).sum() for scores in (subscores, [sum(subscores)])
    )
    return apart[apart > 0], together[together > 0]


def _sparse_p(statistic: float, drawn: Floats, more_parameters: int) -> float:
    """By a scaled chi-square with the simulated moments; each parameter is one more df."""
    mean, variance = drawn.mean() + more_parameters, drawn.var() + 2 * more_parameters
    if not min(mean, variance) > 0:
        return np.nan
    return float(chi_square_tail(2 * statistic * mean / variance, 2 * mean**2 / variance))


def _split_items(split: Any, layout: Layout) -> tuple[Ints, pd.Index]:
    names, given = layout.names, snapshot(split, "split")
    values = list(given.values() if isinstance(given, Mapping) else given)
    if values and all(map(pd.api.types.is_list_like, values)):
        pairs = given.items() if isinstance(given, Mapping) else enumerate(given, 1)
        given = {name: label for label, members in pairs for name in members}
        if len(given) < sum(map(len, values)):
            raise DataError("An item is in two subsets of the split. Put it in one.")
    elif not isinstance(given, Mapping) and len(given) != len(names):
        given = np.where(names.isin(known_names("split", given, names)), "listed", "rest").tolist()
    subset, labels = pd.factorize(pd.Series(per_item(given, names, "subsets")))
    sizes = np.bincount(subset[layout.fitted & (subset >= 0)], minlength=len(labels))
    if len(labels) < 2 or sizes.min() < 2 or (subset < 0).any():
        raise DataError(
            "The split must put every item in one of two or more subsets, each of two or more."
        )
    return subset, pd.Index(labels.tolist())
