"""The information of a long test as a block per item plus a matrix of low rank.

In the Fourier domain the covariance of two items is a sum over a few frequencies, which changes
smoothly from one tilt to the next. Call its extension to the blocks on the diagonal L, and the rest
D. Scaled by D, the eigenvalues of L fall about tenfold from each to the next. Blanks add a part of
full rank, which shrinks as the test and the sample grow.

L is never formed. Its range is found from its products with random vectors, and further random
vectors measure what the factors leave out (Halko, Martinsson and Tropp, 2011).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Ints
from ..factored import Factored, block_diagonal, block_pairs, whitening
from .fourier import Fourier, Terms, centred_form

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FIRST_RANK = 20
PROBES = 6
ROUNDS = 4
# An error is the largest sum of squares in a row of what is left out, on the scale where D = I. The
# relative error of a standard error is up to about ten times that.
EXACT, CLOSE = 1e-22, 3e-9  # without blanks and with them
NEGLIGIBLE = 1e-14  # an eigenvalue on that scale


def factored_information(
    fourier: Fourier, tolerance: float, tick: Callable[[str], object]
) -> Factored | None:
    """At the deltas of the last evaluation.

    Where a higher rank stops helping, the factors serve if their error is within the tolerance, and
    otherwise the result is None.
    """
    sizes, count = np.diff(fourier.step_start), len(fourier.upper)
    rng, rank, before = np.random.default_rng(0), FIRST_RANK, np.inf
    sketch = np.empty((count, 0))
    while 4 * rank < count:
        tick(f"information of rank {rank}")
        more = rng.standard_normal((count, rank - sketch.shape[1]))
        products, own, diagonal = _products(fourier, more, with_blocks=True)
        sketch = np.column_stack([sketch, products])
        try:
            root = whitening(own, sizes)
        except np.linalg.LinAlgError:
            return None
        basis = np.linalg.qr(root @ sketch)[0]
        probes = root.T @ rng.standard_normal((count, PROBES))
        products = _products(fourier, np.column_stack([root.T @ basis, probes]))[0]
        found = _fitted(sizes, own, root, basis, products[:, :rank], diagonal)
        missed = products[:, rank:] + block_diagonal(own, sizes) @ probes - found @ probes
        error = ((root @ missed) ** 2).mean(axis=1).max()
        if error < (CLOSE if len(fourier.listing.listed.items) else EXACT):
            return found
        stalled = error > before / 3 or 8 * rank >= count
        if stalled and (error < tolerance or rank >= 4 * FIRST_RANK):
            return found if error < tolerance else None
        rank, before = 2 * rank, error
    return None


def _fitted(
    sizes: Ints, own: Floats, root: csr_array, basis: Floats, products: Floats, diagonal: Floats
) -> Factored:
    """The matrix that equals the information within each item, and on the basis.

    `own` and `diagonal` are the blocks of D and L. `root` whitens D, `basis` is orthonormal on that
    scale, and `products` is L root' basis. The inverse differs from that of the blocks only near
    the basis, so an error elsewhere reaches a variance only by its square.
    """
    extra, back = 0 * own, block_diagonal(own, sizes) @ root.T
    for _ in range(ROUNDS):
        # The factors need not give what the blocks have taken over from them.
        image = root @ (products - block_diagonal(extra, sizes) @ (root.T @ basis))
        half = image - basis @ (basis.T @ image) / 2
        both, triangle = np.linalg.qr(np.column_stack([basis, half]))
        product = triangle[:, : basis.shape[1]] @ triangle[:, basis.shape[1] :].T
        weights, turn = np.linalg.eigh(product + product.T)
        kept = np.abs(weights) > NEGLIGIBLE
        low = Factored(sizes, 0 * own, back @ (both @ turn[:, kept]), weights[kept])
        before, extra = extra, diagonal - low.within_blocks()
        if np.abs(extra - before).max() < 1e-12 * own.max():
            break
    return replace(low, blocks=own + extra)


def _products(fourier: Fourier, vectors: Floats, with_blocks: bool = False) -> list[Floats]:
    """L times the vectors, and if asked the blocks of D and those of L."""
    rows, columns = block_pairs(np.diff(fourier.step_start))
    vectors = np.ascontiguousarray(vectors.T)

    def of_batch(terms: Terms) -> list[Floats]:
        psi, count = fourier.by_step(terms), fourier.cells.weight[terms.cells]
        cells = psi, terms.v, fourier.cells.booklet[terms.cells], count
        form, through = centred_form(terms.v, count) * terms.lacks, vectors @ psi * terms.lacks
        products, common = np.zeros_like(vectors), through @ form
        fourier.lists.add_products(*cells, terms.lacks, vectors, through, products, common)
        products += common @ psi.T
        if not with_blocks:
            return [products.T]
        listed = np.zeros_like(psi)
        fourier.lists.add_pairs(*cells, None, listed)
        centred = psi @ form - listed if terms.lacks else listed
        pair = (centred, psi) if len(rows) == len(psi) else (centred[rows], psi[columns])
        return [products.T, terms.blocks, np.einsum("kq,kq->k", *pair)]

    return reduce(lambda one, other: [*map(np.add, one, other)], fourier.each_batch(of_batch))
