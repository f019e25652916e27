from libc.stdint cimport int64_t

from .recursion cimport Row, Test
from .spans cimport Spans


cdef class LeaveOneOut:
    cdef Spans spans
    cdef const int64_t[::1] visit_start, visit_span, visit_position
    cdef int64_t[::1] position
    cdef object storage
    cdef Test* tests
    cdef Row* rows
    cdef Py_ssize_t depth
    cdef int64_t[::1] cell
    cdef double[::1] count
    cdef double[:, ::1] given_score
    cdef void descend(self, Py_ssize_t span, Py_ssize_t position) noexcept nogil
    cdef Py_ssize_t visit(self, Py_ssize_t item) noexcept nogil
    cdef void refresh(self, Py_ssize_t item) noexcept nogil
