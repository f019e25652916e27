"""The posterior of ability in every cell of one normal population, on an even grid.

The nodes are theta = mean + sd z. The weighted score is sufficient, so a cell has one posterior:
log posterior = s theta - (the booklet's log normalizers) - z^2 / 2. That is concave, so each cell
needs only the nodes around its mode.
"""

from cython.parallel cimport prange
from libc.math cimport exp, expm1, fabs, log, log1p
from libc.stdint cimport int64_t

from .categories cimport MOST_CATEGORIES, tilt_item
from .grams cimport RowSource
from .vector cimport add_scaled, dot

import numpy as np


cdef double DEPTH = 32  # nodes this far below the mode, in logs, are left out


cdef class Posterior(RowSource):
    """Cells are sorted by booklet and rise in score. z is evenly spaced, and sd is not negative.

    By node, `probability` has a row per category, and `mean` and `variance` of the score one per
    item; items that no booklet has are left at zero.
    """

    cdef const int64_t[::1] cell_start, cell_score
    cdef const double[::1] cell_count, z
    cdef readonly double[:, ::1] probability, mean, variance
    cdef double[:, ::1] log_norm
    cdef double[::1] theta, base, share, total
    cdef Py_ssize_t nodes, mode, low, high
    cdef readonly bint short_below, short_above  # a posterior ran off that end of the grid

    def __init__(
        self, const int64_t[::1] category_start, const int64_t[::1] a, const double[::1] delta,
        item_start, items, cell_start, cell_score, cell_count, z, double mean, double sd,
        int threads,
    ):
        cdef Py_ssize_t k, count = category_start.shape[0] - 1
        self.category_start, self.item_start, self.items = category_start, item_start, items
        self.cell_start, self.cell_score, self.cell_count = cell_start, cell_score, cell_count
        self.z, self.theta, self.nodes, self.mode = z, mean + sd * z, len(z), 0
        self.base, self.share, self.total = np.empty((3, self.nodes))
        self.probability = np.zeros((a.shape[0], self.nodes))
        self.log_norm, self.mean, self.variance = np.zeros((3, count, self.nodes))
        cdef int64_t[::1] used = np.flatnonzero(np.bincount(items, minlength=count))
        for k in prange(used.shape[0], nogil=True, num_threads=threads):
            self.tabulate(used[k], &a[0], &delta[0])

    cdef void tabulate(self, Py_ssize_t i, const int64_t* a, const double* delta) noexcept nogil:
        cdef double p[MOST_CATEGORIES]
        cdef Py_ssize_t q, j, first = self.category_start[i], m = self.category_start[i + 1] - first
        cdef double mean, variance
        for q in range(self.nodes):
            self.log_norm[i, q] = tilt_item(a + first, delta + first, m, self.theta[q], p)
            mean = variance = 0
            for j in range(m):
                self.probability[first + j, q] = p[j]
                mean += p[j] * a[first + j]
            for j in range(m):
                variance += p[j] * (a[first + j] - mean) ** 2
            self.mean[i, q], self.variance[i, q] = mean, variance

    cdef void open_booklet(self, Py_ssize_t b) noexcept nogil:
        cdef Py_ssize_t q, k
        for q in range(self.nodes):
            self.base[q] = -0.5 * self.z[q] * self.z[q]
            self.total[q] = 0
        for k in range(self.item_start[b], self.item_start[b + 1]):
            add_scaled(&self.base[0], -1, &self.log_norm[self.items[k], 0], self.nodes)

    cdef inline double height(self, Py_ssize_t q, double score) noexcept nogil:
        return self.base[q] + score * self.theta[q]

    cdef double open_cell(self, Py_ssize_t cell) noexcept nogil:
        """Writes the posterior to share[low:high]. Returns the log of its normalizer."""
        cdef double score = self.cell_score[cell], top, drop, mass = 1
        cdef Py_ssize_t q = self.mode
        while q > 0 and self.height(q - 1, score) >= self.height(q, score):
            q -= 1
        while q + 1 < self.nodes and self.height(q + 1, score) > self.height(q, score):
            q += 1
        self.mode, self.low, self.high = q, q, q + 1
        top, self.share[q] = self.height(q, score), 1
        while self.low > 0:
            drop = self.height(self.low - 1, score) - top
            if not drop > -DEPTH:
                break
            self.low -= 1
            self.share[self.low] = exp(drop)
            mass += self.share[self.low]
        while self.high < self.nodes:
            drop = self.height(self.high, score) - top
            if not drop > -DEPTH:
                break
            self.share[self.high] = exp(drop)
            mass += self.share[self.high]
            self.high += 1
        self.short_below |= self.low == 0
        self.short_above |= self.high == self.nodes
        drop = 1 / mass
        for q in range(self.low, self.high):
            self.share[q] *= drop
        return top + log(mass)

    cdef inline double average(self, const double* by_node) noexcept nogil:
        return dot(&self.share[self.low], by_node + self.low, self.high - self.low)

    cdef void spread(
        self, Py_ssize_t b, const double* by_node, Py_ssize_t low, Py_ssize_t high, double* by_item
    ) noexcept nogil:
        """Adds a function of the node to the row of each of the booklet's items."""
        cdef Py_ssize_t k
        for k in range(self.item_start[b], self.item_start[b + 1]):
            add_scaled(by_item + self.items[k] * self.nodes + low, 1, by_node + low, high - low)

    def expect(self):
        """The E-step.

        Returns, by cell, the log of the sum over nodes of its likelihood times exp(-z^2 / 2) and
        the posterior mean and variance of z; and by item and node, the expected persons.
        """
        cdef Py_ssize_t b, cell, q, low, high
        cdef double centre, spread
        results = np.empty((3, self.cell_score.shape[0])), np.zeros_like(self.mean)
        cdef double[:, ::1] by_cell = results[0], persons = results[1]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                self.open_booklet(b)
                low, high = self.nodes, 0
                for cell in range(self.cell_start[b], self.cell_start[b + 1]):
                    by_cell[0, cell] = self.open_cell(cell)
                    low, high = min(low, self.low), max(high, self.high)
                    centre, spread = self.average(&self.z[0]), 0
                    for q in range(self.low, self.high):
                        spread += self.share[q] * (self.z[q] - centre) ** 2
                        self.total[q] += self.cell_count[cell] * self.share[q]
                    by_cell[1, cell], by_cell[2, cell] = centre, spread
                self.spread(b, &self.total[0], low, high, &persons[0, 0])
        return (*results[0], results[1])

    def population_covariances(self):
        """Summed posterior covariances of the complete-data scores of the mean and the sd.

        Returns theirs with each other; and for each, by item and node, the weights that give its
        covariance with any function of the node.
        """
        cdef Py_ssize_t b, k, cell, q, r, c, low, high
        cdef double weight
        cdef double centre[2]
        results = np.zeros((2, 2)), np.zeros((2, self.mean.shape[0], self.nodes))
        cdef double[:, ::1] among = results[0], score = np.empty((2, self.nodes))
        cdef double[:, ::1] summed = np.empty((2, self.nodes))
        cdef double[:, :, ::1] by_item = results[1]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                self.open_booklet(b)
                summed[:, :] = 0
                for k in range(self.item_start[b], self.item_start[b + 1]):
                    add_scaled(&self.total[0], 1, &self.mean[self.items[k], 0], self.nodes)
                low, high = self.nodes, 0
                for cell in range(self.cell_start[b], self.cell_start[b + 1]):
                    self.open_cell(cell)
                    low, high = min(low, self.low), max(high, self.high)
                    for q in range(self.low, self.high):
                        score[0, q] = self.cell_score[cell] - self.total[q]
                        score[1, q] = self.z[q] * score[0, q]
                    centre[0], centre[1] = self.average(&score[0, 0]), self.average(&score[1, 0])
                    for q in range(self.low, self.high):
                        for r in range(2):
                            weight = self.cell_count[cell] * self.share[q]
                            weight *= score[r, q] - centre[r]
                            summed[r, q] += weight
                            for c in range(2):
                                among[r, c] += weight * (score[c, q] - centre[c])
                for r in range(2):
                    self.spread(b, &summed[r, 0], low, high, &by_item[r, 0, 0])
        return results

    cdef Py_ssize_t most_rows(self, Py_ssize_t booklet) noexcept nogil:
        return self.nodes + self.cell_start[booklet + 1] - self.cell_start[booklet]

    cdef Py_ssize_t fill(
        self, Py_ssize_t booklet, double* rows, Py_ssize_t stride, double* weight
    ) noexcept nogil:
        """Rows whose outer products add up to minus the posterior covariance of P(category)."""
        cdef Py_ssize_t cell, q, k, j, item, column, count = 0, low = self.nodes, high = 0
        self.open_booklet(booklet)
        for cell in range(self.cell_start[booklet], self.cell_start[booklet + 1]):
            self.open_cell(cell)
            low, high = min(low, self.low), max(high, self.high)
            for q in range(self.low, self.high):
                self.total[q] += self.cell_count[cell] * self.share[q]
            column = 0
            for k in range(self.item_start[booklet], self.item_start[booklet + 1]):
                item = self.items[k]
                for j in range(self.category_start[item] + 1, self.category_start[item + 1]):
                    rows[count * stride + column] = self.average(&self.probability[j, 0])
                    column += 1
            weight[count] = self.cell_count[cell]
            count += 1
        column = 0
        for k in range(self.item_start[booklet], self.item_start[booklet + 1]):
            item = self.items[k]
            for j in range(self.category_start[item] + 1, self.category_start[item + 1]):
                for q in range(low, high):
                    rows[(count + q - low) * stride + column] = self.probability[j, q]
                column += 1
        for q in range(low, high):
            weight[count + q - low] = -self.total[q]
        return count + max(high - low, 0)

    def draw(self, const int64_t[::1] draw_start, double[::1] values):
        """Turns uniform numbers into draws of z; cell k has those from draw_start[k] on.

        Between nodes the log density is taken as straight, which leaves the moments as they are.
        """
        cdef Py_ssize_t b, cell, q, k
        cdef double mass, slope, part, spacing = self.z[1] - self.z[0]
        with nogil:
            for b in range(self.item_start.shape[0] - 1):
                self.open_booklet(b)
                for cell in range(self.cell_start[b], self.cell_start[b + 1]):
                    self.open_cell(cell)
                    self.total[self.low] = 0
                    for q in range(self.low, self.high - 1):
                        slope = log(self.share[q + 1] / self.share[q])
                        part = 1 if fabs(slope) < 1e-12 else expm1(slope) / slope
                        self.total[q + 1] = self.total[q] + self.share[q] * part
                    for k in range(draw_start[cell], draw_start[cell + 1]):
                        mass, q = values[k] * self.total[self.high - 1], self.low
                        while q + 2 < self.high and self.total[q + 1] <= mass:
                            q += 1
                        slope = log(self.share[q + 1] / self.share[q])
                        part = (mass - self.total[q]) / self.share[q]
                        if fabs(slope) >= 1e-12:
                            part = log1p(part * slope) / slope
                        values[k] = self.z[q] + spacing * part
