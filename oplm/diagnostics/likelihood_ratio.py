"""Likelihood-ratio tests that split the persons (Andersen) or the items (Martin-Löf)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import DataError
from ..estimation.calibration import Calibration
from ..estimation.scoring import counted_scores, person_totals, score, top_scores
from ..estimation.screening_notes import category_listing
from ..models.base import per_item, snapshot
from ..models.layout import Layout, attainable_scores
from ..responses.groups import read_groups
from ..responses.options import known_names
from ..responses.responses import Responses
from .basis import chi_square_tail, refit, require_cml
from .results import ChiSquareTest, MartinLoef
from .subscores import MAX_CELLS, deviances


def lr_test(fit: Calibration, by: Any = "score") -> ChiSquareTest:
    """Andersen's test: do groups of persons share the item parameters?

    A category that a group lacks has no parameter there; the notes say so, and df is less by one.

    Parameters
    ----------
    fit : Calibration
        By CML. Whole-number weights count as repeated persons; others are refused.
    by : str or array
        A column of the persons, or a label per person. ``"score"`` splits at the median of the
        score as a share of the highest possible.

    Examples
    --------
    >>> import oplm
    >>> lr_test(oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 3, 2000, seed=1))).df
    11
    """
    responses = require_cml(fit, "lr_test")
    group, labels = split_persons(fit, responses, by)
    anchors = _anchors(fit)
    parts = [
        refit(fit, responses._of_persons(group == g), f"group {label!r}", anchors, False)
        for g, label in enumerate(labels)
    ]
    table = _parts(parts, labels)
    whole = _conditional(fit, responses)
    notes = [
        lost
        for part, label in zip(parts, labels, strict=True)
        if (lost := _lost(fit, part, f"group {label!r}"))
    ]
    return ChiSquareTest(
        "Andersen's LR",
        2 * (float(table["loglik"].sum()) - whole.loglik),
        int(table["parameters"].sum()) - whole.n_parameters,
        table,
        tuple(notes),
    )


def split_persons(fit: Calibration, responses: Responses, by: Any) -> tuple[Ints, pd.Index]:
    if isinstance(by, str) and by == "score" and by not in responses.persons:
        scored = score(fit._layout, responses)
        share = scored.cells.score / np.maximum(top_scores(fit._layout, scored.cells), 1)
        values, number = np.unique(share, return_inverse=True)
        below = np.bincount(number, scored.cells.weight * (share > 0) * (share < 1)).cumsum()
        high = scored.by_person(share > values[np.abs(below - below[-1] / 2).argmin()])
        group, labels = high.astype(np.int64), pd.Index(["low", "high"], name="group")
    else:
        group, labels = read_groups(by, responses, "by")
    present = np.bincount(group, responses.weights, len(labels)) > 0
    if present.sum() < 2:
        raise DataError("by= puts all persons in one group. A comparison needs two or more.")
    return np.where(present, present.cumsum() - 1, -1)[group], labels[present]


def martin_loef(fit: Calibration, split: Any) -> MartinLoef:
    """Martin-Löf's test: do subsets of the items measure one ability?

    Parameters
    ----------
    fit : Calibration
        By CML. Whole-number weights count as repeated persons; others are refused.
    split : list of item names, list of such lists, or a label per item
        One list is set against all other items. Labels are a mapping by item, or a sequence.

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([0] * 6, 2000, seed=1))
    >>> martin_loef(fit, ["item1", "item2", "item3"]).df
    8
    """
    responses, layout = require_cml(fit, "martin_loef"), fit._layout
    subset, labels = _split_items(split, layout)
    answers, anchors = responses.answers, _anchors(fit)
    parts: list[Calibration] = []
    totals: dict[str, np.ndarray] = {
        "booklet": np.repeat(np.arange(len(answers.booklets)), answers.sizes)
    }
    for k, label in enumerate(labels):
        own = None if anchors is None else anchors[anchors["item"].isin(layout.names[subset == k])]
        only = replace(responses, answers=answers.only(subset == k))
        parts.append(
            refit(
                fit, only, f"subset {label!r}", own if own is not None and len(own) else None, False
            )
        )
        totals[f"score {k}"] = person_totals(
            responses, counted_scores(layout) * (subset == k)[:, None]
        )
    scores = pd.DataFrame(totals)
    weights = pd.Series(
        answers.in_booklet_order(responses.frequencies),
        scores.index,
    )
    apart = weights.groupby([scores[name] for name in scores]).sum()
    together = weights.groupby([scores["booklet"], scores.iloc[:, 1:].sum(axis=1)]).sum()
    of_scores = sum(sign * n[n > 0] @ np.log(n[n > 0]) for sign, n in ((1, apart), (-1, together)))

    def attainable(items: Ints) -> int:
        return len(
            attainable_scores(
                [
                    layout.relative_score[slice(*layout.start[i : i + 2])]
                    for i in layout.place[items]
                ]
            )
        )

    cells = sums = 0
    booklets = {}
    for b in np.unique(scores["booklet"][weights > 0]).tolist():
        items = answers.booklets[b][layout.fitted[answers.booklets[b]]]
        booklets[b] = [items[subset[items] == k] for k in range(len(labels))]
        cells += math.prod(map(attainable, booklets[b]))
        sums += attainable(items)
    table, whole = _parts(parts, labels.rename("subset")), _conditional(fit, responses)
    notes = [
        lost
        for k, part in enumerate(parts)
        if (lost := _lost(fit, part, f"subset {labels[k]!r}", subset == k))
    ]
    statistic = 2 * float(table["loglik"].sum() - whole.loglik + of_scores)
    more_parameters = int(table["parameters"].sum()) - whole.n_parameters
    p_sparse = np.nan
    if cells <= MAX_CELLS:
        counts = together[together > 0]
        drawn = np.sum(
            [
                deviances(fit, [layout.place[items] for items in own], counts.loc[b], seed=b)
                for b, own in booklets.items()
            ],
            axis=0,
        )
        # A scaled chi-square with the simulated moments; each parameter is one more df.
        mean, variance = drawn.mean() + more_parameters, drawn.var() + 2 * more_parameters
        if min(mean, variance) > 0:
            p_sparse = float(
                chi_square_tail(2 * statistic * mean / variance, 2 * mean**2 / variance)
            )
    if (occupied := int((apart >= 5).sum())) < 0.8 * cells:
        notes.append(
            f"Only {occupied:,} of the {cells:,} combinations of subscores have five persons or "
            "more, so p is unreliable, and usually too high."
            + ("" if np.isnan(p_sparse) else f" Allowing for that, p_sparse = {p_sparse:.4f}.")
        )
    df = cells - sums + more_parameters
    return MartinLoef("Martin-Löf's LR", statistic, df, table, tuple(notes), p_sparse)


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


def _anchors(fit: Calibration) -> pd.DataFrame | None:
    return fit.thresholds.iloc[fit._anchored] if len(fit._anchored) else None


def _conditional(fit: Calibration, responses: Responses) -> Calibration:
    """A log-linear fit counts the score distribution too, which these tests do not."""
    return (
        fit
        if fit.score_parameters is None
        else refit(fit, responses, "the data", _anchors(fit), False)
    )


def _parts(fits: list[Calibration], labels: pd.Index) -> pd.DataFrame:
    rows = [(fit.n_persons, fit.loglik, fit.n_parameters) for fit in fits]
    return pd.DataFrame(rows, labels, ["persons", "loglik", "parameters"])


def _lost(whole: Calibration, part: Calibration, where: str, items: Any = True) -> str:
    layout = whole._layout
    lost = layout.kept & ~part._layout.kept & np.reshape(items, (-1, 1))
    if not lost.any():
        return ""
    return f"Without a parameter in {where}, which lowers df: {category_listing(lost, layout)}."
