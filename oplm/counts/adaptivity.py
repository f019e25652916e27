"""Whether the items that a person was given depend on that person's earlier answers.

Conditioning on the score then no longer removes the ability, so CML is biased. Booklets that
merely suit the persons' level, or blanks at random, do no such harm and must not be reported.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..responses.responses import Responses

MOST_ITEMS = 100  # those with the most answers, among which any routing items are
MOST_PERSONS = 1_000
FEWEST_BLANKS = 0.05  # of the cells
ENOUGH_PERSONS = 8  # on either side of a cut
COMPONENTS = 4


def depends_on_answers(responses: Responses) -> bool:
    """Whether a sample of the persons shows a stopping rule, routing, or adaptive choice."""
    answers, count = responses.answers, len(responses.items)
    if len(answers.codes) > (1 - FEWEST_BLANKS) * count * len(answers):
        return False
    sample = answers.sample(count, min(MOST_PERSONS, 4_000_000 // count), responses.weights)
    if _stops_after_a_failure(sample):
        return True
    given = sample >= 0
    chosen = np.sort(np.argsort(-given.sum(axis=1), kind="stable")[:MOST_ITEMS])
    scores, given = (
        np.maximum(sample[chosen], 0).astype(np.float32),
        given[chosen].astype(np.float32),
    )
    return _routed_by_a_cut(scores, given) or _follows_each_answer(scores, given)


def _stops_after_a_failure(sample: NDArray) -> bool:
    """Whether those who stop before the last item all do so on an answer in the lowest category.

    `sample` has the category numbers by item and person, negative where an item was not given.
    """
    given = sample >= 0
    last = len(sample) - 1 - given[::-1].argmax(axis=0)
    stopped = np.flatnonzero((last < len(sample) - 1) & given.any(axis=0))
    failed = sample[last[stopped], stopped] == 0
    if not len(stopped) or failed.mean() < 0.97:
        return False
    # Booklets end on hard items too, but there those who go on fail just as often.
    went_on = given & (np.arange(len(sample))[:, None] < last)
    chance = ((went_on & (sample == 0)).sum(axis=1) + 1) / (went_on.sum(axis=1) + 2)
    return bool((1 - chance[last[stopped]]).sum() >= 12)


def _routed_by_a_cut(scores: NDArray, given: NDArray) -> bool:
    """Whether one point more on earlier items decides if an item is given.

    Both arrays have a row per item and a column per person. An item's earlier ones are those that
    its takers all had, and others too. Ability alone could not draw so sharp a line.
    """
    together = given @ given.T
    takers = np.diag(together)[:, None]
    earlier = (together >= 0.9 * takers) & (takers < 0.9 * takers.T)
    items = np.flatnonzero(earlier.any(axis=1) & (takers[:, 0] >= ENOUGH_PERSONS))
    earlier = earlier[items].astype(np.float32)
    row, person = np.nonzero(earlier @ given == earlier.sum(axis=1, keepdims=True))
    score = (earlier @ scores)[row, person].astype(np.int64)
    width = score.max(initial=0) + 1
    persons, took = (
        np.bincount(row * width + score, weights, len(items) * width).reshape(-1, width)
        for weights in (None, given[items[row], person])
    )
    share = np.where(persons >= ENOUGH_PERSONS, took / np.maximum(persons, 1), np.nan)
    both = persons[:, 1:] + persons[:, :-1]
    return bool((np.abs(np.diff(share)) >= np.where(both >= 50, 0.85, 0.95)).any())


def _follows_each_answer(scores: NDArray, given: NDArray) -> bool:
    """Whether the answers show in the choice of items, and that choice all but fixes the score.

    Among persons with like booklets, answers covary positively under any design that ignores them.
    An adaptive test makes them covary negatively. Reversed items can do that too, but they do not
    go with the choice of items.
    """
    takers = np.maximum(given.sum(axis=1, keepdims=True), 1)
    residual = (scores - scores.sum(axis=1, keepdims=True) / takers) * given
    together = given @ given.T
    variance = (
        (residual**2).sum(axis=1, keepdims=True) * together / takers * (1 - together / takers)
    )
    testable = variance > 1
    if testable.sum() < 10 or ((residual @ given.T)[testable] ** 2 / variance[testable]).mean() < 2:
        return False
    # A few principal components of the design say which booklets are alike.
    centred = given - takers / given.shape[1]
    axes = np.linalg.eigh(centred @ centred.T)[1][:, -COMPONENTS:]
    design = np.vstack([np.ones(given.shape[1]), axes.T @ centred])
    normal = np.einsum("ip,ap,bp->iab", given, design, design) + 0.1 * np.eye(len(design))
    slopes = np.linalg.solve(normal, (residual @ design.T)[:, :, None])[:, :, 0]
    residual = (residual - slopes @ design) * given
    products = residual.sum(axis=0) ** 2 - (residual**2).sum(axis=0)
    return bool(products.sum() < -4 * np.sqrt((products**2).sum()))
