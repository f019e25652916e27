"""The classical statistics of the items."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import DataError
from ..responses.responses import as_responses
from .distractors import key_notes, option_table
from .strata import Strata, ratio
from .top_scores import top_scores


def item_analysis(data: Any, by: Any = None) -> pd.DataFrame:
    """Describe the items before any fit. Weights count as frequencies.

    An item's categories score 0, 1, 2, ... after any key or reversal. Correlations are taken within
    each booklet, and averaged over its persons. Persons who skipped a few answers stay with their
    booklet, and their total is prorated.

    Parameters
    ----------
    data : Responses, DataFrame or 2-D array
    by : "booklet", str or array, optional
        Gives a table for each booklet, or for each group of a variable of the persons, under a
        first level of the index. A column named ``booklet`` is used where there is one.

    Returns
    -------
    pandas.DataFrame
        Indexed by item: how many answered it as ``n``; the ``mean`` and ``sd`` of its score;
        ``p_value``, the mean as a share of ``max_score``; and its correlations with the total,
        ``rit``, and with the rest, ``rir``. ``max_score`` is the top of the item's scale, even if
        nobody chose it; where the answers leave that top in doubt, a note says so. ``better_key``
        has the option that `distractors` marks, if any. ``.attrs["alpha"]`` is Cronbach's alpha,
        with ``by`` as a mapping; ``.attrs["notes"]`` names the likely wrong keys. A count has no
        ``p_value``, and the responses of a multistage fit have no correlations.

    References
    ----------
    Lord and Novick (1968); Cronbach (1951). See docs/references.md.

    Examples
    --------
    >>> item_analysis([[1, 1], [1, 0], [1, 1], [0, 0]])["p_value"].tolist()
    [0.75, 0.5]
    """
    responses = as_responses(data)
    strata, rows = Strata(responses, by), []
    # By stratum, summed over all answers: their weight, variance, and covariance with another item.
    moments = np.zeros((3, len(strata.level)))
    tops, on_tops = top_scores(strata)
    for i, (coding, top) in enumerate(zip(responses.codings, tops, strict=True)):
        own, scores = strata.by_item[i], np.arange(len(coding.categories))
        counts = strata.by_level(strata.counts(*own, len(scores)))
        n = counts.sum(axis=1)
        mean = ratio(counts @ scores, n)
        sd = np.sqrt(ratio((counts * (scores - mean[:, None]) ** 2).sum(axis=1), n - 1))
        variables = strata.total(own.rows), strata.rest(i, own)
        total, rest = (strata.sums(*own, len(scores), variable) for variable in variables)
        rit, rir = (strata.correlation(sums, 1.0 * scores[:, None])[:, 0] for sums in (total, rest))
        share = np.nan * mean if coding.open_ended else mean / top
        rows.append([n, mean, sd, share, rit, rir, np.full(len(n), top)])
        moments += np.vstack(
            [rest.n.sum(axis=1), *np.hstack(rest.deviations(1.0 * scores[:, None])).T]
        )
    names = ["n", "mean", "sd", "p_value", "rit", "rir", "max_score"]
    table = pd.DataFrame(np.transpose(rows, (2, 0, 1)).reshape(-1, len(names)), columns=names)
    table = table.assign(n=strata.whole(table["n"])).astype({"max_score": np.int64})
    better, notes = np.full(len(table), None, object), []
    if (options := _options(strata)) is not None:
        place = options["level"] * len(rows) + responses.items.get_indexer(options["item"])
        better[place], notes = options["response"].tolist(), key_notes(options)
    table["better_key"], alpha = pd.Series(better, dtype=object), _alpha(strata, *moments).tolist()
    if strata.labels is None:
        table = table.set_axis(responses.items)
    else:
        table = table.set_axis(pd.MultiIndex.from_product([strata.labels, responses.items]))
        table = table[table["n"] > 0]
    labels = strata.labels
    table.attrs["alpha"] = (
        alpha[0] if labels is None else dict(zip(labels.tolist(), alpha, strict=True))
    )
    table.attrs["notes"] = notes + on_tops + strata.notes
    return table


def _options(strata: Strata) -> pd.DataFrame | None:
    """The options that fit better than the key; None if the responses hold no options."""
    if any(coding.keyed for coding in strata.responses.codings):
        with suppress(DataError):
            return option_table(strata).query("fits_better")
    return None


def _alpha(strata: Strata, answers: Floats, variance: Floats, covariance: Floats) -> Floats:
    """By level, the mean alpha of its persons' strata, from the mean variance and covariance."""
    persons = np.bincount(strata.stratum, strata.paired).astype(float)
    length = ratio(answers, persons)
    spread = variance + (length - 1) * covariance
    alpha = length * covariance / np.where(spread > 1e-9 * variance, spread, np.nan)
    return strata.mean(alpha[:, None], persons)[:, 0]
