"""Makes a square matrix symmetric."""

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
