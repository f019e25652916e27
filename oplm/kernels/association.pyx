"""How each item goes with the rest, in a sample of the answers.

x has a row of categories per item, which are negative where there is no answer. z is x with mean 0
and SD 1 by item, and 0 where there is no answer. Single precision is enough to raise a doubt.
"""

from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int8_t, int64_t
from libc.string cimport memset

import numpy as np


cdef extern from "association.h" nogil:
    void sum_answers(double* out, const int8_t* x, Py_ssize_t n)
    void write_line(float* out, const int8_t* x, float slope, float intercept, Py_ssize_t n)
    float float_dot(const float* x, const float* y, Py_ssize_t n)
    void add_floats(float* out, float factor, const float* x, Py_ssize_t n)
    float sum_of_code(int64_t* count, const int8_t* x, const float* y, int8_t code, Py_ssize_t n)


cdef enum:
    # Where half of the items are reversed, the power method starts almost at right angles to the
    # answer, and so needs this many steps.
    STEPS = 10

cdef enum:
    COUNT, SLOPE, INTERCEPT, LOADING, PRODUCT, BY_ITEM

cdef enum:
    Z, TOTAL, NEXT, OTHERS, BY_PERSON


cdef class Sample:
    """Finds each item's `sign`, and the `correlation` with its `error`, as in `Association`."""

    cdef const int8_t[:, ::1] x
    cdef double[:, ::1] by_item, found
    cdef float[:, ::1] by_person
    cdef Py_ssize_t items, n
    cdef readonly object sign, correlation, error

    def __init__(self, x, Py_ssize_t enough):
        """An item with fewer than `enough` answers has no correlation."""
        self.x = x
        self.items, self.n = x.shape
        self.by_item = np.zeros((BY_ITEM, self.items))
        self.by_person = np.zeros((BY_PERSON, self.n), np.float32)
        self.found = self.sign, self.correlation, self.error = np.zeros((3, self.items))
        with nogil:
            self.standardize()
            self.find_signs()
            self.correlate(enough)

    cdef float* row(self, Py_ssize_t i) noexcept nogil:
        """An item's z, until the next call."""
        cdef float* z = &self.by_person[Z, 0]
        write_line(z, &self.x[i, 0], self.by_item[SLOPE, i], self.by_item[INTERCEPT, i], self.n)
        return z

    cdef float* given(self, Py_ssize_t i) noexcept nogil:
        """1 where an item was answered and else 0, in the place of z."""
        write_line(&self.by_person[Z, 0], &self.x[i, 0], 0, 1, self.n)
        return &self.by_person[Z, 0]

    cdef void standardize(self) noexcept nogil:
        cdef double sums[3]
        cdef double count, mean, variance
        cdef Py_ssize_t i
        for i in range(self.items):
            sum_answers(sums, &self.x[i, 0], self.n)
            self.by_item[COUNT, i] = count = max(sums[0], 1)
            mean = sums[1] / count
            variance = sums[2] / count - mean * mean
            if variance > 1e-6:
                self.by_item[SLOPE, i] = 1 / sqrt(variance)
                self.by_item[INTERCEPT, i] = -mean / sqrt(variance)

    cdef void find_signs(self) noexcept nogil:
        """The power method turns reversed items round, so that they add to the sum."""
        cdef double* loading = &self.by_item[LOADING, 0]
        cdef double* product = &self.by_item[PRODUCT, 0]
        cdef float* total = &self.by_person[TOTAL, 0]
        cdef float* following = &self.by_person[NEXT, 0]
        cdef float* z
        cdef double largest, majority = 0
        cdef Py_ssize_t _, i, t
        for i in range(self.items):
            loading[i] = self.by_item[SLOPE, i] > 0
            add_floats(total, loading[i], self.row(i), self.n)
        for _ in range(STEPS):
            largest = 1e-9
            memset(following, 0, self.n * sizeof(float))
            for i in range(self.items):
                z = self.row(i)
                product[i] = float_dot(z, total, self.n) - loading[i] * self.by_item[COUNT, i]
                add_floats(following, product[i], z, self.n)
                largest = max(largest, fabs(product[i]))
            for i in range(self.items):
                loading[i] = product[i] / largest + loading[i] / 2
            for t in range(self.n):
                total[t] = following[t] / largest + total[t] / 2
        for i in range(self.items):
            self.found[0, i] = (loading[i] > 0) - (loading[i] < 0)
            majority += self.found[0, i]
        for i in range(self.items if majority < 0 else 0):
            self.found[0, i] = -self.found[0, i]

    cdef void correlate(self, Py_ssize_t enough) noexcept nogil:
        """Leaves the signed sum of z in TOTAL."""
        cdef float* total = &self.by_person[TOTAL, 0]
        cdef float* squared = &self.by_person[NEXT, 0]
        cdef double count, with_total, squares
        cdef Py_ssize_t i, t
        memset(total, 0, self.n * sizeof(float))
        for i in range(self.items):
            add_floats(total, self.found[0, i], self.row(i), self.n)
        for t in range(self.n):
            squared[t] = total[t] * total[t]
        for i in range(self.items):
            count = self.by_item[COUNT, i]
            with_total = self.found[0, i] * float_dot(self.row(i), total, self.n)
            squares = float_dot(self.given(i), squared, self.n) - 2 * with_total + count
            if self.by_item[SLOPE, i] > 0 and count >= enough and squares > 1e-3 * count:
                self.found[1, i] = (with_total - count) / sqrt(squares * count)
                self.found[2, i] = 1 / sqrt(count)
            else:
                self.found[1, i] = self.found[2, i] = NAN

    def standard(self, Py_ssize_t item):
        """An item's z."""
        self.row(item)
        return np.array(self.by_person[Z])

    def products(self, const float[::1] by_person):
        """Each item's z times a number per person."""
        result = np.empty(self.items)
        cdef double[::1] out = result
        cdef Py_ssize_t i
        for i in range(self.items):
            out[i] = float_dot(self.row(i), &by_person[0], self.n)
        return result

    def rest_by_category(self, Py_ssize_t categories):
        """Sums each person's mean z on the other items, turned to run with the item.

        Returns the persons and those sums by item and category, and the sums of squares by item.
        """
        results = (
            np.empty((self.items, categories), np.int64),
            np.empty((self.items, categories)),
            np.empty(self.items),
        )
        cdef int64_t[:, ::1] count = results[0]
        cdef double[:, ::1] sums = results[1]
        cdef double[::1] squares = results[2]
        cdef float* total = &self.by_person[TOTAL, 0]
        cdef float* others = &self.by_person[OTHERS, 0]
        cdef float* rest = &self.by_person[NEXT, 0]
        cdef float* z
        cdef float sign
        cdef Py_ssize_t i, j, t
        with nogil:
            memset(others, 0, self.n * sizeof(float))
            for i in range(self.items):
                add_floats(others, fabs(self.found[0, i]), self.given(i), self.n)
            for t in range(self.n):
                others[t] = 1 / max(others[t] - 1, 1)
            for i in range(self.items):
                z, sign = self.row(i), self.found[0, i]
                for t in range(self.n):
                    rest[t] = (sign * total[t] - z[t]) * others[t]
                for j in range(categories):
                    sums[i, j] = sum_of_code(&count[i, j], &self.x[i, 0], rest, <int8_t>j, self.n)
                z = self.given(i)
                for t in range(self.n):
                    z[t] *= rest[t]
                squares[i] = float_dot(z, z, self.n)
        return results
