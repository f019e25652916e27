"""The null distribution of any statistic of a fit."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import ConvergenceWarning, EstimabilityError, OplmError
from ..estimation.access import responses_for
from ..estimation.calibrate import calibrate
from ..estimation.calibration import Calibration
from ..estimation.estimates import DeferredEstimates, Estimates
from ..estimation.origin import weights_of_origin
from ..estimation.shifting import shifted
from ..factored import Factored
from ..matrices import mirror_lower
from ..models.layout import Layout
from ..responses.groups import read_groups
from ..seeds import Seed, generator
from .conditional import anchors_of, fit_to_test
from .sampling import Sample, Sampler, check_draws

# A threshold that moves further than this in log odds may be on its way to infinity.
LONGEST_MOVE = 8.0
SPARE_SAMPLES = 100  # that may fail beyond one for each draw
NOTES = ("These responses were drawn from a fit, given each person's booklet and score.",)


def bootstrap(
    fit: Calibration,
    statistic: Callable[[Calibration], Any],
    draws: int = 1000,
    seed: Seed = None,
    *,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Draw samples from a fit, refit each, and compute a statistic of every refit.

    Each person keeps their booklet, score and variables, and gets a new pattern of answers with
    that score, on the same path of a multistage test. So the rows show how the statistic varies if
    the model holds, whatever the population. They do not show the sampling error of anything that
    follows from the scores, such as the population's mean.

    Parameters
    ----------
    fit : Calibration
        The samples are drawn at the estimates of CML, and refitted with this fit's model, method,
        anchors and origin. A whole-number weight becomes that many rows; others are refused.
    statistic : callable
        Takes a `Calibration`, which holds the sample as ``responses``. Returns a number, or
        several as a sequence, an array, a mapping, a Series or a DataFrame.
    draws : int
    seed : int or numpy.random.Generator, optional
    progress : bool, optional
        By default, shown for a long run when standard error is a terminal.

    Returns
    -------
    pandas.DataFrame
        A row per sample and a column per value; a single number is in the column ``statistic``.
        A value per threshold is NaN where a sample lacks a category beside that threshold.
        ``.attrs["redrawn"]`` counts the samples that could not be fitted and were drawn again.

    Warns
    -----
    UserWarning
        If more than one sample in twenty was drawn again.

    References
    ----------
    Efron (1979). Here the samples come from the fitted model, given the scores. See
    docs/references.md.

    Examples
    --------
    >>> import oplm
    >>> fit = oplm.calibrate(oplm.simulate([-1, 0, 0, 1] * 2, 1000, seed=1))
    >>> drawn = bootstrap(fit, lambda refit: refit.items["location"], draws=200, seed=1)
    >>> bool((drawn.std() / fit.items["se"]).between(0.85, 1.15).all())
    True
    """
    if not callable(statistic):
        raise OplmError(
            "statistic must be a function of a fit, such as lambda refit: refit.loglik; got "
            f"{type(statistic).__name__}."
        )
    return of_refits(fit, statistic, check_draws(draws), generator(seed), progress)


def of_refits(
    fit: Calibration,
    statistic: Callable[[Calibration], Any],
    draws: int,
    rng: np.random.Generator,
    progress: bool | None = None,
    steps_only: bool = False,
) -> pd.DataFrame:
    """The work of `bootstrap`. With `steps_only`, a refit need only have the right thresholds."""
    sampler = Sampler(fit_to_test(fit, "bootstrap", routed=True))
    refitter, rows, redrawn = _Refitter(fit, sampler, steps_only), _Rows(fit.layout, draws), 0
    # The origin of a linked fit puts the mean of its common items at another value than 0.
    level = 0.0 if refitter.weights is None else float(refitter.weights @ fit.steps)

    def visit(sample: Sample) -> None:
        nonlocal redrawn
        # The data themselves could be fitted, so the samples are held to the same.
        while (refit := refitter.fit_of(sample)) is None:
            redrawn += 1
            if redrawn > len(rows.values) * 9 + SPARE_SAMPLES:
                raise EstimabilityError(
                    f"Only {len(rows.values):,} of {redrawn + len(rows.values):,} samples could "
                    f"be fitted. In the last one: {refitter.failure}"
                )
            sample = sampler.draw(int(rng.integers(2**63)))
        rows.add(statistic(shifted(refit, level)), refit.layout)

    sampler.run(visit, draws, rng, "bootstrap", progress)
    if redrawn > draws / 20:
        # The rest of that error is advice, which would seem to be about the user's own data.
        cause = re.split(r"(?<=\.)\s", refitter.failure)[0]
        warnings.warn(
            f"{redrawn:,} simulated samples could not be fitted and were drawn again, so the "
            f"{draws:,} that were used lack the most extreme ones. "
            f"In the last such sample: {cause}",
            stacklevel=3,
        )
    table = rows.table()
    table.attrs["redrawn"] = redrawn
    return table


