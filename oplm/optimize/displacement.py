"""How far an anchored item would move if it were released and all else were held."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..screening.problem import Problem

BATCH = 30_000  # probabilities, up to which several items share NumPy's calls


class _Item(NamedTuple):
    """An anchored item, without the categories that nobody chose."""

    categories: Ints  # in the layout
    weight: Floats
    probabilities: Floats


def displacement(
    problem: Problem,
    item_probabilities: Callable[[int], tuple[Floats, Floats]],
    observed: Floats | None = None,
) -> Floats | None:
    """Returns the released threshold less the anchored one, for each anchored step.

    `item_probabilities` takes an item, and gives the persons at each score or ability at which it
    was answered, and a row of its category probabilities for each. `observed` has the counts by
    category, by default those of the problem.
    """
    if not len(problem.anchored_steps):
        return None
    layout, observed = problem.layout, problem.observed if observed is None else observed
    moves = np.zeros(len(layout.item))

    def items() -> Iterator[_Item]:
        for item in problem.anchored_items.tolist():
            own = slice(layout.start[item], layout.start[item + 1])
            moves[own], (weight, probabilities) = np.nan, item_probabilities(item)
            if len(seen := np.flatnonzero(observed[own] > 0)) > 1:
                yield _Item(own.start + seen, weight, probabilities[:, seen])

    for batch in _batches(items()):
        categories = np.array([item.categories for item in batch])
        weight = np.zeros((len(batch), max(len(item.weight) for item in batch)))
        probabilities = np.zeros((*weight.shape, categories.shape[1]))
        for k, item in enumerate(batch):
            rows = len(item.weight)
            weight[k, :rows], probabilities[k, :rows] = item.weight, item.probabilities
        moves[categories] = _release(observed[categories], weight, probabilities)
    return layout.steps(moves)[problem.anchored_steps]


def _batches(items: Iterable[_Item]) -> Iterator[list[_Item]]:
    """Gathers items with equally many categories, and about equally many probabilities."""
    waiting: dict[tuple[int, int], list[_Item]] = {}
    for item in items:
        kind = len(item.categories), item.probabilities.size.bit_length()
        waiting.setdefault(kind, []).append(item)
        if len(waiting[kind]) * item.probabilities.size > BATCH:
            yield waiting.pop(kind)
    yield from waiting.values()


def _release(observed: Floats, weight: Floats, probabilities: Floats) -> Floats:
    """The changes in delta that make the expected counts the observed; NaN where none do.

    The first axis of each array is that of the items.
    """
    moves, change = np.full(observed.shape, np.nan), np.zeros(observed.shape)
    going, free = np.arange(len(observed)), np.arange(1, observed.shape[1])
    for _ in range(100):
        own = change[going]
        shares = probabilities[going] * np.exp(own.min(axis=1, keepdims=True) - own)[:, None]
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
        weighted = shares.transpose(0, 2, 1) * weight[going, None]
        expected, information = weighted.sum(axis=2), -(weighted @ shares)
        information[:, free, free] += expected[:, 1:]
        information, excess = information[:, 1:, 1:], (expected - observed[going])[:, 1:, None]
        firm = np.linalg.eigvalsh(information)[:, 0] >= 1e-9 * observed[going].min(axis=1)
        going, step = going[firm], np.linalg.solve(information[firm], excess[firm])[..., 0]
        size = np.abs(step).max(axis=1)
        change[going, 1:] += step / np.maximum(size, 1)[:, None]
        done, going = going[size < 1e-8], going[size >= 1e-8]
        moves[done] = change[done]
        if not len(going):
            break
    return moves
