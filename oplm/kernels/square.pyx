"""Passes over a large square matrix, in place."""

from cython.parallel cimport prange


cdef enum:
    SQUARE = 32  # rows and columns at a time: both triangles' lines stay in the cache


def copy_lower_to_upper(double[:, :] matrix, int threads):
    cdef Py_ssize_t band, square, i, j, size = matrix.shape[0]
    cdef Py_ssize_t bands = (size + SQUARE - 1) // SQUARE
    for band in prange(bands, nogil=True, num_threads=threads, schedule="dynamic"):
        for square in range(band, bands):
            for i in range(band * SQUARE, min(band * SQUARE + SQUARE, size)):
                for j in range(max(square * SQUARE, i + 1), min(square * SQUARE + SQUARE, size)):
                    matrix[i, j] = matrix[j, i]


def scale_both_ways(double[::1, :] matrix, const double[::1] factor, int threads):
    """Multiplies each row, and each column, by its factor."""
    cdef Py_ssize_t i, j
    for j in prange(matrix.shape[1], nogil=True, num_threads=threads):
        for i in range(matrix.shape[0]):
            matrix[i, j] *= factor[i] * factor[j]
