"""The pairwise conditional likelihood: each pair of answers, given the pair's summed score."""

from libc.math cimport exp, log
from libc.stdint cimport int64_t
from libc.string cimport memset

from .blocks cimport Blocks, Tile
from .categories cimport MOST_CATEGORIES
from .grams cimport RowSource

import numpy as np


cdef enum:
    MOST_PATTERNS = MOST_CATEGORIES * MOST_CATEGORIES


def pair_counts(Blocks blocks, const int64_t[:, ::1] category, Py_ssize_t size):
    """The lower triangle of the persons who chose both categories. Skips categories below 0."""
    cdef Py_ssize_t index, t, k, h, n, c
    cdef Tile tile
    cdef double weight
    cdef double* row
    cdef int64_t[::1] chosen = np.empty(category.shape[0], np.int64)
    result = np.zeros((size, size))
    cdef double[:, ::1] both = result
    with nogil:
        for index in range(blocks.tiles):
            tile = blocks.tile(index)
            for t in range(tile.persons):
                n, weight = 0, tile.weights[t] if tile.weights != NULL else 1
                for k in range(tile.length):
                    c = category[tile.items[k], tile.codes[k * tile.stride + t]]
                    if c >= 0:
                        row = &both[c, 0]
                        for h in range(n):
                            row[chosen[h]] += weight
                        chosen[n] = c
                        n += 1
    return result


def evaluate(
    const int64_t[::1] start, const int64_t[::1] a, const double[::1] delta,
    const double[:, ::1] both, double[:, ::1] information=None, double[:, :, ::1] residual=None,
):
    """The log-likelihood by item, and y and E by category, over the pairs that inform.

    On request, adds the information by category to its lower triangle; and writes to
    residual[c, d, j] the expected less the observed indicator of category j of c's item, for a
    person who chose c and d.
    """
    cdef Py_ssize_t i, k, c, d, g, h, n, items = start.shape[0] - 1
    cdef double persons, top, total
    cdef int64_t[::1] one = np.empty(MOST_PATTERNS, np.int64), other = np.empty_like(one)
    cdef double[::1] p = np.empty(MOST_PATTERNS)
    cdef int64_t[::1] done = np.full(2 * np.max(a) + 1, -1, np.int64)
    results = np.zeros(items), np.zeros(a.shape[0]), np.zeros(a.shape[0])
    cdef double[::1] loglik = results[0], y = results[1], E = results[2]
    cdef bint curving = information is not None, explaining = residual is not None
    with nogil:
        for i in range(items):
            for k in range(i):
                for c in range(start[i], start[i + 1]):
                    for d in range(start[k], start[k + 1]):
                        if both[c, d] == 0 or done[a[c] + a[d]] == i * items + k:
                            continue
                        done[a[c] + a[d]] = i * items + k
                        n, persons, top, total = 0, 0, -1e300, 0
                        for g in range(start[i], start[i + 1]):
                            for h in range(start[k], start[k + 1]):
                                if a[g] + a[h] == a[c] + a[d]:
                                    one[n], other[n], p[n] = g, h, -delta[g] - delta[h]
                                    persons, top, n = persons + both[g, h], max(top, p[n]), n + 1
                        if n == 1:
                            continue
                        for g in range(n):
                            loglik[i] += both[one[g], other[g]] * (p[g] - top)
                            p[g] = exp(p[g] - top)
                            total += p[g]
                        loglik[i] -= persons * log(total)
                        for g in range(n):
                            p[g] /= total
                            y[one[g]] += both[one[g], other[g]]
                            y[other[g]] += both[one[g], other[g]]
                            E[one[g]] += persons * p[g]
                            E[other[g]] += persons * p[g]
                        for g in range(n if curving or explaining else 0):
                            for h in range(n):
                                total = p[h] - (g == h)
                                if explaining:
                                    residual[one[g], other[g], one[h] - start[i]] += total
                                    residual[other[g], one[g], other[h] - start[k]] += total
                                if curving:
                                    total *= persons * p[g]
                                    information[one[g], one[h]] -= total
                                    information[other[g], other[h]] -= total
                                    information[one[g], other[h]] -= total
    return results


cdef class PersonScores(RowSource):
    """Each person's gradient, for the sandwich. The booklets here are the tiles of the blocks."""

    cdef Blocks blocks
    cdef const int64_t[:, ::1] category
    cdef const double[:, :, ::1] residual
    cdef int64_t[:, ::1] room

    def __init__(self, Blocks blocks, category, residual, category_start, item_start, items):
        self.blocks, self.category, self.residual = blocks, category, residual
        self.category_start, self.item_start, self.items = category_start, item_start, items
        self.room = np.empty((3, len(category)), np.int64)

    cdef Py_ssize_t most_rows(self, Py_ssize_t booklet) noexcept nogil:
        return self.blocks.tile_size[booklet]

    cdef Py_ssize_t fill(
        self, Py_ssize_t booklet, double* rows, Py_ssize_t stride, double* weight, int thread
    ) noexcept nogil:
        cdef Tile tile = self.blocks.tile(booklet)
        cdef Py_ssize_t t, k, h, j, n, c, place, column, steps, item
        cdef double total
        memset(rows, 0, tile.persons * stride * sizeof(double))
        for t in range(tile.persons):
            weight[t] = tile.weights[t] if tile.weights != NULL else 1
            n, place, column = 0, self.item_start[booklet], 0
            for k in range(tile.length):
                c = self.category[tile.items[k], tile.codes[k * tile.stride + t]]
                if c == -2:  # an item that is not fitted has no columns
                    continue
                item = self.items[place]
                steps = self.category_start[item + 1] - self.category_start[item] - 1
                if c >= 0:
                    self.room[0, n], self.room[1, n], self.room[2, n] = c, column, steps
                    n += 1
                place, column = place + 1, column + steps
            for k in range(n):
                for j in range(self.room[2, k]):
                    total = 0
                    for h in range(n):
                        total += self.residual[self.room[0, k], self.room[0, h], j + 1]
                    rows[t * stride + self.room[1, k] + j] = total
        return tile.persons
