"""Each person's answers beside their expectations at that person's ability."""

from libc.stdint cimport int32_t, int64_t

from .blocks cimport Blocks, Tile
from .cumulants cimport Ability, Items, item_cumulants, item_probabilities, set_ability

import numpy as np


def residuals(
    Blocks blocks, Py_ssize_t first, Py_ssize_t stop, Items bank, const int64_t[::1] place,
    const int64_t[:, ::1] category, const double[::1] theta, const int64_t[::1] order,
):
    """For the persons of the tiles first to stop whose theta is not NaN.

    `order` has these tiles' persons, tile after tile, in the order in which they are taken.
    One who follows another with the same theta and booklet shares that one's probabilities.
    `place` has each input item's number in the bank, or -1, and `category` each answer's number
    among the bank's categories. Returns those persons; where each one's answers start; and by
    answer its item, its category, its score less the expected one, and the variance of the score.
    """
    cdef Py_ssize_t _, index, t, k, j, item, own, m, size = 0, most = 0, persons = 0, filled = 0
    cdef Tile tile
    for index in range(first, stop):
        tile = blocks.tile(index)
        size, most = size + tile.persons * tile.length, most + tile.persons
    results = np.zeros((2, most + 1), np.int64), np.empty((2, size), np.int32), np.empty((2, size))
    cdef int64_t[:, ::1] by_person = results[0]
    cdef int32_t[:, ::1] numbers = results[1]
    cdef double[:, ::1] moments = results[2]
    cdef double[::1] table = np.empty(category.shape[0] * category.shape[1])
    cdef double[::1] variance = np.empty(place.shape[0])
    cdef double* p
    cdef const int64_t* a
    cdef Ability at
    cdef double residual, unused = 0, known_theta = 0
    cdef Py_ssize_t person, taken = 0, known_booklet = -1
    cdef bint new
    with nogil:
        for index in range(first, stop):
            tile = blocks.tile(index)
            for _ in range(tile.persons):
                person, taken = order[taken], taken + 1
                if theta[person] != theta[person]:
                    continue
                new = theta[person] != known_theta or tile.booklet != known_booklet
                t, known_theta, known_booklet = person - tile.first, theta[person], tile.booklet
                if new:
                    set_ability(&bank.bank, known_theta, &at)
                for k in range(tile.length):
                    item = place[tile.items[k]]
                    if item < 0:
                        continue
                    own = category[tile.items[k], tile.codes[k * tile.stride + t]]
                    a = bank.bank.a + bank.bank.start[item]
                    m = bank.bank.start[item + 1] - bank.bank.start[item]
                    p = &table[bank.bank.start[item]]
                    if new:
                        item_probabilities(&bank.bank, item, &at, p, &unused)
                        variance[item] = item_cumulants(a, p, m).variance
                    residual = 0
                    for j in range(m):
                        residual += p[j] * (bank.bank.a[own] - a[j])
                    numbers[0, filled], numbers[1, filled] = <int32_t>item, <int32_t>own
                    moments[0, filled], moments[1, filled] = residual, variance[item]
                    filled += 1
                by_person[0, persons], by_person[1, persons + 1] = person, filled
                persons += 1
    return (
        results[0][0, :persons], results[0][1, :persons + 1],
        *results[1][:, :filled], *results[2][:, :filled],
    )
