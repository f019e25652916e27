"""The answers as the kernels see them: a dense block per booklet, cut into tiles of persons."""

from libc.math cimport ceil

import numpy as np


cdef class Blocks:
    """Persons and their weights are in booklet order. A share below 1 takes an even sample."""

    def __init__(self, item_start, items, person_start, code_start, codes, weights, double share=1):
        if not len(codes):  # tile() takes the address of the first of each
            codes = np.zeros(1, np.int8)
            items = items if len(items) else np.zeros(1, np.int64)
        self.item_start, self.items = item_start, items
        self.person_start, self.code_start, self.codes = person_start, code_start, codes
        self.weighted = weights is not None
        if self.weighted:
            self.weights = weights
        cdef Py_ssize_t b, first, size, seen = 0, booklets = self.person_start.shape[0] - 1
        self.persons, self.tiles = self.person_start[booklets], 0
        for b in range(booklets):
            self.tiles += (self.person_start[b + 1] - self.person_start[b] + TILE - 1) // TILE
        cdef int64_t[:, ::1] tiles = np.empty((3, self.tiles), np.int64)
        self.tile_booklet, self.tile_first, self.tile_size = tiles[0], tiles[1], tiles[2]
        cdef Py_ssize_t index = 0
        for b in range(booklets):
            first = self.person_start[b]
            while first < self.person_start[b + 1]:
                size = min(TILE, self.person_start[b + 1] - first)
                tiles[0, index], tiles[1, index], tiles[2, index] = b, first, size
                if share < 1:
                    # Rounding each tile up would keep every person who has a booklet of their own.
                    tiles[2, index] = min(
                        size, <Py_ssize_t>(ceil((seen + size) * share) - ceil(seen * share))
                    )
                first, seen, index = first + size, seen + size, index + 1

    def write_persons(self, const int64_t[:] chosen, int8_t[:, ::1] out):
        """Writes the answers of these persons, whose positions rise, to a column of out each."""
        cdef Py_ssize_t index, k, t, first, stop = 0
        cdef const int8_t* x
        cdef int8_t* row
        cdef Tile tile
        with nogil:
            for index in range(self.tiles):
                tile, first = self.tile(index), stop
                while stop < chosen.shape[0] and chosen[stop] < tile.first + tile.persons:
                    stop += 1
                for k in range(tile.length if stop > first else 0):
                    x, row = tile.codes + k * tile.stride, &out[tile.items[k], 0]
                    for t in range(first, stop):
                        row[t] = x[chosen[t] - tile.first]

    cdef Tile tile(self, Py_ssize_t index) noexcept nogil:
        cdef Tile tile
        cdef Py_ssize_t b = self.tile_booklet[index]
        tile.booklet = b
        tile.first = self.tile_first[index]
        tile.persons = self.tile_size[index]
        tile.length = self.item_start[b + 1] - self.item_start[b]
        tile.stride = self.person_start[b + 1] - self.person_start[b]
        tile.items = &self.items[0] + self.item_start[b]
        tile.codes = &self.codes[0] + self.code_start[b] + tile.first - self.person_start[b]
        tile.weights = &self.weights[tile.first] if self.weighted else NULL
        return tile
