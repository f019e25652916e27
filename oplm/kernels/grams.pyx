"""Adds weighted outer products of rows, booklet by booklet, to a matrix over the steps.

The information of the marginal and of the joint likelihood is a block per item less such a sum.
"""

from libc.string cimport memset

from .vector cimport LANES, add_rows, whole_lanes

import numpy as np


cdef enum:
    PANEL = 512


cdef Py_ssize_t LARGE = 2_000_000  # rows times steps squared, from which BLAS is faster


cdef class RowSource:
    """Gives each booklet's rows, with a column for each of its steps."""

    cdef Py_ssize_t list_steps(self, Py_ssize_t booklet, int64_t* step) noexcept nogil:
        """Writes the step of each of the booklet's columns, and returns how many."""
        cdef Py_ssize_t k, j, item, count = 0
        for k in range(self.item_start[booklet], self.item_start[booklet + 1]):
            item = self.items[k]
            for j in range(self.category_start[item] + 1, self.category_start[item + 1]):
                step[count] = j - item - 1
                count += 1
        return count

    cdef Py_ssize_t most_rows(self, Py_ssize_t booklet) noexcept nogil:
        return 0

    cdef Py_ssize_t fill(
        self, Py_ssize_t booklet, double* rows, Py_ssize_t stride, double* weight
    ) noexcept nogil:
        """Writes the rows and their weights, and returns how many."""
        return 0

    def add_outer_products(self, double[:, ::1] out):
        """Adds to the lower triangle of out."""
        cdef Py_ssize_t b, i, j, k, steps, stride, count, room = 1, tallest = 1
        cdef Py_ssize_t booklets = self.item_start.shape[0] - 1
        cdef int64_t[::1] step = np.empty(out.shape[0] + 1, np.int64)
        cdef double[::1] line = np.empty(out.shape[0] + LANES)
        for b in range(booklets):
            steps = self.list_steps(b, &step[0])
            tallest = max(tallest, self.most_rows(b))
            room = max(room, self.most_rows(b) * whole_lanes(steps))
        cdef double[::1] rows = np.zeros(room), weight = np.empty(tallest)
        cdef double[::1] scaled = np.empty(tallest)
        with nogil:
            for b in range(booklets):
                steps = self.list_steps(b, &step[0])
                stride = whole_lanes(steps)
                count = self.fill(b, &rows[0], stride, &weight[0])
                if count > 8 and count * steps * steps > LARGE:
                    with gil:
                        add_by_blas(
                            np.reshape(rows[:count * stride], (count, stride))[:, :steps],
                            np.asarray(weight[:count]), np.asarray(step[:steps]), np.asarray(out),
                        )
                    continue
                for i in range(steps if count else 0):
                    for k in range(count):
                        scaled[k] = weight[k] * rows[k * stride + i]
                    memset(&line[0], 0, whole_lanes(i + 1) * sizeof(double))
                    add_rows(&line[0], i + 1, 1, &scaled[0], &rows[0], count, stride)
                    for j in range(i + 1):
                        out[step[i], step[j]] += line[j]


cdef add_by_blas(rows, weight, step, out):
    for first in range(0, len(step), PANEL):
        stop = first + PANEL
        block = (rows[:, first:stop].T * weight) @ rows[:, :stop]
        if len(step) == len(out):
            out[first:stop, :stop] += block
        else:
            out[np.ix_(step[first:stop], step[:stop])] += block
