"""Spans: runs of one booklet's cells that a single tilt keeps clear of underflow.

At a tilt theta, log gamma_s = log F_I(s) - s theta + the items' log normalizers. F is a
probability, so nothing overflows. Its ends below the span's trim are dropped, which leaves F_I(s)
exact to rounding wherever it is far above the trim.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .categories cimport tilt_item
from .recursion cimport forward, margin, row_size, seal
from .vector cimport APART, LANES, aligned

import numpy as np


cdef double NEGLIGIBLE = 1e-24  # of the smallest cell


cdef class Spans:
    """Span k has the items[item_start[k]:item_stop[k]] and the cells from cell_start[k] on.

    Cells rise in score within a span. tilt and trim are shared with the caller, who adjusts them.
    """

    def __init__(
        self, category_start, a, items, item_start, item_stop,
        cell_start, cell_score, cell_count, tilt, trim,
    ):
        self.category_start, self.a = category_start, a
        self.items, self.item_start, self.item_stop = items, item_start, item_stop
        self.cell_start, self.cell_score, self.cell_count = cell_start, cell_score, cell_count
        self.tilt, self.trim = tilt, trim
        self.size = len(item_start)
        self.delta, self.untilted = np.zeros(len(a)), np.zeros(len(a))
        self.untilted_log_norm = np.zeros(len(category_start) - 1)
        self.widest = a[category_start[1:] - 1].max(initial=0)
        cdef Py_ssize_t span, k, item
        self.lengths = item_stop - item_start
        self.steps, self.tops = np.zeros((2, self.size), np.int64)
        cdef int64_t[::1] steps = self.steps, tops = self.tops
        with nogil:
            for span in range(self.size):
                for k in range(self.item_start[span], self.item_stop[span]):
                    item = self.items[k]
                    steps[span] += self.category_start[item + 1] - self.category_start[item] - 1
                    tops[span] += self.a[self.category_start[item + 1] - 1]
        self.longest, self.highest = self.lengths.max(initial=0), self.tops.max(initial=0)
        self.most_categories = (self.lengths + self.steps).max(initial=0)

    def set_delta(self, const double[::1] delta):
        cdef Py_ssize_t item
        with nogil:
            self.delta[:] = delta
            for item in range(self.untilted_log_norm.shape[0]):
                self.set_item(item)

    def get_delta(self):
        return np.array(self.delta)

    cdef void set_item(self, Py_ssize_t item) noexcept nogil:
        # Most booklets need no tilt and share these probabilities.
        cdef Py_ssize_t first = self.category_start[item]
        self.untilted_log_norm[item] = tilt_item(
            &self.a[first], &self.delta[first], self.category_start[item + 1] - first, 0,
            &self.untilted[first],
        )

    cdef double load(self, Py_ssize_t span, Test* test) noexcept nogil:
        """Fills test with the span's items at its tilt. Returns their summed log normalizers."""
        cdef Py_ssize_t i, j, item, first, m, k = 0
        cdef double term, updated, total = 0, lost = 0, theta = self.tilt[span]
        test.length = self.item_stop[span] - self.item_start[span]
        test.widest = self.widest
        test.start[0] = test.top[0] = 0
        for i in range(test.length):
            item = self.items[self.item_start[span] + i]
            first = self.category_start[item]
            m = self.category_start[item + 1] - first
            for j in range(m):
                test.a[k + j] = self.a[first + j]
                test.p[k + j] = self.untilted[first + j]
            if theta == 0:
                term = self.untilted_log_norm[item]
            else:
                term = tilt_item(&self.a[first], &self.delta[first], m, theta, test.p + k)
            k += m
            test.start[i + 1] = k
            test.top[i + 1] = test.top[i] + test.a[k - 1]
            # Compensated: s theta cancels most of this sum on a long test.
            term -= lost
            updated = total + term
            lost = (updated - total) - term
            total = updated
        return total

    cdef void advance(
        self, Py_ssize_t span, const Test* test, Py_ssize_t i, const Row* before, Row* after
    ) noexcept nogil:
        """From F_i to F_(i+1), on the scores that can still end in one of the span's cells."""
        cdef Py_ssize_t to_come = test.top[test.length] - test.top[i + 1]
        forward(
            test, i, before, after, self.cell_score[self.cell_start[span]] - to_come,
            self.cell_score[self.cell_start[span + 1] - 1], self.trim[span],
        )

    cdef double start_backward(self, Py_ssize_t span, const Row* F, Row* B) noexcept nogil:
        """Writes B_I from F_I, which must cover the cells. Returns the count that is negligible."""
        cdef Py_ssize_t cell, first = self.cell_start[span], stop = self.cell_start[span + 1]
        cdef double fewest = INFINITY
        B.low, B.high = self.cell_score[first], self.cell_score[stop - 1]
        memset(B.at + B.low, 0, (B.high - B.low + 1) * sizeof(double))
        for cell in range(first, stop):
            B.at[self.cell_score[cell]] = self.cell_count[cell] / F.at[self.cell_score[cell]]
            fewest = min(fewest, self.cell_count[cell])
        seal(B, self.widest)
        return NEGLIGIBLE * fewest

    def centre(self, const int64_t[::1] chosen):
        """Tilts the chosen spans until the expected score is halfway between their end cells."""
        cdef Scratch scratch = Scratch(1, self.longest, self.most_categories, self.widest, 0, 0)
        cdef Test test = scratch.test(0)
        cdef Py_ssize_t k, span, i, j, _
        cdef double target, mean, variance, first, second, below, above, step, longest_step
        with nogil:
            for k in range(chosen.shape[0]):
                span = chosen[k]
                below, above, longest_step = -INFINITY, INFINITY, 1
                for _ in range(200):
                    self.load(span, &test)
                    mean = variance = 0
                    for i in range(test.length):
                        first = second = 0
                        for j in range(test.start[i], test.start[i + 1]):
                            first += test.p[j] * test.a[j]
                            second += test.p[j] * test.a[j] * test.a[j]
                        mean += first
                        variance += second - first * first
                    target = 0.5 * (self.cell_score[self.cell_start[span]]
                                    + self.cell_score[self.cell_start[span + 1] - 1])
                    if fabs(target - mean) < 0.25:
                        break
                    if mean < target:
                        below = self.tilt[span]
                    else:
                        above = self.tilt[span]
                    step = (target - mean) / max(variance, 1e-300)
                    self.tilt[span] += max(-longest_step, min(longest_step, step))
                    longest_step *= 2
                    if not below < self.tilt[span] < above:
                        self.tilt[span] = 0.5 * (below + above)


