"""How much of a count's variance the estimation of the parameters takes away.

A count is of the persons, in some of an item's cells, who reach one of its steps. It loses
C Cov(deltas) C', where C has its covariances with the category counts, given the scores. Each cell
adds to C by the method that `ConditionalMoments` chose for it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, starts
from ..counts.fourier import Fourier
from ..counts.routed import RoutedFunctions
from ..counts.symmetric import SymmetricFunctions
from ..errors import OplmError
from ..estimation.calibration import Calibration
from ..kernels.score_sets import add_covariances, own_covariances
from ..messages import Option
from .fitted_counts import FittedCounts

BATCH = 3_000_000  # probabilities on shorter booklets at once
MOST_WORK = 3e9
_STARRED = Option("exact", False)


class EstimationLoss:
    """Gives the variance that the counts of each item lose. The items must come in order."""

    def __init__(self, fit: Calibration, fitted_counts: FittedCounts) -> None:
        if not fit.parameters.has_cov:
            raise OplmError(
                "The exact statistics need a fit with ",
                Option("se", True),
                ". Or use ",
                _STARRED,
                ".",
            )
        self.fitted_counts, self.layout, moments = (
            fitted_counts,
            fit.layout,
            fitted_counts.table.moments,
        )
        moments.move_to(fitted_counts.deltas)
        if fitted_counts.table.work_without_items(moments.rest) > MOST_WORK:
            raise OplmError(
                "The exact statistics take a pass per item of every booklet, which for these data "
                "is out of reach. Use ",
                _STARRED,
                "; on long tests the two forms hardly differ.",
            )
        self.cov = fit.parameters.delta_cov(self.layout.upper)
        self.parts: list[_ByRecursion | _ByFourier | _ByRouting] = []
        if isinstance(moments.recursion, RoutedFunctions):
            self.parts.append(_ByRouting(fitted_counts, moments.recursion))
        elif moments.recursion is not None:
            self.parts.append(_ByRecursion(fitted_counts, moments.recursion, moments.rest))
        if moments.fourier is not None:
            self.parts.append(_ByFourier(fitted_counts, moments.fourier))

    def of(self, item: int, member: Ints, sets: int) -> Floats:
        """The loss in the covariance of one item's counts, with a row and a column per set.

        `member` is as `score_sets` returns it. This must be called for every item in order.
        """
        table = self.fitted_counts.table
        cell = table.row_cell[slice(*table.item_rows[item : item + 2])]
        covariances = np.zeros((sets, len(self.cov)))
        for part in self.parts:
            part.add(item, cell, member, covariances)
        covariances[:, slice(*self.layout.step_start[item : item + 2])] = own_covariances(
            member,
            table.cells.weight[cell],
            table.of_item(self.fitted_counts.given_score, item),
            sets,
        )
        # Booklets usually hold runs of items, and a slice of the covariance costs no copy.
        run = np.flatnonzero(covariances.any(axis=0))
        own = slice(run[0], run[-1] + 1) if len(run) else slice(0)
        return covariances[:, own] @ self.cov[own, own] @ covariances[:, own].T


class _ByFourier:
    """Adds the covariances with the other items, as kernels/listed.pyx derives them."""

    def __init__(self, fitted_counts: FittedCounts, fourier: Fourier) -> None:
        self.fourier, self.layout = fourier, fitted_counts.table.layout
        self.batches = [terms._replace(psi=fourier.by_step(terms)) for terms in fourier.terms()]

    def add(self, item: int, cell: Ints, member: Ints, out: Floats) -> None:
        """Adds to `out`, by set and step. `cell` has the item's cells, in the order of `member`."""
        cells, lists = self.fourier.cells, self.fourier.lists
        place = np.full(len(cells), -1)
        place[cell] = np.arange(len(cell))
        # A cell is in up to four sets. The kernel gets the parts into which those cut each other.
        keys = (member + 1) @ (len(out) + 1) ** np.arange(member.shape[2])
        part, found = pd.factorize(keys.ravel())
        sets = found[:, None] // (len(out) + 1) ** np.arange(member.shape[2]) % (len(out) + 1)
        having, lacking = np.zeros((2, len(found), out.shape[1]))
        for own, lacks, psi, v, _ in self.batches:
            steps = psi[slice(*self.layout.step_start[item : item + 2])]
            reaching = np.ascontiguousarray(steps[::-1].cumsum(axis=0)[::-1])
            sums = np.zeros((len(found), psi.shape[1])) if lacks else None
            arguments = cells.booklet[own], cells.weight[own], place[own], reaching
            lists.add_sets(
                psi, v, *arguments, part.reshape(keys.shape), lacking if lacks else having, sums
            )
            if sums is not None:
                having += sums @ psi.T
        out += (sets[:, :, None] == np.arange(1, len(out) + 1)).any(axis=1).T @ (having - lacking)


