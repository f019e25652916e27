"""Passes over a square matrix, in place, since a copy would double the memory."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from .arrays import Floats
from .kernels import square as kernel
from .threads import LARGE_MATRIX, blas_threads, worthwhile

SMALL_TRIANGLE = 200  # rows, which stay in the cache


def mirror_lower(matrix: Floats) -> Floats:
    """Copies the lower triangle to the upper one, and returns the matrix."""
    kernel.copy_lower_to_upper(matrix, worthwhile(2 * matrix.size))
    return matrix


def inverse_from_factor(factor: Floats) -> Floats:
    """The inverse of a matrix, written over its lower Cholesky factor in Fortran order."""
    if len(factor) < LARGE_MATRIX:
        return mirror_lower(lapack.dlauum(_inverted(factor), lower=True, overwrite_c=True)[0])
    with blas_threads(len(factor)):
        return mirror_lower(lapack.dpotri(factor, lower=True, overwrite_c=True)[0])


def _inverted(triangle: Floats) -> Floats:
    """Inverts a lower triangle by halves. OpenBLAS's routine takes up to three times as long."""
    if len(triangle) <= SMALL_TRIANGLE:
        kernel.invert_triangle(triangle)
        return triangle
    top, bottom = slice(len(triangle) // 2), slice(len(triangle) // 2, None)
    corner = np.asfortranarray(triangle[bottom, top])
    for own, sign, side in ((top, 1, 1), (bottom, -1, 0)):
        triangle[own, own] = inverse = _inverted(np.asfortranarray(triangle[own, own]))
        corner = blas.dtrmm(sign, inverse, corner, side=side, lower=True, overwrite_b=True)
    triangle[bottom, top] = corner
    return triangle


def scale_both_ways(matrix: Floats, factor: Floats) -> None:
    """Multiplies each row and each column of a matrix in Fortran order by its factor."""
    kernel.scale_both_ways(matrix, factor, worthwhile(2 * matrix.size))
