"""The conditional information: the sum over cells of n Cov(category indicators | score).

Its rows and columns are the steps, which are all categories but each item's first. Only the lower
triangle is written. The joint term follows LANES steps at a time through the later items, as the
strip G[t, step] = P(that category, and score t on the items so far).
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .recursion cimport (
    Row, Test, backward, forward, margin, overlap, row_size, seal, start_forward,
)
from .spans cimport Scratch, Spans
from .vector cimport APART, LANES, add_rows, add_scaled, aligned, gram_rows, mix, whole_lanes

import numpy as np


cdef inline void clear(double* strip, Py_ssize_t low, Py_ssize_t stop) noexcept nogil:
    if stop > low:
        memset(strip + LANES * low, 0, LANES * (stop - low) * sizeof(double))


cdef double* follow_strip(
    const Test* test, const Row* F, const Row* B, Py_ssize_t column, Py_ssize_t owner,
    double* G, double* spare, double* joint, Py_ssize_t stride,
) noexcept nogil:
    """Adds to joint[:, column:column + LANES]; owner is the item of the first of those steps.

    Returns the strip after the last item.
    """
    cdef Py_ssize_t i, j, t, first, m, lane, low, high
    cdef Row window
    for i in range(owner, test.length):
        first = test.start[i]
        m = test.start[i + 1] - first
        low, high = B[i + 1].low, B[i + 1].high
        if i == owner:
            clear(G, low, high + 1)
        else:
            for j in range(first + 1, first + m):
                add_rows(
                    joint + (j - i - 1) * stride + column, LANES, test.p[j],
                    B[i + 1].at + B[i].low + test.a[j], G + LANES * B[i].low,
                    B[i].high - B[i].low + 1, LANES,
                )
            clear(G, low - test.a[first + m - 1], B[i].low)
            clear(G, B[i].high + 1, high + 1)
            mix(
                spare + LANES * low, G + LANES * low, LANES * (high - low + 1),
                test.p + first, test.a + first, m, -LANES,
            )
            G, spare = spare, G
        if first - i < column + LANES:
            window = overlap(test, i, F + i, B + i + 1)
            for j in range(first + 1, first + m):
                lane = j - i - 1 - column
                if 0 <= lane < LANES:
                    for t in range(
                        max(window.low, low - test.a[j]), min(window.high, high - test.a[j]) + 1
                    ):
                        G[LANES * (t + test.a[j]) + lane] = test.p[j] * F[i].at[t]
    return G


cdef void pair_moments(
    const Test* test, const Row* F, Row* B, double negligible, double* strips,
    const int64_t* scores, Py_ssize_t count, double* joint, double* marginal,
) noexcept nogil:
    """From all of F and the last B: adds the pairs of items to joint, and writes to marginal
    P(category, score) with a row for each of the scores. Both have whole lanes of columns.
    """
    cdef Py_ssize_t i, k, strip, owner = 0, length = test.length
    cdef Py_ssize_t stride = whole_lanes(test.start[length] - length)
    cdef double* G = strips + LANES * margin(test.widest)
    cdef double* spare = G + LANES * row_size(test.top[length], test.widest)
    cdef double* last
    for i in range(length - 1, -1, -1):
        backward(test, i, F + i, B + i + 1, B + i, negligible)
    for strip in range(stride // LANES):
        while test.start[owner + 1] - owner - 1 <= strip * LANES:
            owner += 1
        last = follow_strip(test, F, B, strip * LANES, owner, G, spare, joint, stride)
        for k in range(count):
            memcpy(
                marginal + k * stride + strip * LANES, last + LANES * scores[k],
                LANES * sizeof(double),
            )


cdef inline Py_ssize_t rows_needed(Py_ssize_t length) noexcept nogil:
    """F and B at every item, and two strips."""
    return 2 * (length + 1) + 2 * LANES


cdef void span_information(
    Spans spans, Py_ssize_t span, Scratch scratch, int thread, double* given_score,
    double* lines, double* out,
) noexcept nogil:
    cdef Test test = scratch.test(thread)
    spans.load(span, &test)
    cdef Py_ssize_t i, k, length = test.length, steps = test.start[length] - length
    cdef Py_ssize_t first = spans.cell_start[span], cells = spans.cell_start[span + 1] - first
    cdef Py_ssize_t stride = whole_lanes(steps)
    cdef Row* F = scratch.rows(thread, rows_needed(length), test.top[length])
    cdef Row* B = F + length + 1
    cdef double scale
    start_forward(F, test.widest)
    for i in range(length):
        spans.advance(span, &test, i, F + i, F + i + 1)
    memset(out, 0, steps * stride * sizeof(double))
    pair_moments(
        &test, F, B, spans.start_backward(span, F + length, B + length),
        B[length + 1].at - margin(test.widest), &spans.cell_score[first], cells, out, given_score,
    )
    for k in range(cells):
        scale = 1 / F[length].at[spans.cell_score[first + k]]
        for i in range(stride):
            given_score[k * stride + i] *= scale
    memset(lines, 0, stride * sizeof(double))
    add_rows(lines, stride, 1, &spans.cell_count[first], given_score, cells, stride)
    for i in range(steps):
        out[i * stride + i] += lines[i]
    for i in range(steps):
        if i % 4 == 0:
            gram_rows(lines, i, &spans.cell_count[first], given_score, cells, stride)
        add_scaled(out + i * stride, -1, lines + i % 4 * stride, i + 1)


cdef void add_block(
    Spans spans, Py_ssize_t span, const double* block, Py_ssize_t first, Py_ssize_t stop,
    int64_t* step, double* out, Py_ssize_t size,
) noexcept nogil:
    """Adds a span's information to the rows first to stop of out."""
    cdef Py_ssize_t i, j, item, steps = 0
    cdef double* row
    for i in range(spans.item_start[span], spans.item_stop[span]):
        item = spans.items[i]
        for j in range(spans.category_start[item] + 1, spans.category_start[item + 1]):
            step[steps] = j - item - 1
            steps += 1
    for i in range(steps):
        if first <= step[i] < stop:
            row = out + step[i] * size
            for j in range(i + 1):
                row[step[j]] += block[j]
        block += whole_lanes(steps)


