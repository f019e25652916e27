"""The joint likelihood at one ability per cell: expected counts, information, Firth's adjustment.

The information is diagonal in the abilities, so they are eliminated cell by cell. With J a cell's
test information and c the slopes of the upper categories' probabilities in theta, what is left for
the items is a block per item less the sum of n c c' / J.
"""

from libc.math cimport log
from libc.stdint cimport int64_t
from libc.string cimport memset

from .categories cimport MOST_CATEGORIES
from .cumulants cimport Ability, Cumulants, Items, item_cumulants, item_probabilities, set_ability
from .grams cimport RowSource
from .vector cimport LANES, add_rows, dot, whole_lanes

import numpy as np


cdef Py_ssize_t LARGE = 2_000_000  # cells times steps squared, from which BLAS is faster


cdef class Joint(RowSource):
    cdef Items parameters
    cdef const int64_t[::1] cell_start
    cdef const double[::1] count, theta
    cdef double[::1] information

    def __init__(self, Items parameters, item_start, items, cell_start, count, theta):
        self.parameters, self.category_start = parameters, parameters.arrays[0]
        self.item_start, self.items, self.cell_start = item_start, items, cell_start
        self.count, self.theta = count, theta
        self.information = np.empty(len(count))

    def expect(self, bint with_blocks=False):
        """E by category; by cell the log normalizer, expected score and J; the items' blocks.

        The blocks are on the upper categories' deltas, item after item and row after row.
        """
        cdef double p[MOST_CATEGORIES]
        cdef Ability at
        cdef Cumulants own
        cdef Py_ssize_t b, cell, k, j, h, item, first, m
        cdef double n, product, log_norm, mean, variance
        cdef double* block
        cdef int64_t[::1] offset = np.append(0, (np.diff(self.category_start) - 1) ** 2).cumsum()
        results = (
            np.zeros(self.category_start[self.category_start.shape[0] - 1]),
            np.empty((2, self.count.shape[0])),
            np.zeros(offset[offset.shape[0] - 1] * with_blocks),
        )
        cdef double[::1] E = results[0], blocks = results[2]
        cdef double[:, ::1] by_cell = results[1]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                for cell in range(self.cell_start[b], self.cell_start[b + 1]):
                    set_ability(&self.parameters.bank, self.theta[cell], &at)
                    n, product, log_norm, mean, variance = self.count[cell], 1, 0, 0, 0
                    for k in range(self.item_start[b], self.item_start[b + 1]):
                        item = self.items[k]
                        first = self.category_start[item]
                        m = self.category_start[item + 1] - first
                        product *= item_probabilities(
                            &self.parameters.bank, item, &at, p, &log_norm
                        )
                        if product > 1e200:
                            log_norm, product = log_norm + log(product), 1
                        own = item_cumulants(self.parameters.bank.a + first, p, m)
                        mean, variance = mean + own.mean, variance + own.variance
                        for j in range(m):
                            E[first + j] += n * p[j]
                        for j in range(1, m if with_blocks else 0):
                            block = &blocks[offset[item] + (j - 1) * (m - 1)] - 1
                            block[j] += n * p[j]
                            for h in range(1, m):
                                block[h] -= n * p[j] * p[h]
                    by_cell[0, cell], by_cell[1, cell] = log_norm + log(product), mean
                    self.information[cell] = variance
        return results[0], *results[1], np.array(self.information), results[2]

    cdef Py_ssize_t most_rows(self, Py_ssize_t booklet) noexcept nogil:
        return self.cell_start[booklet + 1] - self.cell_start[booklet]

    cdef Py_ssize_t fill(
        self, Py_ssize_t booklet, double* rows, Py_ssize_t stride, double* weight, int thread
    ) noexcept nogil:
        """c and -n / J for each cell; `expect` has found J."""
        cdef double p[MOST_CATEGORIES]
        cdef Ability at
        cdef Py_ssize_t r, cell, k, j, first, m, column
        cdef double mean, unused = 0
        for r in range(self.most_rows(booklet)):
            cell, column = self.cell_start[booklet] + r, 0
            set_ability(&self.parameters.bank, self.theta[cell], &at)
            for k in range(self.item_start[booklet], self.item_start[booklet + 1]):
                first = self.category_start[self.items[k]]
                m = self.category_start[self.items[k] + 1] - first
                item_probabilities(&self.parameters.bank, self.items[k], &at, p, &unused)
                mean = item_cumulants(self.parameters.bank.a + first, p, m).mean
                for j in range(1, m):
                    rows[r * stride + column] = p[j] * (self.parameters.bank.a[first + j] - mean)
                    column += 1
            weight[r] = -self.count[cell] / max(self.information[cell], 1e-200)
        return self.most_rows(booklet)

    def shapes(self):
        """Room for each booklet's rows: their length, and how many."""
        running = np.append(0, (np.diff(self.category_start) - 1)[self.items].cumsum())
        return np.diff(running[self.item_start]) + LANES, np.diff(self.cell_start)

    def adjustments(self, const double[:, ::1] cov, const double[::1] sharing):
        """The gradient of half the log determinant of the information, as extra observed counts.

        cov is the covariance of the upper categories' deltas; `sharing` persons of a cell share an
        ability parameter. Returns the extra count by category, and the extra score per person of
        each cell.
        """
        cdef Py_ssize_t b, r, i, j, k, steps, stride, cells
        widths, heights = self.shapes()
        cdef int64_t[::1] step = np.empty(cov.shape[0], np.int64)
        cdef double[::1] rows = np.zeros((widths * heights).max()), weight = np.empty(heights.max())
        cdef double[::1] moved = np.empty(rows.shape[0]), local = np.zeros(widths.max() ** 2)
        results = np.zeros(len(self.parameters.arrays[1])), np.zeros(len(self.count))
        cdef double[::1] extra_count = results[0], extra_score = results[1]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                steps = self.list_steps(b, &step[0])
                stride = whole_lanes(steps)
                cells = self.fill(b, &rows[0], stride, &weight[0], 0)
                for i in range(steps):
                    for j in range(steps):
                        local[i * stride + j] = cov[step[i], step[j]]
                if cells > 8 and cells * steps * steps > LARGE:
                    with gil:
                        np.matmul(
                            np.reshape(rows[:cells * stride], (cells, stride))[:, :steps],
                            np.reshape(local[:steps * stride], (steps, stride)),
                            out=np.reshape(moved[:cells * stride], (cells, stride)),
                        )
                else:
                    memset(&moved[0], 0, cells * stride * sizeof(double))
                    for r in range(cells):
                        k = r * stride
                        add_rows(&moved[k], steps, 1, &rows[k], &local[0], steps, stride)
                for r in range(cells):
                    k = self.cell_start[b] + r
                    extra_score[k] = self.adjust_cell(
                        b, k, &moved[r * stride], dot(&moved[r * stride], &rows[r * stride], steps),
                        sharing[k], &local[0], stride, &extra_count[0],
                    )
        return results

    cdef double adjust_cell(
        self, Py_ssize_t b, Py_ssize_t cell, const double* moved, double through_items,
        double sharing, const double* cov, Py_ssize_t stride, double* extra_count,
    ) noexcept nogil:
        """Category j gains p_j (q_j - mean q) / 2, where q_j is the sampling variance of its log
        probability: the multinomial form of the hat values.
        """
        cdef double p[MOST_CATEGORIES]
        cdef double q[MOST_CATEGORIES]
        cdef Ability at
        cdef Py_ssize_t k, j, h, first, m, column = -1
        cdef const int64_t* a
        cdef double J = self.information[cell], unused = 0, extra_score = 0
        cdef double theta_variance = (1 / sharing + through_items / J) / J
        cdef double mean, mean_moved, mean_q, with_mean, extra
        set_ability(&self.parameters.bank, self.theta[cell], &at)
        for k in range(self.item_start[b], self.item_start[b + 1]):
            first = self.category_start[self.items[k]]
            m = self.category_start[self.items[k] + 1] - first
            a = self.parameters.bank.a + first
            item_probabilities(&self.parameters.bank, self.items[k], &at, p, &unused)
            mean, mean_moved, mean_q = item_cumulants(a, p, m).mean, 0, 0
            for j in range(1, m):
                mean_moved += p[j] * moved[column + j]
            for j in range(m):
                q[j] = (a[j] - mean) * (
                    (a[j] - mean) * theta_variance
                    - 2 * ((moved[column + j] if j else 0) - mean_moved) / J
                )
                if j:
                    with_mean = 0
                    for h in range(1, m):
                        with_mean += p[h] * cov[(column + j) * stride + column + h]
                    q[j] += cov[(column + j) * stride + column + j] - 2 * with_mean
                mean_q += p[j] * q[j]
            for j in range(m):
                extra = 0.5 * p[j] * (q[j] - mean_q)
                extra_count[first + j] += self.count[cell] * extra
                extra_score += a[j] * extra
            column += m - 1
        return extra_score

    def follow(self, const double[::1] by_cell, const double[::1] by_upper):
        """Both products with c: the cells' sum of by_cell times c, and each cell's c' by_upper."""
        cdef Py_ssize_t b, r, i, steps, k
        cdef int64_t[::1] step = np.empty(by_upper.shape[0], np.int64)
        widths, heights = self.shapes()
        cdef double[::1] rows = np.empty((widths * heights).max()), weight = np.empty(heights.max())
        results = np.zeros(by_upper.shape[0]), np.zeros(by_cell.shape[0])
        cdef double[::1] summed = results[0], each = results[1]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                steps = self.list_steps(b, &step[0])
                for r in range(self.fill(b, &rows[0], steps, &weight[0], 0)):
                    k = self.cell_start[b] + r
                    for i in range(steps):
                        summed[step[i]] += by_cell[k] * rows[r * steps + i]
                        each[k] += by_upper[step[i]] * rows[r * steps + i]
        return results
