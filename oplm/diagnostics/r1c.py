"""R1c, the global test of OPLM: all category counts in four score groups of every booklet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, runs, starts
from ..errors import OplmError
from ..estimation.calibration import Calibration
from ..estimation.cml.symmetric import SymmetricFunctions
from ..estimation.tally import Cells
from ..phrases import counted
from .basis import Basis, basis_of, free_item_parameters, quadratic_form, require_cml
from .results import ChiSquareTest

GROUPS = 4
PERSONS_PER_GROUP = 30
LEFT_OUT = 0.1  # the largest share of the persons that may be in booklets too small to test
MOST_STEPS = 2_500  # in one booklet, for the exact form


@dataclass(frozen=True, eq=False, repr=False)
class R1c(ChiSquareTest):
    """The result of `r1c`: a `ChiSquareTest` whose ``parts`` are the booklets.

    Attributes
    ----------
    items : pandas.DataFrame
        A row per step: the sum of its category's squared standardized deviates as ``statistic``,
        how many ``terms`` that has, and how many deviates are ``beyond_2``.
    sparse : pandas.Series
        How many category ``counts`` there are, and how many are expected ``below_5`` and
        ``below_1``.
    """

    items: pd.DataFrame
    sparse: pd.Series


def r1c(fit: Calibration, exact: bool = True) -> R1c:
    """Test the whole model, by the category counts in four score groups of each booklet.

    A booklet with fewer than 120 persons gets fewer groups, and one with fewer than 30 is left out.

    Parameters
    ----------
    fit : Calibration
        By CML. Whole-number weights count as repeated persons; others are refused.
    exact : bool
        Use the covariance of the counts. Otherwise their variances alone, as the OPLM program's
        R1c*.

    Returns
    -------
    R1c

    Examples
    --------
    >>> import oplm
    >>> r1c(oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 3, 2000, seed=1))).df
    33
    """
    responses = require_cml(fit, "r1c")
    layout, basis = fit._layout, basis_of(fit)
    table, cells = basis.table, basis.table.cells
    persons = np.bincount(cells.booklet, cells.weight)
    tested = np.flatnonzero(persons >= PERSONS_PER_GROUP)
    share, notes = persons[tested].sum() / persons.sum(), []
    if share < 1 - LEFT_OUT:
        raise OplmError(
            f"R1c compares score groups within booklets, and {1 - share:.0%} of the persons are in "
            f"booklets that fewer than {PERSONS_PER_GROUP} took. Use item_fit or lr_test, which "
            "pool the booklets."
        )
    if len(tested) < len(persons):
        notes.append(
            f"Left out, having fewer than {PERSONS_PER_GROUP} persons each: "
            f"{counted(len(persons) - len(tested), 'booklet')} with {1 - share:.1%} of the persons."
        )
    observed, p = np.empty((2, len(table.position)))
    observed[table.position], p[table.position] = table.observed, basis.given_score
    rows, by_category, expectations = [], np.zeros((3, len(layout.item))), []
    for b in tested.tolist():
        own, items = slice(*cells.start[b : b + 2]), cells.booklets[b]
        n, categories = cells.weight[own], runs(layout.start[items], table.sizes[items])
        counts, shares = (
            x[slice(*table.cell_start[[own.start, own.stop]])].reshape(len(n), -1)
            for x in (observed, p)
        )
        first = _quartile_cuts(n)
        expected, v, seen = (
            np.add.reduceat(x, first)
            for x in (n[:, None] * shares, n[:, None] * shares * (1 - shares), counts)
        )
        upper = categories != layout.start[layout.item[categories]]
        d, v = (seen - expected)[:, upper], v[:, upper]
        squares = np.divide(d**2, v, out=np.zeros_like(v), where=v > 1e-12)
        by_category[:, categories[upper]] += np.sum([squares, v > 1e-12, squares > 4], axis=1)
        expectations.append(expected[expected > 1e-12])
        statistic, rank = squares.sum(), int(np.maximum((v > 1e-12).sum(axis=1) - 1, 0).sum())
        if exact:
            statistic, rank = _exact(basis, items, cells.score[own], n, first, d, v)
        rows.append((len(items), persons[b], len(first), statistic, rank))
    numbers = np.unique(table.scored.cells.booklet[table.informs])[tested] + 1
    parts = pd.DataFrame(
        rows, pd.Index(numbers, name="booklet"), ["items", "persons", "groups", "statistic", "rank"]
    )
    expected = np.concatenate(expectations)
    if responses.weights is None:
        parts = parts.astype({"persons": int})
    sparse = pd.Series(
        {"counts": len(expected), "below_5": (expected < 5).sum(), "below_1": (expected < 1).sum()}
    )
    if sparse["below_5"]:
        notes.append(
            f"Of {len(expected):,} expected counts, {sparse['below_5']:,} are below 5 and "
            f"{sparse['below_1']:,} below 1. Small ones can inflate the statistic."
        )
    statistic, terms, beyond = by_category[:, layout.upper]
    steps = {"item": layout.step_names, "category": layout.step_code_column, "statistic": statistic}
    return R1c(
        "R1c" if exact else "R1c*",
        float(parts["statistic"].sum()),
        max(int(parts["rank"].sum()) - round(share * free_item_parameters(fit)), 0),
        parts,
        tuple(notes),
        pd.DataFrame({**steps, "terms": terms.astype(int), "beyond_2": beyond.astype(int)}),
        sparse,
    )


def _quartile_cuts(n: Floats) -> Ints:
    """The first cell of each group."""
    groups = int(min(GROUPS, n.sum() // PERSONS_PER_GROUP))
    below = np.cumsum(n)
    cuts = np.abs(below[:, None] - n.sum() * np.arange(1, groups) / groups).argmin(axis=0) + 1
    return np.unique(np.append(0, cuts[cuts < len(n)]))


def _exact(
    basis: Basis, items: Ints, score: Ints, n: Floats, first: Ints, d: Floats, v: Floats
) -> tuple[float, int]:
    if d.shape[1] > MOST_STEPS:
        raise OplmError(
            f"The exact R1c takes up to {MOST_STEPS:,} thresholds per booklet. Use exact=False."
        )
    layout, sizes = basis.table.layout, basis.table.sizes[items]
    categories = runs(layout.start[items], sizes)
    statistic, rank = 0.0, 0
    for g, own in enumerate(np.split(np.arange(len(n)), first[1:])):
        cells = Cells.of_one_booklet(np.arange(len(items), dtype=np.int64), score[own])
        cells.weight[:] = n[own]
        functions = SymmetricFunctions(starts(sizes), layout.relative_score[categories], cells, 1)
        part, dimension = quadratic_form(
            d[g], functions.information(basis.deltas[categories]), v[g]
        )
        statistic, rank = statistic + part, rank + dimension
    return statistic, rank
