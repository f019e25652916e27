from libc.stdint cimport int64_t


cdef class RowSource:
    cdef const int64_t[::1] category_start, item_start, items
    cdef Py_ssize_t list_steps(self, Py_ssize_t booklet, int64_t* step) noexcept nogil
    cdef Py_ssize_t most_rows(self, Py_ssize_t booklet) noexcept nogil
    cdef Py_ssize_t fill(
        self, Py_ssize_t booklet, double* rows, Py_ssize_t stride, double* weight, int thread
    ) noexcept nogil
