"""Draws from each person's posterior."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import starts
from ..counts.scored import score
from ..errors import OplmError
from ..estimation.access import require_persons, responses_for
from ..estimation.calibration import Calibration
from ..estimation.extension import extended
from ..messages import Wording
from ..phrases import choices
from ..responses.answers import sort_by
from ..seeds import generator
from .mixture import draw_from_mixture
from .population import priors
from .posterior import draw_from_own_priors, have_own_priors, posteriors

MOST_VALUES = 500_000_000
SHAPES = ("normal", "mixture")


def plausible_values(
    fit: Calibration,
    data: Any = None,
    draws: int = 5,
    seed: int | np.random.Generator | None = None,
    *,
    groups: Any = None,
    prior: Any = None,
    shape: str = "normal",
) -> pd.DataFrame:
    """Draw abilities from each person's posterior, in the columns ``pv1``, ``pv2``, ...

    Unlike point estimates, they have the variance of the population. They show a difference
    between groups, or a relation with a variable, at its full size only if the fit's population has
    those groups or that regressor.

    Parameters
    ----------
    fit, data, groups, prior
        As in `abilities`.
    draws : int
        How many per person.
    seed : int or numpy.random.Generator, optional
    shape : "normal" or "mixture"
        A mixture can have any shape. It is fitted to the scores of these persons, with their
        weights, for each group and around any regression. For a few persons it stays near the
        normal population. `normality_test` says whether it is needed.

    Returns
    -------
    pandas.DataFrame
        A row per input row.

    References
    ----------
    Mislevy (1991); Mislevy (1984) for the mixture. See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([-1, 0, 1], 500, seed=1))
    >>> plausible_values(fit, draws=2, seed=1).shape
    (500, 2)
    """
    if not isinstance(draws, Integral) or not 1 <= draws <= 10**6:
        raise OplmError(f"draws must be a whole number from 1 to a million; got {draws!r}.")
    if shape not in SHAPES:
        raise OplmError(f"Unknown shape {shape!r}. Use {choices(SHAPES)}.")
    require_persons(fit, "plausible_values")
    fit, data = extended(fit, data)
    responses = responses_for(fit, data)
    if (size := len(responses) * int(draws)) > MOST_VALUES:
        raise OplmError(
            f"{draws:,} draws for each of {len(responses):,} persons would take "
            f"{8e-9 * size:,.0f} GB, and the limit is {MOST_VALUES:,} values. Draw fewer, or pass "
            "a part of the persons at a time",
            Wording(" as data="),
            ".",
        )
    number, populations = priors(fit, responses, groups, prior)
    scored, rng = score(fit.layout, responses, number), generator(seed)
    arguments, cell_of = (fit.layout, fit.steps, scored.cells), scored.cell_of_row
    if shape == "mixture":
        values = draw_from_mixture(*arguments, populations, cell_of, int(draws), rng)
    elif have_own_priors(populations):
        values = rng.random((len(responses), int(draws)))
        draw_from_own_priors(*arguments, populations[scored.cells.group], cell_of, values)
    else:
        values = rng.random((len(responses), int(draws)))
        rows, cell_start = sort_by(cell_of)
        sizes = np.diff(cell_start)
        for own, mean, sd, integral in posteriors(*arguments, populations):
            members = rows[np.repeat(own, sizes)]
            z = values[members]
            integral.kernel.draw(starts(sizes[own] * int(draws)), z.reshape(-1))
            values[members] = mean + sd * z
    names = [f"pv{k}" for k in range(1, int(draws) + 1)]
    return pd.DataFrame(values, responses.persons.index, names, copy=False)
