"""The highest score that each item allows, which is not always one that somebody got."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..messages import CATEGORIES, Message
from ..phrases import named
from .strata import Strata

# An item's scale plainly ends at its highest observed score, if that has so many of its answers.
FILLED_SHARE, FILLED_COUNT = 1 / 3, 30


def top_scores(strata: Strata) -> tuple[list[int], list[str]]:
    """Each item's top score, and notes on those that the answers leave in doubt.

    Items without a declared scale share one. A test may mix formats all the same, so each such item
    gets the shortest scale that holds its answers and on which some item plainly ends.
    """
    responses = strata.responses
    tops, shared, ends = [], [], defaultdict[tuple, set[int]](set)
    for i, coding in enumerate(responses.codings):
        size = len(coding.categories)
        counts = strata.counts(*strata.by_item[i], size).sum(axis=0)
        seen = int(np.flatnonzero(counts).max(initial=0))
        tops.append(max(size - 1 if coding.declared and not coding.open_ended else seen, 1))
        if not (coding.declared or coding.open_ended):
            shared.append((i, scale := tuple(sorted(coding.categories, key=repr))))
            ends[scale].add(max(size - 1, 1))
            if seen and counts[seen] >= min(FILLED_SHARE * counts.sum(), FILLED_COUNT):
                ends[scale].add(seen)
    doubtful = defaultdict[int, list](list)
    for i, scale in shared:
        seen, tops[i] = tops[i], min(end for end in ends[scale] if end >= tops[i])
        if seen < len(scale) - 1 and tops[i] > 1:
            doubtful[tops[i]].append(responses.items[i])
    return tops, [
        Message(
            f"Nobody chose the top of the shared scale on {named('item', names)}. The p_value "
            f"takes {top} as the highest possible score there. If it is another, declare ",
            CATEGORIES,
            ".",
        )
        for top, names in sorted(doubtful.items())
    ]
