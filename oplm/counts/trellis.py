"""The ways in which the score of a routed cell can be made up of scores on its stages.

A *part* is a booklet's items in one stage, and a *piece* is a part with a score on it. A *node* is
a booklet with a running total after some stage; those of the last stage are the cells. An *edge*
leads from one node to another of the next stage by a piece that the rules admit.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..arrays import Bools, Ints, starts
from ..errors import OplmError
from ..messages import Option
from ..models.layout import Layout
from ..responses.answers import number_booklets, sort_by
from ..responses.booklets import Booklets
from ..responses.routed import RoutedBooklets, refusal
from .tally import Cells

MOST_EDGES = 200_000_000  # that one stage may have to try


class Edges(NamedTuple):
    """The edges of one stage, sorted by the node that they lead to."""

    start: Ints  # by node, where its edges start
    target: Ints
    source: Ints  # among the nodes of the stage before
    piece: Ints
    sources: int  # how many nodes the stage before has


class Trellis:
    """Scores count from each item's lowest, as in `SymmetricFunctions`.

    Patterns are counted only as none, one or several, so the counts stop at 2.
    """

    def __init__(self, category_start: Ints, scores: Ints, cells: Cells) -> None:
        booklets = cells.booklets
        if not isinstance(booklets, RoutedBooklets) or booklets.kept is None:
            raise refusal()
        self.cells, self.booklets, stages = cells, booklets, booklets.limits.shape[1] + 1
        place = np.repeat(np.arange(len(booklets)), booklets.lengths) * stages + booklets.stage
        sizes = np.bincount(place, minlength=len(booklets) * stages)
        every = Booklets(starts(sizes), booklets.items[np.argsort(place, kind="stable")])
        number = number_booklets(every)
        self.parts = every.take(np.unique(number, return_index=True)[1])
        self.part = number.reshape(-1, stages)  # by booklet and stage
        by_part = _patterns_by_score(category_start, scores, self.parts)

        # For each stage, the patterns by booklet and score: on its part, and on all parts before.
        self.own: list[NDArray] = []
        self.before = [np.ones((len(booklets), 1), np.int32)]
        for stage in range(stages):
            own = by_part[self.part[:, stage]]
            own = own[:, : np.flatnonzero(own.any(axis=0)).max(initial=0) + 1]
            if not booklets.routing.cumulative:
                own = self._admitted(own, stage)
            total = _folded(self.before[-1], own)
            self.own.append(own)
            self.before.append(
                self._admitted(total, stage) if booklets.routing.cumulative else total
            )

    def _admitted(self, by_score: NDArray, stage: int) -> NDArray:
        if stage == self.booklets.limits.shape[1]:
            return by_score
        low, high = self.booklets.limits[:, stage].T
        score = np.arange(by_score.shape[1])
        return by_score * ((score >= low[:, None]) & (score <= high[:, None]))

    @property
    def patterns(self) -> NDArray:
        """By cell, whether its score leaves no pattern on its path (0), one, or several (2)."""
        return self.before[-1][self.cells.booklet, self.cells.score]

    @cached_property
    def graph(self) -> tuple[list[Edges], Cells]:
        """The edges of each stage, and the pieces as cells of their own.

        An edge whose part has no items has the number after the last piece.
        """
        if not self.patterns.all():
            raise refusal()
        booklet, total, stages = self.cells.booklet, self.cells.score, []
        stride = max(own.shape[1] for own in self.own)
        empty = len(self.parts) * stride
        for stage in reversed(range(len(self.own))):
            own, before = self.own[stage] > 0, self.before[stage] > 0
            if len(booklet) * (width := own.shape[1]) > MOST_EDGES:
                raise OplmError(
                    "These multistage data have too many combinations of blanks and scores for "
                    "CML. Count the blanks as wrong with ",
                    Option("omitted", ""),
                    ", or use ",
                    Option("method", "mml"),
                    ".",
                )
            # Entry [b, t, u] says whether the earlier stages of booklet b can total t - u.
            reached = sliding_window_view(np.pad(before, ((0, 0), (width - 1,) * 2)), width, 1)
            target, score = np.nonzero(reached[:, :, ::-1][booklet, total] & own[booklet])
            part, start = self.part[booklet[target], stage], starts(np.bincount(target))
            key = np.where(self.parts.lengths[part] > 0, part * stride + score, empty)
            nodes, source = np.unique(
                booklet[target] * before.shape[1] + total[target] - score, return_inverse=True
            )
            stages.append(Edges(start, target, source, key, len(nodes)))
            booklet, total = np.divmod(nodes, before.shape[1])
        keys = np.unique(np.concatenate([edges.piece for edges in stages]))
        part, score = np.divmod(keys := keys[keys < empty], stride)
        ones = np.ones_like(part)
        pieces = Cells(self.parts, part, 0 * ones, score, ones, 1.0 * ones).compact()
        return [e._replace(piece=keys.searchsorted(e.piece)) for e in reversed(stages)], pieces


def _patterns_by_score(category_start: Ints, scores: Ints, parts: Booklets) -> NDArray:
    """The patterns of each part, with a column per score."""
    width = parts.sum_by_booklet(scores[category_start[1:] - 1]).max(initial=0) + 1
    patterns = np.zeros((len(parts), width), np.int32)
    patterns[:, 0] = 1
    slots, first = sort_by(parts.items)
    holder = np.repeat(np.arange(len(parts)), parts.lengths)[slots]
    for item in np.flatnonzero(np.diff(first)).tolist():
        own = holder[first[item] : first[item + 1]]
        without, with_it = patterns[own], np.zeros((len(own), width), np.int32)
        for score in scores[category_start[item] : category_start[item + 1]].tolist():
            with_it[:, score:] += without[:, : width - score]
        patterns[own] = np.minimum(with_it, 2)
    return patterns


def _folded(one: NDArray, other: NDArray) -> NDArray:
    """The patterns of two sets of items together: the convolution of each pair of rows."""
    total = np.zeros((len(one), one.shape[1] + other.shape[1] - 1), np.int32)
    for score in np.flatnonzero(other.any(axis=0)).tolist():
        total[:, score : score + one.shape[1]] += one * other[:, score, None]
    return np.minimum(total, 2)


def routing_leaves_a_choice(layout: Layout, cells: Cells) -> Bools | bool:
    """Whether a cell's score leaves several patterns on its path; True where there are no rules."""
    if not isinstance(cells.booklets, RoutedBooklets) or cells.booklets.kept is None:
        return True
    return Trellis(layout.start, layout.relative_score, cells).patterns > 1
