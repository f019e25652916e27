"""Turns a table of numbers into one byte per cell, and sorts the bytes by booklet.

Tables here have a row per item, so that every loop runs along the persons.
"""

from cython.parallel cimport prange
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from .bytes cimport (
    count_code, flag_given, narrow_double, narrow_float, narrow_int8, narrow_int16, narrow_int32,
    narrow_int64, transpose, widen_range,
)

import numpy as np


cdef enum:
    EMPTY_CELL = -128
    TILE = 4096  # persons at a time: stays in the first-level cache
    FEW_CODES = 24  # up to here a vector pass per code beats a scalar histogram

EMPTY = EMPTY_CELL

ctypedef fused number:
    int8_t
    int16_t
    int32_t
    int64_t
    float
    double


cdef inline bint narrow_run(
    int8_t* out, const number* x, const uint8_t* absent, Py_ssize_t n
) noexcept nogil:
    if number is int8_t:
        return narrow_int8(out, x, absent, n)
    elif number is int16_t:
        return narrow_int16(out, x, absent, n)
    elif number is int32_t:
        return narrow_int32(out, x, absent, n)
    elif number is int64_t:
        return narrow_int64(out, x, absent, n)
    elif number is float:
        return narrow_float(out, x, n)
    else:
        return narrow_double(out, x, n)


def narrow_column(
    const number[::1] values, const uint8_t[::1] absent, int8_t[::1] out, int64_t[::1] counts
):
    """Copies values to out, as EMPTY where NaN or absent, and counts them: column 128 + c of counts
    has the code c. Returns whether there was anything else than small integers.
    """
    cdef Py_ssize_t tile, first, size, n = values.shape[0]
    cdef bint unfit = False, masked = absent is not None
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            first, size = tile * TILE, min(TILE, n - tile * TILE)
            unfit |= narrow_run(
                &out[first], &values[first], &absent[first] if masked else NULL, size
            )
            count_run(&out[first], size, &counts[128])
    return unfit


def narrow_columns(
    const number[:, ::1] values, int8_t[:, ::1] out, int64_t[:, ::1] counts, int threads
):
    """The same for a row of values per item. Returns a flag for each."""
    cdef Py_ssize_t i, tile, first, size, n = values.shape[1]
    flags = np.zeros(values.shape[0], np.uint8)
    cdef uint8_t[::1] unfit = flags
    for i in prange(values.shape[0], nogil=True, num_threads=threads):
        for tile in range((n + TILE - 1) // TILE):
            first = tile * TILE
            size = min(TILE, n - first)
            unfit[i] |= narrow_run(&out[i, first], &values[i, first], NULL, size)
            count_run(&out[i, first], size, &counts[i, 128])
    return flags.view(bool)


def narrow_rows(
    const number[:, ::1] values, int8_t[:, ::1] out, int64_t[:, ::1] counts, int threads
):
    """The same for a row of values per person. Returns one flag for all."""
    cdef Py_ssize_t n = values.shape[0], items = values.shape[1]
    cdef Py_ssize_t run = max(64, min(TILE, 65536 // items // 64 * 64))
    cdef Py_ssize_t part, i, tile, first, size, tiles = (n + run - 1) // run
    cdef int8_t[:, ::1] narrowed = np.empty((threads, run * items), np.int8)
    cdef int unfit = 0
    for part in prange(threads, nogil=True, num_threads=threads):
        for tile in range(tiles * part // threads, tiles * (part + 1) // threads):
            first = tile * run
            size = min(run, n - first)
            unfit |= narrow_run(&narrowed[part, 0], &values[first, 0], NULL, size * items)
            transpose(&out[0, first], n, &narrowed[part, 0], items, size, items)
    for i in prange(items, nogil=True, num_threads=threads):
        for tile in range((n + TILE - 1) // TILE):
            count_run(&out[i, tile * TILE], min(TILE, n - tile * TILE), &counts[i, 128])
    return bool(unfit)


cdef void count_run(const int8_t* x, Py_ssize_t n, int64_t* counts) noexcept nogil:
    cdef int8_t bounds[2]
    cdef Py_ssize_t t, code
    bounds[0], bounds[1] = 127, -127
    widen_range(bounds, x, n)
    if bounds[1] - bounds[0] >= FEW_CODES:
        for t in range(n):
            counts[x[t]] += 1
        return
    for code in range(bounds[0], bounds[1] + 1):
        counts[code] += count_code(x, n, <int8_t>code)


def recode(int8_t[::1] codes, const int8_t[::1] table):
    """Replaces each code c by table[128 + c], in place."""
    cdef Py_ssize_t t
    with nogil:
        for t in range(codes.shape[0]):
            codes[t] = table[128 + codes[t]]


def given_bits(const int8_t[:, ::1] codes, int threads):
    """A bit per cell that is not negative, eight rows to a byte and the first in the lowest bit."""
    cdef Py_ssize_t byte, i, rows = codes.shape[0], n = codes.shape[1]
    result = np.zeros(((rows + 7) // 8, n), np.uint8)
    cdef uint8_t[:, ::1] bits = result
    for byte in prange(bits.shape[0], nogil=True, num_threads=threads):
        for i in range(8 * byte, min(8 * byte + 8, rows)):
            flag_given(&bits[byte, 0], &codes[i, 0], n, <uint8_t>(1 << (i & 7)))
    return result


def gather(
    const int8_t[:, ::1] codes,
    const int64_t[::1] item_start,
    const int64_t[::1] items,
    const int64_t[::1] person_start,
    const int64_t[::1] persons,
    const int64_t[::1] code_start,
    int threads,
):
    """The given cells as one block per booklet, each block with a row per item."""
    cdef Py_ssize_t b, k, t, n, booklets = item_start.shape[0] - 1
    cdef const int8_t* source
    cdef const int64_t* rows
    cdef int8_t* target
    result = np.empty(code_start[booklets], np.int8)
    cdef int8_t[::1] out = result
    for b in prange(booklets, nogil=True, num_threads=threads):
        n = person_start[b + 1] - person_start[b]
        rows = &persons[person_start[b]]
        for k in range(item_start[b], item_start[b + 1]):
            source = &codes[items[k], 0]
            target = &out[code_start[b] + (k - item_start[b]) * n]
            if rows[n - 1] - rows[0] == n - 1:
                memcpy(target, source + rows[0], n)
            else:
                for t in range(n):
                    target[t] = source[rows[t]]
    return result
