"""The Fourier domain on a very long test, at a cost in proportion to its items.

transform.pyx tabulates all items at each tilt, and a longer test needs more tilts. But only low
frequencies matter there, and tilt theta with frequency w is the complex ability z = theta + iw.
A *panel* is a range of abilities on which every function of z is interpolated from its values at 24
real Chebyshev nodes theta_m, as f(z) = sum_m L_m(z) f(theta_m). With A the largest score of one
item, no item's normalizer Z_i has a zero within pi / A of the real axis. So the panels have a width
that depends on A alone, and their number does not grow with the test.

1. For a cell with the score s, g(z) = the sum of log Z_i(z) over its booklet, less s z.
2. Its tilt theta is where g is least on the real axis, and g'' there is the score's variance.
3. With w = 2 pi q / N, V(w) = exp(g(theta + iw) - g(theta)) / N and F = sum_w V, log gamma_s is
   g(theta) + log F.
4. psi_ij(w) of transform.pyx is p_ij(z). So with u_m = sum_w L_m(z) V / F, which is real,
   P(X_i = j | cell) = sum_m p_ij(theta_m) u_m, and likewise for two items.

The nodes thus take the place of the frequencies, with p for psi and u for v. A cell gets NaN, and
its caller takes it elsewhere, unless bounds show that all that is left out is below exp(-34).
"""

from cython.parallel cimport prange, threadid
from libc.math cimport M_PI, NAN, ceil, cos, exp, fabs, log, sin, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .vector cimport (
    APART, add_chosen_rows, add_logs, add_rows, add_scaled, add_to_chosen_rows, aligned, dot,
    exp_in_place,
)

import numpy as np


cdef extern from "panels.h" nogil:
    enum:
        NODES
        FREQUENCIES

    void write_logits(double* logit, double* largest, const double* theta, const int64_t* a,
                      const double* delta, const int64_t* start, Py_ssize_t items)
    void normalize_items(double* p, double* sum, double* C, const int64_t* a, const int64_t* start,
                         Py_ssize_t items)
    void add_compensated(double* total, double* lost, const double* row, Py_ssize_t rows)
    void chebyshev_series(double* value, double* T, const double* coefficient, double x,
                          double step)
    void add_row_dots(double* out, const double* table, Py_ssize_t count, const double* x,
                      Py_ssize_t n)


cdef enum:
    PARTS = 16  # fixed, so that the sums have one order whatever the threads
    RUN = 32  # items at a time, whose rows stay in the first-level cache
    INTERVALS = 8  # of the high frequencies, per unit of A

# Half a panel's width, times A. The error of the interpolation falls by 4.7 with each node.
HALF_WIDTH = 1.4
# A cell's least SD, over A. With N = PERIOD SD, Bernstein's inequality then puts the aliased scores
# below exp(-41), and the product is below exp(-37) from the first frequency left out up to pi / A.
LEAST_SD = 8.0
cdef double PERIOD = 11
cdef double DEPTH = 40  # as in transform.pyx, with room for a tilt between two nodes
cdef double LARGEST_WEIGHTS = 200  # the summed sizes of u, by which rounding errors grow


cdef struct Room:
    # One thread's tables, with a number per node in each row.
    double* p  # by category
    double* log_norm  # by item
    double* W  # by item: the sum of n u over the cells that have it
    double* C  # by distance between two scores, as in transform.pyx
    double total_log_norm[NODES]
    double theta[NODES]


