"""Whether the items that a person was given depend on that person's earlier answers.

Conditioning on the score then no longer removes the ability, so CML is biased. Booklets that
merely suit the persons' level, or blanks at random, do no such harm and must not be reported.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..responses.responses import Responses

DEPENDS_ON_ANSWERS = "Which items a person was given depends on earlier answers"
MOST_ITEMS = 100  # those with the most answers, among which any routing items are
MOST_PERSONS = 1_000
FEWEST_BLANKS = 0.05  # of the cells
ENOUGH_PERSONS = 8  # on either side of a cut
COMPONENTS = 4
MOST_IN_A_BANK = 400
COMPONENTS_OF_A_BANK = 8


def depends_on_answers(responses: Responses) -> bool:
    """Whether a sample of the persons shows a stopping rule, routing, or adaptive choice."""
    answers, count = responses.answers, len(responses.items)
    if len(answers.codes) == count * len(answers):
        return False
    sample = answers.sample(count, min(MOST_PERSONS, 4_000_000 // count), responses.weights)
    if _stops_after_a_failure(sample):
        return True
    # A rule that stops only the weakest leaves few blanks. Routing and adaptive choice leave many.
    if len(answers.codes) > (1 - FEWEST_BLANKS) * count * len(answers):
        return False
    scores, given = _most_answered(sample, MOST_ITEMS)
    if _routed_by_a_cut(scores, given):
        return True
    if count <= MOST_ITEMS:
        return _shows_in_the_choice(scores, given, 2) and _fixes_the_score(
            scores, given, COMPONENTS
        )
    # In a large bank, an answer bears on few of the other items, and the items with the most
    # answers hold too little of a person's path to show how the answers offset each other.
    return _shows_in_the_choice(scores, given, 1.3) and _fixes_the_score(
        *_most_answered(sample, MOST_IN_A_BANK), COMPONENTS_OF_A_BANK
    )


def _most_answered(sample: NDArray, most: int) -> tuple[NDArray, NDArray]:
    """The scores on the items with the most answers, and whether each was given."""
    given = sample >= 0
    chosen = np.sort(np.argsort(-given.sum(axis=1), kind="stable")[:most])
    return np.maximum(sample[chosen], 0).astype(np.float32), given[chosen].astype(np.float32)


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
    if (1 - chance[last[stopped]]).sum() >= 12:
        return True
    return _stops_after_a_run(sample, last, stopped)


def _stops_after_a_run(sample: NDArray, last: NDArray, stopped: NDArray) -> bool:
    """Whether all who stop do so after the same number of failures in a row, and nobody goes on.

    This shows a rule also among items so hard that one failure says little.
    """
    if len(stopped) < 20 or len(np.unique(last[stopped])) < 3:
        return False
    position = np.arange(len(sample))[:, None]
    run = position - np.maximum.accumulate(np.where(sample == 0, -1, position), axis=0)
    return bool(run[last[stopped], stopped].min() > run[position < last].max(initial=0))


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


def _residuals(scores: NDArray, given: NDArray) -> tuple[NDArray, NDArray]:
    """The scores less their item's mean, and each item's number of takers."""
    takers = np.maximum(given.sum(axis=1, keepdims=True), 1)
    return (scores - scores.sum(axis=1, keepdims=True) / takers) * given, takers


def _shows_in_the_choice(scores: NDArray, given: NDArray, ratio: float) -> bool:
    """Whether the answers go with the choice of items, by `ratio` times the variance of chance.

    Reversed items can make answers covary negatively, as an adaptive test does, but they do not go
    with the choice of items.
    """
    residual, takers = _residuals(scores, given)
    together = given @ given.T
    variance = (
        (residual**2).sum(axis=1, keepdims=True) * together / takers * (1 - together / takers)
    )
    testable = variance > 1
    if testable.sum() < 10:
        return False
    return bool(((residual @ given.T)[testable] ** 2 / variance[testable]).mean() >= ratio)


def _fixes_the_score(scores: NDArray, given: NDArray, components: int) -> bool:
    """Whether the choice of items all but fixes the score.

    Among persons with like booklets, answers covary positively under any design that ignores them.
    An adaptive test makes them covary negatively.
    """
    residual, takers = _residuals(scores, given)
    # A few principal components of the design say which booklets are alike.
    centred = given - takers / given.shape[1]
    axes = np.linalg.eigh(centred @ centred.T)[1][:, -components:]
    design = np.vstack([np.ones(given.shape[1]), axes.T @ centred])
    size = len(design)
    outer = (design[:, None] * design).reshape(size**2, -1)
    normal = (given @ outer.T).reshape(-1, size, size) + 0.1 * np.eye(size)
    slopes = np.linalg.solve(normal, (residual @ design.T)[:, :, None])[:, :, 0]
    residual = (residual - slopes @ design) * given
    products = residual.sum(axis=0) ** 2 - (residual**2).sum(axis=0)
    return bool(products.sum() < -4 * np.sqrt((products**2).sum()))
