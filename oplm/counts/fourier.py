"""Drives the kernels for the Fourier domain: sorts the cells into batches that share a tilt.

kernels/transform.pyx has the method and its notation. On a very long test, kernels/panels.pyx takes
most cells instead, in far fewer batches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import blas

from ..arrays import Bools, Floats, Ints, aligned_table, starts
from ..kernels.listed import Lists
from ..kernels.panels import HALF_WIDTH, LEAST_SD, Panels
from ..kernels.transform import Transform
from ..threads import blas_threads, in_turn, worthwhile
from .listing import Listing
from .tally import Cells

# A score between two tilts may be exp(-LOSS) times as likely as at its own, which costs a digit.
LOSS = 2.6
WIDEST_SPACING = 3.0
MOST_TILTS = 5_000  # on either side of the first
BATCH = 2_048  # cells at most, unless there are more items
CACHED_CELLS = 384  # whose rows of v stay in the cache
PANEL_SPACING = 1.2  # in half widths: the ends of a panel interpolate poorly off the real axis
PANEL_MARGIN = 1.3  # so that a cell need not leave its panel when the deltas move a little
PANEL_CELL_COST = 25  # what a cell costs more in a panel, in categories tabulated at one tilt
MOST_STEPS_APART = 500  # up to which each batch has a matrix of its own, so that threads can help
FEW_ROWS = 5_000  # of v and psi in all batches, below which starting threads costs more

Result = TypeVar("Result")


class Terms(NamedTuple):
    """One batch in the Fourier domain. The tables are those of `Transform.expand`."""

    cells: Ints
    lacks: bool  # whether its booklets list the items that they lack
    psi: Floats  # by category
    v: Floats
    blocks: Floats


class Batches:
    """The cells that one kernel takes. `order` has them batch after batch."""

    def __init__(self, kernel: Transform | Panels, cells: Cells, most: int) -> None:
        self.kernel, self.cells, self.most = kernel, cells, most
        self.order: Ints = np.empty(0, np.int64)
        self.tilts: Floats = np.empty(0)

    def choose(self, groups: list[tuple[Ints, list[float], Ints]]) -> None:
        """Each group has some cells, some tilts, and the number of each cell's tilt."""
        orders, sizes, tilts = [self.order[:0]], [], []
        for own, tilt, number in groups:
            score = self.cells.score[own]
            key = number * (score.max() + 1) + score
            orders.append(own[np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")])
            for theta, size in zip(tilt, np.bincount(number).tolist(), strict=False):
                parts = -(-size // self.most)
                sizes += [size * (k + 1) // parts - size * k // parts for k in range(parts)]
                tilts += [theta] * parts
        self._set(np.concatenate(orders), np.array(sizes, np.int64), np.array(tilts))

    def drop(self, failed: Bools) -> None:
        """Gives up these cells, which are in the order of `order`."""
        sizes = np.diff(starts(~failed)[self.start])
        self._set(self.order[~failed], sizes[sizes > 0], self.tilts[sizes > 0])

    def _set(self, order: Ints, sizes: Ints, tilts: Floats) -> None:
        cells = self.cells
        self.order, self.start, self.tilts = order, starts(sizes), tilts
        self.kernel.set_batches(
            self.start, tilts, cells.booklet[order], cells.score[order], cells.weight[order]
        )


class Fourier:
    """For fixed category scores and cells, of which `plan` chooses some.

    Scores count from each item's lowest, and have no common divisor.
    """

    def __init__(
        self, category_start: Ints, scores: Ints, cells: Cells, listing: Listing, work: float
    ) -> None:
        self.category_start, self.scores = category_start, scores
        self.cells, self.listing = cells, listing
        self.step_start = category_start - np.arange(len(category_start))
        self.upper = np.delete(np.arange(len(scores)), category_start[:-1])
        listed, top = listing.listed, listing.sum_by_booklet(scores[category_start[1:] - 1])
        self.threads = worthwhile(work)
        self.kernel = Transform(
            category_start, scores, listed.start, listed.items, listing.lacks, top, self.threads
        )
        self.lists = Lists(listed.start, listed.items, self.step_start)
        self.by_tilt = Batches(self.kernel, cells, max(BATCH, len(category_start)))
        self.used: list[Batches] = []
        self.order: Ints = np.empty(0, np.int64)  # the chosen cells, batch after batch
        self.deltas: Floats = np.empty(0)  # of the last evaluation

    @cached_property
    def by_panel(self) -> Batches:
        listed = self.listing.listed
        kernel = Panels(self.category_start, self.scores, listed.start, listed.items, self.threads)
        return Batches(kernel, self.cells, self.by_tilt.most)

    def plan(self, deltas: Floats, kinds: list[Ints]) -> None:
        """Chooses these cells. Those of one kind list alike, and have booklets of like length."""
        self.kernel.set_delta(deltas)
        self.used = [self.by_tilt]
        if self._plan_panels(deltas, kinds):
            self.used.append(self.by_panel)
            kinds = [own[~np.isin(own, self.by_panel.order)] for own in kinds]
        self.by_tilt.choose([(own, *self._best_tilts(deltas, own)) for own in kinds if len(own)])
        self._collect()

    def _plan_panels(self, deltas: Floats, kinds: list[Ints]) -> bool:
        """Gives the panels the cells whose scores vary enough. Returns whether there are any."""
        highest = self.scores[self.category_start[1:] - 1]
        least_variance = PANEL_MARGIN * (LEAST_SD * highest.max()) ** 2
        own = np.concatenate(kinds)
        own = own[self.listing.lacks[self.cells.booklet[own]]]
        most_variance = highest @ highest / 4
        # The tilts that the panels save are about as many as the SD of the score, in item scores.
        saved = len(self.scores) * np.sqrt(most_variance) / highest.max()
        if most_variance < 1.5 * least_variance or not 0 < PANEL_CELL_COST * len(own) < saved:
            return False
        panels = self.by_panel
        assert isinstance(panels.kernel, Panels)
        spacing = PANEL_SPACING * HALF_WIDTH / highest.max()
        panels.choose([(own, *self._best_tilts(deltas, own, spacing, least_variance))])
        panels.kernel.set_delta(deltas)
        panels.drop(np.isnan(panels.kernel.evaluate(False, PANEL_MARGIN)[0]))
        return bool(len(panels.order))

    def drop(self, failed: Bools) -> None:
        """Gives up these of the chosen cells, which are in the order of `order`."""
        for batches in self.used:
            own, failed = np.split(failed, [len(batches.order)])
            batches.drop(own)
        self._collect()

    def _collect(self) -> None:
        self.used = [batches for batches in self.used if len(batches.order)]
        self.order = np.concatenate([self.order[:0], *(batches.order for batches in self.used)])

    def _best_tilts(
        self, deltas: Floats, own: Ints, spacing: float | None = None, least_variance: float = 0
    ) -> tuple[list[float], Ints]:
        """Some tilts, and for each of these cells the one at which its score is likeliest.

        The log probability of a score is concave in the tilt, so the search goes outwards in both
        directions until no cell gains, or the score's variance has fallen below the least. Without
        a `spacing`, the tilts lie a few SDs of the score apart.
        """
        booklet, score = self.cells.booklet[own], self.cells.score[own]
        share = self.cells.booklets.lengths[booklet].max() / (len(self.category_start) - 1)
        last = self.category_start[1:] - 1
        centre = (deltas[last] - deltas[self.category_start[:-1]]).sum() / self.scores[last].sum()
        log_norm, *moments = self.kernel.at_tilt(centre, booklet)
        tilts, best, number = [centre], score * centre - log_norm, np.zeros(len(own), np.int64)
        for direction in (1, -1):
            theta, (mean, variance), rising = centre, moments, np.flatnonzero(number == 0)
            for _ in range(MOST_TILTS):
                step = spacing or min(np.sqrt(8 * LOSS / (share * variance + 1e-9)), WIDEST_SPACING)
                while True:
                    found = self.kernel.at_tilt(theta + direction * step, booklet[rising])
                    if spacing or not share * abs(found[1] - mean) * step > 10 * LOSS:
                        break
                    step *= 0.7
                theta, (log_norm, mean, variance) = theta + direction * step, found
                log_likelihood = score[rising] * theta - log_norm
                # An extreme score gains without end, but ever less.
                gains = log_likelihood > best[rising] + 0.1
                if not len(rising := rising[gains]):
                    break
                best[rising], number[rising] = log_likelihood[gains], len(tilts)
                tilts.append(theta)
                if variance < least_variance:
                    break
        return tilts, number

    def evaluate(self, deltas: Floats, expecting: bool) -> tuple[Floats, Floats]:
        """log gamma in the order of `order`, NaN where it is not trusted; and expected counts."""
        self.deltas = deltas.copy()
        log_gammas, expected = [deltas[:0]], np.zeros(len(deltas))
        for batches in self.used:
            batches.kernel.set_delta(deltas)
            log_gamma, own = batches.kernel.evaluate(expecting)
            log_gammas.append(log_gamma)
            expected += own
        return np.concatenate(log_gammas), expected

    def _batches(self) -> list[tuple[Batches, int]]:
        return [(own, batch) for own in self.used for batch in range(len(own.tilts))]

    def _terms(self, batches: Batches, batch: int, thread: int = 0) -> Terms:
        own = batches.order[batches.start[batch] : batches.start[batch + 1]]
        lacks = bool(self.listing.lacks[self.cells.booklet[own[0]]])
        return Terms(own, lacks, *batches.kernel.expand(batch, thread))

    def terms(self) -> Iterator[Terms]:
        """Those of each batch, at the deltas of the last `evaluate`, which trusted every cell."""
        return (self._terms(*batch) for batch in self._batches())

    def each_batch(self, job: Callable[[Terms], Result]) -> Iterator[Result]:
        """Shares the `terms` out among the threads, and gives the results in their order."""
        batches = self._batches()
        small = len(self.order) + len(batches) * len(self.scores) < FEW_ROWS
        return in_turn(
            lambda number, thread: job(self._terms(*batches[number], thread)),
            len(batches),
            1 if small else self.threads,
        )

    def by_step(self, terms: Terms) -> Floats:
        """The rows of psi for all categories but each item's first."""
        out = aligned_table(len(self.upper), terms.psi.shape[1])
        return terms.psi.take(self.upper, axis=0, out=out, mode="clip")

    def add_information(self, out: Floats) -> Floats:
        """Adds the information to the lower triangle of out, but for a block per item, returned."""
        if len(out) > MOST_STEPS_APART:
            return reduce(np.add, (self._add_batch(terms, out) for terms in self.terms()))

        def apart(terms: Terms) -> tuple[Floats, Floats]:
            return (own := np.zeros_like(out)), self._add_batch(terms, own)

        blocks: Floats = np.zeros(1)
        for own, own_blocks in self.each_batch(apart):
            out, blocks = np.add(out, own, out=out), blocks + own_blocks
        return blocks

    def _add_batch(self, terms: Terms, out: Floats) -> Floats:
        """The sum over the cells that have two items is that over all cells, less those over the
        cells that lack the one or the other, plus that over the cells that lack both.
        """
        psi, count = self.by_step(terms), self.cells.weight[terms.cells]
        lacking = np.zeros_like(psi) if terms.lacks else None
        self.lists.add_pairs(psi, terms.v, self.cells.booklet[terms.cells], count, out, lacking)
        if lacking is not None:
            half = psi @ (centred_form(terms.v, count) / 2) - lacking
            with blas_threads(len(out)):
                blas.dsyr2k(1, half.T, psi.T, 1, out.T, trans=True, overwrite_c=True)
        return terms.blocks


def centred_form(v: Floats, count: Floats) -> Floats:
    """The matrix that takes a row of psi to its centred rows, summed over cells with these v."""
    form, total, root = np.zeros((v.shape[1], v.shape[1])), np.zeros(v.shape[1]), np.sqrt(count)
    for first in range(0, len(v), CACHED_CELLS):
        some = slice(first, first + CACHED_CELLS)
        rooted = v[some] * root[some, None]
        form -= rooted.T @ rooted
        total += root[some] @ rooted
    real, imaginary = np.arange(v.shape[1]).reshape(2, -1)
    form[real, real] += total[real]
    form[imaginary, imaginary] -= total[real]
    form[real, imaginary] += total[imaginary]
    form[imaginary, real] += total[imaginary]
    return form