cdef class Panels:
    """Booklet b lacks the items listed[list_start[b]:list_start[b + 1]].

    The methods are those of `Transform`, and a batch's tilt is the centre of its panel.
    """

    cdef const int64_t[::1] start, a, list_start, listed, batch_start, booklet, score
    cdef const double[::1] delta, tilt, count
    cdef const double[:, ::1] polynomials, analysis, least_losses
    cdef double[:, ::1] memory
    cdef Py_ssize_t items, categories, widest
    cdef double half_width, least_variance, margin

    def __init__(self, category_start, a, list_start, listed, int threads):
        self.start, self.a, self.list_start = category_start, a, list_start
        self.listed = listed if len(listed) else np.zeros(1, np.int64)
        self.items, self.categories, self.widest = len(category_start) - 1, len(a), a.max()
        self.half_width = HALF_WIDTH / self.widest
        self.least_variance = (LEAST_SD * self.widest) ** 2
        rows = self.categories + 2 * self.items + self.widest + 1
        self.memory = np.empty((threads, NODES * rows + APART))

        # Row k has polynomial k at the nodes, scaled so that it gives a function's coefficient k.
        order = np.arange(NODES)
        weights = np.cos(np.outer(order, order + 0.5) * M_PI / NODES) * (2.0 / NODES)
        weights[0] /= 2
        self.polynomials, self.analysis = weights, weights.T.copy()

        # The least 1 - cos d w on each interval of the frequencies from pi / A to pi, by d.
        edges = np.arange(INTERVALS, INTERVALS * self.widest + 1)
        turns = np.outer(edges, np.arange(self.widest + 1))
        loss = 1 - np.cos(turns * M_PI / (INTERVALS * self.widest))
        passes_zero = np.diff(turns // (2 * INTERVALS * self.widest), axis=0) > 0
        self.least_losses = np.where(passes_zero, 0, np.minimum(loss[1:], loss[:len(loss) - 1]))

    def set_delta(self, delta):
        self.delta = np.array(delta, np.float64)

    def set_batches(self, batch_start, tilt, booklet, score, count):
        self.batch_start, self.tilt = batch_start, tilt
        self.booklet, self.score, self.count = booklet, score, count

    cdef void tabulate(self, Room* room, Py_ssize_t thread, double centre) noexcept nogil:
        cdef double sums[RUN * NODES]
        cdef double lost[NODES]
        cdef Py_ssize_t m, items, i = 0
        cdef double* p
        cdef double* log_norm
        room.p = aligned(&self.memory[thread, 0])
        room.log_norm = room.p + NODES * self.categories
        room.W = room.log_norm + NODES * self.items
        room.C = room.W + NODES * self.items
        memset(room.C, 0, NODES * (self.widest + 1) * sizeof(double))
        for m in range(NODES):
            room.theta[m] = centre + self.half_width * cos((m + 0.5) * M_PI / NODES)
            room.total_log_norm[m] = lost[m] = 0
        while i < self.items:
            items = min(RUN, self.items - i)
            p, log_norm = room.p + NODES * self.start[i], room.log_norm + NODES * i
            write_logits(p, log_norm, room.theta, &self.a[0], &self.delta[0], &self.start[i], items)
            exp_in_place(p, NODES * (self.start[i + items] - self.start[i]))
            normalize_items(p, sums, room.C, &self.a[0], &self.start[i], items)
            add_logs(log_norm, sums, NODES * items)
            add_compensated(room.total_log_norm, lost, log_norm, items)
            i += items

    cdef bint has_one_peak(self, const Room* room, Py_ssize_t left_out) noexcept nogil:
        """Whether the frequencies beyond pi / A are negligible, by the bound of transform.pyx.

        They are not where nearly all scores share a divisor.
        """
        cdef Py_ssize_t m, interval, d
        cdef double decay
        for m in range(NODES):
            for interval in range(self.least_losses.shape[0]):
                decay = 0
                for d in range(1, self.widest + 1):
                    decay += self.least_losses[interval, d] * max(
                        room.C[d * NODES + m] - 0.25 * left_out, 0
                    )
                if not decay > DEPTH:
                    return False
        return True

    cdef double invert(self, const Room* room, Py_ssize_t cell, double* u) noexcept nogil:
        """Writes the cell's u, and returns its log gamma or NaN."""
        cdef double g[NODES]
        cdef double coefficient[NODES]
        cdef double V[2 * FREQUENCIES]
        cdef double T[2 * FREQUENCIES * NODES]
        cdef Py_ssize_t m, q, lowest = 0, b = self.booklet[cell]
        cdef double x, variance, N, level, at_tilt, size, F = 0
        for m in range(NODES):
            g[m] = room.total_log_norm[m] - self.score[cell] * room.theta[m]
        add_chosen_rows(
            g, NODES, -1, room.log_norm, NODES, &self.listed[0] + self.list_start[b],
            self.list_start[b + 1] - self.list_start[b],
        )
        for m in range(NODES):
            lowest = m if g[m] < g[lowest] else lowest
        level, x = g[lowest], cos((lowest + 0.5) * M_PI / NODES)
        for m in range(NODES):
            g[m], coefficient[m], u[m] = g[m] - level, 0, 0
        add_rows(coefficient, NODES, 1, g, &self.analysis[0, 0], NODES, NODES)
        variance = find_minimum(coefficient, &x) / (self.half_width * self.half_width)
        if not variance >= self.least_variance * self.margin:
            return NAN
        N = ceil(PERIOD * sqrt(variance))
        chebyshev_series(V, T, coefficient, x, 2 * M_PI / (N * self.half_width))
        at_tilt = V[0]
        for q in range(FREQUENCIES):
            # Every frequency but 0 also stands for its conjugate, and V is kept as that.
            size = (2 if q else 1) * exp(V[q] - at_tilt)
            V[q] = size * cos(V[FREQUENCIES + q])
            V[FREQUENCIES + q] = -size * sin(V[FREQUENCIES + q])
            F += V[q]
        memset(g, 0, sizeof(g))
        add_row_dots(g, T, NODES, V, 2 * FREQUENCIES)
        add_rows(u, NODES, 1 / F, g, &self.polynomials[0, 0], NODES, NODES)
        size = 0
        for m in range(NODES):
            size += fabs(u[m])
        return level + (at_tilt + log(F / N)) if size * self.margin < LARGEST_WEIGHTS else NAN

    cdef void run(
        self, Room* room, Py_ssize_t thread, Py_ssize_t batch, double* log_gamma, double* E,
        double* v,
    ) noexcept nogil:
        """Writes each cell's log gamma, adds to E, and writes u to every other row of v."""
        cdef double u[NODES]
        cdef double total[NODES]
        cdef Py_ssize_t i, m, b, cell, left_out = 0
        cdef Py_ssize_t first = self.batch_start[batch], stop = self.batch_start[batch + 1]
        for cell in range(first, stop):
            b = self.booklet[cell]
            left_out = max(left_out, self.list_start[b + 1] - self.list_start[b])
        self.tabulate(room, thread, self.tilt[batch])
        if not self.has_one_peak(room, left_out + 2):  # Joint probabilities leave out two more.
            return
        memset(total, 0, sizeof(total))
        memset(room.W, 0, NODES * self.items * sizeof(double))
        for cell in range(first, stop):
            log_gamma[cell], b = self.invert(room, cell, u), self.booklet[cell]
            if v != NULL:
                memcpy(v + 2 * NODES * (cell - first), u, sizeof(u))
            for m in range(NODES):
                u[m] *= -self.count[cell]
                total[m] -= u[m]
            add_to_chosen_rows(
                room.W, NODES, &self.listed[0] + self.list_start[b],
                self.list_start[b + 1] - self.list_start[b], u, NODES,
            )
        for i in range(self.items):
            add_scaled(room.W + NODES * i, 1, total, NODES)
            add_row_dots(
                E + self.start[i], room.p + NODES * self.start[i],
                self.start[i + 1] - self.start[i], room.W + NODES * i, NODES,
            )

    def evaluate(self, bint expecting=True, double margin=1):
        """log gamma by cell, and E by category, which costs little more. A NaN makes E void.

        A cell must pass the limits on its variance and its weights by the factor `margin`.
        """
        self.margin = margin
        cdef Py_ssize_t part, parts = min(PARTS, self.tilt.shape[0])
        cdef int threads = self.memory.shape[0]
        results = np.full(self.score.shape[0], np.nan), np.zeros((parts, self.categories + APART))
        cdef double[::1] log_gamma = results[0]
        cdef double[:, ::1] E = results[1]
        for part in prange(parts, nogil=True, num_threads=threads, schedule="dynamic"):
            self.run_part(threadid(), part, parts, &log_gamma[0], &E[part, 0])
        return results[0], results[1][:, :self.categories].sum(axis=0)

    cdef void run_part(
        self, Py_ssize_t thread, Py_ssize_t batch, Py_ssize_t step, double* log_gamma, double* E
    ) noexcept nogil:
        cdef Room room
        while batch < self.tilt.shape[0]:
            self.run(&room, thread, batch, log_gamma, E, NULL)
            batch += step

    def expand(self, Py_ssize_t batch, Py_ssize_t thread=0):
        """As `Transform.expand`, with imaginary parts of zero."""
        cdef Room room
        cdef double weighted[NODES]
        cdef Py_ssize_t i, j, k, m, place = 0
        results = (
            np.zeros((self.categories, 2 * NODES)),
            np.zeros((self.batch_start[batch + 1] - self.batch_start[batch], 2 * NODES)),
            np.empty(((np.diff(self.start) - 1) ** 2).sum()),
        )
        cdef double[:, ::1] psi = results[0], v = results[1]
        cdef double[::1] blocks = results[2], E = np.zeros(self.categories)
        cdef double[::1] log_gamma = np.empty(self.score.shape[0])
        with nogil:
            self.run(&room, thread, batch, &log_gamma[0], &E[0], &v[0, 0])
            for k in range(self.categories):
                memcpy(&psi[k, 0], room.p + NODES * k, NODES * sizeof(double))
            for i in range(self.items):
                for k in range(self.start[i] + 1, self.start[i + 1]):
                    for m in range(NODES):
                        weighted[m] = psi[k, m] * room.W[NODES * i + m]
                    for j in range(self.start[i] + 1, self.start[i + 1]):
                        blocks[place] = (E[k] if j == k else 0) - dot(weighted, &psi[j, 0], NODES)
                        place += 1
        return results


cdef double find_minimum(const double* coefficient, double* x) noexcept nogil:
    """Moves x to the minimum of a convex Chebyshev series, and returns the curvature there.

    The result is NaN if the minimum is not within the panel.
    """
    cdef double value[3]
    cdef double last[3]
    cdef double before[3]
    cdef double slope, curvature
    cdef Py_ssize_t _, k, j
    for _ in range(20):
        # The three entries are a polynomial and its first two derivatives.
        before[0], before[1], before[2], last[0], last[1], last[2] = 1, 0, 0, x[0], 1, 0
        slope, curvature = coefficient[1], 0
        for k in range(2, NODES):
            value[0] = 2 * x[0] * last[0] - before[0]
            value[1] = 2 * x[0] * last[1] + (2 * last[0] - before[1])
            value[2] = 2 * x[0] * last[2] + (4 * last[1] - before[2])
            slope += coefficient[k] * value[1]
            curvature += coefficient[k] * value[2]
            for j in range(3):
                before[j], last[j] = last[j], value[j]
        if slope * slope < 1e-3 * curvature:  # The score is within 0.03 SD of its mean.
            return curvature
        x[0] -= slope / curvature
        if not fabs(x[0]) < 1:
            break
    return NAN
