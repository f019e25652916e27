"""Items with known parameters, as the kernels for persons take them."""

import numpy as np


cdef class Items:
    """Each item's first category has a = 0 and delta = 0."""

    def __init__(
        self, const int64_t[::1] category_start, const int64_t[::1] a, const double[::1] delta
    ):
        cdef const double[::1] weight = np.exp(-np.clip(delta, -700, 700))
        self.arrays = category_start, a, delta, weight
        self.bank.start, self.bank.a = &category_start[0], &a[0]
        self.bank.delta, self.bank.weight = &delta[0], &weight[0]
        self.bank.widest, self.bank.largest_delta = np.max(a), np.abs(delta).max()

    def __len__(self):
        return len(self.arrays[0]) - 1

    def cumulants(self, const double[::1] theta):
        """The mean, variance and third cumulant of the score, each by item and theta."""
        cdef int64_t item
        cdef Py_ssize_t q
        cdef Cumulants own
        result = np.empty((3, len(self), theta.shape[0]))
        cdef double[:, :, ::1] out = result
        with nogil:
            for item in range(out.shape[1]):
                for q in range(theta.shape[0]):
                    own = score_cumulants(&self.bank, &item, 1, theta[q])
                    out[0, item, q], out[1, item, q] = own.mean, own.variance
                    out[2, item, q] = own.third
        return result
