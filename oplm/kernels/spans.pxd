from libc.stdint cimport int64_t

from .recursion cimport Row, Test


cdef class Spans:
    cdef const int64_t[::1] category_start, a, items, item_start, item_stop
    cdef const int64_t[::1] cell_start, cell_score
    cdef const double[::1] cell_count
    cdef double[::1] tilt, trim, delta, untilted, untilted_log_norm
    cdef readonly object lengths, steps, tops
    cdef readonly Py_ssize_t size, longest, most_categories, highest, widest
    cdef void set_item(self, Py_ssize_t item) noexcept nogil
    cdef double load(self, Py_ssize_t span, Test* test) noexcept nogil
    cdef void advance(
        self, Py_ssize_t span, const Test* test, Py_ssize_t i, const Row* before, Row* after
    ) noexcept nogil
    cdef double start_backward(self, Py_ssize_t span, const Row* F, Row* B) noexcept nogil


cdef class Scratch:
    cdef int64_t[:, ::1] integers
    cdef double[:, ::1] reals
    cdef Py_ssize_t[:, ::1] headers
    cdef Py_ssize_t length, categories, widest
    cdef Test test(self, Py_ssize_t thread) noexcept nogil
    cdef Row* rows(self, Py_ssize_t thread, Py_ssize_t count, Py_ssize_t top) noexcept nogil