class _ByRouting:
    """Adds the covariances with the other items, on a multistage test.

    Let Y say that a step is reached, with probability p in a cell. Doubling the weight of those
    categories moves the probability of any category X by exactly Cov(X, Y) / (1 + p).
    """

    def __init__(self, fitted_counts: FittedCounts, functions: RoutedFunctions) -> None:
        self.fitted_counts, self.functions = fitted_counts, functions
        self.chances = functions.at(fitted_counts.deltas)

    def add(self, item: int, cell: Ints, member: Ints, out: Floats) -> None:
        table, layout = self.fitted_counts.table, self.fitted_counts.table.layout
        p, n = table.of_item(self.fitted_counts.given_score, item), table.cells.weight[cell]
        for step, sets in enumerate(member if len(cell) else ()):
            row, kind = np.nonzero(sets >= 0)
            own, column = np.unique(sets[row, kind], return_inverse=True)
            persons = np.zeros((len(table.cells), len(own)))
            persons[cell[row], column] = (n * (1 + p[:, step + 1 :].sum(axis=1)))[row]
            doubled = self.fitted_counts.deltas.copy()
            doubled[layout.start[item] + step + 1 : layout.start[item + 1]] -= np.log(2)
            moved = self.functions.at(doubled).expected(persons) - self.chances.expected(persons)
            out[own] += moved[:, layout.upper]


class _ByRecursion:
    """Adds the covariances with the other items, for the cells in `rest`.

    Given a score and the item's answer, the other items are a shorter booklet at the score left.
    """

    def __init__(
        self, fitted_counts: FittedCounts, functions: SymmetricFunctions, rest: Ints
    ) -> None:
        self.fitted_counts, self.table, self.layout = (
            fitted_counts,
            fitted_counts.table,
            fitted_counts.table.layout,
        )
        self.whole = functions.table(fitted_counts.deltas)
        self.row = np.full(len(self.table.cells), -1)  # of each cell in `whole`
        self.row[rest] = np.arange(len(rest))
        booklets = self.table.cells.booklets
        used = np.unique(self.table.cells.booklet[rest]).tolist()
        self.steps = {b: self.layout.steps_of(booklets[b]) for b in used}
        self._shorter = self._shorter_booklets()

    def _shorter_booklets(self) -> Iterator[tuple[Ints, Floats]]:
        """Yields, item after item, each entry's row in a table on the other items, and that table.

        The table is that of `SymmetricFunctions.table`. An entry that cannot occur has row -1.
        """
        table, layout = self.table, self.layout
        edges = table.row_start[table.item_rows]
        rows = np.diff(starts(self.row[table.row_cell] >= 0)[table.item_rows])
        batch = starts(rows * self.whole.shape[1])[:-1] // BATCH
        for items in np.split(np.arange(len(batch)), np.flatnonzero(np.diff(batch)) + 1):
            entries = slice(edges[items[0]], edges[items[-1] + 1])
            possible = (self.fitted_counts.given_score[entries] > 1e-20) & (
                self.row[table.cell[entries]] >= 0
            )
            row = np.full(len(possible), -1)
            found: Floats = np.empty((0, 0))
            if possible.any():
                own = entries.start + np.flatnonzero(possible)
                slot, slots = np.unique(table.row_slot[table.row[own]], return_inverse=True)[::-1]
                left = (
                    table.cells.score[table.cell[own]] - layout.relative_score[table.category[own]]
                )
                cells, row[possible] = table.without_item(slots, slot, left)
                found = SymmetricFunctions.of(layout, cells).table(self.fitted_counts.deltas)
            for item in items:
                yield row[edges[item] - entries.start : edges[item + 1] - entries.start], found

    def add(self, item: int, cell: Ints, member: Ints, out: Floats) -> None:
        table, chosen = self.table, self.row[cell] >= 0
        shorter_row, shorter = next(self._shorter)
        p = table.of_item(self.fitted_counts.given_score, item)
        shorter_row, p, cell = shorter_row.reshape(p.shape)[chosen], p[chosen], cell[chosen]
        member = np.ascontiguousarray(member[:, chosen])
        n, booklet = table.cells.weight[cell], table.cells.booklet[cell]
        edges = [*np.flatnonzero(np.diff(booklet, prepend=-1)).tolist(), len(cell)]
        for first, stop in pairwise(edges):
            steps = self.steps[booklet[first]]
            own = steps.searchsorted(self.layout.step_start[item])
            whole = self.whole, self.row[cell[first]]
            add_covariances(
                member, n, p, first, stop, *whole, shorter, shorter_row, steps, own, out
            )
