"""The likelihood-ratio test of one model within another."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import OplmError
from ..estimation.access import responses_for
from ..estimation.calibration import Calibration
from ..messages import ITERATE_LONGER
from ..models.constraint import best_level
from ..responses.groups import read_groups
from ..responses.responses import Responses
from ..responses.routed import routing_of
from .conditional import require_frequencies
from .results import ChiSquareTest


def compare(small: Calibration, large: Calibration) -> ChiSquareTest:
    """Test a model against a larger one that contains it, such as rating scale and partial credit.

    Parameters
    ----------
    small, large : Calibration
        Fitted to the same responses, with the same category scores, by one of CML, `LogLinear`
        and MML. Whole-number weights count as repeated persons; others are refused.

    Returns
    -------
    ChiSquareTest
        Its ``parts`` are the two fits.

    References
    ----------
    Glas and Verhelst (1995a). See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> data = oplm.simulate([[-1, 0], [0, 1], [0.5, 1.5]], 1000, seed=1)
    >>> compare(oplm.calibrate(data, "rsm"), oplm.calibrate(data, "pcm")).df
    2
    """
    one, other = responses_for(small), responses_for(large)
    require_frequencies(one, "compare")
    require_frequencies(other, "compare")
    if small.routing != large.routing and not small.method.is_marginal:
        raise OplmError("compare needs two fits with the same routing, as CML conditions on it.")
    if type(small.method) is not type(large.method) or not small.method.likelihood:
        raise OplmError("compare needs two fits by the same method: CML, LogLinear or MML.")
    if not (small.converged and large.converged):
        raise OplmError("compare needs two fits that have converged. ", ITERATE_LONGER)
    if not _same(one, other) or (small.layout.fitted != large.layout.fitted).any():
        raise OplmError("The two fits are not of the same persons, items and weights.")
    shared = small.layout.kept & large.layout.kept
    first, second = (fit.layout.scores - fit.layout.scores[:, :1] for fit in (small, large))
    if not np.array_equal(first[shared], second[shared]):
        raise OplmError(
            "The two fits score the categories differently. Their conditional likelihoods "
            "condition on different sums, and neither model contains the other. Judge "
            "discriminations by item_fit and r1c."
        )
    if small.n_parameters >= large.n_parameters or not _nested(small, large):
        raise OplmError(
            "The first model is not a special case of the second. Give the smaller one first; "
            "compare models that are not nested by .aic or .bic."
        )
    rows = [
        (type(fit.model).__name__, fit.loglik, fit.n_parameters, fit.aic, fit.bic)
        for fit in (small, large)
    ]
    parts = pd.DataFrame(
        rows,
        pd.Index(["small", "large"], name="fit"),
        ["model", "loglik", "parameters", "aic", "bic"],
    )
    notes = []
    if (small.layout.kept != large.layout.kept).any():
        notes.append(
            "The larger model has no parameter for unobserved categories, which lowers df."
        )
    statistic = 2 * (large.loglik - small.loglik)
    return ChiSquareTest(
        "LR", statistic, large.n_parameters - small.n_parameters, parts, tuple(notes)
    )


def _same(one: Responses, other: Responses) -> bool:
    if one is not other and (routing_of(one) or routing_of(other)):
        # Their booklets are split by path and by what each fit set aside, so they can differ.
        first, second = (own.answers.table(len(own.items)) for own in (one, other))
        same = one.items.equals(other.items) and np.array_equal(first, second)
        return same and np.array_equal(one.frequencies, other.frequencies)
    return one is other or (
        one.items.equals(other.items)
        and np.array_equal(one.answers.booklets.items, other.answers.booklets.items)
        and np.array_equal(one.answers.codes, other.answers.codes)
        and np.array_equal(one.frequencies, other.frequencies)
    )


def _nested(small: Calibration, large: Calibration) -> bool:
    """Whether the larger model can have the smaller one's estimates, on some origin."""
    groups = [
        None
        if (by := fit.method.grouping) is None
        else read_groups(by, responses_for(fit), "groups")
        for fit in (small, large)
    ]
    if groups[0] and (
        not groups[1] or pd.Series(groups[0][0]).groupby(groups[1][0]).nunique().max() > 1
    ):
        return False
    if not set(small.method.regressor_names) <= set(large.method.regressor_names):
        return False
    layout, constraint = large.layout, large.parameters.constraint
    assert constraint is not None
    if (layout.kept & ~small.layout.kept).any():
        return False
    deltas = small.layout.deltas(small.steps)[layout.kept[small.layout.kept]]
    return bool(np.abs(best_level(constraint, layout.steps(deltas))[1]).max() < 1e-6)
