"""The score on one form that stands for a score on another, and a pass mark carried over."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import DataError, OplmError
from ..estimation.access import require_fit
from ..estimation.calibration import Calibration
from ..messages import ITERATE_LONGER, Option
from ..persons.population import priors
from .form import Form
from .link import Link

NODES = 200  # on either side of the standard
REACH = 8.0  # in SDs of the population
VALUES_AT_ONCE = 2_000_000


def equate(
    fit: Calibration | Link,
    items: Iterable[Hashable] | None = None,
    reference_items: Iterable[Hashable] | None = None,
    *,
    pass_mark: float | None = None,
    groups: Any = None,
    prior: Any = None,
) -> pd.DataFrame:
    """Convert the scores on a form to those on a reference form, and carry over its pass mark.

    Two scores are equivalent if they are the expected ones at the same ability.

    Parameters
    ----------
    fit : Calibration or Link
        A fit that has both forms; or the result of `link`, whose reference has the reference form.
    items, reference_items : list of item names, optional
        The two forms, with ranges such as ``"q1:q9"``; by default all fitted items.
    pass_mark : number, optional
        The lowest weighted score that passes on the reference form. The standard is the ability at
        which the expected score there lies midway between that and the highest failing score.
    groups, prior
        The population for the accuracy, as in `score_table`; by default that of the fit's persons.

    Returns
    -------
    pandas.DataFrame
        A row per attainable weighted ``score``: its ML ability ``theta``, the ``reference_score``,
        and the ``se`` of that from the thresholds and any link. With ``pass_mark``, ``passes`` is
        true from the equivalent mark on, which is also ``.attrs["pass_mark"]``. The columns after
        it say what to expect if a row's score were the mark: the ``pass_rate``; the ``accuracy``,
        which is the share of right decisions; its ``sensitivity`` among those who meet the
        standard and ``specificity`` among the others; and the ``consistency`` of two sittings.
        ``.attrs["standard"]`` is the ability that passes, and ``.attrs["notes"]`` sums it up.

    References
    ----------
    Lord (1980) and Kolen and Brennan (2014) for true-score equating; Lee (2010) for the accuracy.
    See docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([-0.5] * 10 + [0.5] * 10, 2000, seed=1))
    >>> equate(fit, "item11:item20", "item1:item10", pass_mark=7).attrs["pass_mark"]
    5
    """
    link = fit if isinstance(fit, Link) else None
    own, other = (fit.fit, fit.reference) if isinstance(fit, Link) else (fit, fit)
    require_fit(own)
    if not isinstance(other, Calibration):
        raise OplmError(
            "The reference of this link is a table, which does not say how its form is scored. "
            "Link to a fit, or give link.fit and two of its forms."
        )
    if not own.converged:
        raise OplmError("equate needs a fit that has converged. ", ITERATE_LONGER)
    if pass_mark is None and (groups is not None or prior is not None):
        raise OplmError(
            "A population matters only for the accuracy of a ", Option("pass_mark"), "."
        )
    form, reference = Form(own, items, "form"), Form(other, reference_items, "reference form")
    theta = form.abilities()
    inner = theta[1:-1]
    # Taking the difference of the two expected scores cancels the solver's error in theta.
    converted = form.scores[1:-1] + (reference.moments(inner)[0] - form.moments(inner)[0])
    size = VALUES_AT_ONCE // max(len(own.layout.item), len(other.layout.item)) + 1
    errors = [_se(form, reference, link, inner[k : k + size]) for k in range(0, len(inner), size)]
    table = pd.DataFrame(
        {
            "score": form.scores,
            "theta": theta,
            "reference_score": np.r_[reference.scores[0], converted, reference.scores[-1]].astype(
                float
            ),
            "se": np.concatenate([[0.0], *errors, [0.0]]),
        }
    )
    table.attrs["notes"] = []
    if own.routing is not None or other.routing is not None:
        table.attrs["notes"].append(
            "Each form counts as a fixed one that every person takes whole. On a path of the "
            "multistage test the score conversion holds, but the pass rate and accuracy do not."
        )
    if pass_mark is not None:
        population = priors(own, None, groups, prior)[1][0]
        _add_pass_mark(table, form, reference, pass_mark, population)
    return table


def _se(form: Form, reference: Form, link: Link | None, theta: Floats) -> Floats:
    """The standard error of the reference score at these abilities, by the delta method."""
    slope = reference.moments(theta)[1]
    own, other = -form.gradient(theta) * slope / form.moments(theta)[1], reference.gradient(theta)
    parts: list[tuple[Calibration, Floats]] = [(form.fit, own + other)] if link is None else []
    variance = 0 * theta
    if link is not None:
        own, other = (
            own - np.outer(link.step_weights[0], slope),
            other + np.outer(link.step_weights[1], slope),
        )
        parts, variance = [(form.fit, own), (reference.fit, other)], (slope * link.se_items) ** 2
    for fit, gradient in parts:
        if not fit.parameters.has_cov:
            return np.full(len(theta), np.nan)
        with_steps = fit.parameters.estimates.cov_times(gradient)[: len(gradient)]
        variance = variance + (gradient * with_steps).sum(axis=0)
    return np.sqrt(np.maximum(variance, 0))


def _add_pass_mark(
    table: pd.DataFrame, form: Form, reference: Form, mark: Any, population: Floats
) -> None:
    scores = reference.scores
    if not isinstance(mark, Real) or not scores[0] < float(mark) <= scores[-1]:
        raise DataError(
            Option("pass_mark"),
            f" must be the lowest passing score of the reference form: above {scores[0]} and at "
            f"most {scores[-1]}; got {mark!r}.",
        )
    first = int(scores.searchsorted(float(mark)))
    boundary = (scores[first - 1] + scores[first]) / 2
    standard = reference.ability_at(boundary)
    table["passes"] = table["reference_score"] >= boundary
    for name, column in _decisions(form, standard, *population).items():
        table[name] = column
    row = table.loc[table["passes"].idxmax()]
    table.attrs["pass_mark"], table.attrs["standard"] = int(row["score"]), standard
    table.attrs["notes"].append(
        f"The pass mark {scores[first]} of the reference form becomes {row['score']} on this one. "
        f"Of a population with mean {population[0]:.2f} and SD {population[1]:.2f}, "
        f"{row['pass_rate']:.1%} would pass, and {row['accuracy']:.1%} would be classified rightly."
    )


def _decisions(form: Form, standard: float, mean: float, sd: float) -> dict[str, Floats]:
    """What each score would do as the pass mark, in a normal population."""
    from scipy.special import ndtr, roots_legendre

    # Each side of the standard has its own rule, so that none has to integrate over the jump there.
    cut, (nodes, weights) = (standard - mean) / max(sd, 1e-8), roots_legendre(NODES)
    near, sides = float(np.clip(cut, -REACH, REACH)), []
    for end in (-REACH - 1, REACH + 1):
        z = near + (end - near) * (nodes + 1) / 2
        density = weights * np.exp(-(z**2) / 2)
        passing = form.reaching(mean + sd * z)
        sides.append([density @ x / density.sum() for x in (passing, 2 * passing * (1 - passing))])
    (false_pass, unsure_below), (true_pass, unsure_above) = sides
    below, above = ndtr(cut), ndtr(-cut)
    return {
        "pass_rate": below * false_pass + above * true_pass,
        "accuracy": below * (1 - false_pass) + above * true_pass,
        "sensitivity": true_pass if cut < REACH else np.nan * true_pass,
        "specificity": 1 - false_pass if cut > -REACH else np.nan * false_pass,
        "consistency": 1 - below * unsure_below - above * unsure_above,
    }
