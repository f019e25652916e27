"""Finds the booklets in a table of bytes with a row per item, and sorts the bytes by booklet."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from .bytes cimport flag_given, transpose
from .vector cimport fetch_soon

import numpy as np


cdef enum:
    TILE = 2048  # persons at a time
    FEW_ALIKE = 8  # persons in a booklet, below which they are copied one by one
    AHEAD = 8  # persons whose rows are on their way to the cache
    FEW_PERSONS = 128  # whose scattered rows stay in the first-level cache

cdef uint64_t SCRAMBLER = 0x9E3779B97F4A7C15ULL  # 2^64 over the golden ratio

BITS = np.arange(256, dtype=np.int64)[:, None] >> np.arange(8) & 1
BIT_COUNT = BITS.sum(axis=1)
SET_BITS = np.argsort(-BITS, axis=1, kind="stable").astype(np.int64)  # by byte, and then the others


cdef given_bits(const int8_t[:, ::1] codes, int threads):
    """A row per person with a bit per item, the first in the lowest bit, in whole words."""
    cdef Py_ssize_t tile, i, first, size, items = codes.shape[0], n = codes.shape[1]
    cdef Py_ssize_t width = (items + 63) // 64 * 8
    cdef uint8_t* own
    result = np.empty((n, width), np.uint8)
    cdef uint8_t[:, ::1] bits = result, flags = np.empty((threads, width * TILE), np.uint8)
    for tile in prange((n + TILE - 1) // TILE, nogil=True, num_threads=threads):
        first, own = tile * TILE, &flags[threadid(), 0]
        size = min(TILE, n - first)
        memset(own, 0, width * size)
        for i in range(items):
            flag_given(own + (i >> 3) * size, &codes[i, first], size, <uint8_t>(1 << (i & 7)))
        transpose(<int8_t*>&bits[first, 0], width, <int8_t*>own, size, width, size)
    return result


cdef number_rows(const uint64_t[:, ::1] words):
    """Each row's number among the distinct ones, and where each of those first appears."""
    cdef Py_ssize_t t, k, slot, count = 0, n = words.shape[0], width = words.shape[1]
    cdef int size = int(n).bit_length() + 1
    cdef uint64_t key
    results = np.empty(n, np.int64), np.empty(n, np.int64)
    cdef int64_t[::1] own = results[0], first = results[1]
    cdef int64_t[::1] holder = np.zeros(<int64_t>1 << size, np.int64)  # a row, counted from 1
    with nogil:
        for t in range(n):
            key = 0
            for k in range(width):
                key = (key ^ (key >> 32) ^ words[t, k]) * SCRAMBLER
            slot = <Py_ssize_t>((key ^ (key >> 32)) * SCRAMBLER >> (64 - size))
            while holder[slot] and memcmp(&words[holder[slot] - 1, 0], &words[t, 0], 8 * width):
                slot = (slot + 1) & (holder.shape[0] - 1)
            if holder[slot]:
                own[t] = own[holder[slot] - 1]
            else:
                holder[slot], own[t], first[count] = t + 1, count, t
                count += 1
    return results[0], results[1][:count]


def find_booklets(const int8_t[:, ::1] codes, int threads):
    """Each person's booklet, numbered by first appearance; where each one's items start; those.

    A cell is given unless it is negative.
    """
    bits = given_bits(codes, threads)
    booklet, first = number_rows(bits.view(np.uint64))
    cdef const uint8_t[:, ::1] given = bits[first]
    cdef const int64_t[:, ::1] places = SET_BITS
    cdef const int64_t[::1] count = BIT_COUNT
    cdef Py_ssize_t b, byte, j, k = 0
    with nogil:
        for b in range(given.shape[0]):
            for byte in range(given.shape[1]):
                k += count[given[b, byte]]
    # Room for a whole byte more, so that the loop needs no branch per item.
    found = np.empty(len(first) + 1, np.int64), np.empty(k + 8, np.int64)
    cdef int64_t[::1] start = found[0], items = found[1]
    cdef int64_t own[8]
    k = 0
    with nogil:
        for b in range(given.shape[0]):
            start[b] = k
            for byte in range(given.shape[1]):
                for j in range(8):
                    own[j] = 8 * byte + places[given[b, byte], j]
                memcpy(&items[k], own, sizeof(own))
                k += count[given[b, byte]]
        start[given.shape[0]] = k
    return booklet, found[0], found[1][:k]


