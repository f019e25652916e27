"""Passes over a square matrix, in place."""

from cython.parallel cimport prange

from .vector cimport LANES, add_rows

from ..arrays import aligned_table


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


def invert_triangle(double[::1, :] matrix):
    """Inverts the lower triangle by substitution, LANES of its rows at a time from the last."""
    cdef Py_ssize_t strip, first, stop, i, j, size = matrix.shape[0]
    cdef double[:, ::1] found = aligned_table(size + 1, LANES)
    with nogil:
        for strip in range((size + LANES - 1) // LANES):
            stop = size - strip * LANES
            first = max(stop - LANES, 0)
            for j in range(stop - 1, -1, -1):
                for i in range(LANES):
                    found[j, i] = 1 / matrix[j, j] if first + i == j else 0
                add_rows(
                    &found[j, 0], LANES, -1 / matrix[j, j], &matrix[j, j] + 1, &found[j + 1, 0],
                    stop - j - 1, LANES,
                )
            for j in range(stop):
                for i in range(max(first, j), stop):
                    matrix[i, j] = found[j, i - first]


def scale_both_ways(double[::1, :] matrix, const double[::1] factor, int threads):
    """Multiplies each row, and each column, by its factor."""
    cdef Py_ssize_t i, j
    for j in prange(matrix.shape[1], nogil=True, num_threads=threads):
        for i in range(matrix.shape[0]):
            matrix[i, j] *= factor[i] * factor[j]