cdef class Scratch:
    """Room per thread for one test, and for rows that take up to `doubles` in all."""

    def __init__(self, threads, length, categories, widest, rows, doubles):
        self.length, self.categories, self.widest = length, categories, widest
        self.integers = np.empty((threads, 2 * (length + 1) + categories + APART), np.int64)
        self.reals = np.zeros((threads, categories + 2 * LANES + doubles + APART))
        words = rows * sizeof(Row) // sizeof(Py_ssize_t)
        self.headers = np.empty((threads, words + APART), np.intp)

    cdef Test test(self, Py_ssize_t thread) noexcept nogil:
        cdef Test test
        test.length = test.widest = 0
        test.start = &self.integers[thread, 0]
        test.top = test.start + self.length + 1
        test.a = test.top + self.length + 1
        test.p = &self.reals[thread, 0]
        return test

    cdef Row* rows(self, Py_ssize_t thread, Py_ssize_t count, Py_ssize_t top) noexcept nogil:
        """Lays out rows for the scores 0 to top, each of row_size(top, widest) doubles."""
        cdef Row* rows = <Row*>&self.headers[thread, 0]
        cdef double* at = aligned(&self.reals[thread, self.categories + LANES])
        cdef Py_ssize_t k
        for k in range(count):
            rows[k].at = at + margin(self.widest) + k * row_size(top, self.widest)
        return rows