ctypedef fused number:
    int64_t
    double


def sum_by_booklet(const number[::1] by_item, const int64_t[:] start, const int64_t[:] items):
    """Each booklet's sum of a number per item."""
    cdef Py_ssize_t b, k
    cdef number total
    result = np.empty(start.shape[0] - 1, np.float64 if number is double else np.int64)
    cdef number[::1] out = result
    with nogil:
        for b in range(out.shape[0]):
            total = 0
            for k in range(start[b], start[b + 1]):
                total += by_item[items[k]]
            out[b] = total
    return result


def transposed(const int8_t[:, ::1] codes, int threads):
    """A copy with the rows and columns swapped."""
    cdef Py_ssize_t tile, first, rows = codes.shape[0], columns = codes.shape[1]
    result = np.empty((columns, rows), np.int8)
    cdef int8_t[:, ::1] out = result
    for tile in prange((columns + TILE - 1) // TILE, nogil=True, num_threads=threads):
        first = tile * TILE
        transpose(
            &out[first, 0], rows, &codes[0, first], columns, rows, min(TILE, columns - first)
        )
    return result


cdef inline void copy_chosen(
    int8_t* out, Py_ssize_t out_stride, const int8_t* x, Py_ssize_t stride, const int64_t* chosen,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k * out_stride] = x[chosen[k] * stride]


def gather(
    const int8_t[:, :] codes,
    const int64_t[::1] item_start,
    const int64_t[::1] items,
    const int64_t[::1] person_start,
    const int64_t[::1] persons,
    const int64_t[::1] code_start,
    int threads,
):
    """The given cells as one block per booklet, each block with a row per item.

    The table has a row per item, and may lie in memory either by item or by person.
    """
    cdef Py_ssize_t b, k, t, n, tile, first, size, booklets = item_start.shape[0] - 1
    cdef Py_ssize_t stride = codes.strides[1], run = FEW_PERSONS if stride > 1 else codes.shape[1]
    cdef Py_ssize_t by_item = codes.strides[0], width = codes.shape[0]
    cdef int8_t[:, ::1] room = np.zeros((threads, 2 * run * width if stride > 1 else 1), np.int8)
    cdef int8_t* own
    cdef const int8_t* source
    cdef const int64_t* rows
    cdef int8_t* target
    result = np.empty(code_start[booklets], np.int8)
    if not len(result):
        return result
    cdef int8_t[::1] out = result
    for b in prange(booklets, nogil=True, num_threads=threads):
        n = person_start[b + 1] - person_start[b]
        if n < FEW_ALIKE:
            for t in range(n):
                if person_start[b] + t + AHEAD < persons.shape[0]:
                    fetch_soon(&codes[0, persons[person_start[b] + t + AHEAD]])
                source = &codes[0, persons[person_start[b] + t]]
                target = &out[0] + code_start[b] + t
                copy_chosen(
                    target, n, source, by_item, &items[0] + item_start[b],
                    item_start[b + 1] - item_start[b],
                )
            continue
        for tile in range((n + run - 1) // run):
            first = tile * run
            size, rows = min(run, n - first), &persons[person_start[b] + first]
            if stride > 1:
                # These persons' rows are copied whole, and turned into a row per item.
                own = &room[threadid(), 0]
                for t in range(size):
                    if person_start[b] + first + t + AHEAD < persons.shape[0]:
                        fetch_soon(&codes[0, rows[t + AHEAD]])
                    memcpy(own + t * width, &codes[0, rows[t]], width)
                transpose(own + run * width, run, own, width, max(size, 16), width)
            for k in range(item_start[b], item_start[b + 1]):
                source = &codes[items[k], 0]
                target = &out[code_start[b] + (k - item_start[b]) * n + first]
                if stride > 1:
                    memcpy(target, own + run * (width + items[k]), size)
                elif rows[size - 1] - rows[0] == size - 1:
                    memcpy(target, source + rows[0], size)
                else:
                    for t in range(size):
                        target[t] = source[rows[t]]
    return result
