"""How often raters give the same rating, and how often the model expects them to."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...arrays import Floats, Ints, runs, starts
from ...counts.effect_sums import EffectSums
from ...counts.tally import Cells
from ...errors import OplmError
from ...estimation.access import responses_for
from ...estimation.calibration import Calibration
from ...factored import block_pairs
from ...models.layout import Layout
from ...responses.booklets import Booklets
from ...responses.combinations import number_rows
from .ratings import Ratings, effects_of, is_consistent

MOST_RATINGS = 60  # of a person, up to which the expectation is given the score
PAIRS_AT_ONCE = 30_000


def rater_agreement(
    fit: Calibration, facet: Hashable | None = None, *, conditional: bool | None = None
) -> pd.DataFrame:
    """Exact agreement between raters, beside what the model expects of independent raters.

    Two ratings are compared if they are of the same person under the same other facets. Far more
    agreement than expected means that the raters are not independent, and then persons are measured
    less precisely than their standard errors say.

    Parameters
    ----------
    fit : Calibration
        Of the model `Facets`.
    facet : str, optional
        That of the raters; by default the first.
    conditional : bool, optional
        As in `facet_table`. A person with more than 60 ratings is always taken at the ML ability.

    Returns
    -------
    pandas.DataFrame
        Indexed by rater: ``comparisons``, and the ``observed`` and ``expected`` share of those that
        agree. ``.attrs`` has the same three over all raters.

    References
    ----------
    Linacre (1989). See docs/references.md.
    """
    known, layout = effects_of(fit, "rater_agreement").combinations, fit.layout
    f = 0 if facet is None else known.position(facet, "rater_agreement")
    if f == len(known.facets) - 1 or known.trials is not None:
        raise OplmError("rater_agreement needs a facet of raters who use the same categories.")
    ratings = Ratings(fit, responses_for(fit))
    used, others = layout.fitted[ratings.item], np.delete(known.element, f, axis=1)
    occasion = number_rows([ratings.person[used], *others[ratings.item[used]].T])[0]
    same = number_rows([occasion, ratings.responses.answers.codes[used].astype(np.int64)])[0]
    comparisons, observed = (np.bincount(own)[own] - 1.0 for own in (occasion, same))
    # Where the score leaves no choice, what was observed is certain.
    expected, chosen = observed.copy(), ratings.informing()
    if chosen.any():
        position, cells = ratings.positions(chosen)[used], ratings.scored.cells.take(chosen)
        exact = is_consistent(fit) if conditional is None else conditional
        found = _expected(layout, fit.steps, cells, others[layout.fitted], exact)
        expected[position >= 0] = found[position[position >= 0]]
    element, labels = known.element[ratings.item[used], f], known.elements[f]
    sums = [
        np.bincount(element, ratings.weight[used] * x, len(labels))
        for x in (comparisons, observed, expected)
    ]
    if not sums[0].any():
        raise OplmError(
            f"No person was rated by two elements of {known.facets[f]} under the same other "
            "facets, so there is no agreement to count."
        )
    count = sums[0] if (sums[0] % 1).any() else sums[0].astype(np.int64)
    with np.errstate(invalid="ignore"):
        columns = {"comparisons": count, "observed": sums[1] / count, "expected": sums[2] / count}
    table = pd.DataFrame(columns, labels.rename(known.facets[f]))
    total = float(count.sum())
    table.attrs = {
        "comparisons": total / 2,
        "observed": float(sums[1].sum() / total),
        "expected": float(sums[2].sum() / total),
    }
    return table


def _expected(layout: Layout, steps: Floats, cells: Cells, others: Ints, exact: bool) -> Floats:
    """For each item of each cell, how many of its companions are expected to agree with it.

    `others` has, by fitted item, the elements that companions share.
    """
    from scipy.special import softmax

    sums, deltas = EffectSums(layout.start, layout.relative_score, cells), layout.deltas(steps)
    sums.joint(deltas)
    booklets, shape = sums.booklets, (len(others), layout.kept.shape[1])
    tables = np.full(shape, np.inf), np.zeros(shape, np.int64)
    for table, own in zip(tables, (deltas, layout.relative_score), strict=True):
        table[layout.item, layout.number] = own
    cell = np.repeat(np.arange(len(cells)), booklets.lengths)
    group = number_rows([cell, *others[booklets.items].T])[0]
    shares = softmax(
        tables[1][booklets.items] * sums.place[cell, None] - tables[0][booklets.items], axis=1
    )
    found = np.sum([own * (np.bincount(group, own)[group] - own) for own in shares.T], axis=0)
    short = np.flatnonzero((booklets.lengths <= MOST_RATINGS)[cell] & exact)
    if len(short):
        short, log_gamma = short[np.argsort(group[short], kind="stable")], sums.log_gamma(deltas)
        one, other = (short[own] for own in block_pairs(np.bincount(group[short])))
        one, other = one[one < other], other[one < other]
        found[short] = 0
        for first in range(0, len(one), PAIRS_AT_ONCE):
            a, b = one[first : first + PAIRS_AT_ONCE], other[first : first + PAIRS_AT_ONCE]
            chance = np.exp(_log_agreeing(sums, deltas, tables, cell[a], a, b) - log_gamma[cell[a]])
            np.add.at(found, np.append(a, b), np.tile(chance, 2))
    return found


def _log_agreeing(
    sums: EffectSums, deltas: Floats, tables: tuple[NDArray, NDArray], cell: Ints, a: Ints, b: Ints
) -> Floats:
    """The log symmetric function of the patterns that agree at the positions a and b of a cell.

    Those are the patterns of the booklet in which one item, with the sums of both their deltas and
    scores, takes the place of the two. `tables` has the deltas and scores by item and category.
    """
    booklets, out = sums.booklets, np.full(len(a), -np.inf)
    both, scores = (table[booklets.items[a]] + table[booklets.items[b]] for table in tables)
    lowest = np.arange(len(a)), np.isfinite(both).argmax(axis=1)
    base, rest = both[lowest], sums.cells.score[cell] - scores[lowest]
    if not (possible := np.isfinite(base) & (rest >= 0)).any():
        return out
    scores = (scores - scores[lowest][:, None])[possible]
    both, cell, a, b = (
        both[possible] - base[possible, None],
        cell[possible],
        a[possible],
        b[possible],
    )
    kept, lengths = np.isfinite(both), booklets.lengths[cell]
    positions = runs(booklets.start[cell], lengths)
    items = booklets.items[positions]
    items[positions == np.repeat(a, lengths)] = len(tables[0]) + np.arange(len(a))
    merged = Booklets(starts(lengths - 1), items[positions != np.repeat(b, lengths)])
    ones = np.ones_like(cell)
    own = EffectSums(
        np.append(sums.category_start, sums.category_start[-1] + kept.sum(axis=1).cumsum()),
        np.append(sums.scores, scores[kept]),
        Cells(merged, np.arange(len(a)), 0 * ones, rest[possible], ones, 1.0 * ones),
    )
    own.place = sums.place[cell]
    out[possible] = own.log_gamma(np.append(deltas, both[kept])) - base[possible]
    return out
