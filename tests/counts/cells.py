"""Cells for the kernels of the symmetric functions, and their moments by enumeration."""

import numpy as np

from oplm.arrays import starts
from oplm.counts.tally import Cells
from oplm.responses.booklets import Booklets

from .. import oracles


def cells_of(booklets, cells):
    """cells are (booklet, score, count)."""
    booklet, score, count = (np.array(column) for column in zip(*cells, strict=True))
    design = Booklets(starts([len(own) for own in booklets]), np.concatenate(booklets))
    return Cells(design, booklet, 0 * booklet, score, 0 * booklet + 1, count.astype(float))


def enumerated_cells(scores, deltas, rng):
    """Random cells of four booklets; their log gammas, expected counts and information."""
    size, start = len(scores), starts([len(own) for own in scores])
    booklets = [np.sort(rng.permutation(size)[: rng.integers(1, size + 1)]) for _ in range(4)]
    cells, log_gammas = [], []
    expected, information = np.zeros(start[-1]), np.zeros((start[-1], start[-1]))
    for b, items in enumerate(booklets):
        own = [scores[i] for i in items], [deltas[i] for i in items]
        where = np.concatenate([np.arange(start[i], start[i + 1]) for i in items])
        for score in np.unique(rng.choice(oracles.patterns(own[0])[1], 6)):
            log_gamma, mean, cov = oracles.conditional_moments(*own, score)
            cells.append((b, score, rng.uniform(0.5, 9)))
            log_gammas.append(log_gamma)
            expected[where] += cells[-1][2] * mean
            information[np.ix_(where, where)] += cells[-1][2] * cov
    upper = np.delete(np.arange(start[-1]), start[:-1])
    return cells_of(booklets, cells), log_gammas, expected, information[np.ix_(upper, upper)]