class _Refitter:
    """Gives each sample the fit that `calibrate` would, by the quick refit where that applies."""

    def __init__(self, fit: Calibration, sampler: Sampler, steps_only: bool) -> None:
        assert fit.parameters.constraint is not None
        self.fit, self.sampler, self.constraint = fit, sampler, fit.parameters.constraint
        self.anchors, self.method, self.failure = anchors_of(fit), fit.method, ""
        self.se = fit.parameters.has_cov or fit.method_results.diagonal_item_se is not None
        self.weights = weights_of_origin(fit, fit.layout)
        # The quick refit has neither the displacement nor the log-linear model's results.
        whole = fit.method.likelihood == "conditional" and self.anchors is None
        self.quick = (
            (whole or (steps_only and fit.method.is_conditional))
            and self.constraint.size > 0
            and (self.weights is not None or self.constraint.shift is None)
        )
        changes: dict[str, Any] = {}
        if np.ndim(getattr(fit.method, "start", 0)):
            changes["start"] = None  # a sample can have fewer thresholds than that list
        if pd.api.types.is_list_like(fit.method.grouping):
            responses = responses_for(fit)
            number, labels = read_groups(fit.method.grouping, responses, "groups")
            number = np.repeat(number, responses.frequencies.astype(np.int64))
            changes["groups"] = labels[number].tolist()
        self.method = replace(fit.method, **changes)

    def fit_of(self, sample: Sample) -> Calibration | None:
        """The sample's fit, or None if it cannot be fitted; `failure` then says why."""
        if self.quick and (refit := self._quick_fit(sample)) is not None:
            return refit
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", ConvergenceWarning)
                refit = calibrate(
                    sample.responses,
                    self.fit.model,
                    self.method,
                    anchors=self.anchors,
                    se=self.se,
                    progress=False,
                )
        except (EstimabilityError, ConvergenceWarning) as error:
            self.failure = str(error)
            return None
        if (weights := weights_of_origin(self.fit, refit.layout)) is None:
            return refit
        return refit.on_origin(weights, self.fit.origin, self.fit.parameters.origin_items)

    def _quick_fit(self, sample: Sample) -> Calibration | None:
        """The quick refit; None if the sample may lack a category or a finite estimate."""
        fit, layout, sampler = self.fit, self.fit.layout, self.sampler
        if not sample.observed.all() and sampler.observed[sample.observed == 0].any():
            return None
        maximum, constraint = sample.maximum, self.constraint
        moved = layout.steps(maximum.deltas) - fit.steps
        if not maximum.converged or np.ptp(moved * layout.width) > LONGEST_MOVE:
            return None
        change = constraint.expand(constraint.nearest(constraint.offset + moved))
        values, shift = fit.parameters.estimates.values + change, fit.parameters.estimates.shift
        if self.weights is not None:
            values -= (self.weights @ values[: len(self.weights)]) * shift

        def find_cov() -> Floats | Factored | None:
            if not self.se:
                return None
            cov = sampler.refit.cov(sampler.functions, sample.observed, maximum.deltas)
            if self.weights is None:
                return None if cov is None else mirror_lower(cov)
            return Estimates(values, cov, shift).centred(self.weights).cov

        return replace(
            fit,
            responses=sample.responses,
            loglik=maximum.loglik,
            notes=NOTES,
            parameters=replace(
                fit.parameters, estimates=DeferredEstimates.of(values, find_cov, shift)
            ),
            provenance=replace(fit.provenance, history=maximum.history),
            distribution=None,
        )


class _Rows:
    """Collects the statistic's values, and lines them up in columns."""

    def __init__(self, layout: Layout, draws: int) -> None:
        self.layout, self.draws = layout, draws
        self.values: list[Floats] = []
        self.labels: list[pd.Index | None] = []  # None where the values are known by position
        self.layouts: list[Layout] = []
        self.single = True

    def add(self, result: Any, layout: Layout) -> None:
        labels = None
        if isinstance(result, pd.DataFrame):
            result = result.select_dtypes(["number", "bool"]).unstack()
        elif isinstance(result, Mapping):
            result = pd.Series(result)
        if isinstance(result, pd.Series) and not isinstance(result.index, pd.RangeIndex):
            labels = result.index
        try:
            values = np.array("None" if result is None else result, np.float64)
        except (TypeError, ValueError):
            raise OplmError(
                f"The statistic must return numbers, and it returned {type(result).__name__}. Of a "
                "test, take an attribute, as in lambda refit: oplm.r1c(refit, draws=0).statistic."
            ) from None
        if not self.values:
            check_draws(self.draws, values=values.size)
        elif labels is not None and (last := self.labels[-1]) is not None and labels.equals(last):
            labels = last
        self.single &= values.ndim == 0
        self.values.append(values.ravel())
        self.labels.append(labels)
        self.layouts.append(
            self.layout if np.array_equal(layout.kept, self.layout.kept) else layout
        )

    def table(self) -> pd.DataFrame:
        index = pd.RangeIndex(1, len(self.values) + 1, name="draw")
        first, rows = self.labels[0], self.values
        if any(labels is not first for labels in self.labels):
            series = map(pd.Series, rows, self.labels)
            return pd.concat(series, axis=1, keys=index, sort=False).T
        pairs = list(zip(rows, self.layouts, strict=True))
        if not self.single and all(len(row) == len(layout.upper) for row, layout in pairs):
            rows = [self._by_step(row, layout) for row, layout in pairs] if first is None else rows
        if len({len(row) for row in rows}) > 1:
            raise OplmError(
                "The statistic has more values in some samples than in others, as when a sample "
                "lacks a rare category. Return a Series with a label for each value."
            )
        return pd.DataFrame(np.array(rows), index, ["statistic"] if self.single else first)

    def _by_step(self, values: Floats, layout: Layout) -> Floats:
        """Moves a value per step of a sample to the places of the same steps in the fit."""
        if layout is self.layout:
            return values
        own, wanted = (
            pd.MultiIndex.from_arrays([place[each.upper - 1], place[each.upper]])
            for each in (layout, self.layout)
            for place in [np.flatnonzero(each.kept)]
        )
        return pd.Series(values, own).reindex(wanted).to_numpy()
