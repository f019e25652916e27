"""The items that a booklet lists, and their part in the covariances of the Fourier domain.

The notation is that of transform.pyx. Within a cell, the covariance of two steps of different items
is the sum over w of psi_ij (psi_kl - P_kl) v, where P_kl is the sum over w of psi_kl v. The tables
hold the conjugate of psi, so this is the dot product of a row of psi with a *centred row*.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from .fourier cimport add_chosen_dots, centred_product
from .vector cimport add_rows, add_scaled

import numpy as np

from ..arrays import aligned_table


def shorter_lists(const int64_t[::1] start, const int64_t[::1] items, Py_ssize_t item_count):
    """For each booklet its items, or those that it lacks if they are fewer.

    Returns where each list starts, the lists, and which of them are of lacking items. A booklet's
    items must rise.
    """
    lengths = np.diff(start)
    lacking = 2 * lengths > item_count
    sizes = np.where(lacking, item_count - lengths, lengths)
    results = np.append(0, sizes.cumsum()), np.empty(sizes.sum() + 1, np.int64)
    cdef const uint8_t[::1] lacks = lacking.view(np.uint8)
    cdef int64_t[::1] listed = results[1]
    cdef Py_ssize_t b, k, item, filled = 0
    with nogil:
        for b in range(lacks.shape[0]):
            k = start[b]
            if not lacks[b]:
                for k in range(start[b], start[b + 1]):
                    listed[filled], filled = items[k], filled + 1
                continue
            item = 0
            while item < item_count:
                if k + 8 <= start[b + 1] and items[k + 7] == item + 7:
                    k, item = k + 8, item + 8
                    continue
                if k < start[b + 1] and items[k] == item:
                    k += 1
                else:
                    listed[filled], filled = item, filled + 1
                item += 1
    return results[0], results[1][:filled], lacking


cdef class Lists:
    """Booklet b lists the steps of the items listed[start[b]:start[b + 1]]."""

    cdef const int64_t[::1] start, listed, step_start

    def __init__(self, start, listed, step_start):
        self.start, self.listed, self.step_start = start, listed, step_start

    cdef Py_ssize_t write_steps(self, Py_ssize_t b, int64_t* out) noexcept nogil:
        cdef Py_ssize_t k, step, count = 0
        for k in range(self.start[b], self.start[b + 1]):
            for step in range(self.step_start[self.listed[k]], self.step_start[self.listed[k] + 1]):
                out[count], count = step, count + 1
        return count

    def add_pairs(
        self, const double[:, ::1] psi, const double[:, ::1] v, const int64_t[::1] booklet,
        const double[::1] count, double[:, ::1] out, double[:, ::1] centred_sums,
    ):
        """For each cell, and each step that its booklet lists, takes n times the centred row.

        That row's products with the listed steps are added to the lower triangle of out, and the
        row itself to the step's row of centred_sums. Either table may be None.
        """
        cdef Py_ssize_t cell, r, steps, n = psi.shape[1] // 2
        cdef int64_t[::1] step = np.empty(psi.shape[0], np.int64)
        cdef double[::1] row = aligned_table(1, 2 * n)[0]
        cdef bint pairs = out is not None, sums = centred_sums is not None
        with nogil:
            for cell in range(v.shape[0]):
                steps = self.write_steps(booklet[cell], &step[0])
                for r in range(steps):
                    centred_product(&row[0], count[cell], &psi[step[r], 0], &v[cell, 0], n)
                    if pairs:
                        add_chosen_dots(
                            &out[step[r], 0], 1, &row[0], &psi[0, 0], &step[0], r + 1, n
                        )
                    if sums:
                        add_scaled(&centred_sums[step[r], 0], 1, &row[0], 2 * n)

    def add_products(
        self, const double[:, ::1] psi, const double[:, ::1] v, const int64_t[::1] booklet,
        const double[::1] count, bint lacks, const double[:, ::1] vectors,
        const double[:, ::1] through, double[:, ::1] out, double[:, ::1] common,
    ):
        """Adds the listed steps' part of the summed covariances times some vectors, to out.

        The last four tables have a row per vector. If the booklets list what they lack, `through`
        has each vector times psi, and `common` gains the centred rows by which the products of all
        steps change. Otherwise `through` is zero.
        """
        cdef Py_ssize_t cell, k, r, steps, width = psi.shape[1], n = width // 2
        cdef double sign = -1 if lacks else 1
        cdef int64_t[::1] step = np.empty(psi.shape[0], np.int64)
        cdef double[::1] weight = np.empty(psi.shape[0]), own, row
        own, row = aligned_table(2, width)
        cdef double[:, ::1] listed = aligned_table(psi.shape[0], width)
        with nogil:
            for cell in range(v.shape[0]):
                steps = self.write_steps(booklet[cell], &step[0])
                for r in range(steps):
                    memcpy(&listed[r, 0], &psi[step[r], 0], width * sizeof(double))
                for k in range(vectors.shape[0] if steps else 0):
                    for r in range(steps):
                        weight[r] = vectors[k, step[r]]
                    memset(&own[0], 0, width * sizeof(double))
                    add_rows(&own[0], width, sign, &weight[0], &listed[0, 0], steps, width)
                    if lacks:
                        centred_product(&row[0], count[cell], &own[0], &v[cell, 0], n)
                        add_scaled(&common[k, 0], 1, &row[0], width)
                    add_scaled(&own[0], 1, &through[k, 0], width)
                    centred_product(&row[0], count[cell], &own[0], &v[cell, 0], n)
                    add_chosen_dots(&out[k, 0], sign, &row[0], &psi[0, 0], &step[0], steps, n)

    def add_sets(
        self, const double[:, ::1] psi, const double[:, ::1] v, const int64_t[::1] booklet,
        const double[::1] count, const int64_t[::1] place, const double[:, ::1] reaching,
        const int64_t[:, ::1] member, double[:, ::1] out, double[:, ::1] centred_sums,
    ):
        """As `add_pairs`, for the counts of the persons in a set of cells who reach a step.

        `reaching` has one item's psi, summed from each of its steps upwards. `member` has the set
        by step and cell, and `place` each cell's column there, or -1. Both results have a row per
        set.
        """
        cdef Py_ssize_t cell, j, own, steps, n = psi.shape[1] // 2
        cdef int64_t[::1] step = np.empty(psi.shape[0], np.int64)
        cdef double[::1] row = aligned_table(1, 2 * n)[0]
        cdef bint sums = centred_sums is not None
        with nogil:
            for cell in range(v.shape[0]):
                if place[cell] < 0:
                    continue
                steps = self.write_steps(booklet[cell], &step[0])
                for j in range(reaching.shape[0]):
                    own = member[j, place[cell]]
                    centred_product(&row[0], count[cell], &reaching[j, 0], &v[cell, 0], n)
                    add_chosen_dots(&out[own, 0], 1, &row[0], &psi[0, 0], &step[0], steps, n)
                    if sums:
                        add_scaled(&centred_sums[own, 0], 1, &row[0], 2 * n)

    def write_probabilities(
        self, const double[:, ::1] psi, const double[:, ::1] v, const int64_t[::1] booklet,
        const int64_t[::1] first, double[::1] out,
    ):
        """Writes each cell's P for the rows of psi that its booklet lists, from out[first] on."""
        cdef Py_ssize_t cell, r, steps
        cdef int64_t[::1] step = np.empty(psi.shape[0], np.int64)
        cdef double[::1] dots = np.zeros(psi.shape[0])
        with nogil:
            for cell in range(v.shape[0]):
                steps = self.write_steps(booklet[cell], &step[0])
                add_chosen_dots(
                    &dots[0], 1, &v[cell, 0], &psi[0, 0], &step[0], steps, psi.shape[1] // 2
                )
                for r in range(steps):
                    # Rounding can leave a trace below zero for a category that the score rules out.
                    out[first[cell] + r], dots[step[r]] = max(dots[step[r]], 0), 0
