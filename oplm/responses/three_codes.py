"""Finds a code at an end of a three-code scale that acts as the middle one, as "don't know" does.

Persons differ in how readily they say "don't know". That relates the items as a trait would, so the
code seems to be the highest. A liking for the ends of a real scale gives the same picture. The two
differ only in what is left once each person's use of the codes is taken out: there, agreeing on
some items goes with disagreeing on others, and "don't know" lies between the two.

`sample` has a row of codes 0, 1 and 2 per item, which are negative where there is no answer.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bytes, Floats

FEWEST_ITEMS = 12  # With fewer, a person's use of the codes says too much about each answer.
_CODES = np.arange(3, dtype=np.int8)[:, None, None]
_MOST_ITEMS = 60
_FEWEST_PERSONS = 80
_IN_ORDER = 0.15  # a correlation that shows an end to continue the scale
_ABOVE_NOISE = 3.0  # times the eigenvalue that chance gives
_SHARED = 0.9  # of the items' steps, that one pattern must explain
_INSIDE = 0.1  # of the distance between the other two codes


def misplaced_end(sample: Bytes) -> int | None:
    """The code 0 or 2, if it lies between the other two."""
    if len(sample) < FEWEST_ITEMS or sample.shape[1] < _FEWEST_PERSONS:
        return None
    doubtful = _doubtful_ends(sample[:_MOST_ITEMS])
    if not doubtful or (places := _places(sample[:_MOST_ITEMS])) is None:
        return None
    low, middle, high = np.argsort(places).tolist()
    margin = min(places[middle] - places[low], places[high] - places[middle])
    return middle if middle in doubtful and margin > _INSIDE * np.ptp(places) else None


def _doubtful_ends(sample: Bytes) -> list[int]:
    """The ends whose choosers do not also prefer the middle code to the other end. It is quick.

    A code that has most of the answers is taken to be a real one.
    """
    chosen = (sample == _CODES).view(np.uint8)
    counts = np.add.reduce(chosen, 1, np.uint8).astype(np.float32)
    low, middle, high = sums = counts.sum(axis=1).tolist()
    if not min(sums):
        return []
    total, to_high, to_low = sum(sums), middle / (middle + high), middle / (middle + low)
    # By person: the use of each end, the lean to the middle among the other answers, and those.
    rows = np.array(
        [
            [1 - low / total, -low / total, -low / total],
            [-high / total, -high / total, 1 - high / total],
            [0, 1 - to_high, -to_high],
            [-to_low, 1 - to_low, 0],
            [0, 1, 1],
            [1, 1, 0],
        ],
        np.float32,
    ).dot(counts)
    rows[2:4] /= rows[4:] + 1
    products = rows.dot(rows.T).tolist()
    return [
        2 * k
        for k in (0, 1)
        if 2 * sums[2 * k] < total
        and products[k][k + 2] < _IN_ORDER * (products[k][k] * products[k + 2][k + 2]) ** 0.5
    ]


def _places(sample: Bytes) -> Floats | None:
    """Where the codes lie on the first axis of a correspondence analysis, if the items agree on it.

    The analysis is of the answers without each person's shares of the codes.
    """
    (items, persons), given = sample.shape, sample >= 0
    chosen = (sample[:, None] == np.arange(3)[:, None]).astype(np.float64)
    shares = chosen.sum(axis=2) / np.maximum(given.sum(axis=1), 1)[:, None]
    chosen = (chosen - shares[:, :, None]) * given[:, None]
    styles = np.linalg.qr((chosen.sum(axis=0)[:2] / np.maximum(given.sum(axis=0), 1)).T)[0]
    spread = np.sqrt(np.maximum(shares, 0.02))
    left = (chosen / spread[:, :, None]).reshape(3 * items, persons)
    left -= left @ styles @ styles.T
    products = (left @ left.T / persons).reshape(items, 3, items, 3)
    products[range(items), :, range(items)] = 0
    values, vectors = np.linalg.eigh(products.reshape(3 * items, -1))
    if values[-1] < _ABOVE_NOISE * np.sqrt(2 * items / persons):
        return None
    steps = (
        np.diff(vectors[:, -1].reshape(items, 3) / spread) * np.sqrt(shares.min(axis=1))[:, None]
    )
    _, sizes, patterns = np.linalg.svd(steps, full_matrices=False)
    return np.cumsum([0, *patterns[0]]) if sizes[0] ** 2 > _SHARED * (sizes @ sizes) else None