def add_information(Spans spans, const int64_t[::1] chosen, double[:, ::1] out, int threads):
    """Adds the chosen spans, which must be covered, to the lower triangle of out.

    Takes memory for the square of each one's steps.
    """
    cdef Py_ssize_t k, part, size = out.shape[0]
    cdef int thread
    sizes = spans.steps[chosen]
    strides = (sizes + LANES - 1) // LANES * LANES
    cells = np.diff(spans.cell_start)[chosen]
    rows = rows_needed(spans.lengths[chosen].max())
    cdef Scratch scratch = Scratch(
        threads, spans.longest, spans.most_categories, spans.widest, rows,
        rows * row_size(spans.tops[chosen].max(), spans.widest),
    )
    cdef int64_t[::1] offset = np.concatenate([[0], (sizes * strides).cumsum()])
    cdef int64_t[:, ::1] step = np.empty((threads, sizes.max() + APART), np.int64)
    cdef double[::1] blocks = np.empty(offset[chosen.shape[0]] + LANES)
    cdef double[:, ::1] given_score = np.empty((threads, (cells * strides).max() + APART))
    cdef double[:, ::1] lines = np.empty((threads, 4 * strides.max() + APART))
    cdef Py_ssize_t run = 1 + chosen.shape[0] // (64 * threads)
    for k in prange(
        chosen.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=run
    ):
        thread = threadid()
        span_information(
            spans, chosen[k], scratch, thread, aligned(&given_score[thread, 0]),
            aligned(&lines[thread, 0]), aligned(&blocks[offset[k]]),
        )
    # Each thread has an equal area of the triangle, so every sum keeps the order of the spans.
    cdef int64_t[::1] edge = np.rint(size * np.linspace(0, 1, threads + 1) ** 0.5).astype(np.int64)
    for part in prange(threads, nogil=True, num_threads=threads):
        for k in range(chosen.shape[0]):
            add_block(
                spans, chosen[k], aligned(&blocks[offset[k]]), edge[part], edge[part + 1],
                &step[part, 0], &out[0, 0], size,
            )


