"""Array types, the two index idioms that ragged data need, and tables for the vector loops."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.int8]


def starts(sizes: ArrayLike) -> Ints:
    """Where each run of these sizes starts, and where the last ends."""
    sizes = np.asarray(sizes)
    out = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=out[1:])
    return out


def aligned_table(rows: int, columns: int) -> Floats:
    """An empty table that starts on a cache line, so that no vector of its rows straddles two."""
    memory = np.empty(rows * columns + 7)
    first = -memory.__array_interface__["data"][0] // 8 % 8
    return memory[first : first + rows * columns].reshape(rows, columns)


def runs(first: Ints, sizes: Ints) -> Ints:
    """The ranges first[k] to first[k] + sizes[k], joined."""
    edges = starts(sizes)
    return np.arange(edges[-1]) + np.repeat(first - edges[:-1], sizes)
