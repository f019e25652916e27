"""Whether an item goes with another item, or with a group, among persons with the same score."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, starts
from ..counts.scored import score
from ..errors import OplmError
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..messages import ITEMS, Message, Wording
from ..phrases import items_as_subject
from ..responses.by_item import ByItem
from ..responses.groups import groups_or_blanks
from ..responses.options import listed_items
from .comparable import ComparableScores, item_scores
from .gamma import fit_for_gamma, gamma_of, surplus_variance, with_tests

MOST_ITEMS = 500  # whose pairs are all tested
COUNTS_AT_ONCE = 2_000_000


def partial_gamma(
    fit: Calibration, by: Any = None, *, items: Iterable[Hashable] | None = None
) -> pd.DataFrame:
    """Test for local dependence, or with ``by`` for DIF, by gamma among persons with one score.

    Under the model both gammas are 0, whatever the thresholds. Booklets and skipped answers are
    treated as in `restscore`.

    Parameters
    ----------
    fit : Calibration
        Weights count as frequencies; unless they are whole numbers, the standard errors and tests
        are NaN.
    by : str, list of str, or array, optional
        One or more variables of the persons, or a label per person. The labels count in sorted
        order, so more than two must have a meaningful one, as ages or an ordered categorical do.
        Persons without a label are left out.
    items : list of item names, optional
        Test only these, or the pairs among them. The scores still have all items.

    Returns
    -------
    pandas.DataFrame
        ``item, other`` with a row for each pair in each order, given the score without ``other``;
        or ``item, variable``, given the whole score. A positive ``gamma`` means that the two rise
        together. Then come its ``se``; ``p`` and ``z``, by its exact variance under independence;
        Holm's ``p_adjusted``; ``p_wald``, which divides by ``se`` as iarm does; and the persons
        ``n``. For ``by``, ``.attrs["groups"]`` has each variable's labels in order.

    References
    ----------
    Davis (1967); Kendall (1970). See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([0] * 10, 1000, seed=1).to_frame()
    >>> table = partial_gamma(oplm.calibrate(data.assign(twin=data["item3"])))
    >>> sorted(table.loc[table["gamma"].idxmax(), ["item", "other"]])
    ['item3', 'twin']
    """
    responses = responses_for(fit)
    fit = fit_for_gamma(fit, "partial_gamma")
    layout = fit.layout
    chosen = layout.fitted
    if items is not None:
        chosen = chosen & layout.names.isin(listed_items(items, layout.names))
    if chosen.sum() < 1 + (by is None):
        raise OplmError("partial_gamma has nothing to test. Name more fitted items in ", ITEMS, ".")
    if by is None and chosen.sum() > MOST_ITEMS:
        raise OplmError(
            f"The pairs of partial_gamma are limited to {MOST_ITEMS} items. Name some with ",
            ITEMS,
            ".",
        )
    tables, names, groups = _Tables(fit), layout.names[chosen], {}
    scores = tables.scores_of(np.flatnonzero(chosen))
    if by is None:
        found = np.stack(
            [tables.with_item(item, scores) for item in np.flatnonzero(chosen).tolist()], axis=1
        )
        item, other = np.nonzero((found[..., 3] > 0) & ~np.eye(len(names), dtype=bool))
        found, labels = found[item, other], {"item": names[item], "other": names[other]}
    else:
        parts = []
        for name, given in _variables(by, responses.persons).items():
            number, distinct = groups_or_blanks(given, responses, "by")
            if len(distinct) < 2:
                raise OplmError(f"The persons do not differ on {name!r}. Choose another variable.")
            parts.append(tables.with_groups(number, scores))
            groups[name] = distinct.tolist()
        found = np.concatenate(parts)
        labels = {
            "item": names[np.tile(np.arange(len(names)), len(groups))],
            "variable": [name for name in groups for _ in names],
        }
    gamma, se, z, n = found.T
    table = pd.DataFrame(labels | {"gamma": gamma, "se": se})
    table = with_tests(table, z, gamma, responses, "partial_gamma")
    table["n"] = n.round().astype(np.int64) if responses.weights is None else n
    if groups:
        table.attrs["groups"] = groups
        if len(undefined := table["item"][table["gamma"].isna()].unique()):
            table.attrs["notes"].append(
                Message(
                    f"{items_as_subject(undefined, 'has', 'have')} no gamma, because no two "
                    "persons with one booklet and score differ in both answer and group, as "
                    "happens after a split by that variable. ",
                    Wording("oplm.dif", "`oplm report --groups`"),
                    " compares groups with different booklets.",
                )
            )
    return table


def _variables(by: Any, persons: pd.DataFrame) -> dict[Hashable, Any]:
    if not pd.api.types.is_list_like(by):
        return {by: by}
    if isinstance(by, list | tuple) and 0 < len(by) < len(persons) and by[0] in persons.columns:
        return {name: name for name in by}
    return {getattr(by, "name", None) or "group": by}


def pair_tests(fit: Calibration, pairs: list[tuple[Hashable, Hashable]]) -> Floats:
    """Gamma and z for only these pairs of fitted items: by pair, then by its two orders."""
    fit = fit_for_gamma(fit, "partial_gamma")
    ends = fit.layout.names.get_indexer([name for pair in pairs for name in pair])
    found, other = np.full((len(ends), 2), np.nan), ends.reshape(-1, 2)[:, ::-1].ravel()
    tables = _Tables(fit)
    for item in np.unique(other[fit.layout.fitted[other]]).tolist():
        own = (other == item) & fit.layout.fitted[ends]
        if own.any():
            found[own] = tables.with_item(item, tables.scores_of(ends[own]))[:, [0, 2]]
    return found.reshape(-1, 2, 2)


class _Tables:
    """Crosses the item scores of `scores_of` with another variable, in strata by score.

    The results have a row per item, with gamma, its se, z and the number of persons.
    """

    def __init__(self, fit: Calibration) -> None:
        self.layout = layout = fit.layout
        responses = responses_for(fit)
        scored = score(layout, responses)
        self.cell, self.weights = scored.cell_of_row, responses.frequencies
        self.comparable = ComparableScores(layout, fit.steps, scored)
        self.by_item = ByItem(responses.answers, len(layout.names))
        self.width = int(np.diff(layout.start).max())

    def scores_of(self, items: Ints) -> Any:
        """A sparse matrix of ones, with a row per person and `width` columns per item."""
        from scipy.sparse import csc_array

        persons = []
        for item in items.tolist():
            rows, codes = self.by_item[item]
            rank = self._ranks(item, codes)
            persons += [rows[rank == k] for k in range(self.width)]
        rows, start = np.concatenate(persons), starts([len(own) for own in persons])
        return csc_array((np.ones(len(rows)), rows, start), (len(self.cell), len(persons))).tocsr()

    def _ranks(self, item: int, codes: np.ndarray) -> Ints:
        layout, place = self.layout, self.layout.place[item]
        values = np.unique(layout.relative_score[slice(*layout.start[place : place + 2])])
        return values.searchsorted(item_scores(layout, item, codes))

    def with_item(self, item: int, scores: Any) -> Floats:
        rows, codes = self.by_item[item]
        own = item_scores(self.layout, item, codes)
        stratum = self.comparable.keys(self.cell[rows], int(self.layout.place[item]), own)
        return self._crossed(rows, stratum, own, scores)

    def with_groups(self, number: Ints, scores: Any) -> Floats:
        rows = np.flatnonzero(number >= 0)
        return self._crossed(rows, self.comparable.keys(self.cell[rows]), number[rows], scores)

    def _crossed(self, rows: Ints, stratum: Ints, value: Ints, scores: Any) -> Floats:
        from scipy.sparse import csr_array

        found = np.tile([np.nan, np.nan, np.nan, 0], (scores.shape[1] // self.width, 1))
        if not len(rows):
            return found
        stride = int(value.max()) + 1
        keys, row = np.unique(stratum * stride + value, return_inverse=True)
        member = csr_array((self.weights[rows], (row, rows)), (len(keys), len(self.weights)))
        counts, size = (member @ scores).tocsc(), COUNTS_AT_ONCE // (len(keys) * self.width) + 1
        for first in range(0, len(found), size):
            table = counts[:, first * self.width : (first + size) * self.width].toarray()
            table = table.reshape(len(keys), -1, self.width)
            gamma, variance = (
                gamma_of(table, keys // stride),
                surplus_variance(table, keys // stride),
            )
            z = gamma.surplus / np.sqrt(np.where(variance > 0, variance, np.nan))
            found[first : first + size] = np.transpose(
                [gamma.value, gamma.se, z, table.sum((0, 2))]
            )
        return found