cdef class TiltedTest:
    """One span's items, for work on parts of a test that is too long to take whole."""

    cdef Scratch storage
    cdef Test whole
    cdef double trim

    def __init__(self, Spans spans, Py_ssize_t span):
        self.storage = Scratch(1, spans.longest, spans.most_categories, spans.widest, 0, 0)
        self.whole = self.storage.test(0)
        self.trim = spans.trim[span]
        spans.load(span, &self.whole)

    @property
    def length(self):
        return self.whole.length

    def steps(self, Py_ssize_t first, Py_ssize_t stop):
        return self.whole.start[stop] - self.whole.start[first] - (stop - first)

    cdef Scratch part(self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t rows, Test* test):
        cdef Py_ssize_t i, length = stop - first, skipped = self.whole.start[first]
        cdef Py_ssize_t top = self.whole.top[stop] - self.whole.top[first]
        cdef Scratch scratch = Scratch(
            1, length, 0, self.whole.widest, rows, rows * row_size(top, self.whole.widest)
        )
        test[0] = scratch.test(0)
        test.length, test.widest = length, self.whole.widest
        test.a, test.p = self.whole.a + skipped, self.whole.p + skipped
        for i in range(length + 1):
            test.start[i] = self.whole.start[first + i] - skipped
            test.top[i] = self.whole.top[first + i] - self.whole.top[first]
        return scratch

    def distribution(self, Py_ssize_t first, Py_ssize_t stop):
        """The score distribution of the items first to stop: its lowest score, and its values."""
        cdef Test test
        cdef Scratch scratch = self.part(first, stop, 2, &test)
        cdef Py_ssize_t i, top = test.top[test.length]
        cdef Row* F = scratch.rows(0, 2, top)
        with nogil:
            start_forward(F, test.widest)
            for i in range(test.length):
                forward(&test, i, F + i % 2, F + (i + 1) % 2, 0, top, self.trim)
        F += test.length % 2
        return F.low, np.array(<double[:F.high - F.low + 1]>(F.at + F.low))

    def moments(
        self, Py_ssize_t first, Py_ssize_t stop, Py_ssize_t low, const double[::1] adjoint,
        double negligible,
    ):
        """The joint term within those items, and P(category, score) by score from low on.

        adjoint is B at the end of these items, with all others of the test folded in.
        """
        cdef Test test
        cdef Py_ssize_t i, length = stop - first, count = adjoint.shape[0]
        cdef Scratch scratch = self.part(first, stop, rows_needed(length), &test)
        cdef Py_ssize_t top = test.top[length], steps = test.start[length] - length
        cdef Row* F = scratch.rows(0, rows_needed(length), top)
        cdef Row* B = F + length + 1
        cdef int64_t[::1] scores = np.arange(low, low + count, dtype=np.int64)
        results = np.zeros((steps, whole_lanes(steps))), np.empty((count, whole_lanes(steps)))
        cdef double[:, ::1] joint = results[0], marginal = results[1]
        with nogil:
            start_forward(F, test.widest)
            for i in range(length):
                forward(&test, i, F + i, F + i + 1, 0, top, self.trim)
            B[length].low, B[length].high = low, low + count - 1
            memcpy(B[length].at + low, &adjoint[0], count * sizeof(double))
            seal(B + length, test.widest)
            pair_moments(
                &test, F, B, negligible, B[length + 1].at - margin(test.widest), &scores[0],
                count, &joint[0, 0], &marginal[0, 0],
            )
        return results[0][:, :steps], results[1][:, :steps]
