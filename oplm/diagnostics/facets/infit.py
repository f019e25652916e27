"""Whether an element's infit departs from 1 by more than chance."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arrays import Floats, runs, starts
from ...counts.effect_sums import EffectSums
from ...counts.tally import Cells
from ...errors import OplmError
from ...estimation.access import responses_for
from ...estimation.calibration import Calibration
from ...messages import ITERATE_LONGER
from ...responses.booklets import Booklets
from ...responses.combinations import number_rows
from ..conditional import refit, require_frequencies
from .ratings import Ratings, effects_of, is_consistent

FEWEST_RATINGS = 20  # that inform, from which the cube root is near enough to normal
CATEGORIES_AT_ONCE = 1_000_000


def infit_z(fit: Calibration) -> dict[Hashable, pd.Series]:
    """By facet and element, the conditional infit in standard normal units; NaN for few ratings.

    The variance is that of Wright and Masters (1982), with the moments given each person's score.
    Among a person's n ratings the residuals add up to 0, so that two squared ones correlate by
    about 1 / (n - 1)². An element that gave several of them has so much more variance.
    """
    require_frequencies(responses_for(fit), "The test of infit")
    if not fit.converged:
        raise OplmError("The test of infit needs a fit that has converged. ", ITERATE_LONGER)
    if not is_consistent(fit):
        fit = refit(fit, responses_for(fit), "the fit by CML that the test needs", None, False)
    known, ratings = effects_of(fit, "infit").combinations, Ratings(fit, responses_for(fit))
    residual, variance = ratings.residuals(True)
    chosen, live = ratings.informing(), variance > 0
    fourth = _fourth_moments(fit, ratings.scored.cells.take(chosen))
    residual, variance, weight = residual[live], variance[live], ratings.weight[live]
    spread = (fourth[ratings.positions(chosen)[live]] - variance**2).clip(0)
    person, found = ratings.person[live], {}
    others = np.maximum(np.bincount(person)[person] - 1, 1)
    for f, (facet, labels) in enumerate(zip(known.facets, known.elements, strict=True)):
        element = known.element[ratings.item[live], f]
        pair = number_rows([person, element])[0]
        inflation = 1 + (np.bincount(pair)[pair] - 1) / others**2
        n, squares, total, of_squares = (
            np.bincount(element, weight * x, len(labels))
            for x in (1, residual**2, variance, spread * inflation)
        )
        total = np.where((n >= FEWEST_RATINGS) & (of_squares > 1e-9), total, np.nan)
        se = np.sqrt(of_squares) / total
        found[facet] = pd.Series((np.cbrt(squares / total) - 1) * 3 / se + se / 3, labels)
    return found


def _fourth_moments(fit: Calibration, cells: Cells) -> Floats:
    """For each item of each cell, the fourth central moment of its score given the cell's."""
    layout, deltas = fit.layout, fit.layout.deltas(fit.steps)
    found: list[np.ndarray] = [np.empty(0)]
    categories = np.diff(layout.start)
    batch = starts(cells.booklet_sum(categories))[:-1] // CATEGORIES_AT_ONCE
    for number in np.unique(batch).tolist():
        part = cells.take(batch == number)
        booklets = part.booklets.take(part.booklet)
        # Each cell gets its own copy of its items, whose expected counts are then probabilities.
        sizes, copies = categories[booklets.items], np.arange(len(booklets.items))
        category, copy = runs(layout.start[booklets.items], sizes), np.repeat(copies, sizes)
        apart = replace(
            part,
            booklets=Booklets(booklets.start, copies),
            booklet=np.arange(len(part)),
            weight=np.ones(len(part)),
        )
        scores = layout.relative_score[category]
        sums = EffectSums(starts(sizes), scores, apart).conditional(deltas[category])
        found.append(np.bincount(copy, sums.expected * (scores - sums.moments[copy, 0]) ** 4))
    return np.concatenate(found)
