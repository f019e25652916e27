"""Whether an element is more severe with some elements of another facet than with the rest.

Each pair gets a parameter of its own, at zero. Its score test divides the gradient by the
information that is left once all the model's own parameters are eliminated.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, runs, starts
from ...counts.effect_sums import EffectSums, delta_slopes
from ...errors import DataError, OplmError
from ...estimation.access import responses_for
from ...estimation.calibration import Calibration
from ...estimation.effects.solve import can_solve
from ...estimation.population import FITTED_LATER
from ...factored import block_pairs
from ...messages import ITERATE_LONGER
from ...models.facet_design import CentredSteps, FacetEffects
from ...responses.booklets import Booklets
from ...responses.combinations import PERSON_FACET, Combinations, number_rows
from ...responses.groups import read_groups
from ...responses.responses import Responses
from ...sparse_inverse import MOST_ROWS, Elimination, solve
from ..chi_square import chi_square_tail
from ..conditional import refit, refit_notes, require_frequencies
from .ratings import Ratings, effects_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MANY_RATINGS = 150  # of every person, from which the ML ability serves in place of the score
PRODUCTS_AT_ONCE = 2_000_000


def facet_bias(fit: Calibration, one: Hashable, other: Any) -> pd.DataFrame:
    """Test every pair of elements of two facets for a severity of its own.

    Parameters
    ----------
    fit : Calibration
        Of the model `Facets`. One by neither CML nor MML is refitted by CML, and so is one with a
        regression. Whole-number weights count as repeated persons; others are refused.
    one : str
        A facet, such as ``"rater"`` or ``"item"``.
    other : str or array
        Another facet; ``"person"``; or a column of the persons or a label for each, to ask whether
        a rater treats those groups alike.

    Returns
    -------
    pandas.DataFrame
        A row per pair that has ratings, indexed by its two elements. ``n`` counts the ratings that
        bear on it, and ``residual`` is how many categories they lie above their expectation on
        average. ``size``, with its ``se``, is how much more severe the pair is than its elements'
        measures say, in logits, after one Newton step that frees this pair alone. ``z`` and ``p``
        test it, and ``p_adjusted`` allows for the number of pairs by Holm's method. The test is
        rough below about ten ratings, and NaN where the measures leave a pair no freedom.

    References
    ----------
    Linacre (1989) for the analysis; Glas and Verhelst (1995a) for the test; Holm (1979). See
    docs/references.md.
    """
    known, responses = effects_of(fit, "facet_bias").combinations, responses_for(fit)
    require_frequencies(responses, "facet_bias")
    if not fit.converged:
        raise OplmError("facet_bias needs a fit that has converged. ", ITERATE_LONGER)
    if swapped := _is_of_persons(one, known, responses):
        one, other = other, one
    f = known.position(one, "facet_bias")
    g, group, labels, name = _other_side(other, known, responses)
    if f == g:
        raise DataError(f"facet_bias needs two different facets, and both are {one!r}.")
    given = fit
    # The marginal test needs the very population that was estimated along with the measures.
    marginal = fit.method.is_marginal and can_solve(fit.method) and FITTED_LATER not in fit.notes
    if not (marginal or fit.method.is_conditional):
        fit = refit(fit, responses, "the fit by CML that facet_bias needs", None, False)
    own = np.zeros(len(responses), np.int64)
    if marginal and fit.method.grouping is not None:
        own = read_groups(fit.method.grouping, responses, "groups")[0]
    number, first = number_rows([group, own])
    ratings = Ratings(fit, responses_for(fit), number)
    pairs, columns = _tests(
        ratings, effects_of(fit, "facet_bias"), f, g, group[first], own[first] if marginal else None
    )
    index = pd.MultiIndex.from_arrays(
        [known.elements[f][pairs[0]], labels[pairs[1]]], names=[known.facets[f], name]
    )
    table = pd.DataFrame(columns, index.swaplevel() if swapped else index)
    p = table["p"].dropna().sort_values()
    table["p_adjusted"] = (p * np.arange(len(p), 0, -1)).cummax().clip(upper=1)
    table.attrs["notes"] = refit_notes(given, fit)
    return table


def _is_of_persons(given: Any, known: Combinations, responses: Responses) -> bool:
    if pd.api.types.is_list_like(given):
        return True
    of_persons = PERSON_FACET, *known.columns["person"], *responses.persons.columns
    return given not in known.facets and given in of_persons


def _other_side(
    other: Any, known: Combinations, responses: Responses
) -> tuple[int | None, Ints, pd.Index, Hashable]:
    """The facet's number or None, each person's group, the labels, and what they are called."""
    if not _is_of_persons(other, known, responses):
        g = known.position(other, "facet_bias")
        return g, np.zeros(len(responses), np.int64), known.elements[g], known.facets[g]
    if pd.api.types.is_list_like(other):
        return None, *read_groups(other, responses, "other"), "group"
    if other in responses.persons.columns:
        return None, *read_groups(other, responses, "other"), other
    persons = responses.persons.index.to_flat_index()
    return None, np.arange(len(responses), dtype=np.int64), persons, PERSON_FACET


def _tests(
    ratings: Ratings,
    effects: FacetEffects,
    f: int,
    g: int | None,
    group: Ints,
    population: Ints | None,
) -> tuple[tuple[Ints, Ints], dict[str, Floats]]:
    """The elements of each pair, and its columns. `group` and `population` are by cell group."""
    from scipy import sparse

    fit, layout, constraint = ratings.fit, ratings.fit.layout, ratings.fit.parameters.constraint
    assert isinstance(constraint, CentredSteps)
    if constraint.size > MOST_ROWS:
        raise OplmError(f"facet_bias is limited to {MOST_ROWS:,} effects. Calibrate a part.")
    cells = ratings.scored.cells
    chosen = (
        ratings.informing() if population is None else cells.booklets.lengths[cells.booklet] > 0
    )
    cells = cells.take(chosen := chosen & (cells.weight > 0))
    booklets = cells.booklets.take(cells.booklet)

    # Each item gets a copy for every group, so that a copy lies in one pair.
    of_position = np.repeat(group[cells.group], booklets.lengths)
    copy, first = number_rows([booklets.items, of_position])
    item = booklets.items[first]
    element = effects.combinations.element[layout.fitted][item]
    sides = element[:, f], of_position[first] if g is None else element[:, g]
    pair, example = number_rows([*sides])
    sizes = np.diff(layout.start)[item]
    category = runs(layout.start[item], sizes)
    scores, count = layout.relative_score[category], len(example)
    of_pairs = sparse.csr_array((1.0 * scores, np.repeat(pair, sizes), np.arange(len(scores) + 1)))
    of_model = delta_slopes(layout, effects.matrix @ constraint.from_references())[category]
    slopes = sparse.csr_array(sparse.hstack([of_pairs, of_model]))
    slopes.eliminate_zeros()
    cells = replace(cells, booklets=Booklets(booklets.start, copy), booklet=np.arange(len(cells)))
    deltas, moments = layout.deltas(fit.steps)[category], fit.distribution
    if population is None or moments is None:
        sums = EffectSums(starts(sizes), scores, cells, slopes)
        long = np.quantile(booklets.lengths, 0.1) >= MANY_RATINGS
        found = (sums.joint if long else sums.conditional)(deltas, True)
    else:
        cells = replace(cells, group=population[cells.group])
        sums = EffectSums(starts(sizes), scores, cells, slopes, len(moments.means))
        nodes = getattr(fit.method, "nodes")  # noqa: B009
        found = sums.marginal(deltas, np.append(moments.means, moments.sds), nodes, True)

    position = ratings.positions(chosen)
    used = position >= 0
    own, weight = copy[position[used]], ratings.weight[used]
    chosen_category = layout.nearest_category[ratings.item, ratings.responses.answers.codes][used]
    place = starts(sizes)[own] + chosen_category - layout.start[item[own]]
    miss = found.expected - np.bincount(place, weight, len(scores))
    assert found.information is not None
    gradient = np.pad(slopes.T @ miss, (0, found.information.shape[0] - slopes.shape[1]))
    score, variance = _eliminated(found.information, gradient, count)
    n, z = np.bincount(pair[own], weight, count), score / np.sqrt(variance)
    above = -np.bincount(np.repeat(pair, sizes), miss * layout.number[category], count)
    return (sides[0][example], sides[1][example]), {
        "n": n.astype(np.int64),
        "residual": above / n,
        "size": score / variance,
        "se": variance**-0.5,
        "z": z,
        "p": chi_square_tail(z**2, 1),
    }


def _eliminated(information: csr_array, gradient: Floats, count: int) -> tuple[Floats, Floats]:
    """The gradient and the information of each of the first parameters, net of all the later."""
    across, rest = information[:count][:, count:], information[count:][:, count:]
    whole = information.diagonal()[:count]
    left, score = whole.copy(), gradient[:count]
    if rest.shape[0]:
        score = score - across @ solve(rest, gradient[count:])
        inverse, lengths = Elimination(rest).into_inverse(), np.diff(across.indptr).astype(np.int64)
        batch = starts(lengths**2)[:-1] // PRODUCTS_AT_ONCE
        for rows in np.split(np.arange(count), np.flatnonzero(np.diff(batch)) + 1):
            part, (one, other) = across[rows], block_pairs(lengths[rows])
            terms = (
                part.data[one] * part.data[other] * inverse(part.indices[one], part.indices[other])
            )
            row = np.repeat(np.arange(len(rows)), lengths[rows] ** 2)
            left[rows] -= np.bincount(row, terms, len(rows))
    return score, np.where(left > 1e-7 * whole + 1e-10, left, np.nan)
