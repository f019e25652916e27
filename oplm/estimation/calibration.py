"""The result of a calibration."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..models.base import Model
from ..models.layout import Layout
from ..responses.multistage import Multistage
from ..responses.responses import Responses
from ..tables import frame_of
from . import pickles, summary
from .item_parameters import ItemParameters
from .method import Method
from .population import Population
from .provenance import MethodResults, Provenance

THRESHOLD_COLUMNS = pd.Index(["item", "category", "score", "threshold", "se", "delta"])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration:
    """Item parameters, and how they were found. Made by `calibrate`.

    Tables are DataFrames with unrounded numbers, in the order of the data. Each access gives a
    new table, so changing one does not change the fit.

    Attributes
    ----------
    loglik : float
        The log of the method's own likelihood.
    n_parameters : int
        The free parameters in that likelihood.
    n_persons : float
        The weighted number of persons in that likelihood.
    converged : bool
    origin : str
        What is zero on the scale.
    notes : tuple of str
        Everything that was done to the data, and what weakens the fit.
    model, method, responses
        What was fitted.
    """

    model: Model
    method: Method
    responses: Responses | None
    loglik: float
    n_parameters: int
    n_persons: float
    converged: bool
    origin: str
    notes: tuple[str, ...]

    # The package's other modules work on these four parts, which are no stable interface.
    parameters: ItemParameters
    distribution: Population | None = None
    provenance: Provenance
    method_results: MethodResults = field(default_factory=MethodResults)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "version": pickles.VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.current_fields(state))

    @property
    def layout(self) -> Layout:
        return self.parameters.layout

    @property
    def steps(self) -> Floats:
        return self.parameters.steps

    @property
    def history(self) -> pd.DataFrame:
        """A row per iteration: ``loglik``, the largest ``change`` in a threshold, and the largest
        relative ``gradient``.
        """
        index = pd.RangeIndex(1, self.iterations + 1, name="iteration")
        return pd.DataFrame(
            np.reshape(self.provenance.history, (-1, 3)), index, ["loglik", "change", "gradient"]
        )

    @property
    def iterations(self) -> int:
        return len(self.provenance.history)

    @property
    def aic(self) -> float:
        return (
            2 * self.n_parameters - 2 * self.loglik if self.provenance.full_likelihood else np.nan
        )

    @property
    def bic(self) -> float:
        """With ``n_persons`` as the sample size."""
        penalty = self.n_parameters * np.log(self.n_persons) if self.n_parameters else 0
        return float(penalty - 2 * self.loglik) if self.provenance.full_likelihood else np.nan

    @property
    def thresholds(self) -> pd.DataFrame:
        """A row per step: ``item, category, score, threshold, se, delta``.

        The threshold is the ability at which the category and the one below it are equally likely.
        """
        layout, steps = self.layout, self.steps
        rises = layout.gap > 0
        table = frame_of(
            THRESHOLD_COLUMNS,
            layout.fitted_names.array.take(layout.step_item),
            layout.step_code_column.copy(),
            layout.score[layout.upper],
            np.where(rises, steps, np.nan),
            np.where(rises, self.parameters.se[: len(steps)], np.nan),
            layout.deltas(steps)[layout.upper],
        )
        if self.parameters.label_length:
            table.attrs["label_length"] = self.parameters.label_length
        return table

    @property
    def items(self) -> pd.DataFrame:
        """A row per input item: ``discrimination, location, se, n, status``.

        The location is the ability at which the lowest and highest category are equally likely:
        the mean threshold, where scores are evenly spaced. The discrimination is NaN where they
        are not. ``status`` is ``"ok"``, ``"anchored"``, or why the item was set aside:
        ``"empty"``, ``"constant"`` or ``"uninformative"``. `JML` gives an ``"extreme"`` item a
        location from its adjusted score.
        """
        layout, results = self.layout, self.method_results
        table = np.full((len(layout.names), 3), np.nan)
        table[:, 0] = layout.discriminations()
        table[layout.fitted, 1] = layout.locations(self.steps)
        diagonal = results.diagonal_item_se
        table[layout.fitted, 2] = self.parameters.location_se() if diagonal is None else diagonal
        status = self.parameters.status.copy()
        if results.extreme_items is not None:
            extreme = np.isfinite(results.extreme_items[:, 0])
            table[extreme, 1:], status[extreme] = results.extreme_items[extreme], "extreme"
        frame = pd.DataFrame(table, layout.names, ["discrimination", "location", "se"])
        return frame.assign(n=self.parameters.answered, status=status)

    @property
    def effects(self) -> pd.DataFrame | None:
        """``estimate, se`` of a constrained model's parameters, by name; else None."""
        items, own = self.parameters, slice(len(self.steps), None)
        if not items.effect_names:
            return None
        columns = {"estimate": items.estimates.values[own], "se": items.se[own]}
        return pd.DataFrame(columns, pd.Index(items.effect_names, name="effect"), copy=True)

    @property
    def population(self) -> pd.DataFrame | None:
        """``mean, sd, mean_se, sd_se`` by group, where a population was fitted; else None.

        Under a regression the mean is the intercept, and the SD is that of the residuals.
        """
        return self.distribution and self.distribution.table()

    @property
    def regression(self) -> pd.DataFrame | None:
        """``estimate, se`` by term of a latent regression, the intercept first; else None."""
        return self.distribution and self.distribution.regression_table()

    @property
    def routing(self) -> Multistage | None:
        """The rules of the multistage test that was fitted, if it was one."""
        return self.provenance.routing

    @property
    def cov(self) -> pd.DataFrame | None:
        """The covariance of the thresholds, labelled by item and category; None without se."""
        if not self.parameters.has_cov:
            return None
        layout, cov = self.layout, self.parameters.step_cov()
        cov[layout.gap == 0] = cov[:, layout.gap == 0] = np.nan
        labels = pd.MultiIndex.from_arrays(
            [layout.step_names, layout.step_codes], names=["item", "category"]
        )
        return pd.DataFrame(cov, labels, labels, copy=False)

    @property
    def displacement(self) -> pd.DataFrame | None:
        """A row per anchored threshold: ``item, category, threshold, displacement``; else None.

        The displacement is how far the threshold would move if its item alone were released. It is
        NaN where these data could not place it.
        """
        if self.method_results.displacement is None:
            return None
        table = self.thresholds.loc[self.parameters.anchored, ["item", "category", "threshold"]]
        return table.assign(displacement=self.method_results.displacement).reset_index(drop=True)

    @property
    def score_parameters(self) -> pd.DataFrame | None:
        """``booklet, score, n, estimate`` of a `LogLinear` fit; else None.

        A pattern's expected frequency is exp(estimate - the sum of its deltas). Booklets are
        numbered from 1 in the order in which they first appear in the data.
        """
        if self.method_results.score_parameters is None:
            return None
        return self.method_results.score_parameters.drop(columns="above_lowest")

    def on_origin(
        self, weights: Floats, origin: str, items: tuple = (), overwrite: bool = False
    ) -> Calibration:
        """The fit with this weighted mean of the steps at zero. Users call `with_origin`."""
        old = self.parameters.estimates
        return replace(
            self,
            origin=origin,
            distribution=self.distribution and self.distribution.on_origin(weights, old),
            provenance=self.provenance.lowered(old.level(weights)),
            method_results=self.method_results.lowered(old.level(weights)),
            # This comes last, since it may overwrite the covariance that the population needs.
            parameters=self.parameters.on_origin(weights, items, overwrite),
        )

    def summary(self, max_rows: int | None = None, notes: bool = True) -> str:
        """The fit as text. ``print(fit)`` shows the same, but shortens long tables."""
        return summary.as_text(self, max_rows, notes)

    def __repr__(self) -> str:
        return self.summary(summary.MAX_ROWS)

    def _repr_html_(self) -> str:
        return summary.as_html(self)
