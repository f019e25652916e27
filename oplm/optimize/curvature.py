"""The information matrix, factored: Newton steps, the covariance, and what it leaves open."""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ..arrays import Floats
from ..factored import Factored, block_diagonal, entries_of, whitening
from ..matrices import inverse_from_factor, scale_both_ways
from ..threads import blas_threads
from .objective import Objective, Point

SINGULAR = 1e-10  # a pivot this small, relative to the persons behind it, is rounding error


def _scaled(objective: Objective, point: Point) -> tuple[Floats, Floats]:
    """The information on a unit scale, in Fortran order, with the origin pinned down."""
    unit = 1 / np.sqrt(np.where(objective.scale > 0, objective.scale, 1))
    matrix = objective.information(point)
    matrix = matrix if matrix.flags.f_contiguous else np.ascontiguousarray(matrix).T
    scale_both_ways(matrix, unit)
    if (shift := objective.shift) is not None and shift.any():
        flat = shift / unit / linalg.norm(shift / unit)
        with blas_threads(len(matrix)):
            matrix = blas.dsyr(0.1, flat, a=matrix, lower=True, overwrite_a=True)
    return matrix, unit


class Curvature:
    def __init__(self, objective: Objective, point: Point, damping: float = 0) -> None:
        matrix, self.unit = _scaled(objective, point)
        if damping:
            matrix[np.diag_indices_from(matrix)] += damping
        with blas_threads(len(matrix)):
            self.factor, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        self.singular = bool(failed) or not np.diag(self.factor).min() ** 2 > SINGULAR

    def solve(self, gradient: Floats) -> Floats:
        return self.unit * lapack.dpotrs(self.factor, self.unit * gradient, lower=True)[0]

    def into_inverse(self) -> Floats:
        """A covariance of the parameters, right under any origin. Uses up the factor."""
        inverse = inverse_from_factor(self.factor)
        del self.factor
        scale_both_ways(inverse, self.unit)
        return inverse.T


class FactoredCurvature:
    """As `Curvature`, in time and memory that grow in proportion to the parameters.

    With R whitening the blocks, R information R' = I + Q diag(values) Q' for an orthonormal Q. The
    inverse of that is I - Q diag(values / (1 + values)) Q', by Woodbury's identity.
    """

    def __init__(self, information: Factored, shift: Floats | None) -> None:
        sizes, root = information.sizes, whitening(information.blocks, information.sizes)
        if shift is not None and shift.any():
            pinned = block_diagonal(information.blocks, sizes) @ shift
            information = information.plus(pinned, np.array([1 / (shift @ pinned)]))
        basis, triangle = np.linalg.qr(root @ information.factors)
        self.values, turn = np.linalg.eigh(triangle * information.weights @ triangle.T)
        self.singular = not (1 + self.values).min(initial=1) > SINGULAR
        self.inverse = Factored(
            sizes,
            entries_of((root.T @ root).tocsr(), sizes),
            root.T @ (basis @ turn),
            -self.values / np.maximum(1 + self.values, SINGULAR),
        )

    def solve(self, gradient: Floats) -> Floats:
        return self.inverse @ gradient

    def into_inverse(self) -> Factored:
        return self.inverse


def curvature_at(objective: Objective, point: Point) -> Curvature | FactoredCurvature:
    if (factored := objective.factored_information(point)) is None:
        return Curvature(objective, point)
    return FactoredCurvature(factored, objective.shift)


def flat_directions(objective: Objective, point: Point) -> Floats:
    """A column for each direction without information; the weakest one if there is none."""
    if (factored := objective.factored_information(point)) is None:
        matrix, unit = _scaled(objective, point)
        with blas_threads(len(matrix)):
            values, vectors = linalg.eigh(matrix, lower=True, overwrite_a=True, check_finite=False)
        vectors *= unit[:, None]
    else:
        curvature = FactoredCurvature(factored, objective.shift)
        values, vectors = 1 + curvature.values, curvature.inverse.factors
    return vectors[:, : max(1, np.count_nonzero(values < 1e3 * SINGULAR))]
