"""Sufficient statistics: the category counts, each person's score, and the persons per cell."""

from cython.parallel cimport prange
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memset

from .blocks cimport TILE, Blocks, Tile
from .bytes cimport carry_sums, count_and_score, weigh_code

import numpy as np


cdef enum:
    PARTS = 8  # fixed, so that weights are added in one order whatever the threads
    BYTE = 255
    VECTOR_GAIN = 16  # persons per category from which a vector pass per category pays


cdef inline bint pays_to_vectorize(Py_ssize_t persons, Py_ssize_t categories) noexcept nogil:
    return categories <= 12 and persons >= VECTOR_GAIN * categories


cdef inline int32_t rise_of(const int32_t* a, Py_ssize_t categories) noexcept nogil:
    """The most by which an item's scores exceed its first; more than a byte if one is lower."""
    cdef int32_t rise = 0
    cdef Py_ssize_t j
    for j in range(1, categories):
        rise = max(rise, a[j] - a[0] if a[j] >= a[0] else BYTE + 1)
    return rise


cdef void tally_tile(
    Tile tile, const int32_t* a, Py_ssize_t width, int32_t* total, int64_t* count, double* y
) noexcept nogil:
    """Adds to total, and to count and y unless they are NULL. Tables have width columns."""
    cdef Py_ssize_t k, t, j, row, found, n = tile.persons
    cdef int32_t rise, lowest = 0, held = 0
    cdef const int8_t* x
    cdef const int8_t* later
    # The scores add up in bytes, which a vector holds most of, for as long as none can overflow.
    cdef uint8_t sums[TILE]
    cdef bint vectorized = pays_to_vectorize(n, width)
    if vectorized:
        memset(sums, 0, n)
    cdef bint alone = n == 1 and count != NULL and y == NULL
    for k in range(tile.length if alone else 0):
        row = tile.items[k] * width + tile.codes[k * tile.stride]
        lowest += a[row]
        count[row] += 1
    for k in range(0 if alone else tile.length):
        x = tile.codes + k * tile.stride
        row = tile.items[k] * width
        rise = rise_of(a + row, width) if vectorized else BYTE + 1
        if rise <= BYTE:
            if held + rise > BYTE:
                carry_sums(total, sums, n)
                held = 0
            lowest, held = lowest + a[row], held + rise
            later = x + tile.stride if k + 1 < tile.length else x
            for j in range(1, width):
                found = count_and_score(sums, x, n, <int8_t>j, a[row + j] - a[row], later)
                if count != NULL:
                    count[row + j] += found
                    count[row] -= found
            if count != NULL:
                count[row] += n
            if y != NULL:
                for j in range(width):
                    y[row + j] += weigh_code(x, tile.weights, n, <int8_t>j)
        else:
            for t in range(n):
                total[t] += a[row + x[t]]
                if count != NULL:
                    count[row + x[t]] += 1
                if y != NULL:
                    y[row + x[t]] += tile.weights[t]
    if held:
        carry_sums(total, sums, n)
    if lowest:
        for t in range(n):
            total[t] += lowest
    if y != NULL:
        # Persons without weight make no category observed.
        for t in range(n):
            if tile.weights[t] == 0:
                for k in range(tile.length):
                    count[tile.items[k] * width + tile.codes[k * tile.stride + t]] -= 1


def tally(Blocks blocks, const int32_t[:, ::1] a, int threads, bint counting=True):
    """Each person's score, in booklet order; and by item and category, persons and their weight."""
    cdef Py_ssize_t part, index, width = a.shape[1], parts = min(PARTS, blocks.tiles)
    cdef Tile tile
    cdef bint weighing = counting and blocks.weighted
    shape = (a.shape[0], width)
    scores = np.zeros(blocks.persons, np.int32)
    counts = np.zeros((parts if counting else 0, *shape), np.int64)
    sums = np.zeros((parts if weighing else 0, *shape))
    cdef int32_t[::1] total = scores
    cdef int64_t[:, :, ::1] count = counts
    cdef double[:, :, ::1] y = sums
    for part in prange(parts, nogil=True, num_threads=threads, schedule="dynamic"):
        for index in range(blocks.tiles * part // parts, blocks.tiles * (part + 1) // parts):
            tile = blocks.tile(index)
            tally_tile(
                tile, &a[0, 0], width, &total[tile.first],
                &count[part, 0, 0] if counting else NULL, &y[part, 0, 0] if weighing else NULL,
            )
    counts = counts.sum(axis=0)
    return scores, counts, sums.sum(axis=0) if weighing else counts.astype(np.float64)


def score_cells(const int64_t[::1] person_start, const int32_t[::1] scores, bint by_person=True):
    """Numbers the distinct scores of each booklet, in rising order.

    Returns each person's cell if `by_person`, and each cell's booklet, score and persons.
    """
    cdef Py_ssize_t b, t, s, cells = 0, persons = scores.shape[0]
    cdef int32_t low, high, lowest = 0, highest = -1
    if persons:
        lowest, highest = np.asarray(scores).min(), np.asarray(scores).max()
    cdef int64_t[::1] number = np.empty(highest - lowest + 1, np.int64)
    most = min(persons, len(number) * (len(person_start) - 1))
    result = np.empty(persons * by_person, np.int64), np.empty((3, most), np.int64)
    cdef int64_t[::1] cell_of = result[0], booklet, score, members
    booklet, score, members = result[1]
    with nogil:
        for b in range(person_start.shape[0] - 1):
            if person_start[b] == person_start[b + 1]:
                continue
            low, high = lowest, highest
            if person_start[b + 1] - person_start[b] < 4 * number.shape[0]:
                low = high = scores[person_start[b]]
                for t in range(person_start[b], person_start[b + 1]):
                    low, high = min(low, scores[t]), max(high, scores[t])
            for s in range(high - low + 1):
                number[s] = 0
            for t in range(person_start[b], person_start[b + 1]):
                number[scores[t] - low] += 1
            for s in range(high - low + 1):
                if number[s]:
                    booklet[cells], score[cells], members[cells] = b, low + s, number[s]
                    number[s] = cells
                    cells += 1
            for t in range(person_start[b], person_start[b + 1] * by_person):
                cell_of[t] = number[scores[t] - low]
    return result[0], *result[1][:, :cells].copy()


ctypedef fused entry:
    int8_t
    int64_t
    double


def spread(const entry[::1] by_cell, const int64_t[::1] cell_of, entry[::1] out, int threads):
    """Writes each person's entry to out."""
    cdef Py_ssize_t t
    for t in prange(out.shape[0], nogil=True, num_threads=threads):
        out[t] = by_cell[cell_of[t]]


def count_by_cell(
    Blocks blocks, const int64_t[:, ::1] within, const int64_t[::1] size,
    const int64_t[::1] row_start, double[::1] counts,
):
    """Adds every person's answers to the row of counts that starts at their row_start.

    A row has size[item] places for each item of the booklet, and `within` gives an answer's place.
    Persons whose row_start is negative are skipped.
    """
    cdef Py_ssize_t index, k, t, item, column
    cdef const int8_t* x
    cdef const int64_t* row
    cdef Tile tile
    with nogil:
        for index in range(blocks.tiles):
            tile, column = blocks.tile(index), 0
            row = &row_start[tile.first]
            for k in range(tile.length):
                item, x = tile.items[k], tile.codes + k * tile.stride
                for t in range(tile.persons if size[item] else 0):
                    if row[t] >= 0:
                        counts[row[t] + column + within[item, x[t]]] += (
                            tile.weights[t] if tile.weights != NULL else 1
                        )
                column += size[item]
