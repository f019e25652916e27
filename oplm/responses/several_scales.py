"""Notices several scales in one table, as a questionnaire has them one after another."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from ..arrays import Bytes, Floats
from ..messages import ITEMS, Message
from ..phrases import listing
from .association import ENOUGH_ANSWERS

_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_LAST_LETTER = re.compile(r"(?<=[\d_.])[A-Za-z]$")
_FEWEST_ITEMS = 4  # of a scale
_MOST_ITEMS, _MOST_SERIES = 12, 20  # that are compared
_APART = 0.8  # the correlation between series, as a share of that within them


@lru_cache(maxsize=4_096)
def _series(name: str) -> str:
    return _LAST_NUMBER.sub("#", name)


@lru_cache(maxsize=4_096)
def _lettered_series(name: str) -> str:
    return _LAST_LETTER.sub("#", name)


def _runs(series: list[str], first: int = 0) -> list[range]:
    """`series` has that of each name, from position `first` on.

    A series that goes on after other names is one run. It takes in parts such as q5a at its ends.
    """
    if len({*series}) > len(series) - _FEWEST_ITEMS + 1:
        return []
    ends: list[list[int]] = []
    last, start = None, 0
    for own, members in groupby(series):
        stop = start + len([*members])
        if own == last or (own[:-1] == last and ends[-1][1] == start == stop - 1):
            ends[-1][1] = stop
        elif stop - start >= _FEWEST_ITEMS:
            while start > (ends[-1][1] if ends else 0) and series[start - 1][:-1] == own:
                start -= 1
            ends.append([start, stop])
            last = own
        start = stop
    return [range(first + start, first + stop) for start, stop in ends]


def runs_of_series(names: Sequence[Hashable]) -> list[range]:
    """The positions of each run of names that differ in their last number or letter only.

    There are none unless several runs hold most of the names, which the units of an exam seldom do.

    >>> runs_of_series("a1 a2 a3 a4 b_a b_b b_c b_d age".split())
    [range(0, 4), range(4, 8)]
    """
    texts = [*map(str, names)]
    runs: list[range] = []
    done = 0
    for run in [*_runs([*map(_series, texts)]), range(len(texts), len(texts))]:
        runs += _runs([*map(_lettered_series, texts[done : run.start])], done)
        runs += [run] if run else []
        done = run.stop
    return runs if len(runs) > 1 and 3 * sum(map(len, runs)) >= 2 * len(names) else []


def described(names: Sequence[Hashable], runs: list[range]) -> str:
    ends = (f"{names[run[0]]} to {names[run[-1]]}" for run in runs)
    return f"{len(runs)} series ({listing(ends, 3)})"


def on_series(names: Sequence[Hashable], sample: Bytes) -> Iterator[str]:
    """A note if the items of different series are clearly less related than those of one.

    `sample` has a row of categories per item, which are negative where there is no answer.
    """
    if not (runs := runs_of_series(names)):
        return
    parts = [run[:_MOST_ITEMS] for run in runs[:_MOST_SERIES]]
    size, persons = _typical_correlations(sample, parts)
    within = np.sqrt(np.outer(size.diagonal(), size.diagonal()))
    pairs = np.triu((persons > 0) & (within > 0), 1)
    if not pairs.any():
        return
    between, within, persons = (own[pairs].mean() for own in (size, within, persons))
    if between < _APART * within and (within - between) * np.sqrt(persons) > 2:
        yield Message(
            f"The items form {described(names, runs)}, and are fitted as one scale. They correlate "
            f"about {within:.2f} within a series, but {between:.2f} between them. If the series "
            "measure different things, name the items of one with ",
            ITEMS,
            ".",
        )


def _typical_correlations(sample: Bytes, parts: list[range]) -> tuple[Floats, Floats]:
    """By pair of parts: their items' root mean square correlation beyond chance, and its persons.

    Squares let reversed items count as related.
    """
    sample = sample[[i for part in parts for i in part]]
    given, x = (sample >= 0).astype(np.float64), np.maximum(sample, 0).astype(np.float64)
    count = np.maximum(given @ given.T, 1)
    mean = x @ given.T / count
    variance = x**2 @ given.T / count - mean**2
    known = (count >= ENOUGH_ANSWERS) & (variance > 1e-9) & (variance.T > 1e-9)
    np.fill_diagonal(known, False)
    square = (x @ x.T / count - mean * mean.T) ** 2 / np.where(known, variance * variance.T, 1)
    member = np.repeat(np.eye(len(parts)), [*map(len, parts)], axis=1)
    pairs = np.maximum(member @ known @ member.T, 1)
    square, count = (
        member @ (own * known) @ member.T / pairs for own in (square - 1 / count, count)
    )
    return np.sqrt(np.maximum(square, 0)), count
