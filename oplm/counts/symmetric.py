"""Drives the kernels for the symmetric functions: picks the tilts and divides the work."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints, runs, starts
from ..kernels import esf
from ..kernels.information import TiltedTest, add_information
from ..kernels.leave_one_out import LeaveOneOut
from ..kernels.refit import Climber
from ..kernels.spans import Spans
from ..matrices import mirror_lower
from ..models.layout import Layout
from ..responses.routed import refuse_routed
from ..threads import worthwhile
from .halving import add_long_information
from .tally import Cells

DEEPEST_TRIM = 1e-280  # leaves room for a count of 1e20 over it, and keeps denormals away
TRIM_MARGIN = 1e-14  # how far a cell's probability may fall before its span is redone
LONG = 300_000  # items times highest score, from which a booklet is split up
SPAN_SDS = 24  # the scores in one span of a long booklet, in SDs of the score
BATCH = 2_000_000  # doubles of information in the making at once


def score_variances(category_start: Ints, scores: Ints) -> Floats:
    """A rough variance of each item's score at a middling ability, for estimating costs."""
    gaps = np.maximum(np.diff(scores, prepend=0), 0).astype(np.float64)
    return 0.2 * np.add.reduceat(gaps**2, category_start[:-1])


class SymmetricFunctions:
    """The symmetric functions of fixed category scores and cells, at any deltas.

    It keeps its tilts between calls. `category_start` says where each item's categories start in
    `scores` and in the deltas.
    """

    def __init__(self, category_start: Ints, scores: Ints, cells: Cells) -> None:
        """Scores count from each item's lowest, and those of the cells from each booklet's."""
        refuse_routed(cells.booklets)
        divisor = max(int(np.gcd.reduce(scores)), 1)
        self.category_start, self.scores = category_start, scores // divisor
        self.cells, self.cell_score = cells, cells.score // divisor
        booklets = cells.booklets
        self.steps = booklets.sum_by_booklet(np.diff(category_start) - 1)
        top = booklets.sum_by_booklet(self.scores[category_start[1:] - 1])
        self.size = booklets.lengths * top
        self.threads = worthwhile((self.steps + booklets.lengths) @ (top + 60))

        opens = np.diff(cells.booklet, prepend=-1) > 0
        long = (self.size > LONG)[cells.booklet]
        if long.any():
            # Narrow spans need fewer scores in every row, and give the threads something to share.
            sd = np.sqrt(booklets.sum_by_booklet(score_variances(category_start, self.scores)))
            low = self.cell_score[cells.start[:-1]]
            reach = self.cell_score[cells.start[1:] - 1] - low + 1
            count = 2 * np.ceil(reach / (2 * SPAN_SDS * np.maximum(sd, 1)))
            part = (self.cell_score - low[cells.booklet]) * (count / reach)[cells.booklet] // 1
            opens |= long & (np.diff(part, prepend=-1) != 0)
        self._lay_out(opens, np.zeros(opens.sum()))
        self.uncentred = long[self.cell_start[:-1]]

    @classmethod
    def of(cls, layout: Layout, cells: Cells) -> SymmetricFunctions:
        from .routed import functions_for  # That module builds on this one.

        return functions_for(layout.start, layout.relative_score, cells)

    def table(self, deltas: Floats) -> Floats:
        """A row per cell with P(category | score) for the steps of its booklet, then zeros."""
        self.evaluate(deltas, expecting=False)
        return LeaveOneOut(self.spans).table()

    def untrimmed(self) -> Spans:
        """The spans with all the room that doubles allow, for a kernel that moves the deltas."""
        self.trim[:] = DEEPEST_TRIM
        return self.spans

    def climb(self, observed: Floats, deltas: Floats, tol: float, most: int) -> Floats:
        """Moves all deltas in place towards the observed counts, as `Climber.climb` describes."""
        own = np.arange(len(deltas) + 1, dtype=np.int64)
        climber = Climber(own, own[:-1], np.ones(len(deltas)), len(deltas))
        return climber.climb(self.untrimmed(), observed, deltas, tol, most)

    def centre(self, deltas: Floats) -> None:
        """Gives every span the tilt that suits these deltas best."""
        self.uncentred = np.ones(len(self.tilt), bool)
        self.evaluate(deltas, expecting=False)

    def _lay_out(self, opens: Bools, tilt: Floats) -> None:
        """Makes the spans. `opens` marks the cells that start one, and `tilt` is by span."""
        self.cell_start = np.append(np.flatnonzero(opens), len(opens))
        self.booklet = self.cells.booklet[self.cell_start[:-1]]
        self.tilt, self.trim = tilt, np.full(len(tilt), DEEPEST_TRIM)
        booklets = self.cells.booklets
        self.spans = Spans(
            self.category_start,
            self.scores,
            booklets.items,
            booklets.start[self.booklet],
            booklets.start[self.booklet + 1],
            self.cell_start,
            self.cell_score,
            self.cells.weight,
            self.tilt,
            self.trim,
        )

    def evaluate(self, deltas: Floats, expecting: bool = True) -> tuple[Floats, Floats]:
        """log gamma by cell, and the expected count by category.

        Raises FloatingPointError if a score is beyond the reach of doubles at its best tilt.
        """
        centred = self.uncentred
        while True:
            self.spans.set_delta(deltas)
            if self.uncentred.any():
                self.spans.centre(np.flatnonzero(self.uncentred))
            log_gamma, expected, least = esf.evaluate(self.spans, self.threads, expecting)
            self.uncentred = failed = ~(least >= esf.COVERED * self.trim)
            if not failed.any():
                np.maximum(least * (TRIM_MARGIN / esf.COVERED), DEEPEST_TRIM, out=self.trim)
                return log_gamma, expected
            hopeless = failed & centred & (self.trim == DEEPEST_TRIM)
            self.trim[failed] = DEEPEST_TRIM
            centred = centred | failed
            if hopeless.any():
                centred = centred[self._halve(hopeless)]

    def _halve(self, chosen: Bools) -> Ints:
        """Splits the chosen spans in two. Returns each new span's old one."""
        first, stop = self.cell_start[:-1], self.cell_start[1:]
        if (stop - first)[chosen].min() == 1:
            raise FloatingPointError("a score is too improbable at every tilt")
        opens = np.zeros(len(self.cells), bool)
        opens[first] = opens[(first + stop)[chosen] // 2] = True
        parent = np.repeat(np.arange(len(first)), 1 + chosen)
        self._lay_out(opens, self.tilt[parent])
        self.uncentred = self.uncentred[parent]
        return parent

    def information(self, deltas: Floats, tick: Callable[[str], object] = str) -> Floats:
        """The conditional information on the deltas of all categories but each item's first."""
        self.evaluate(deltas, expecting=False)
        step_start = self.category_start - np.arange(len(self.category_start))
        total = np.zeros((step_start[-1], step_start[-1]))
        size, steps = self.size[self.booklet], self.steps[self.booklet]
        # With few cells the rows are so narrow that the plain recursion beats matrix products.
        long = size > np.where(np.diff(self.cell_start) > 16, LONG, 12 * LONG)
        short = np.flatnonzero(~long)
        batch = starts(steps[short] ** 2)[:-1] // BATCH
        batches = np.split(short, np.flatnonzero(np.diff(batch)) + 1) if len(short) else []
        parts = len(batches) + np.count_nonzero(long)
        for done, chosen in enumerate(batches):
            tick(f"information, part {done + 1} of {parts}")
            add_information(self.spans, chosen, total, self.threads)
        for done, span in enumerate(np.flatnonzero(long).tolist(), len(batches)):
            tick(f"information, part {done + 1} of {parts}")
            items = self.cells.booklets[self.booklet[span]]
            own = runs(step_start[items], np.diff(step_start)[items])
            block = total if len(own) == len(total) else np.zeros((len(own), len(own)))
            cells = slice(*self.cell_start[span : span + 2])
            add_long_information(
                TiltedTest(self.spans, span),
                self.cell_score[cells],
                self.cells.weight[cells],
                block,
                self.threads,
            )
            if block is not total:
                total[np.ix_(own, own)] += block
        return mirror_lower(total)
