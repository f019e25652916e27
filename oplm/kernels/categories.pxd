from libc.math cimport exp, log
from libc.stdint cimport int64_t


cdef enum:
    MOST_CATEGORIES = 128


cdef inline double tilt_item(
    const int64_t* a, const double* delta, Py_ssize_t m, double theta, double* p
) noexcept nogil:
    """Writes an item's m category probabilities at theta. Returns the log of their normalizer."""
    cdef Py_ssize_t j
    cdef double largest = a[0] * theta - delta[0], total = 0, logit
    for j in range(1, m):
        largest = max(largest, a[j] * theta - delta[j])
    for j in range(m):
        logit = a[j] * theta - delta[j]
        p[j] = 1 if logit == largest else exp(logit - largest)
        total += p[j]
    for j in range(m):
        p[j] /= total
    return largest + log(total)
