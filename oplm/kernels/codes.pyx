"""Turns a table of numbers into one byte per cell, and sorts the bytes by booklet.

Tables here have a row per item, so that every loop runs along the persons.
"""

from cython.parallel cimport prange
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from .vector cimport count_code, flag_given, widen_range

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
    const number* values, Py_ssize_t stride, Py_ssize_t n, int8_t* out
) noexcept nogil:
    cdef Py_ssize_t t
    cdef number value, kept
    cdef int32_t code, unfit = 0
    for t in range(n):
        value = values[t * stride]
        if number is float or number is double:
            kept = value if (value > -128) & (value < 128) else -128
            code = <int32_t>kept
            unfit |= ((code != value) | (code == EMPTY_CELL)) & (value == value)
            out[t] = <int8_t>code
        else:
            out[t] = <int8_t>value
            unfit |= (value < -127) | (value > 127)
    return unfit


def narrow(const number[:, :] values, int8_t[:, ::1] out, int threads):
    """Copies values to out, NaN as EMPTY. Flags the rows that hold more than small integers."""
    cdef Py_ssize_t rows = values.shape[0], n = values.shape[1]
    cdef Py_ssize_t stride = values.strides[1] // <Py_ssize_t>sizeof(number)
    # Across a row-major source, short runs reuse each cache line for the neighbouring items.
    cdef Py_ssize_t run = TILE if stride == 1 else 128
    cdef Py_ssize_t part, i, tile, first, size, tiles = (n + run - 1) // run
    flags = np.zeros((threads, rows), np.uint8)
    cdef uint8_t[:, ::1] unfit = flags
    for part in prange(threads, nogil=True, num_threads=threads):
        for tile in range(tiles * part // threads, tiles * (part + 1) // threads):
            first = tile * run
            size = min(run, n - first)
            for i in range(rows):
                if stride == 1:
                    unfit[part, i] |= narrow_run(&values[i, first], 1, size, &out[i, first])
                else:
                    unfit[part, i] |= narrow_run(&values[i, first], stride, size, &out[i, first])
    return flags.any(axis=0)


cdef void count_run(const int8_t* x, Py_ssize_t n, int64_t* counts) noexcept nogil:
    cdef int8_t bounds[2]
    cdef Py_ssize_t t, code, found
    bounds[0], bounds[1] = 127, -127
    widen_range(bounds, x, n)
    if bounds[1] - bounds[0] >= FEW_CODES:
        for t in range(n):
            counts[x[t]] += 1
        return
    counts[EMPTY_CELL] += n
    for code in range(bounds[0], bounds[1] + 1):
        found = count_code(x, n, <int8_t>code)
        counts[code] += found
        counts[EMPTY_CELL] -= found


def count_codes(const int8_t[:, ::1] codes, int threads):
    """How often each row holds each byte; column 128 + c counts the code c."""
    cdef Py_ssize_t i, tile, n = codes.shape[1]
    result = np.zeros((codes.shape[0], 256), np.int64)
    cdef int64_t[:, ::1] counts = result
    for i in prange(codes.shape[0], nogil=True, num_threads=threads):
        for tile in range((n + TILE - 1) // TILE):
            count_run(&codes[i, tile * TILE], min(TILE, n - tile * TILE), &counts[i, 128])
    return result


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
